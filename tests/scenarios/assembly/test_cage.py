"""The biology of `assembly`, its agents, and what it refuses."""

import numpy as np
import pytest

from bruchid.abm import Bean, CageModel, Fate, InputError, Larva, simulate
from bruchid.analysis import compare
from bruchid.scenarios import load

ENGINES = pytest.mark.parametrize("engine", ["agents", "map"])


def pair(engine, steps=30, **changes):
    scenario = load("assembly-persistence", steps=steps, **changes)
    return simulate(scenario, engine=engine, seed=1).census


@ENGINES
def test_adults_emerge_a_development_time_after_the_eggs(engine):
    census = pair(engine, **{"hosts.1.adult_survival": 0, "hosts.1.development": 4}, releases=[])
    assert np.flatnonzero(census["weevil"]).tolist() == list(range(0, 31, 4))


@ENGINES
def test_larvae_slower_than_the_dishes_go_out_with_them(engine):
    changes = {"hosts.1.adult_survival": 0, "dishes": 2}
    assert pair(engine, **changes)["weevil"][1:].sum() == 0
    scenario = load("assembly-persistence", **changes)
    assert "all of its larvae are thrown out" in scenario.cautions[0]


@ENGINES
@pytest.mark.parametrize(
    "change",
    [
        {"hosts.1.window": 0},
        {"hosts.1.window_start": 3},
        {"wasps.1.attack_on.weevil": 0},
        {"wasps.1.development": 4},
    ],
    ids=str,
)
def test_a_wasp_that_cannot_breed_leaves_no_young_and_is_pointed_out(engine, change):
    census = pair(engine, **change, **{"wasps.1.adult_survival": 0})
    assert census["wasp"].sum() == 8 and not census["wasp_young"].any()
    scenario = load("assembly-persistence", **change)
    assert "wasp can never breed" in scenario.cautions[0]


@pytest.mark.parametrize(("dispersal", "reached"), [(0, 1), (0.5, 8)])
def test_a_released_wasp_reaches_other_patches_only_by_dispersal(dispersal, reached):
    model = CageModel(load("assembly-patches", steps=20, **{"wasps.1.dispersal": dispersal}), rng=1)
    visited = set()
    while model.running:
        model.step()
        visited.update(model.cage["wasps"]["group"].tolist())
    assert len(visited) == reached


@ENGINES
@pytest.mark.parametrize(
    ("changes", "direction"),
    [
        ({"wasps.1.early_survival": 0.1}, 1),
        ({"wasps.1.late_survival": 0.1, "hosts.1.contest_hatch": 0.1}, -1),
    ],
)
def test_both_traits_move_at_once_in_the_direction_that_pays(engine, changes, direction):
    scenario = load("assembly-coevolution", steps=80, **changes)
    census = simulate(scenario, engine=engine, seed=1).census[["weevil_q", "wasp_preference"]]
    assert (direction * np.log(census.iloc[-1] / census.iloc[0]) > np.log(1.5)).all()


def test_a_cage_needs_no_wasps(tmp_path):
    (tmp_path / "cage.toml").write_text('system = "assembly"')
    comparison = compare(load(tmp_path / "cage.toml"), replicates=10, seed=1)
    assert comparison.agrees and comparison.census["weevil"].iloc[-1] > 0


def test_larvae_of_several_species_lie_in_the_beans_of_their_mothers_patch():
    model = CageModel(load("assembly"), rng=1)
    model.step_to("scramble")
    beans, brood = model.agents_by_type[Bean], model.cage["brood"]
    assert len(beans) == 4 * 40
    assert sum(len(bean.larvae) for bean in beans) == len(model.agents_by_type[Larva]) > 0
    assert (brood["bean"] // 40 == brood.mothers["group"][brood["mother"]]).all()
    assert any(len({larva.species for larva in bean.larvae}) == 2 for bean in beans)
    for bean in beans:
        living = [larva for larva in bean.larvae if larva.fate is Fate.ALIVE]
        winners = sum(larva.contest for larva in living)
        assert winners <= 1
        assert len(living) == 1 or not winners or bean.index % 40 >= 30


def test_removing_the_beans_removes_the_steps_brood():
    model = CageModel(load("assembly"), rng=1)
    model.step_to("laying")
    for bean in list(model.agents_by_type[Bean]):
        bean.remove()
    model.step()
    assert model.cage["larvae"].alive == 0


def test_a_seed_names_this_census():
    census = simulate(load("assembly", steps=25), seed=2005).census
    last = census.iloc[-1][["scrambler", "contester", "generalist", "specialist"]]
    assert last.tolist() == pytest.approx([79.248239, 79, 137, 28], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hosts": []}, "hosts is empty"),
        ({"beans": []}, "beans is empty"),
        ({"hosts.contester.name": "scrambler"}, "'scrambler' is taken"),
        ({"hosts.contester.name": "scrambler_young"}, "is taken"),
        ({"hosts.contester.name": "a.b"}, "must be a letter"),
        ({"hosts.contester.window": -1}, "hosts.2.window is -1"),
        ({"hosts.contester.windw": 1}, "Did you mean 'window'"),
        ({"hosts.contestr.window": 1}, "Did you mean 'contester'"),
        ({"wasps.1.attack_on.scrambelr": 1}, "Did you mean 'scrambler'"),
        ({"wasps.1.attack_on.scrambler": -1}, "attack_on.scrambler is -1"),
        ({"hosts.scrambler.window_start": 0.5}, "Raise hosts.scrambler.window_start"),
        ({"patches": 1000, "dishes": 100}, "the limit is 100,000"),
        ({"releases.1.traits": {"preference": 2}}, "from 0 to 1"),
        ({"releases.1.traits": {"species": 9}}, "species cannot change"),
    ],
)
def test_a_bad_cage_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        load("assembly", **change)
