import numpy as np
import pandas as pd
import pytest
from textbook_maps import Logistic, scenario_of

from bruchid.abm import InputError
from bruchid.analysis import bifurcation
from bruchid.scenarios import load


def test_the_logistic_map_doubles_its_period_on_the_way_to_chaos():
    found = bifurcation(scenario_of(Logistic), vary={"r": [0.5, 2.5, 3.2, 3.5, 3.9, 4.5]})
    kinds = ["extinct", "point", "cycle", "cycle", "chaos", "unbounded"]
    assert found.table["attractor"].tolist() == kinds
    assert found.table["period"].dropna().tolist() == [1, 2, 4]
    two_cycle = found.orbits["x"][found.orbits["r"] == 3.2]
    assert sorted(two_cycle) == pytest.approx([0.513045, 0.799455], abs=1e-6)
    assert list(found.figures()) == ["bifurcation"]


def test_the_wasp_is_lost_exactly_where_the_host_grows_too_slowly():
    vary = {"crowding": np.linspace(0.5, 3, 6), "log_growth": np.linspace(0.1, 1.6, 6) + 0.01}
    table = bifurcation(load("ricker"), vary=vary, steps=2000).table
    assert ((table["lost"] == "wasps") == (table["log_growth"] < table["crowding"] / 2)).all()


def test_jobs_change_nothing():
    vary = {"log_growth": np.linspace(1, 5, 21)}
    one, three = (bifurcation(load("ricker"), vary=vary, steps=500, jobs=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.table, three.table, check_exact=True)
    pd.testing.assert_frame_equal(one.orbits, three.orbits, check_exact=True)


def test_a_choice_can_be_varied_beside_a_number():
    vary = {"form": ["ricker", "bellows"], "log_growth": [1.0, 5.0]}
    axes = bifurcation(load("ricker"), vary=vary, steps=500).figures()["classes"].axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["bellows", "ricker"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "one or two"),
        ({"attack": [1], "crowding": [1], "log_growth": [1]}, "one or two"),
        ({"atack": [1]}, "Did you mean 'attack'"),
        ({"attack": [1, 0, -1]}, "attack is -1"),
        ({"attack": 2}, "must be a list"),
        ({"attack": range(1000), "crowding": range(1000)}, "the limit is 250,000"),
    ],
)
def test_a_bad_grid_is_refused(vary, words):
    with pytest.raises(InputError, match=words):
        bifurcation(load("ricker"), vary=vary)
