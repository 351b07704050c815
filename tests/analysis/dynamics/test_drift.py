"""Growth and decline are told from attractors, however slow they are."""

import math

import pytest
from textbook_maps import scenario_of

from bruchid.abm import Compartment, Parameters, System, parameter
from bruchid.analysis import bifurcation, lyapunov


class DriftParameters(Parameters):
    growth: float = parameter(1.0, "", "the slow population's factor")
    immigration: float = parameter(0.0, "", "added to it")
    crowding: float = parameter(0.0, "", "within it")
    r: float = parameter(0.0, "", "the growth of a logistic population beside it")
    coupling: float = parameter(0.0, "", "how far that one's swings shake the slow one")


def drift_step(now, after, p):
    after[1] = p.r * now[1] * (1 - now[1])
    shaking = math.exp(p.coupling * (after[1] - now[1]))
    after[0] = p.growth * shaking * now[0] / (1 + p.crowding * now[0]) + p.immigration


class Drifting(System):
    name = "drifting"
    Parameters = DriftParameters
    map = staticmethod(drift_step)

    def compartments(self, p):
        return [Compartment("slow", "hosts"), Compartment("fast", "hosts")]

    def start(self, p):
        return {"slow": 100, "fast": 0.2}


def found_for(**parameters):
    return lyapunov(scenario_of(Drifting, **parameters))


@pytest.mark.parametrize(
    "parameters",
    [
        {"growth": 1.0005},
        {"growth": 1 + 1e-9},
        {"immigration": 1},
        {"growth": 1.00001, "r": 3.2, "coupling": 1},
        {"growth": 1.0001, "r": 4, "coupling": 0.1},
    ],
    ids=str,
)
def test_slow_growth_is_unbounded(parameters):
    assert found_for(**parameters).attractor == "unbounded"


@pytest.mark.parametrize("parameters", [{"growth": 0.9999}, {"growth": 1 - 1e-9}, {"crowding": 1}])
def test_slow_decline_is_extinction(parameters):
    assert found_for(**parameters).attractor == "extinct"


def test_a_population_in_slow_decline_is_lost_and_left_out_of_the_exponent():
    found = found_for(growth=0.999999, r=2.5)
    assert (found.attractor, found.lost) == ("point", ("slow",))
    assert found.exponent == pytest.approx(math.log(0.5), abs=1e-6)


@pytest.mark.parametrize("level", [1e-3, 150, 1e9])
def test_a_slow_approach_to_an_equilibrium_ends_there(level):
    found = found_for(growth=1 + 1e-6, crowding=1e-6 / level)
    assert found.attractor == "point"
    assert found.orbit["slow"].item() == pytest.approx(level, rel=1e-3)


def test_a_population_that_is_only_shaken_stays():
    found = found_for(r=4, coupling=1)
    assert (found.attractor, found.lost) == ("chaos", ())


def test_a_grid_has_an_attractor_only_where_the_factor_is_one():
    vary = {"growth": [0.9995, 0.99999, 1, 1.00001, 1.0005]}
    classes = bifurcation(scenario_of(Drifting), vary=vary, jobs=1).table["attractor"]
    assert classes.tolist() == ["extinct", "extinct", "point", "unbounded", "unbounded"]
