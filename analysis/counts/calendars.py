"""A time that is spread over columns of year, month, week and day."""

from calendar import month_abbr

import numpy as np
import pandas as pd

from bruchid.abm.errors import InputError
from bruchid.analysis.counts import contents, dates, headings
from bruchid.analysis.tables.table import Table

_LARGEST = {"year": 9999, "month": 12, "week": 53, "day": 31}
_CALENDARS = (("year", "month", "day"), ("year", "week"), ("year", "month"), ("month", "day"))


def columns_of_dates(table: Table, headed: list[int], possible: list[int]) -> list[int]:
    """The columns to use if the likeliest time is only a day of the month, or the like."""
    parts = _parts(table, headed)
    finest = [part for part in ("day", "week", "month") if parts.get(part) in possible[:1]]
    if "month" in parts and not contents.has_digits(table.columns[parts["month"]]):
        finest += ["month"] if possible[:1] in ([], [parts.get("year")]) else []
    for calendar in _CALENDARS:
        own = [parts[part] for part in calendar if part in parts]
        is_whole = calendar[-1] in finest and len(own) == len(calendar)
        if is_whole and _starts_again(table, own, _LARGEST[calendar[-1]]):
            return own
    for place in possible if "day" in finest else ():
        days = contents.rough_numbers(table.columns[parts["day"]])
        for formats in dates.ORDERS.values():
            read = dates.dates(table.columns[place], formats)
            agrees = np.array_equal([day.day for day in read], days[: len(read)])
            if agrees and len({day.month for day in read}) > 1:
                return [place]
    return []


def joined(table: Table, places: list[int]) -> Table:
    """The table with one more column, last, which holds the whole time."""
    parts = _parts(table, places)
    order = [parts[part] for part in _LARGEST if part in parts]
    order = order if len(order) == len(places) else places
    rows = zip(*(contents.filled_down(table.columns[place]) for place in order[:-1]), strict=True)
    pairs = list(zip(rows, table.columns[order[-1]], strict=True))
    if {*parts} == {"year", "week"}:
        years, weeks = (contents.rough_numbers(table.columns[place]) for place in order)
        years = pd.Series(years).ffill().to_numpy()
        long_years = np.unique(years[weeks == 53])
        numbers = 52 * years + weeks + np.searchsorted(long_years, years)
        if np.isnan(numbers).all():
            raise InputError("the years and weeks must be numbers.")
        numbers -= np.nanmin(numbers)
        texts = [
            last if np.isnan(n) else f"{n:.0f}" for n, (_, last) in zip(numbers, pairs, strict=True)
        ]
    elif {*parts} == {"month", "day"}:
        names = {str(number): name for number, name in enumerate(month_abbr)}
        texts = [day and f"{day} {names.get(month.lstrip('0'), month)}" for (month,), day in pairs]
    else:
        texts = ["-".join([*first, last]) if last else "" for first, last in pairs]
    return table.adding("+".join(table.header[place] for place in order), texts)


def _parts(table: Table, places: list[int]) -> dict[str, int]:
    return {
        part: place
        for place in reversed(places)
        for part in _LARGEST
        if [word for word in headings.words(table.header[place]) if word in _LARGEST] == [part]
    }


def _starts_again(table: Table, places: list[int], largest: int) -> bool:
    """Whether the last column goes round within the others, and so is no time since the start."""
    values = contents.rough_numbers(table.columns[places[-1]])
    if np.isnan(values).all():
        return True  # The names of months.
    periods = contents.groups_of([table.columns[place] for place in places[:-1]], len(table))
    spans = pd.Series(values).groupby(periods).agg(["min", "max"]).dropna()
    falls = spans["min"].to_numpy()[1:] <= spans["max"].to_numpy()[:-1]
    return bool(np.nanmax(values) <= largest and falls.any())
