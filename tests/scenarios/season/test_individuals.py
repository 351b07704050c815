"""Statistical tests here each fail by chance at most 1 time in 1,000."""

import numpy as np
import pytest
from scipy import stats

from bruchid.abm import Adult, CageModel, Larva, simulate
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.stages.wright_fisher import draw_offspring, fill_exponentials
from bruchid.scenarios import load
from bruchid.scenarios.season.course import Course, capacity, expected_season
from bruchid.scenarios.season.lattice import type_dates

RATE = 0.001
ONE_TYPE = {"initial_spread": 0, "mutation_rate": 0, "initial_hatching": 20.37}


def after_a_season(seed=1, **changes):
    cage = Cage(load("season", **changes), seed)
    cage.run_step()
    return cage


def test_lifetimes_are_exponential_even_in_the_far_tail():
    draws = np.empty(2_000_000, np.float32)
    fill_exponentials(np.uint64(1), 0, draws)
    edges = np.r_[0, 0.001, 0.01, np.arange(0.1, 11, 0.3), np.inf]
    counts = np.histogram(draws, edges)[0]
    right, wrong = (np.diff(stats.expon(scale=mean).cdf(edges)) * len(draws) for mean in (1, 1.01))
    assert stats.chisquare(counts, right).pvalue > RATE > stats.chisquare(counts, wrong).pvalue
    assert stats.pearsonr(draws[::2], draws[1::2]).pvalue > RATE


def test_a_larva_risks_death_only_while_it_feeds():
    larvae = after_a_season(**ONE_TYPE, initial_pupation=30, size=0.2)["larvae"]
    died, last_day = larvae["fate"] == Fate.DIED, larvae["last_day"]
    assert last_day[~died] == pytest.approx(30)
    assert last_day[died].min() >= 20.37 - 1e-4
    assert last_day[died].max() <= 30 + 1e-4
    right, wrong = (
        stats.binomtest(larvae.alive, len(larvae), np.exp(-m * 9.63)).pvalue for m in (0.2, 0.21)
    )
    assert right > RATE > wrong


@pytest.mark.parametrize("mothers", [30, 30_000])
def test_eggs_draw_their_mothers_by_weight_and_mutate_evenly(mothers):
    cage, eggs = Cage(load("season", size=0.001), 1), 100_001
    weight = np.resize([1.0, 3.0, 6.0], mothers)
    parents = Cohort("hosts", np.resize([0, 0, 3], mothers), weight=weight)
    parents["fate"][3:6] = Fate.REMOVED
    young = draw_offspring(cage, parents, eggs, 0.2, np.array([[1, 2]], np.int32))
    assert not np.isin(young["mother"], [3, 4, 5]).any()
    counts = np.bincount(young["mother"] % 3 * 4 + young["lineage"])
    possible = [0, 1, 2, 4, 5, 6, 11]
    assert counts[possible].sum() == eggs
    right, wrong = (
        eggs * np.r_[np.outer([0.1, 0.3], [1 - u, u / 2, u / 2]).ravel(), 0.6] for u in (0.2, 0.22)
    )
    p_right, p_wrong = (stats.chisquare(counts[possible], e).pvalue for e in (right, wrong))
    assert p_right > RATE > p_wrong


@pytest.mark.parametrize("mothers", [400, 40_000])
def test_broods_vary_as_independent_draws_would(mothers):
    cage = Cage(load("season", size=0.001), 1)
    parents = Cohort("hosts", np.zeros(mothers))
    young = draw_offspring(cage, parents, 200_000, 0, np.zeros((1, 1), np.int32))
    assert RATE / 2 < stats.chisquare(np.bincount(young["mother"])).pvalue < 1 - RATE / 2


@pytest.mark.parametrize("saturation", [0, 2000])
def test_each_final_weight_is_what_that_larva_ate_among_those_who_lived(saturation):
    """Sixty larvae, each with its own weight, in steps of a two-hundredth of a day."""
    changes = {"mortality": 0.03, "initial_hatching": 25, "growth_saturation": saturation}
    cage = after_a_season(size=2e-4, **changes)
    p, larvae = cage.scenario.parameters, cage["larvae"]
    hatching = cage.hosts["hatching"][larvae["lineage"]]
    resource, weights, dt = p.capacity_low, np.full(len(larvae), p.egg_weight), 0.005
    days = np.arange(dt / 2, 50, dt)
    for day, room in zip(days, capacity(days, p), strict=True):
        feeding = (hatching < day) & (day < larvae["last_day"])
        appetite = feeding * weights / (1 + saturation * weights)
        grazing = p.consumption * appetite.sum() / cage.size
        weights += p.growth * resource * appetite * dt
        resource += (p.resource_growth * (1 - resource / room) - grazing) * resource * dt
    assert len(cage["hosts"]) > 20
    assert cage["hosts"]["body_weight"] == pytest.approx(weights[larvae["fate"] == 0], rel=0.004)


@pytest.mark.parametrize(
    "changes",
    [{}, {"growth_saturation": 9e4}, {"fecundity_saturation": 9e4}, {"eggs": 1e7}],
)
def test_without_deaths_one_type_follows_the_map_at_any_size(changes):
    settings = ONE_TYPE | {"mortality": 0, "initial_pupation": 57.77, "size": 0.001} | changes
    cage = after_a_season(**settings)
    expected = cage.community.step(cage.community.start())
    assert cage.state / cage.size == pytest.approx(expected, rel=1e-4)


def test_the_recorded_course_is_near_the_maps_when_many_survive():
    cage = after_a_season(initial_hatching=25, initial_pupation=35, size=3)
    p = cage.scenario.parameters
    expected = expected_season(p, cage.community.start(), type_dates(p))[0].curves()
    recorded = cage.scenario.system.course(cage)
    assert list(recorded) == list(expected)
    for name, curve in expected.items():
        assert recorded[name] == pytest.approx(curve, abs=0.01 * curve.max()), name
    assert cage.scenario.system.course(Cage(cage.scenario, 1)) is None


def test_removed_larvae_do_not_graze_and_adults_show_their_weight():
    weights = []
    for removed in (0, 250):
        model = CageModel(load("season", **ONE_TYPE, mortality=0.02, size=0.001), rng=1)
        model.step_to("laying")
        for larva in list(model.agents_by_type[Larva])[:removed]:
            larva.remove()
        model.step()
        course = Course(model.cage.parameters, *model.cage.notes["courses"][0])
        assert course.hatched[-1] == pytest.approx((300 - removed) * 1000)
        adult = next(iter(model.agents_by_type[Adult]))
        assert adult.weight * 5e-7 == pytest.approx(model.cage["hosts"]["body_weight"][0])
        weights.append(adult.weight)
    assert weights[1] > 2 * weights[0]


def test_a_column_is_reused_only_when_nobody_can_see_it():
    cage = Cage(load("season", size=0.001), 1)
    view = cage.buffers.unfilled("x", 10, np.int32)[3:]
    second = cage.buffers.unfilled("x", 10, np.int32)
    assert not np.shares_memory(view, second)
    memory = second.base.obj
    del second
    assert np.shares_memory(memory, cage.buffers.unfilled("x", 10, np.int32))


def test_a_seed_gives_this_census():
    census = simulate(load("season"), size=0.05, steps=4, seed=1).census
    assert (census["adults"] * 0.05).round().tolist() == [15000, 90, 120, 107, 115]
    assert census["egg_supply"].iloc[-1] == pytest.approx(481143.49, rel=1e-6)
