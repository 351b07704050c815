"""Which columns hold the time, the cage and the labels, by their headings and their contents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bruchid.abm.errors import InputError
from bruchid.analysis.counts import calendars, contents, dates, headings
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.questions import Answer, Question, misnamed
from bruchid.analysis.tables.table import Table

Species = Mapping[str, Sequence[str]]  # Each with the other names that it may go by.


@dataclass
class Roles:
    """The places of the columns in each role. `species` and `status` mark the long layout."""

    time: list[int] = field(default_factory=list)
    replicate: list[int] = field(default_factory=list)
    species: list[int] = field(default_factory=list)
    count: list[int] = field(default_factory=list)
    status: list[int] = field(default_factory=list)

    @property
    def labels(self) -> list[int]:
        return self.species + self.status

    @property
    def keys(self) -> list[int]:
        """The columns that together say which count a row holds."""
        return self.time + self.replicate + self.labels


def groups(table: Table, places: Sequence[int]) -> np.ndarray:
    return contents.groups_of([table.columns[place] for place in places], len(table))


def repeats(table: Table, places: Sequence[int]) -> int:
    return contents.repeats([table.columns[place] for place in places], len(table))


def find_roles(
    table: Table,
    species: Species,
    chosen: Mapping[str, str],
    warnings: list[str],
    *,
    repeats_expected: bool,
) -> Roles:
    named = {r: _named_columns(table, r, chosen[r]) for r in headings.ROLES if r in chosen}
    roles = Roles(**named)
    of_insects = [name for role, name in chosen.items() if role not in headings.ROLES]
    wanted = {cells.key(part) for name in of_insects for part in [name, *name.split("+")]}
    of_counts = [i for i, heading in enumerate(table.header) if cells.key(heading) in wanted]

    def free() -> list[int]:
        taken = {*of_counts, *roles.keys, *roles.count}
        return [place for place in range(len(table.header)) if place not in taken]

    def headed(role: str) -> list[int]:
        return headings.role_columns(role, table.header, free())

    def varying_first(places: list[int]) -> list[int]:
        return sorted(places, key=lambda place: len({*table.columns[place]} - {""}) == 1)[:1]

    if not roles.replicate:
        # A column that differs in every row numbers the rows, and names no cage.
        cages = [p for p in headed("replicate") if len(table) < 4 or repeats(table, [p])]
        roles.replicate = varying_first(cages)
    if not roles.species:
        words = [p for p in headed("species") if not contents.is_numeric(table.columns[p])]
        roles.species = varying_first([p for p in words if any(table.columns[p])])
    if not roles.status:
        roles.status = [
            p for p in headed("status") if any(map(headings.is_dead, set(table.columns[p])))
        ][:1]
    if not roles.time:
        others = [p for p in free() if not headings.names_insect(table.header[p], species)]
        roles.time = _time(table, roles, headed("time"), others, warnings)
    elif "time" in chosen:
        _check_time(table, roles)

    counts = [place for place in free() if _may_hold_counts(table, place, roles)]
    if not roles.count:
        roles.count = [place for place in headed("count") if place in counts][:1]
    if roles.species and "species" not in chosen and "count" not in chosen:
        labels = {cells.key(text) for text in set(table.columns[roles.species[0]])}
        by_column = bool(of_counts) and labels.isdisjoint(wanted)
        if by_column or not (roles.count or _labels_species(table, roles, counts, species)):
            roles.species = []
    if not roles.labels:
        roles.count = []
    if roles.time and not roles.replicate and not repeats_expected and repeats(table, roles.keys):
        vessels = [p for p in free() if headings.names_vessel(table.header[p])]
        roles.replicate = [
            p for p in vessels if repeats(table, [p]) and not repeats(table, [*roles.keys, p])
        ][:1]
    return roles


def time_answers(table: Table, roles: Roles) -> list[Answer]:
    """An answer for each other column that could be the time."""
    series = groups(table, roles.replicate + roles.labels)
    return [
        Answer(f"the time is {heading!r}", {"columns": {"time": heading}})
        for place, (heading, texts) in enumerate(zip(table.header, table.columns, strict=True))
        if place not in roles.keys
        and _could_be_time(texts, series)
        and not contents.numbers_the_rows(texts)
        and (
            headings.mentions_time(heading)
            or dates.are_dates(texts)
            or contents.rises(texts, series, evenly=False)
        )
    ]


def _named_columns(table: Table, role: str, name: str) -> list[int]:
    """The column of this name, or those of A+B."""
    if (place := table.find(name)) is not None:
        return [place]
    places = []
    for part in name.split("+"):
        if (place := table.find(part)) is None:
            break
        places.append(place)
    else:
        return places
    raise misnamed(
        "column", part, table.header, lambda meant: {"columns": {role: name.replace(part, meant)}}
    )


def _could_be_time(texts: list[str], series: np.ndarray) -> bool:
    return contents.has_digits(texts) and not contents.is_constant(texts, series)


def _check_time(table: Table, roles: Roles) -> None:
    if len(roles.time) > 3:
        raise InputError("the time can be joined from a year, a month and a day, but no more.")
    texts = table.columns[roles.time[0]]
    if len(roles.time) == 1 and not _could_be_time(texts, np.zeros(len(table), int)):
        raise Question(
            f"{table.header[roles.time[0]]!r} cannot be the time, as it {_unfit(texts)}.",
            time_answers(table, roles)
            or [Answer("it was named in error", {"columns": {"time": None}})],
        )


def _unfit(texts: list[str]) -> str:
    return "never changes" if contents.has_digits(texts) else "holds no numbers or dates"


def _time(
    table: Table, roles: Roles, headed: list[int], others: list[int], warnings: list[str]
) -> list[int]:
    cages = groups(table, roles.replicate)
    series = groups(table, roles.replicate + roles.labels)

    def is_readable(place: int) -> bool:
        texts = contents.filled(table.columns[place])
        return dates.are_numbers(texts) or dates.are_dates(texts) or bool(dates.numbered(texts))

    possible = [place for place in headed if _could_be_time(table.columns[place], cages)]
    possible.sort(key=lambda place: not is_readable(place))
    if parts := calendars.columns_of_dates(table, headed, possible):
        return parts
    if possible and is_readable(possible[0]):
        return possible[:1]

    rest = [p for p in others if p not in headed and _could_be_time(table.columns[p], cages)]
    numeric = [p for p, texts in enumerate(table.columns) if contents.is_numeric(texts)]
    unnumbered = [p for p in rest if not contents.numbers_the_rows(table.columns[p])]
    guesses = [place for place in rest if dates.are_dates(table.columns[place])] or [
        place
        for evenly in (False, True)
        for place in (unnumbered if evenly else rest)
        if len(numeric) > 1
        and (evenly or headings.mentions_time(table.header[place]))
        and contents.rises(table.columns[place], series, evenly=evenly)
    ]
    if guesses and not headings.mentions_time(table.header[guesses[0]]):
        warnings.append(
            f"{table.header[guesses[0]]!r} was taken as the time, from its contents alone."
        )
    if not guesses and not possible:
        warnings += [
            f"{table.header[p]!r} was not taken as the time, as it {_unfit(table.columns[p])}."
            for p in headed
        ]
    return (guesses or possible)[:1]


def _may_hold_counts(table: Table, place: int, roles: Roles) -> bool:
    texts = table.columns[place]
    return (
        headings.may_be_counts(table.header[place])
        and contents.is_numeric(texts)
        and not contents.is_constant(texts, groups(table, roles.replicate))
        and not (len(texts) > 5 and contents.numbers_the_rows(texts))
    )


def _labels_species(table: Table, roles: Roles, counts: list[int], species: Species) -> bool:
    """False if the species have columns, so that the one headed 'type' labels something else."""
    if any(headings.names_insect(table.header[place], species) for place in counts):
        return False
    labels = set(table.columns[roles.species[0]])
    if len(labels) > 1 and any(headings.names_insect(label, species) for label in labels):
        return True
    return len({tuple(headings.species_words(table.header[place])) for place in counts}) <= 1
