"""Counts as people keep them come out as one tidy table."""

import numpy as np
import pandas as pd
import pytest

from bruchid.abm import simulate
from bruchid.abm.errors import InputError
from bruchid.analysis import read_counts
from bruchid.scenarios import load

# Three censuses, a gap, and one more.
TIDY = [[0, 40, 5], [1, 30, 9], [2, 20, 12], [4, 25, 7]]
KEPT_AS = {
    "steps": "step,hosts,wasps\n0,40,5\n1,30,9\n2,20,12\n4,25,7",
    "days, out of order": "DAY,Wasps,Hosts\n170,7,25\n130,5,40\n150,12,20\n140,9,30",
    "other words": "Time (weeks),No. of weevils,Parasitoid count,Notes\n"
    "1.5,40,5,\n3,30,9,fan broke\n4.5,20,12,\n7.5,25,7,",
    "dates": "date,host,wasp\n2024-02-20,40,5\n2024-03-01,30,9\n2024-03-11,20,12\n2024-03-31,25,7",
    "day first": "date,hosts,wasps\n01/02/24,40,5\n03/02/24,30,9\n05/02/24,20,12\n09/02/24,25,7",
    "month first": "date,host,wasp\n1/26/2024,40,5\n2/2/2024,30,9\n2/9/2024,20,12\n2/23/2024,25,7",
    "months": "date;hosts;wasps\n15 Jan 2024;40;5\n15 Feb 2024;30;9\n15 Mar 2024;20;12\n"
    "15 May 2024;25;7",
    "no time": "hosts,wasps\n40,5\n30,9\n20,12\n\n25,7",
    "a label that is no species": "step,type,hosts,wasps\n0,a,40,5\n1,a,30,9\n2,b,20,12\n4,b,25,7",
    "long": "day,species,count\n0,Hosts,40\n0,wasps,5\n7,hosts,30\n7,wasps,9\n14,hosts,20\n"
    "14,wasps,12\n28,wasps,7\n28,hosts,25",
    "long, merged cells": "cage,day,species,n\nA,0,hosts,40\n,,wasps,5\n,7,hosts,30\n,,wasps,9\n"
    ",14,hosts,20\n,,wasps,12\n,28,hosts,25\n,,wasps,7",
}


def rows_of(counts):
    return counts.table.drop(columns="replicate").to_numpy().tolist()


@pytest.mark.parametrize("form", KEPT_AS)
def test_counts_read_the_same_however_they_were_kept(read, form):
    assert rows_of(read(KEPT_AS[form])) == TIDY


@pytest.mark.parametrize(
    "text",
    [
        "step,Live hosts,Dead hosts\n0,10,0\n1,14,6\n2,9,12\n4,20,3",
        "step,live,dead\n0,10,0\n1,14,6\n2,9,12\n4,20,3",
        "step,species,alive,dead\n0,hosts,10,0\n1,hosts,14,6\n2,hosts,9,12\n4,hosts,20,3",
        "step,species,status,count\n0,hosts,live,10\n0,hosts,dead,0\n1,hosts,live,14\n"
        "1,hosts,dead,6\n2,hosts,live,9\n2,hosts,dead,12\n4,hosts,live,20\n4,hosts,dead,3",
    ],
)
def test_the_emerged_are_live_and_dead_less_those_alive_before(read, text):
    np.testing.assert_array_equal(read(text).table["hosts"], [np.nan, 10, 7, np.nan])


def test_a_named_column_is_taken_as_it_is(read):
    text = "Tag,Glas,lebend,tot,w1,w2\n0,a,10,0,1,2\n5,a,14,6,3,4"
    columns = {"time": "tag", "replicate": "Glas", "hosts": "lebend", "wasps": "w1+w2"}
    assert rows_of(read(text, columns=columns)) == [[0, 10, 3], [1, 14, 7]]
    assert read(text, columns=columns | {"dead_hosts": "tot"}).table["hosts"][1] == 10


def test_species_are_known_by_their_latin_names(read):
    counts = read("day,H. prosopidis,C. chinensis,A. calandrae\n0,3,1,2\n10,3,1,2", "two-wasps")
    assert counts.species == ["hosts", "anisopteromalus", "heterospilus"]
    assert rows_of(counts)[0] == [0, 1, 2, 3]


def test_a_column_that_may_be_a_missing_species_is_pointed_out(read):
    (warning,) = read("step,hosts,Wespen\n0,4,2\n1,5,3").warnings
    assert "Wespen" in warning and "--column wasps=NAME" in warning


def test_rows_can_be_chosen_and_repeats_averaged(read):
    text = "step,by,hosts\n0,me,4\n0,you,6\n1,me,7"
    assert rows_of(read(text, only={"by": "ME"})) == [[0, 4], [1, 7]]
    assert rows_of(read(text, average_repeats=True)) == [[0, 5], [1, 7]]


def test_a_stretch_ends_at_a_gap_a_blank_or_a_new_cage(read):
    counts = read("cage,step,hosts\nA,0,1\nA,1,1\nA,3,1\nA,4,NA\nA,5,1\nA,6,1\nB,7,1\nB,8,1")
    assert counts.unbroken(counts.table["hosts"].notna()).tolist() == [1, 2, 1, 0, 1, 2, 1, 2]


def test_our_own_census_is_read_as_it_is(tmp_path):
    result = simulate(load("ricker", initial_hosts=0.001, attack=50), steps=6, replicates=2, seed=1)
    assert result.census.isna().any().any()
    for scenario in (result.scenario, None):
        table = read_counts(result.save(tmp_path / str(bool(scenario))), scenario).table
        pd.testing.assert_frame_equal(table, result.census[["replicate", "step", "hosts", "wasps"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step,hosts\n0,4\n1,-3", "row 3: hosts is '-3', but a count cannot be negative"),
        ("step,hosts\n0,4\n1,5\n\n1,6", "row 5 repeats the time of row 3"),
        ("day,hosts\n0,4\n10,5\n20,6\n27,7\n37,8", "row 5: day is '27', which is 7 after"),
        ("date,hosts\n2024-01-01,4\n2024-01-08,5\n2024-01-15,5\n2024-01-25,6", "row 5.*10 after"),
        ("date,hosts\n2024-01-01,4\n2024-02-30,5\n2024-03-01,5", "row 3.*no date"),
        ("step,hosts\n0,4\n,5", "row 3.*needs a time"),
        ("step,live hosts,dead hosts\n0,10,0\n1,3,2", "row 3.*fewer than the 10 alive"),
        ("step,a,b\n0,4,5\n1,5,9", "--column hosts=NAME. There are: a, b"),
        ("step,hosts A,hosts B\n0,4,5\n1,5,9", "hosts could be"),
        ("step,hosts,hosts\n0,4,5\n1,5,9", "hosts could be"),
    ],
)
def test_what_is_impossible_or_ambiguous_is_refused_with_its_row(read, text, message):
    with pytest.raises(InputError, match=f"cage.csv: .*{message}"):
        read(text)
