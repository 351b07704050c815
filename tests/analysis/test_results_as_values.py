"""Scenarios and results equal their copies and their repeats, and differ from any other."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from bruchid.abm import simulate, sweep
from bruchid.abm.definition.equality import is_same
from bruchid.abm.state.community import Community
from bruchid.analysis import (
    bifurcation,
    compare,
    ess,
    evolve,
    fit,
    invade,
    lyapunov,
    read_counts,
    summarise,
)
from bruchid.analysis.exhibits import Exhibit
from bruchid.scenarios import load, open_result, presets

EVOLVING = {"evolution.trait": "log_growth", "evolution.low": 0.5, "evolution.high": 2.5}
RICKER = load("ricker", steps=4, size=30, seed=1, **EVOLVING)


def counts_of(scenario):
    census = simulate(scenario, steps=30, size=300, jobs=1).census
    return read_counts((census[["hosts", "wasps"]] * 300).round())


MAKERS = {
    "compare": lambda scenario: compare(scenario, replicates=6, jobs=1),
    "counts": counts_of,
    "fit": lambda scenario: fit(counts_of(scenario), load("ricker"), seed=1, jobs=1),
    "scenario": lambda scenario: scenario.replace(),
    "simulate": lambda scenario: simulate(scenario, jobs=1),
    "lyapunov": lambda scenario: lyapunov(scenario, steps=200),
    "bifurcation": lambda scenario: bifurcation(scenario, vary={"log_growth": [0, 3]}, steps=200),
    "invade": lambda scenario: invade(scenario, mutant={"log_growth": 2}),
    "ess": lambda scenario: ess(scenario, steps=200, jobs=1),
    "evolve": lambda scenario: evolve(scenario, engine="map", mutations=3, replicates=1, jobs=1),
}


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_equals_its_copies_and_a_repeat(kind):
    make = MAKERS[kind]
    result = make(RICKER)
    assert result == pickled(result) == copy.deepcopy(result) == copy.copy(result) == make(RICKER)
    assert result != make(RICKER.replace(crowding=1.1)) and result != kind


def test_what_lives_in_a_folder_equals_its_copies(tmp_path):
    one, other = (sweep(RICKER, replicates=n, jobs=1, out=tmp_path / str(n)) for n in (2, 3))
    folders = [simulate(RICKER, jobs=1).save(tmp_path / name) for name in "ab"]
    for first, second in ((one, other), map(summarise, (one, other)), map(open_result, folders)):
        assert first == pickled(first) == copy.deepcopy(first) != second


def test_results_that_differ_in_one_count_are_unequal():
    result = simulate(RICKER, jobs=1)
    changed = copy.deepcopy(result)
    changed.census.loc[2, "hosts"] += 1
    assert result != changed


def test_every_preset_is_a_key_that_its_copy_finds():
    scenarios = [load(name) for name in presets()["scenario"]]
    places = {scenario: place for place, scenario in enumerate(scenarios)}
    assert [places[pickled(scenario)] for scenario in scenarios] == list(range(len(scenarios)))


def test_an_exhibit_pickles_with_a_local_function():
    exhibit = Exhibit("a", "b", lambda: 7, pd.DataFrame({"x": [np.nan]}), {"y": float("nan")})
    assert pickled(exhibit) == exhibit and pickled(exhibit).draw() == 7


def test_a_pickle_holds_no_address_of_compiled_code():
    community = Community.founding(RICKER)
    following = community.step(community.start())
    twin = pickled(community)
    assert "compiled" not in vars(twin) and is_same(twin.step(twin.start()), following)
