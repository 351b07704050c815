"""Censuses that were early, late or more frequent than others."""

import pandas as pd
import pytest
from census_files import HOSTS, cages, census

from bruchid.abm import InputError


def on_days(days):
    return census("day,hosts", "{t},{h}", days)


@pytest.mark.parametrize(
    ("days", "step", "steps"),
    [
        ([0, 10, 20, 31, 40, 50], 10, range(6)),
        ([0, 6, 15, 21, 28, 35, 43], 7, range(7)),
        ([0, 7, 14, 22, 29, 36], 7, range(6)),
        ([0, 3, 7, 10, 14, 17, 21], 3.5, range(7)),
        ([0, 4, 7, 11, 14, 19, 21, 25, 32, 35], 3.5, [*range(8), 9, 10]),
        ([0, 2, 4, 7, 9, 11, 14, 16, 18, 21], 7 / 3, range(10)),
    ],
)
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_census_near_its_step_is_on_time_and_that_is_said(read, days, step, steps, as_dates):
    dated = [pd.Timestamp("2024-02-01") + pd.Timedelta(days=day) for day in days]
    counts = read(census("date,hosts", "{t:%d/%m/%Y},{h}", dated) if as_dates else on_days(days))
    assert counts.table["step"].tolist() == list(steps)
    assert counts.step_days == pytest.approx(step)
    assert any("taken as on time (row" in note for note in counts.notes)


def test_a_spreadsheets_serial_dates_are_days(read):
    assert read(census("Date,hosts", "{t},{h}", range(45_296, 45_400, 10))).step_days == 10


def test_a_weekend_without_a_daily_census_is_a_gap(read):
    days = [0, 1, 2, 3, 4, 7, 8, 9]
    assert read(on_days(days)).table["step"].tolist() == days


def test_an_interval_that_fits_no_step_is_a_gap_or_a_step_only_if_asked(read):
    text = on_days([0, 10, 20, 26, 36, 46])
    with pytest.raises(InputError, match=r"row 5.*--uneven gap"):
        read(text)
    assert read(text, uneven="gap").table["step"].tolist() == [0, 1, 2, 4, 5, 6]
    assert read(text, uneven="step").table["step"].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_long_odd_interval_is_a_gap_with_a_warning(read):
    counts = read(on_days([0, 10, 20, 45, 55, 65]))
    assert counts.table["step"].tolist() == [0, 1, 2, 4, 5, 6] and "row 5" in counts.warnings[0]


def test_counts_made_twice_a_week_can_be_taken_weekly(read):
    counts = read(on_days([0, 3, 7, 10, 14, 17, 21, 24]), interval=7)
    assert counts.table["hosts"].tolist() == HOSTS[:8:2]
    assert counts.rows.tolist() == [2, 4, 6, 8]


def test_a_cage_counted_twice_as_often_is_thinned_and_pooled(read):
    counts = read(cages(A=range(0, 60, 5), B=range(0, 60, 10)))
    by_cage = counts.table.groupby("replicate")
    assert by_cage["hosts"].agg(list).to_dict() == {"A": HOSTS[::2], "B": HOSTS[:6]}
    assert by_cage["step"].agg(list).tolist() == [list(range(6))] * 2
    assert counts.step_days == 10 and "cage 'A'" in counts.warnings[0]


def test_many_cages_are_not_thinned_for_the_sake_of_one(read):
    counts = read(cages(**dict.fromkeys("ABCDEFG", range(0, 70, 7)), H=range(0, 70, 14)))
    assert counts.step_days == 7 and "cage 'H'" in counts.warnings[0]


def test_cages_are_pooled_only_if_their_intervals_are_alike(read):
    assert "10 to 11 were pooled" in read(cages(A=range(0, 60, 10), B=range(0, 60, 11))).warnings[0]
    unlike = cages(A=range(0, 60, 7), B=range(0, 60, 9))
    with pytest.raises(InputError, match="cage 'B' was counted every 9"):
        read(unlike)
    steps = read(unlike, uneven="gap").table.groupby("replicate")["step"]
    assert steps.agg(lambda own: own.diff().min()).to_dict() == {"A": 1, "B": 2}


def test_the_dead_are_never_thinned(read):
    with pytest.raises(InputError, match="dead hosts would be lost"):
        read(census("day,live,dead", "{t},{h},{h}"), interval=2)
