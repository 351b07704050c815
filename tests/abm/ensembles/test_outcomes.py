"""Each replicate's outcomes, against a plain reading of its census and lineages."""

import numpy as np
import pytest

from bruchid.abm import InputError, simulate, sweep
from bruchid.abm.ensembles.thresholds import Threshold
from bruchid.scenarios import load


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def waited(row, event):
    return int(row[event]), int(row[f"{event}_step"])


def first(steps, horizon):
    return (1, min(steps)) if len(steps) else (0, horizon)


def test_outcomes_are_those_of_the_census_and_the_lineages():
    scenario = load("contest-wasps", steps=24, seed=1, attack=0.033)
    outcomes = sweep(scenario, replicates=40, thresholds=["wasps>100"]).outcomes
    run = simulate(scenario, replicates=40)
    for _, row in outcomes.iterrows():
        census = run.census[run.census["replicate"] == row["replicate"]].set_index("step")
        hosts, wasps, steps = census["hosts"], census["wasps"], census.index
        assert waited(row, "extinction_hosts") == first(steps[hosts == 0], 24)
        assert waited(row, "extinction_wasps") == first(steps[wasps == 0], 24)
        assert waited(row, "extinction_any") == first(steps[hosts * wasps == 0], 24)
        assert waited(row, "threshold_wasps>100") == first(steps[wasps > 100], 24)
        types = run.lineages.query(f"replicate == {row['replicate']} and guild == 'hosts'")
        alone = types.drop_duplicates("step", keep=False)
        assert waited(row, "fixation_hosts") == first(alone["step"], 24)
        if len(alone):
            assert row["fixation_hosts_winner"] == f"q = {alone['lineage'].iloc[0] / 10:g}"
        late = hosts.loc[13:]
        expected = [hosts[24], late.mean(), late.std() / (late.mean() or np.nan)]
        found = [row[f"{name}_hosts"] for name in ("final", "late_mean", "late_cv")]
        assert found == pytest.approx(expected, nan_ok=True)
    for event in ("extinction_hosts", "extinction_any", "fixation_hosts", "threshold_wasps>100"):
        assert set(outcomes[event]) == {0, 1}


def test_a_species_is_not_extinct_while_it_has_pupae():
    scenario = load("two-wasps", steps=40, seed=1, size=0.2)
    outcomes = sweep(scenario, replicates=8, jobs=1).outcomes
    run = simulate(scenario, replicates=8)
    for lineage, species in enumerate(("anisopteromalus", "heterospilus")):
        own = run.pedigree.query(f"guild == 'wasps' and lineage == {lineage}")
        # So few founders may by chance include none of a species, which is then lost at step 0.
        died = own.set_index("replicate")["died"].reindex(range(8), fill_value=0)
        assert outcomes[f"extinction_{species}"].tolist() == died.notna().tolist()
        assert outcomes[f"extinction_{species}_step"].tolist() == died.fillna(40).tolist()
    no_adults = run.census.query("anisopteromalus == 0").groupby("replicate")["step"].min()
    assert (outcomes["extinction_anisopteromalus_step"][no_adults.index] > no_adults).any()


def test_a_species_that_was_never_there_does_not_go_extinct():
    scenario = load("contest", steps=3, seed=1, replicates=2)
    outcomes = sweep(scenario, vary={"initial_wasps": [0, 5]}).outcomes
    assert outcomes["extinction_wasps"].fillna(-1).tolist() == [-1, -1, 1, 1]


def test_extinction_and_fixation_wait_for_the_last_release():
    releases = [
        {"step": 4, "into": "wasps", "number": 5},
        {"step": 6, "into": "hosts", "number": 900, "name": "newcomer", "traits": {"q": 1.0}},
    ]
    scenario = load("contest", steps=15, seed=1, initial_q=0, initial_wasps=5, releases=releases)
    outcomes = sweep(scenario, replicates=3).outcomes
    assert set(outcomes["extinction_wasps_step"]) == {5}
    assert outcomes["fixation_hosts_step"].min() > 6
    assert set(outcomes["fixation_hosts_winner"]) == {"newcomer"}


def test_the_map_loses_a_population_once_it_is_below_one_individual():
    scenario = load("contest", steps=40, mortality=0.97)
    outcomes = sweep(scenario, engine="map", vary={"size": [1, 1000]}).outcomes
    hosts = simulate(scenario, engine="map").census["hosts"]
    expected = [int(np.argmax(hosts * size < 1)) for size in (1, 1000)]
    assert 0 < expected[0] < expected[1]
    assert outcomes["extinction_hosts_step"].tolist() == expected


def test_an_explosion_is_censored_where_it_was_stopped():
    scenario = load("contest", seed=1, crowding=0, initial_q=0, ceiling=10**5)
    ensemble = sweep(scenario, replicates=2, thin=7)
    assert ensemble.stopped == 2
    assert ensemble.census["step"].tolist() == [0, 2, 0, 2]
    for _, row in ensemble.outcomes.iterrows():
        assert waited(row, "extinction_hosts") == (0, 2)
        assert np.isnan(row["final_hosts"])


def test_rounding_does_not_keep_a_mean_from_its_level():
    values = np.array([0.29999999999999993, 0.30000000000000004, 0.2999, np.nan])
    assert Threshold.read("q >= 0.3").is_met(values).tolist() == [True, True, False, False]
    assert not Threshold.read("q>0.3").is_met(values).any()


@pytest.mark.parametrize("text", ["hosts", "hosts=3", "<3", "hosts<many", "1<hosts<3", "q>nan"])
def test_a_bad_threshold_is_refused(text):
    with pytest.raises(InputError, match="a threshold is a census column"):
        Threshold.read(text)
