"""A table with a column for each cage, as one with a row for each cage and time."""

import re
from dataclasses import replace

from bruchid.analysis.counts import contents, headings
from bruchid.analysis.counts.roles import Species
from bruchid.analysis.tables.table import Table

_OF_A_CAGE = re.compile(
    r"(?P<before>.*?)(?<![a-z])(?:replicate|rep|cage|jar|box|culture|vial|bottle|tube|flask|dish)"
    r"(?:[ _.#-]*(?P<number>\d+)|[ _.-]+(?P<letter>[a-z]))(?![a-z\d])(?P<after>.*)",
    re.IGNORECASE,
)


def stacked(table: Table, species: Species) -> Table:
    """The table itself, unless headings such as 'Cage 1' or 'wasps, jar B' name several cages."""
    places: dict[tuple[str, str], int] = {}
    for place, heading in enumerate(table.header):
        if (found := _OF_A_CAGE.fullmatch(heading)) and contents.is_numeric(table.columns[place]):
            counted = " ".join(re.findall(r"\w+", f"{found['before']} {found['after']}"))
            key = (found["number"] or found["letter"].upper(), counted.strip("_ ") or "count")
            if key in places:
                return table
            places[key] = place
    cages, kinds = (list(dict.fromkeys(part)) for part in zip(*places or [("", "")], strict=True))
    shared = [place for place in range(len(table.header)) if place not in places.values()]
    # Counts that stand in a column of their own would be copied into every cage.
    counted_apart = any(headings.names_insect(table.header[place], species) for place in shared)
    if len(cages) < 2 or counted_apart or not any(map(headings.may_be_counts, kinds)):
        return table

    columns = [[cage for cage in cages for _ in table.rows]]
    columns += [table.columns[place] * len(cages) for place in shared]
    for kind in kinds:
        own = [places.get((cage, kind)) for cage in cages]
        columns.append(
            [text for p in own for text in ([""] * len(table) if p is None else table.columns[p])]
        )
    header = ["replicate", *(table.header[place] for place in shared), *kinds]
    table.notes.append(f"columns for each of {len(cages)} cages")
    return replace(table, header=header, columns=columns, rows=table.rows * len(cages))
