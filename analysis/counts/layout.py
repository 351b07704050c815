"""Which cells of a table are whose counts, in the wide layout and in the long."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bruchid.abm.definition.parameters import LARGEST_VALUE
from bruchid.abm.errors import InputError, unknown_name
from bruchid.analysis.counts import headings
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.table import Table

MOST_SERIES = 6  # Read without being named.


@dataclass(frozen=True)
class Series:
    """The counts under one heading: a column, or in the long layout one species' rows of it."""

    heading: str
    column: int
    places: np.ndarray

    def counts(self, table: Table) -> np.ndarray:
        numbers = table.numbers(self.column)[self.places]
        impossible = (numbers < 0) | (numbers > LARGEST_VALUE)
        if impossible.any():
            first = int(np.argmax(impossible))
            fault = "negative" if numbers[first] < 0 else f"above {LARGEST_VALUE:g}"
            raise table.error(
                self.places[first],
                self.column,
                f"but a count cannot be {fault}. Correct it, or write NA if it is missing.",
            )
        return numbers


@dataclass(frozen=True)
class Source:
    """Where a species' numbers come from: the sum of some series, and perhaps their dead."""

    live: list[Series]
    dead: list[Series]


def named_columns(table: Table, name: str) -> list[int]:
    """The column of this name, or those of A+B."""
    if (place := table.find(name)) is not None:
        return [place]
    places = [table.find(part) for part in name.split("+")]
    if None in places:
        raise unknown_name("column", name.split("+")[places.index(None)], table.header)
    return [place for place in places if place is not None]


def find_roles(table: Table, chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns of time and replicate and, in the long layout, of species, status and count."""
    roles = {role: named_columns(table, chosen[role]) for role in headings.ROLES if role in chosen}
    wanted = {cells.key(name) for name in chosen.values()}
    taken = [place for place, heading in enumerate(table.header) if cells.key(heading) in wanted]
    for role in headings.ROLES:
        place = None if role in roles else headings.role_column(role, table.header, taken)
        if place is None or (role in ("species", "status") and _is_numeric(table, place)):
            continue
        if role != "status" or any(map(headings.is_dead, set(table.columns[place]))):
            roles[role] = [place]
            taken.append(place)
    if "species" in roles and "species" not in chosen and "count" not in roles:
        rest = [h for i, h in enumerate(table.header) if i not in taken and _is_numeric(table, i)]
        named = {tuple(headings.species_words(h)) for h in rest if headings.may_be_counts(h)}
        if len(named) > 1 or any(word in headings.HOST_WORDS for own in named for word in own):
            del roles["species"]  # The species have columns, so this one labels something else.
    if "species" not in roles and "status" not in roles:
        roles.pop("count", None)
    return roles


def all_series(table: Table, roles: Mapping[str, list[int]]) -> list[Series]:
    labels = [place for role in ("species", "status") for place in roles.get(role, ())]
    taken = {place for role, places in roles.items() if role != "count" for place in places}
    columns = [place for place in range(len(table.header)) if place not in taken]
    if not labels:
        every = np.arange(len(table))
        return [Series(table.header[place], place, every) for place in columns]

    groups: dict[str, tuple[str, list[int]]] = {}
    for place, parts in enumerate(zip(*(table.columns[label] for label in labels), strict=True)):
        if "" in parts:
            raise table.error(place, labels[parts.index("")], "but each count needs its label.")
        groups.setdefault(cells.key(" ".join(parts)), (" ".join(parts), []))[1].append(place)
    numeric = [place for place in columns if _is_numeric(table, place)]
    counted = [place for place in numeric if headings.may_be_counts(table.header[place])]
    counted = roles.get("count", counted)
    return [
        Series(label if len(counted) == 1 else f"{label} {table.header[c]}", c, np.array(places))
        for label, places in groups.values()
        for c in counted
    ]


def find_sources(
    table: Table,
    series: Sequence[Series],
    species: Mapping[str, Sequence[str]],
    chosen: Mapping[str, str],
) -> dict[str, Source]:
    """Each species' series. With no `species`: those chosen, or else all that look like counts."""
    picked = {name: _named_series(series, text) for name, text in chosen.items()}
    used = [one.heading for listed in picked.values() for one in listed]
    if twice := [heading for heading in used if used.count(heading) > 1]:
        raise InputError(f"--column uses {twice[0]!r} twice.")
    for name in picked:
        if species and name.removeprefix("dead_") not in species:
            raise unknown_name("role for a column called", name, [*species, *headings.ROLES])
    free = [one for one in series if one.heading not in used]
    living = [one for one in free if not headings.is_dead(one.heading)]
    likely = [one for one in living if _looks_like_counts(table, one)]

    live = {name: listed for name, listed in picked.items() if not name.startswith("dead_")}
    for name, aliases in species.items():
        if name not in live and (found := headings.match(name, aliases, _headings(living))):
            live[name] = _named_series(living, found)
            living = [one for one in living if one.heading != found]
    if not live:
        live = _unnamed(likely, species)
    first = next(iter(species), None)
    if not live or (first and first not in live):
        raise InputError(
            f"no column holds the {first or 'counts'}. Name it with --column {first or 'hosts'}"
            f"=NAME. There are: {', '.join(_headings(series)[:30]) or 'no other columns'}."
        )

    def dead_of(name: str) -> list[Series]:
        if name in picked or f"dead_{name}" in picked:
            return picked.get(f"dead_{name}", [])
        dead = [one for one in free if headings.is_dead(one.heading)]
        alike = [name, *species.get(name, ())]
        found = headings.match(live[name][0].heading, alike, _headings(dead))
        return _named_series(dead, found) if found else []

    return {name: Source(live[name], dead_of(name)) for name in species or live if name in live}


def unused_counts(
    table: Table, series: Sequence[Series], sources: Mapping[str, Source]
) -> list[str]:
    used = {one.heading for source in sources.values() for one in source.live + source.dead}
    return [s.heading for s in series if s.heading not in used and _looks_like_counts(table, s)]


def _unnamed(likely: list[Series], species: Mapping[str, Sequence[str]]) -> dict[str, list[Series]]:
    if species:
        return {next(iter(species)): likely} if len(likely) == 1 else {}
    if len(likely) > MOST_SERIES:
        return {}
    hosts_first = sorted(
        likely, key=lambda one: {*headings.HOST_WORDS}.isdisjoint(headings.words(one.heading))
    )
    return {one.heading: _named_series(likely, one.heading) for one in hosts_first}


def _headings(series: Sequence[Series]) -> list[str]:
    return [one.heading for one in series]


def _named_series(series: Sequence[Series], name: str) -> list[Series]:
    for spelling in (cells.clean, cells.key):
        found = [one for one in series if spelling(one.heading) == spelling(name)]
        if len(found) > 1:
            raise InputError(f"two columns are named {name!r}. Rename one.")
        if found:
            return found
    if "+" not in name:
        raise unknown_name("column of counts", name, _headings(series))
    return [one for part in name.split("+") for one in _named_series(series, part)]


def _is_numeric(table: Table, column: int) -> bool:
    """Mostly numbers, so that a slip of the pen is reported and does not hide the column."""
    filled = [text for text in table.columns[column] if not cells.is_missing(text)][:200]
    numbers = sum(any(cells.number(text, mark) is not None for mark in ".,") for text in filled)
    return 2 * numbers > len(filled)


def _looks_like_counts(table: Table, series: Series) -> bool:
    texts = table.columns[series.column][:50]
    numbers_the_rows = len(texts) > 2 and any(
        texts == [str(first + row) for row in range(len(texts))] for first in (0, 1)
    )
    is_counts = headings.may_be_counts(series.heading) and _is_numeric(table, series.column)
    return is_counts and not numbers_the_rows
