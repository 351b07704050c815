"""Released formats open for ever. Never write the fixtures again: add a folder for a new format.

They are as Bruchid 0.1.0 wrote them, less one sweep's pictures and report.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bruchid.abm import InputError, simulate
from bruchid.analysis import summarise
from bruchid.scenarios import load, open_result

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format-1"

SHAPES = {
    "run": {"census": (10, 5), "lineages": None, "pedigree": None},
    "sweep": {
        "census": (30, 6),
        "outcomes": (6, 24),
        "points": (3, 3),
        "predictions": (2, 24),
        "summary": (56, 10),
        "survival": None,
    },
    "sweep-parquet": {
        "census": (18, 6),
        "outcomes": (6, 22),
        "points": (2, 3),
        "predictions": (2, 22),
    },
}


def test_a_format_1_scenario_opens_whole():
    scenario = load(FORMAT_1 / "scenario.toml")
    assert (scenario.steps, scenario.size, scenario.settings.seed) == (4, 0.5, 11)
    assert (scenario.parameters.mortality, scenario.parameters.genotypes) == (0.25, 3)
    assert scenario.evolution.mutation_step == 0.05
    assert [(r.step, r.name, r.traits) for r in scenario.releases] == [(2, "newcomer", {"q": 0.9})]


@pytest.mark.parametrize("name", SHAPES)
def test_a_format_1_result_opens_whole(name):
    result = open_result(FORMAT_1 / name)
    assert result.command == name.partition("-")[0]
    assert sorted(result.manifest["files"]) == sorted(p.name for p in result.folder.iterdir())
    assert result.tables == list(SHAPES[name])
    for table, shape in SHAPES[name].items():
        assert result.table(table).shape == shape if shape else len(result.table(table)) > 5
    source = load(FORMAT_1 / "scenario.toml", replicates=result.scenario.settings.replicates)
    assert result.scenario.to_dict() == source.to_dict()
    assert result.census["hosts"].dtype == float


def test_a_format_1_census_has_its_values():
    census = open_result(FORMAT_1 / "run" / "run.json").census
    assert census.iloc[2].tolist() == [0, 2, 46, 0.8043478260869565, 40]


def test_a_format_1_sweep_gives_the_summary_that_it_was_saved_with():
    result = open_result(FORMAT_1 / "sweep")
    assert result.ensemble.failures["mortality"].tolist() == [1.5]
    table, saved = summarise(result.ensemble).table, result.table("summary")
    pd.testing.assert_frame_equal(table.astype({"censored": float}), saved, check_dtype=False)


@pytest.mark.parametrize("name", ["run", "sweep-parquet"])
def test_a_format_1_result_can_be_run_again(bruchid, name):
    assert bruchid("run", FORMAT_1 / name, "--out", "again", "--jobs", 1).code == 0
    old, new = open_result(FORMAT_1 / name).census, open_result("again").census
    assert list(new.columns) == list(old.columns)
    assert new.iloc[:, :-3].equals(old.iloc[:, :-3])


def test_tables_come_back_as_they_were_saved(tmp_path):
    release = {"into": "hosts", "number": 5, "name": "=1+1", "traits": {"q": 0.55}}
    run = simulate(load("contest", mortality=0.97, releases=[release]), replicates=3, seed=1)
    saved = open_result(run.save(tmp_path / "a"))
    assert run.census["mean_q"].isna().any()
    assert saved.census.equals(run.census)
    assert "=1+1" in set(saved.table("pedigree")["name"])


def test_a_folder_that_cannot_be_read_says_why(tmp_path):
    with pytest.raises(InputError, match=r"it has no run\.json"):
        open_result(tmp_path)
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "a")
    with pytest.raises(InputError, match="Did you mean 'summary'"):
        open_result(folder).table("summry")
    (folder / "census.csv").write_text("replicate,step\n0,0\n")
    with pytest.raises(InputError, match="To make it again: bruchid run"):
        open_result(folder).table("census")
    manifest = json.loads((folder / "run.json").read_text())
    for change, message in (({"format": 2}, "Upgrade"), ({"design": 3}, "damaged")):
        (folder / "run.json").write_text(json.dumps(manifest | change))
        with pytest.raises(InputError, match=message):
            summarise(open_result(folder).ensemble)
