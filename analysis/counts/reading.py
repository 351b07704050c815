"""`read_counts`: a file of cage counts as one tidy table, with an account of how it was read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.errors import InputError
from bruchid.analysis.counts import headings, layout, times
from bruchid.analysis.inference import census_totals, inference_of
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.reading import frame_as_table, naming, read_table
from bruchid.analysis.tables.table import Table

INDEX = ["replicate", "step"]

_ALIASES = {
    "hosts": headings.HOST_WORDS,
    "wasps": ("parasitoid", "parasite", "predator", "enemy"),
}


@dataclass(frozen=True)
class Counts:
    """`table` has replicate, step and a column for each species, in order, with NaN if missing."""

    name: str
    table: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]  # How the file was read.
    warnings: tuple[str, ...]
    rows: np.ndarray = field(repr=False)  # Each census's row in the file.
    step_days: float | None = None

    @property
    def species(self) -> list[str]:
        return list(self.table.columns[len(INDEX) :])

    def unbroken(self, complete: pd.Series) -> np.ndarray:
        """For each census, how many in a row up to and including it are `complete`."""
        follows = self.table.groupby("replicate", sort=False)["step"].diff() == 1
        stretch = (~(follows & complete & complete.shift(fill_value=False))).cumsum()
        return np.where(complete, stretch.groupby(stretch).cumcount() + 1, 0)


def read_counts(
    source: str | Path | pd.DataFrame,
    scenario: Scenario | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    only: Mapping[str, object] | None = None,
    interval: float | None = None,
    average_repeats: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Counts:
    """Read counts from a CSV, TSV or Excel file, or from a pandas table.

    With a scenario, the columns are matched to its species. `columns` names those that are not
    recognised, as in `{"hosts": "Weevils", "time": "Tag"}`. `only` keeps the rows with some
    values. `interval` is the length of a step, in the unit of the time column.
    """
    if interval is not None and not (math.isfinite(interval) and interval > 0):
        raise InputError(f"interval is {interval}, but it must be above 0.")
    species = _countable_species(scenario) if scenario else {}
    chosen = {_role(name): heading for name, heading in (columns or {}).items()}
    is_frame = isinstance(source, pd.DataFrame)
    with naming("the table" if is_frame else source):
        if isinstance(source, pd.DataFrame):
            name, table = "counts", frame_as_table(source)
        else:
            path = Path(source) / "census.csv" if Path(source).is_dir() else Path(source)
            expected = headings.known_words(species) | set(chosen.values())
            name = path.stem
            table = read_table(
                path, expected=expected, sheet=sheet, decimal=decimal, encoding=encoding
            )
        table = _keep_only(table, only or {})
        return _tidy(name, table, species, chosen, interval, average_repeats)


def as_counts(source: Counts | str | Path | pd.DataFrame, scenario: Scenario | None) -> Counts:
    return source if isinstance(source, Counts) else read_counts(source, scenario)


def _countable_species(scenario: Scenario) -> dict[str, Sequence[str]]:
    """Each census total, with the other names that it may go by in a file."""
    aliases = inference_of(scenario).aliases
    return {
        total.name: (*_ALIASES.get(total.name, ()), *aliases.get(total.name, ()))
        for total in census_totals(scenario)
    }


def _role(name: str) -> str:
    role = cells.key(name)
    if role.endswith("_dead"):
        return f"dead_{role.removesuffix('_dead')}"
    for general in ("time", "replicate"):
        if role in headings.ROLES[general] or role == "days":
            return general
    return role


def _keep_only(table: Table, only: Mapping[str, object]) -> Table:
    for name, wanted in only.items():
        column = layout.named_columns(table, name)[0]
        texts = table.columns[column]
        text = cells.clean(str(wanted)).casefold()
        same = {text, cells.number(text, ".")} - {None}
        readings = zip(texts, table.values(column), strict=True)
        kept = [
            place for place, (own, value) in enumerate(readings) if {own.casefold(), value} & same
        ]
        if not kept:
            listed = ", ".join(list(dict.fromkeys(texts))[:12])
            raise InputError(f"no row has {name} = {wanted}. Its values include: {listed}.")
        table = table.taking(kept)
        table.notes.append(f"only the {len(kept):,} rows where {table.header[column]} is {wanted}")
    return table


def _tidy(
    name: str,
    table: Table,
    species: Mapping[str, Sequence[str]],
    chosen: Mapping[str, str],
    interval: float | None,
    average_repeats: bool,
) -> Counts:
    roles = layout.find_roles(table, chosen)
    table = _without_idle_rows(table, roles)
    is_long = "species" in roles or "status" in roles
    notes = ["long layout, a row for each count" if is_long else "wide layout"]
    # A merged cell holds its value in its first row alone.
    for column in roles.get("replicate", []) + (roles.get("time", []) if is_long else []):
        if "" in table.columns[column][1:] and table.columns[column][0]:
            table = _filled_down(table, column)
            notes.append(f"a blank in {table.header[column]!r} repeats the value above")

    replicates = _replicates(table, roles.get("replicate", []), notes)
    if "time" in roles:
        steps = times.steps_of(table, roles["time"][0], pd.factorize(replicates)[0], interval)
    elif is_long or interval:
        raise InputError("no column holds the time. Name it with --column time=NAME.")
    else:
        steps = times.steps_of_rows(table)
    notes.append(steps.note)
    rows = pd.DataFrame({"replicate": replicates, "step": steps.steps, "row": table.rows})

    series = layout.all_series(table, roles)
    named = {role: text for role, text in chosen.items() if role not in headings.ROLES}
    sources = layout.find_sources(table, series, species, named)
    first_rows = rows.groupby(INDEX)["row"].min()

    def total(listed: list[layout.Series]) -> pd.Series:
        parts = [_by_census(table, one, rows, average_repeats) for one in listed]
        return sum(part.reindex(first_rows.index) for part in parts)

    tidy = pd.DataFrame(index=first_rows.index)
    for insect, source in sources.items():
        tidy[insect] = total(source.live)
        listing = _listing(source.live)
        note = f"{'counts' if listing == repr(insect) and not species else insect} from {listing}"
        if source.dead:
            tidy[insect] = _emerged(insect, tidy[insect], total(source.dead), first_rows)
            note += f" and {_listing(source.dead)}, as emerged = live + dead - live before"
        notes.append(note)
    notes += _about_the_rows(tidy, average_repeats)

    warnings = [] if "time" in roles else [f"there is {steps.note}. See --column time=NAME."]
    unused = layout.unused_counts(table, series, sources)
    absent = [insect for insect in species if insect not in sources]
    if absent:
        notes.append(f"no column for {' or '.join(absent)}")
    if unused and absent:
        warnings.append(
            f"no column was recognised as {' or '.join(absent)}, and these were not used: "
            f"{', '.join(unused[:12])}. To use one, add --column {absent[0]}=NAME."
        )
    elif unused and is_long and species:
        warnings.append(f"the rows of {', '.join(map(repr, unused[:12]))} were not used.")
    elif unused:
        notes.append(f"not used: {', '.join(unused[:12])}")
    warnings += [f"{name} has no counts at all." for name in tidy if tidy[name].isna().all()]
    notes = [*table.notes, *notes]
    return Counts(
        name, tidy.reset_index(), tuple(notes), tuple(warnings), first_rows.to_numpy(), steps.days
    )


def _without_idle_rows(table: Table, roles: Mapping[str, list[int]]) -> Table:
    """Without rows that have neither a time nor any number: remarks, and lines not yet filled."""
    if "time" not in roles:
        return table
    time = table.columns[roles["time"][0]]
    labels = roles.get("replicate", [])
    others = [column for place, column in enumerate(table.columns) if place not in labels]
    kept = [
        place
        for place in range(len(table))
        if cells.is_value(time[place]) or any(cells.is_value(column[place]) for column in others)
    ]
    if not kept:
        raise InputError("it holds no numbers.")
    return table.taking(kept)


def _filled_down(table: Table, column: int) -> Table:
    filled = list(table.columns[column])
    for place in range(1, len(filled)):
        filled[place] = filled[place] or filled[place - 1]
    return replace(table, columns=[*table.columns[:column], filled, *table.columns[column + 1 :]])


def _replicates(table: Table, columns: list[int], notes: list[str]) -> np.ndarray:
    if not columns:
        return np.zeros(len(table), np.int64)
    notes.append(f"replicates from {' and '.join(repr(table.header[c]) for c in columns)}")
    labels = [" ".join(parts) for parts in zip(*(table.columns[c] for c in columns), strict=True)]
    if all(label.isdecimal() and len(label) < 18 for label in labels):
        return np.array([int(label) for label in labels])
    spellings: dict[str, str] = {}
    return np.array([spellings.setdefault(label.casefold(), label) for label in labels], object)


def _by_census(
    table: Table, series: layout.Series, rows: pd.DataFrame, average_repeats: bool
) -> pd.Series:
    counted = rows.iloc[series.places].assign(count=series.counts(table))
    repeats = counted[counted.duplicated(INDEX)]
    if len(repeats) and not average_repeats:
        second = repeats.iloc[0]
        same = (counted["replicate"] == second["replicate"]) & (counted["step"] == second["step"])
        raise InputError(
            f"row {int(second['row'])} repeats the time of row {counted['row'][same].iloc[0]}. "
            "Correct it; or if these are different cages, add --column replicate=NAME; "
            "or if the cage was counted twice, add --average-repeats."
        )
    return counted.groupby(INDEX)["count"].mean()


def _emerged(insect: str, live: pd.Series, dead: pd.Series, rows: pd.Series) -> pd.Series:
    replicates, steps = (live.index.get_level_values(level) for level in INDEX)
    before = live.reindex(pd.MultiIndex.from_arrays([replicates, steps - 1])).to_numpy()
    emerged = live + dead - before
    impossible = (emerged < -1e-9 * before).to_numpy()
    if impossible.any():
        first = int(np.argmax(impossible))
        raise InputError(
            f"row {rows.iloc[first]}: {live.iloc[first]:g} live and {dead.iloc[first]:g} dead "
            f"{insect} are fewer than the {before[first]:g} alive a step before. Correct the "
            "counts or write NA; or to use the live alone, name their column with --column."
        )
    return emerged.clip(lower=0)


def _listing(series: list[layout.Series]) -> str:
    return " + ".join(repr(one.heading) for one in series)


def _about_the_rows(tidy: pd.DataFrame, average_repeats: bool) -> list[str]:
    steps = tidy.index.to_frame(index=False).groupby("replicate")["step"]
    notes = [f"{len(tidy):,} censuses in {steps.ngroups:,} replicate(s)"]
    if gaps := int((steps.diff() > 1).sum()):
        notes.append(f"{gaps:,} gap(s) in time")
    if missing := int(tidy.isna().to_numpy().sum()):
        notes.append(f"{missing:,} missing count(s)")
    return [*notes, "repeated counts averaged"] if average_repeats else notes
