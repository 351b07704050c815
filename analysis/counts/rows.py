"""Which rows hold censuses, and of which cage."""

from collections.abc import Mapping

import numpy as np

from bruchid.abm.errors import InputError
from bruchid.analysis.counts import contents, doubts, headings
from bruchid.analysis.counts.roles import Roles, groups
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.questions import Answer, Question, misnamed
from bruchid.analysis.tables.table import Table, listed

_MOST_CLOSING_ROWS = 3


def keep_only(table: Table, only: Mapping[str, object], warnings: list[str]) -> Table:
    for name, wanted in only.items():
        table = _keep(table, name, wanted, warnings)
    return table


def without_idle_rows(table: Table, roles: Roles, warnings: list[str]) -> Table:
    """Without remarks, totals, and lines that have only their labels filled in."""
    if not roles.time:
        return table
    time = table.columns[roles.time[0]]
    is_timed = [any(map(str.isdigit, text)) and len(text.split()) < 7 for text in time]
    if all(is_timed) and all(map(cells.is_value, set(time))):
        return table
    counts = _columns_of_counts(table, roles, is_timed)
    kept, totals = [], []
    for place, text in enumerate(time):
        if cells.is_summary(text):
            totals.append(table.rows[place])
        elif cells.is_value(text) or any(cells.is_value(column[place]) for column in counts):
            kept.append(place)
        elif is_timed[place] and 2 * sum(map(cells.is_value, time[:100])) < len(time[:100]):
            kept.append(place)  # A time such as F3, whose counts are missing.
    if not kept:
        raise InputError("it holds no numbers.")
    if totals:
        table.notes.append(f"no data in row {listed(totals)}")

    closing = []
    # In the long layout, a blank time is that of the row above.
    while len(kept) > 3 and not is_timed[kept[-1]] and (time[kept[-1]] or not roles.labels):
        closing.append(kept.pop())
    if len(closing) > _MOST_CLOSING_ROWS:
        kept += reversed(closing)
    elif closing:
        warnings.append(
            f"row {listed(table.rows[place] for place in reversed(closing))}, at the end, has "
            "numbers but no time, and was left out. If it is a census, give it its time."
        )
    return table.taking(kept)


def with_merged_cells(table: Table, roles: Roles) -> Table:
    """A merged cell holds its value in its first row alone."""
    for column in roles.replicate + (roles.time if roles.labels else []):
        texts = table.columns[column]
        if "" in texts[1:] and texts[0]:
            table = table.replacing(column, contents.filled_down(texts))
            table.notes.append(f"a blank in {table.header[column]!r} repeats the value above")
    return table


def replicates(table: Table, columns: list[int]) -> np.ndarray:
    if not columns:
        return np.zeros(len(table), np.int64)
    labels = [" ".join(parts) for parts in zip(*(table.columns[c] for c in columns), strict=True)]
    if all(label.isdecimal() and len(label) < 18 for label in labels):
        return np.array([int(label) for label in labels])
    spellings: dict[str, str] = {}
    same = {label: " ".join(label.casefold().split()).removesuffix(".") for label in set(labels)}
    return np.array([spellings.setdefault(same[label], label) for label in labels], object)


def _keep(table: Table, name: str, wanted: object, warnings: list[str]) -> Table:
    column = table.find(name)
    if column is None:
        raise misnamed(
            "column", name, table.header, lambda meant: {"only": {name: None, meant: wanted}}
        )
    texts = table.columns[column]
    text = cells.clean(str(wanted)).casefold()
    same = {text, cells.number(text, ".")} - {None}
    readings = zip(texts, table.values(column), strict=True)
    kept = [place for place, (own, value) in enumerate(readings) if {own.casefold(), value} & same]
    values = [value for value in dict.fromkeys(texts) if value]
    alike = [value for value in values[:1000] if doubts.look_alike(value, text)]
    if not kept:
        raise Question(
            f"no row has {name} = {wanted}. Its values include: {', '.join(values[:12])}.",
            [Answer(f"{one!r} was meant", {"only": {name: one}}) for one in alike or values],
        )
    for value in alike:
        places = [place for place, own in enumerate(texts) if own == value]
        if value.casefold() != text and doubts.is_stray(value, len(places), text, len(kept)):
            warnings.append(
                f"row {listed(table.rows[place] for place in places)}: {table.header[column]} is "
                f"{value!r}, which looks like {str(wanted)!r} mistyped. It was left out."
            )
    table = table.taking(kept)
    table.notes.append(f"only the {len(kept):,} rows where {table.header[column]} is {wanted}")
    return table


def _columns_of_counts(table: Table, roles: Roles, is_timed: list[bool]) -> list[list[str]]:
    """Those in which a number makes a row a census, as a label that was filled down does not."""
    timed = np.flatnonzero(is_timed)
    cages = groups(table, roles.replicate)[timed]

    def is_label(place: int) -> bool:
        texts = table.columns[place]
        own = [texts[row] for row in timed]
        return (
            not headings.may_be_counts(table.header[place])
            or contents.numbers_the_rows(texts)
            or (contents.is_constant(own, cages) and {*texts} - {""} <= {*own})
        )

    others = [place for place in range(len(table.header)) if place not in roles.keys]
    counts = roles.count or [place for place in others if not is_label(place)] or others
    return [table.columns[place] for place in counts]
