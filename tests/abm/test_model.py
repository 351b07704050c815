import gc
import weakref

import mesa
import pandas as pd
import pytest

from bruchid.abm import (
    Adult,
    Bean,
    CageModel,
    Fate,
    InputError,
    Larva,
    Lineage,
    ParasitoidStrain,
    Wasp,
    simulate,
)
from bruchid.scenarios import load

EVOLVING = {"evolution.trait": "q", "evolution.mutation_chance": 0.05}


@pytest.fixture
def model():
    return CageModel(load("contest", beans=20, initial_hosts=12, initial_q=0.2), rng=1)


def test_the_larvae_of_one_bean_tell_their_mother_and_fate(model):
    founders = set(model.agents_by_type[Adult])
    model.step()
    bean = model.agents_by_type[Bean][3]
    selected = model.agents_by_type[Larva].select(lambda larva: larva.bean is bean)
    assert len(selected) > 0
    assert list(selected) == list(bean.larvae)
    for larva in selected:
        assert larva.mother in founders
        assert larva.mother.q == larva.q
        assert isinstance(larva.fate, Fate)
    living = model.agents_by_type[Larva].select(lambda larva: larva.alive)
    assert len(living) == len(model.agents_by_type[Adult]) == model.census["hosts"].iloc[-1]
    assert not founders & set(model.agents)


def test_a_bean_with_contest_larvae_yields_one_adult(model):
    model.step_to("laying")
    beans = model.agents_by_type[Bean]
    contested = beans.select(lambda bean: any(x.contest and x.alive for x in bean.larvae))
    model.step()
    assert len(contested) > 5
    for bean in contested:
        assert [larva.contest for larva in bean.larvae if larva.alive] == [True]


def test_removing_every_contest_larva_lets_scramble_larvae_live(model):
    untouched = CageModel(model.cage.scenario)
    untouched.step()
    model.step_to("laying")
    model.agents_by_type[Larva].select(lambda larva: larva.contest).do("remove")
    model.step()
    assert set(model.agents_by_type[Larva].get("fate")) == {Fate.ALIVE, Fate.CROWDED_OUT}
    assert Fate.LOST_CONTEST in untouched.agents_by_type[Larva].get("fate")
    assert not model.census.equals(untouched.census)


def test_a_changed_genotype_is_inherited(model):
    model.agents_by_type[Adult].set("q", 1.0)
    assert model.agents_by_type[Lineage].get("name") == ["q = 1"]
    model.step()
    assert all(model.agents_by_type[Larva].get("contest"))
    assert model.census["mean_q"].iloc[-1] == 1


def test_a_new_trait_value_founds_a_lineage_that_knows_its_parent(model):
    adult = model.agents_by_type[Adult][0]
    before = adult.lineage
    adult.q = 0.123
    assert (adult.lineage.parent, adult.lineage.number) == (before, 1)
    assert list(adult.lineage.members) == [adult]
    with pytest.raises(InputError, match="from 0 to 1"):
        adult.q = 2


def test_removing_a_lineage_or_a_bean_takes_its_individuals(model):
    lineage = model.agents_by_type[Lineage][0]
    lineage.remove()
    model.step_to("laying")
    bean = model.agents_by_type[Bean][0]
    bean.remove()
    model.step()
    assert lineage not in model.agents
    assert bean not in model.agents
    assert all(x.lineage is not lineage for x in model.agents_by_type[Larva])
    assert not any(larva.alive for larva in bean.larvae)


def test_a_change_that_could_have_no_effect_is_refused(model):
    model.step()
    emerged = model.agents_by_type[Larva].select(lambda larva: larva.alive)[0]
    with pytest.raises(InputError, match="step_to"):
        emerged.remove()


def test_wasps_and_their_strain_are_agents():
    model = CageModel(load("contest-wasps"), rng=1)
    model.step()
    (strain,) = model.agents_by_type[ParasitoidStrain]
    assert strain.number == len(model.agents_by_type[Wasp]) == model.census["wasps"].iloc[-1] > 0
    victims = model.agents_by_type[Larva].select(lambda larva: larva.fate is Fate.PARASITISED)
    assert set(victims.get("parasitoid")) == {strain}


def test_agents_become_objects_only_when_asked_for(model):
    model.step()
    assert len(model.agents_by_type[Lineage]) > 0
    assert not [x for x in gc.get_objects() if type(x) in (Larva, Bean) and x.model is model]


def test_agents_keep_distinct_ids_beside_the_users_own(model):
    own = mesa.Agent(model)
    model.step()
    assert own in model.agents
    assert len(set(model.agents.get("unique_id"))) == len(model.agents)


def test_a_data_collector_gathers_agents_data():
    reporters = {Adult: {"q": "q"}, Bean: {"eggs": lambda bean: len(bean.larvae)}}
    model = CageModel(load("contest", steps=2), rng=1, agenttype_reporters=reporters)
    model.run_model()
    collector = model.datacollector
    mean_q = collector.get_agenttype_vars_dataframe(Adult).groupby("Step")["q"].mean()
    assert mean_q.tolist() == pytest.approx(model.census["mean_q"].tolist())
    assert collector.get_agenttype_vars_dataframe(Bean)["eggs"].sum() == model.cage.drawn
    assert collector.get_model_vars_dataframe()["hosts"].tolist() == model.census["hosts"].tolist()


def test_batch_run_gives_each_replicate_its_headless_census():
    scenario = load("contest", steps=3, seed=5)
    grid = {"scenario": scenario, "replicate": [0, 1], "mortality": [0.0, 0.5]}
    rows = mesa.batch_run(CageModel, grid, data_collection_period=1, display_progress=False)
    table = pd.DataFrame(rows).query("Step == 2")
    assert len(table) == 4
    for mortality, part in table.groupby("mortality"):
        census = simulate(scenario.replace(mortality=mortality), replicates=2).census
        assert part["mean_q"].tolist() == census.query("step == 2")["mean_q"].tolist()


def test_a_release_in_mid_run_replays_from_the_models_scenario():
    model = CageModel(load("contest", attack=0.02, steps=8, **EVOLVING), rng=3)
    for _ in range(4):
        model.step()
    model.release("wasps", 10)
    model.release("hosts", 5, name="fighters", q=0.95)
    model.run_model()
    assert model.census["wasps"].tolist()[3:5] == [0, 10]
    pd.testing.assert_frame_equal(model.census, simulate(model.cage.scenario).census)


def test_mutant_lineages_arise_and_die_out():
    model = CageModel(load("contest", **EVOLVING), rng=1)
    seen = set()
    while model.running:
        model.step()
        seen |= set(model.agents_by_type[Lineage])
    mutants = {lineage for lineage in seen if lineage.parent is not None}
    living = set(model.agents_by_type[Lineage])
    assert mutants - living
    assert all(lineage.number == 0 for lineage in mutants - living)
    assert all(0 < abs(mutant.q - mutant.parent.q) < 0.06 for mutant in mutants)
    assert sum(lineage.number for lineage in living) == model.census["hosts"].iloc[-1]


def test_a_wrong_stage_is_named_before_anything_runs(model):
    with pytest.raises(InputError, match="Did you mean 'laying'"):
        model.step_to("layng")
    assert model.cage.step == 0
    model.step_to("contest")
    with pytest.raises(InputError, match="laying is over"):
        model.step_to("laying")


def test_an_explosion_stops_the_model_and_keeps_its_census():
    model = CageModel(load("contest", crowding=0, initial_q=0, ceiling=10**5), rng=1)
    model.run_model()
    assert "100,000" in model.stopped
    assert model.census["step"].tolist() == [0, 1, 2]


def test_a_dropped_model_is_freed():
    model = CageModel(load("contest", size=0.2), rng=1)
    model.step()
    assert len(model.agents) > 0
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
