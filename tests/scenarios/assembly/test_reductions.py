"""Where an assembly is a published system, its map is that system's."""

import numpy as np
import pytest

from bruchid.abm import simulate
from bruchid.scenarios import load

HOST = {"name": "host", "adult_survival": 0, "development": 1, "window_start": 0, "founders": 30}
WASP = {"name": "wasp", "adult_survival": 0, "development": 1, "founders": 10, "attack": 0.03}
SURE = {"early_survival": 1, "late_survival": 1}


def course(host=(), wasp=(), steps=12, **changes):
    species = {"hosts": [HOST | dict(host)], "wasps": [WASP | SURE | dict(wasp)]}
    scenario = load("assembly-contest", steps=steps, **species | changes)
    return simulate(scenario, engine="map").census


def assert_follows(census, step):
    hosts, wasps = census["host"].to_numpy(), census["wasp"].to_numpy()
    np.testing.assert_allclose([hosts[1:], wasps[1:]], step(hosts[:-1], wasps[:-1]), rtol=1e-10)


@pytest.mark.parametrize(
    ("ours", "published"),
    [
        ({}, {}),
        ({"beans.1.size": 3}, {"bean_size": 3}),
        ({"beans.1.size": 1.5}, {"bean_size": 1.5}),
        ({"hosts.1.mortality": 0.5}, {"mortality": 0.5}),
        ({"hosts.1.mutation_rate": 0.05}, {"mutation_rate": 0.05}),
    ],
)
def test_one_host_one_wasp_and_one_dish_is_contest(ours, published):
    assembly = simulate(load("assembly-contest", **ours), engine="map").census
    contest = simulate(load("contest-wasps", **published), engine="map").census
    np.testing.assert_allclose(
        assembly[["weevil", "weevil_q", "wasp"]], contest[["hosts", "mean_q", "wasps"]], rtol=1e-9
    )


def test_without_crowding_it_is_nicholson_and_baileys():
    census = course({"fecundity": 2}, crowding=0)
    assert_follows(census, lambda h, p: [2 * h * np.exp(-0.03 * p), 2 * h * -np.expm1(-0.03 * p)])


def test_a_scrambling_host_alone_is_rickers():
    census = course({"fecundity": 12}, {"founders": 0})
    crowding = 12 * -np.expm1(-0.234) / 90
    assert_follows(census, lambda h, p: [12 * h * np.exp(-crowding * h), p])


def test_handling_and_interference_give_beddingtons_response():
    """Eggs, then larvae that wasps attack; adults that never die keep each step's numbers plain."""
    host = {"fecundity": 2, "development": 2, "window_start": 1, "adult_survival": 1}
    wasp = {"handling": 0.4, "interference": 0.07, "adult_survival": 1}
    census = course(host, wasp, steps=2, crowding=0, dishes=2)
    found = 60 * -np.expm1(-0.03 * 10 / (1 + 0.03 * 0.4 * 60 + 0.07 * 10))
    assert census.loc[2, ["host", "wasp"]].tolist() == pytest.approx([90 - found, 10 + found])


def test_alike_patches_are_copies_of_one():
    one, three = (course({"q": 0.3}, patches=n)[["host", "wasp"]] for n in (1, 3))
    np.testing.assert_allclose(three, 3 * one, rtol=1e-10)


def test_two_names_for_one_species_add_up_to_it():
    halves = [HOST | {"name": name, "founders": 15, "q": 0.4} for name in ("host", "twin")]
    whole, split = course({"q": 0.4}), course(hosts=halves)
    np.testing.assert_allclose(split["host"] + split["twin"], whole["host"], rtol=1e-10)
