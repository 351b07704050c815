"""Warnings of what is read as it stands, but may be a slip: a label, a code, the last row."""

import difflib
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from bruchid.analysis.counts import contents
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.questions import spelled
from bruchid.analysis.tables.table import Table, listed

_MOST_LABELS_CHECKED = 20
_FEWEST_ROWS = 5  # Before the last, for it to stand out from them.
_LEAP = 5  # A count this many times any other stands out.


def look_alike(first: str, second: str) -> bool:
    """Whether one label could be a slip for the other."""
    first, second = _letters(first), _letters(second)
    if first.isdecimal() and second.isdecimal():
        return False
    swapped = len(first) > 2 and sorted(first) == sorted(second)
    return swapped or difflib.SequenceMatcher(None, first, second).ratio() >= 0.74


def is_stray(label: str, rows: int, other: str, other_rows: int) -> bool:
    """Whether `label` is too rare beside `other`, or too like it, to be a label of its own."""
    if _letters(label) == _letters(other) and not cells.is_value(label):
        return rows <= other_rows
    return rows <= max(2, other_rows // 10) and 3 * rows <= other_rows


def mistyped(
    places: Mapping[str, Sequence[int]], censuses: Sequence[Hashable], *, by_gaps: bool
) -> dict[str, str]:
    """Each stray label, with the one that lacks just its censuses and was probably meant.

    The two must look alike; or, with `by_gaps`, the stray one may lie among the other's rows.
    """
    meant: dict[str, str] = {}
    by_size = sorted(places, key=lambda label: len(places[label]))
    seen = {label: {censuses[place] for place in places[label]} for label in places}
    for label in by_size[:_MOST_LABELS_CHECKED]:
        own = places[label]
        lacking = [
            other
            for other in reversed(by_size)
            if other != label
            and other not in meant
            and seen[label].isdisjoint(seen[other])
            and is_stray(label, len(own), other, len(places[other]))
        ]
        likely = [other for other in lacking if look_alike(label, other)]
        if by_gaps:
            around = [o for o in lacking if places[o][0] < own[0] and own[-1] < places[o][-1]]
            likely = [o for o in around if o in likely] or likely or around
            likely = likely or (lacking if len(own) == 1 and len(places) < 20 else [])
        if likely:
            meant[label] = likely[0]
    return meant


def about_labels(
    table: Table, places: Mapping[str, Sequence[int]], meant: Mapping[str, str], outcome: str
) -> Iterator[str]:
    for label, other in meant.items():
        rows = listed(table.rows[place] for place in places[label])
        yield f"row {rows}: {label!r} looks like {other!r} mistyped. {outcome}"


def about_codes(table: Table, used: Sequence[int]) -> Iterator[str]:
    """999 or 9999, far above every other count."""
    for column in used:
        values = contents.rough_numbers(table.columns[column])
        largest = np.nanmax(values, initial=0)
        rest = values[values < largest]
        is_nines = re.fullmatch(r"9{3,}(\.9+)?", f"{largest:.12g}")
        if is_nines and len(rest) > 2 and largest > 2 * rest.max():
            rows = listed(table.rows[place] for place in np.flatnonzero(values == largest))
            yield (
                f"row {rows}: {table.header[column]} is {largest:.12g}, far above the rest. If "
                f"that marks a missing count, add {spelled(missing=[f'{largest:.12g}'])}."
            )


def about_the_last_row(
    table: Table, series: np.ndarray, steps: np.ndarray, used: Sequence[int], unused: Sequence[int]
) -> Iterator[str]:
    """`series` numbers each row's cage and species."""
    own = series == series[-1]
    if own.sum() <= _FEWEST_ROWS:
        return
    totals, leaps, zeros, blanks = [], [], [], []
    for column in [*used, *unused]:
        values = contents.rough_numbers(table.columns[column])
        last, before, name = values[-1], values[own][:-1], table.header[column]
        counted = before[~np.isnan(before)]
        if len(counted) < _FEWEST_ROWS:
            continue
        if last == 0 and counted.min() > 0:
            zeros.append(name)
        elif column not in used:
            continue
        elif np.isnan(last) and len(counted) == len(before):
            blanks.append(name)
        elif (
            last > counted.max() and np.isclose(last, [counted.sum(), np.nansum(values[:-1])]).any()
        ):
            totals.append(name)
        elif last > _LEAP * counted.max() and counted.max() >= 10 and counted[-1] < 2 * counted[-2]:
            leaps.append(name)

    row = f"row {table.rows[-1]}, the last,"
    earlier = steps[own][:-1]
    if steps[-1] - earlier.max() > np.ptp(earlier):
        yield f"{row} comes {steps[-1] - earlier.max():,} steps after the rest. Check its time."
    if totals:
        yield f"{row} has the sum of those above in {listed(totals)}. If it is a total, remove it."
    if leaps:
        yield f"{row} has over {_LEAP} times any earlier count in {listed(leaps)}. Check it."
    if len(zeros) > 1 or (zeros and {table.header[column] for column in used} == {*zeros}):
        yield (
            f"{row} has the first 0 in {listed(zeros)}. If nothing was counted, write NA and not 0."
        )
    if blanks and len(blanks) < len(used):
        yield f"{row} has the first blank in {listed(blanks)}. The file may be cut short."


def _letters(label: str) -> str:
    """Without case, spaces, punctuation or leading zeros, but with the sign of W+ and W-."""
    parts = re.findall(r"\d+|[^\W\d_]+", cells.key(label))
    spaced = [f"{part.lstrip('0') or 0}." if part.isdecimal() else part for part in parts]
    return "".join(spaced).removesuffix(".") + label[len(label.rstrip("+-")) :]
