import pandas as pd
import pytest

from bruchid.abm import InputError, simulate
from bruchid.scenarios import load

EXPLOSIVE = {"crowding": 0, "initial_q": 0}


def test_a_drawn_seed_makes_the_run_again():
    first = simulate(load("contest"), steps=5)
    pd.testing.assert_frame_equal(simulate(first.scenario).census, first.census)
    assert simulate(load("contest"), steps=1).seed != first.seed


def test_the_record_of_lineages_adds_up_to_the_census_and_shifts_no_draw():
    scenario = load("contest-wasps", size=2, steps=10, seed=1)
    result = simulate(scenario, replicates=3)
    totals = result.lineages.pivot_table("number", ["replicate", "step"], "guild", "sum", 0)
    census = result.census.set_index(["replicate", "step"]).loc[totals.index]
    assert totals[["hosts", "wasps"]].to_numpy() == pytest.approx(census[["hosts", "wasps"]])
    assert simulate(scenario, replicates=3, lineages=False).census.equals(result.census)


def test_the_pedigree_dates_each_types_end():
    result = simulate(load("contest"), seed=1)
    last_seen = result.lineages.groupby("lineage")["step"].max()
    died = result.pedigree.set_index("lineage")["died"]
    assert died.notna().any()
    assert (died.fillna(31) == last_seen + 1).all()


def test_extinction_is_a_result():
    result = simulate(load("contest", mortality=1), steps=3, seed=1)
    assert result.census["hosts"].tolist() == [60, 0, 0, 0]
    assert result.census["mean_q"].isna().tolist() == [False, True, True, True]
    assert not result.stopped


def test_an_explosion_stops_and_keeps_its_census():
    result = simulate(load("contest", **EXPLOSIVE), replicates=2, seed=1)
    assert result.stopped == {0: 4, 1: 4}
    assert result.census.groupby("replicate")["hosts"].last().min() > 1e6


def test_a_map_that_overflows_stops_at_its_last_finite_step():
    result = simulate(load("contest", **EXPLOSIVE), engine="map", steps=400)
    assert 240 < result.stopped[0] < 250
    assert result.census["hosts"].iloc[-1] > 1e300


@pytest.mark.parametrize("big", [{"size": 1e9}, {"steps": 10**8, "replicates": 10**6}])
def test_a_run_that_cannot_fit_is_refused_with_the_estimate(big):
    with pytest.raises(InputError, match=r"[\d,.]+ GB of memory"):
        simulate(load("contest"), **big)


@pytest.mark.parametrize("engine", ["agents", "map"])
def test_a_release_shows_in_the_census_of_its_step(engine):
    releases = [{"step": 3, "into": "wasps", "number": 7}]
    scenario = load("contest", attack=0.02, releases=releases, size=2, steps=4, seed=1)
    census = simulate(scenario, engine=engine).census
    assert census["wasps"].tolist()[:4] == [0, 0, 0, 7]
    assert census["wasps"][4] > 0
    plain = simulate(scenario.replace(releases=[]), engine=engine).census
    assert census["hosts"][:4].tolist() == plain["hosts"][:4].tolist()


def test_a_small_census_is_pinned_by_its_seed():
    """A change here changes users' results: make it on purpose, and say so."""
    census = simulate(load("contest-wasps"), steps=5, seed=2026).census
    assert census[["hosts", "wasps"]].to_numpy().T.tolist() == [
        [60, 69, 36, 28, 8, 0],
        [10, 25, 46, 89, 125, 85],
    ]
