import math

import numpy as np
import pytest
from textbook_maps import Henon, Logistic, scenario_of

from bruchid.abm import InputError, simulate
from bruchid.analysis import lyapunov
from bruchid.analysis.dynamics.attractor import find_attractor
from bruchid.analysis.dynamics.settling import after_releases
from bruchid.scenarios import load


def logistic(**parameters):
    return lyapunov(scenario_of(Logistic, **parameters))


def test_the_logistic_map_at_4_has_exponent_ln_2():
    found = logistic(r=4)
    assert found.attractor == "chaos"
    assert found.exponent == pytest.approx(math.log(2), abs=1e-3)


def test_henon_has_its_known_exponent_and_a_spectrum_that_sums_to_its_contraction():
    found = lyapunov(scenario_of(Henon), steps=10**6)
    assert found.exponent == pytest.approx(0.4192, abs=0.002)
    assert found.spectrum["exponent"].sum() == pytest.approx(math.log(0.3), abs=1e-4)
    assert found.orbit["x"].min() < -1


@pytest.mark.parametrize(
    ("r", "kind", "period", "exponent"),
    [
        (1.5, "point", 1, math.log(0.5)),
        (2.99, "point", 1, math.log(0.99)),  # It alternates on the way, yet is no cycle.
        (3.2, "cycle", 2, math.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2),
    ],
)
def test_negative_exponents_are_the_logs_of_the_multipliers(r, kind, period, exponent):
    found = logistic(r=r)
    assert (found.attractor, found.period) == (kind, period)
    assert found.exponent == pytest.approx(exponent, abs=1e-7)


@pytest.mark.parametrize(("r", "period"), [(3.5, 4), (3.56, 8), (3.83, 3), (3.74, 5)])
def test_periodic_windows_have_their_periods(r, period):
    assert logistic(r=r).period == period


def test_the_error_is_the_scatter_among_orbits():
    # The ratio's own error is 7% with 100 orbits, so these limits are over three of those.
    pedigree, start, _ = after_releases(scenario_of(Henon))
    runs = [find_attractor(pedigree.community, start + n / 1e4, burn_in=100) for n in range(100)]
    scatter = np.std([run.exponent for run in runs], ddof=1)
    assert 0.75 < scatter / np.mean([run.error for run in runs]) < 1.25


def test_a_start_exactly_on_an_unstable_point_still_finds_the_attractor():
    assert logistic(r=4, first=0.75).attractor == "chaos"


def test_a_superstable_point_is_reported_as_beyond_measure():
    assert "-20 or lower" in logistic(r=2).summary


@pytest.mark.parametrize(("r", "kind"), [(0.5, "extinct"), (0.999, "extinct"), (4.5, "unbounded")])
def test_with_nothing_left_there_is_no_exponent(r, kind):
    found = logistic(r=r)
    assert found.attractor == kind
    assert math.isnan(found.exponent)
    assert list(found.figures()) == ["course"]


@pytest.mark.parametrize(("name", "recomputed"), [("two-wasps", -0.0509), ("one-wasp", -0.890)])
def test_an_equilibriums_spectrum_is_that_of_its_eigenvalues(name, recomputed):
    pedigree, start, _ = after_releases(load(name))
    community = pedigree.community
    point = community.iterate(start, 5000)[-1]
    present = np.flatnonzero(point)
    nudges = 1e-4 * np.eye(point.size)[present]
    jacobian = (community.step(point + nudges) - community.step(point - nudges))[:, present] / 2e-4
    expected = np.sort(np.log(np.abs(np.linalg.eigvals(jacobian))))[::-1]

    found = lyapunov(load(name))
    assert found.attractor == "point"
    assert found.spectrum["exponent"].to_numpy() == pytest.approx(expected, abs=1e-5)
    # The recomputed value is a product over 1,000 steps, which is off by the order of 1 / 1,000.
    assert found.exponent == pytest.approx(recomputed, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "lost"),
    [({"initial_wasps": 0}, ()), ({"attack": 0.6}, ("wasps",))],
    ids=["absent but able to invade", "dying out slowly"],
)
def test_an_absent_wasp_does_not_leak_into_the_exponent(changes, lost):
    found = lyapunov(load("ricker", log_growth=1.5, **changes))
    assert found.exponent == pytest.approx(math.log(0.5), abs=1e-7)
    assert (len(found.spectrum), found.lost) == (1, lost)


def test_a_deep_trough_is_neither_extinction_nor_a_loss_of_accuracy():
    found = lyapunov(load("ricker", log_growth=5.5, initial_wasps=0))
    hosts = found.orbit["hosts"]
    assert hosts.min() < 1e-30
    many = simulate(found.scenario, engine="map", steps=300_000).census["hosts"][100:]
    assert found.exponent == pytest.approx(np.log(np.abs(1 - many)).mean(), abs=0.01)


def test_host_and_wasp_circle_an_invariant_loop():
    found = lyapunov(load("ricker", log_growth=1.8))
    assert found.attractor == "invariant loop"
    assert abs(found.exponent) < 1e-5


def test_later_releases_are_part_of_the_way_to_the_period_7():
    found = lyapunov(load("ricker-invasions"))
    assert (found.attractor, found.period) == ("cycle", 7)
    assert found.transient > 50
    means = found.orbit[["hosts", "wasps"]].mean().tolist()
    assert means == pytest.approx([1.149658, 0.957996], abs=1e-6)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_the_transient_ends_at_the_last_step_outside_the_tolerance(tolerance):
    scenario = scenario_of(Logistic, r=2.9)
    x = simulate(scenario, engine="map", steps=1000).census["x"]
    outside = np.flatnonzero(np.abs(x / (1 - 1 / 2.9) - 1) > tolerance)
    assert lyapunov(scenario, tolerance=tolerance).transient == outside[-1] + 1


def test_the_transient_to_chaos_is_the_climb_from_rarity():
    climb = math.log(0.1 / 1e-30) / math.log(3.9)
    assert logistic(r=3.9, first=1e-30).transient == pytest.approx(climb, abs=2)


@pytest.mark.parametrize(
    "options", [{"steps": 5}, {"steps": 10**9}, {"steps": 1e3}, {"tolerance": math.nan}]
)
def test_options_out_of_range_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        lyapunov(load("ricker"), **options)
