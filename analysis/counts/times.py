"""Turning steps, days or dates into whole steps, so that a gap stays a gap."""

import numpy as np

from bruchid.abm.errors import InputError
from bruchid.analysis.counts import dates, headings
from bruchid.analysis.counts.spacing import MOST_STEPS, Steps, whole_steps
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.table import Table

_DAYS_IN = {"day": 1.0, "week": 7.0}
_FIRST_SERIAL = 10_000  # A spreadsheet keeps a date as the days since 1900.


def steps_of_rows(table: Table, replicates: np.ndarray) -> Steps:
    """With no time column, a cage's rows follow one another, and an empty row is a gap."""
    spacing = np.diff(table.rows)
    steps = np.cumsum([0, *np.where(spacing > spacing[spacing > 0].min(initial=2), 2, 1)])
    for cage in set(replicates.tolist()) if len(set(replicates[:3].tolist())) > 1 else ():
        places = np.flatnonzero(replicates == cage)
        if np.all(np.diff(places) > 1):  # The cages take turns.
            steps[places] = np.arange(len(places))
    return Steps(steps, notes=["no time column, so each row is taken as the next step"])


def steps_of(
    table: Table, column: int, replicates: np.ndarray, interval: float | None, uneven: str | None
) -> Steps:
    """`interval` is a step's length in the column's unit; by default, the usual spacing."""
    heading, texts = table.header[column], table.columns[column]
    for place, text in enumerate(texts):
        if cells.is_missing(text):
            raise table.error(place, column, "but a row with counts needs a time.")
    if dates.are_numbers(texts):
        times = table.numbers(column)
    elif not dates.are_dates(texts) and (numbered := dates.numbered(texts)):
        times = np.array(numbered)
    else:
        return _steps_of_dates(table, column, replicates, interval, uneven)
    if interval is None and headings.counts_steps(heading):
        interval = 1.0
    found = whole_steps(table, column, times, replicates, interval, uneven)
    if found.interval == 1 and np.all(times == np.round(times)) and abs(times).max() < MOST_STEPS:
        found.steps = times.astype(np.int64)
    units = [_DAYS_IN[word] for word in headings.words(heading) if word in _DAYS_IN]
    if "date" in headings.words(heading) and times.min() > _FIRST_SERIAL:
        units = [1.0]
    found.days = found.interval * units[0] if units else None
    found.notes.insert(0, f"time from {heading!r}, {found.interval:g} to a step")
    return found


def _steps_of_dates(
    table: Table, column: int, replicates: np.ndarray, interval: float | None, uneven: str | None
) -> Steps:
    """01/02/2024 is read in whichever order of day and month spaces the censuses evenly."""
    texts = table.columns[column]
    readings: list[tuple[int, Steps]] = []  # Each with the days that it spans.
    refusals: list[tuple[int, InputError]] = []
    first_unread = 0
    for order, formats in dates.ORDERS.items():
        days = dates.dates(texts, formats)
        if len(days) < len(texts):
            first_unread = max(first_unread, len(days))
            continue
        span = (max(days) - min(days)).days
        monthly = interval is None and len({day.day for day in days}) == 1
        times = np.array([12 * d.year + d.month if monthly else d.toordinal() for d in days], float)
        try:
            found = whole_steps(table, column, times, replicates, interval, uneven)
        except InputError as error:
            refusals.append((span, error))
            continue
        length = f"{found.interval:g} {'month' if monthly else 'day'}(s)"
        found.notes.insert(0, f"dates from {table.header[column]!r}{order}, {length} to a step")
        found.days = found.interval * (30.4 if monthly else 1)
        readings.append((span, found))
    if not readings and not refusals:
        raise table.error(first_unread, column, "which is no number, and no date like 2024-03-31.")

    # The wrong order scatters the dates, which can still pass for counts with many gaps.
    shortest = min(span for span, _ in [*readings, *refusals])
    likely = [
        found
        for span, found in readings
        if span <= 2 * shortest or (found.exact and found.steps.max() < 2 * len(set(texts)))
    ]
    if not likely:
        raise min(refusals, key=lambda refusal: refusal[0])[1]
    likely = [found for found in likely if found.exact] or likely
    best = min(likely, key=lambda found: found.steps.max())
    for other in likely:
        if other.steps.max() < 2 * best.steps.max() and np.any(other.steps != best.steps):
            place = int(np.argmax(other.steps != best.steps))
            raise table.error(place, column, "day or month first? Write dates like 2024-03-31.")
    return best
