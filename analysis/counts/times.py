"""Turning steps, days or dates into whole steps, so that a gap stays a gap."""

import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from bruchid.abm.errors import InputError
from bruchid.analysis.counts import headings
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.table import Table

_CLOCK = re.compile(r"[T ]+\d{1,2}:\d\d.*|^[A-Za-z]{3,6}day,? |(?<=\d)(?:st|nd|rd|th)\b")
_UNAMBIGUOUS = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_DATE_ORDERS = {
    "": (*_UNAMBIGUOUS, "%Y%m%d", "%Y %m", "%b %Y", "%B %Y"),
    ", day first": (*_UNAMBIGUOUS, "%d %m %Y", "%d %m %y"),
    ", month first": (*_UNAMBIGUOUS, "%m %d %Y", "%m %d %y"),
}
_DAYS_IN = {"day": 1.0, "week": 7.0}
_ROUNDING = 0.02  # Of a step, for times such as 0.33, 0.67, 1.
_MOST_STEPS = 1e12


@dataclass(frozen=True)
class Steps:
    steps: np.ndarray  # One for each row of the table.
    note: str
    days: float | None = None  # In a step, where the file tells.


def steps_of_rows(table: Table) -> Steps:
    """With no time column, rows follow one another, and an empty row is a gap."""
    spacing = np.diff(table.rows)
    steps = np.cumsum([0, *np.where(spacing > spacing.min(initial=2), 2, 1)])
    return Steps(steps, "no time column, so each row is taken as the next step")


def steps_of(table: Table, column: int, replicates: np.ndarray, interval: float | None) -> Steps:
    """`interval` is a step's length in the column's unit; by default, the commonest spacing."""
    heading, texts = table.header[column], table.columns[column]
    for place, text in enumerate(texts):
        if cells.is_missing(text):
            raise table.error(place, column, "but a row with counts needs a time.")
    if _holds_dates(texts):
        return _steps_of_dates(table, column, replicates, interval)
    times = table.numbers(column)
    if interval is None and headings.counts_steps(heading):
        interval = 1.0
    steps, interval = _whole_steps(table, column, times, replicates, interval)
    if interval == 1 and np.all(times == np.round(times)) and np.abs(times).max() < _MOST_STEPS:
        steps = times.astype(np.int64)
    units = [_DAYS_IN[word] for word in headings.words(heading) if word in _DAYS_IN]
    days = interval * units[0] if units else None
    return Steps(steps, f"time from {heading!r}, {interval:g} to a step", days)


def _holds_dates(texts: list[str]) -> bool:
    def is_number(text: str) -> bool:
        packed_date = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)
        return not packed_date and any(cells.number(text, mark) is not None for mark in ".,")

    return 2 * sum(map(is_number, texts[:100])) < len(texts[:100])


def _steps_of_dates(
    table: Table, column: int, replicates: np.ndarray, interval: float | None
) -> Steps:
    """01/02/2024 is read in whichever order of day and month spaces the censuses evenly."""
    texts = table.columns[column]
    readings: list[Steps] = []
    uneven: list[tuple[float, InputError]] = []
    first_unread = 0
    for order, formats in _DATE_ORDERS.items():
        dates = _dates(texts, formats)
        if len(dates) < len(texts):
            first_unread = max(first_unread, len(dates))
            continue
        monthly = interval is None and len({day.day for day in dates}) == 1
        times = np.array(
            [12 * d.year + d.month if monthly else d.toordinal() for d in dates], float
        )
        try:
            steps, length = _whole_steps(table, column, times, replicates, interval)
        except InputError as error:
            uneven.append((float(np.std(np.diff(times))), error))
            continue
        unit = "month" if monthly else "day"
        note = f"dates from {table.header[column]!r}{order}, {length:g} {unit}(s) to a step"
        readings.append(Steps(steps, note, length * (30.4 if monthly else 1)))
    if not readings:
        if uneven:
            raise min(uneven, key=lambda pair: pair[0])[1]
        raise table.error(first_unread, column, "which is no number, and no date like 2024-03-31.")
    # The wrong order scatters the dates, which can still pass for daily counts with many gaps.
    best = min(readings, key=lambda reading: reading.steps.max())
    for other in readings:
        if other.steps.max() < 2 * best.steps.max() and np.any(other.steps != best.steps):
            place = int(np.argmax(other.steps != best.steps))
            raise table.error(place, column, "day or month first? Write dates like 2024-03-31.")
    return best


def _dates(texts: list[str], formats: tuple[str, ...]) -> list[date]:
    """The dates up to the first text that is none."""
    known: dict[str, date] = {}
    dates = []
    for text in texts:
        if text not in known:
            parts = re.findall(r"\d+|[A-Za-z]+", _CLOCK.sub("", text).replace("Sept ", "Sep "))
            for form in formats:
                try:
                    known[text] = datetime.strptime(" ".join(parts), form).date()
                    break
                except ValueError:
                    continue
            else:
                break
        dates.append(known[text])
    return dates


def _whole_steps(
    table: Table, column: int, times: np.ndarray, replicates: np.ndarray, interval: float | None
) -> tuple[np.ndarray, float]:
    """Steps from each replicate's first census, and the length of one."""
    rows = pd.DataFrame({"replicate": replicates, "time": times}).sort_values(["replicate", "time"])
    spacing = rows.groupby("replicate")["time"].diff().fillna(0.0)
    if interval is None:
        commonest = spacing[spacing > 0].map(lambda length: float(f"{length:.9g}")).mode()
        interval = float(commonest.iloc[0]) if len(commonest) else 1.0
    lengths = spacing / interval
    slack = 1e-9 if np.all(times == np.round(times)) and interval % 1 == 0 else 2 * _ROUNDING
    even = ((lengths - lengths.round()).abs() <= slack) & ((lengths > 0.5) | (lengths == 0))
    if not (fitting := even & (lengths < _MOST_STEPS)).all():
        place = int(fitting.idxmin())
        raise table.error(
            place,
            column,
            f"which is {spacing[place]:g} after the census before, but a step is {interval:g}. "
            "Intervals must be even: correct the time, or give a step's length with --interval.",
        )
    steps = lengths.round().astype(np.int64).groupby(rows["replicate"]).cumsum()
    return steps.sort_index().to_numpy(), interval
