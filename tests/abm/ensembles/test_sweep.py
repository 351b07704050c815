"""What a sweep writes, and what it refuses."""

import tracemalloc

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweeping import RAISES, Fragile, contents, fragile, pieces_in

from bruchid.abm import InputError, simulate, sweep
from bruchid.abm.ensembles import preflight, tables
from bruchid.analysis import summarise
from bruchid.scenarios import load, open_result

CONTEST = load("contest", steps=10, seed=5, replicates=12)
VARY = {"mortality": [0.0, 0.93]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(preflight, "_ROWS_PER_PIECE", 60)


def stop_halfway(done, total):
    if done >= total / 2:
        raise KeyboardInterrupt


@pytest.fixture
def unfinished(small_pieces):
    with pytest.raises(KeyboardInterrupt):
        sweep(CONTEST, vary=VARY, out="half", jobs=1, progress=stop_halfway)
    return "half"


@pytest.mark.parametrize(
    ("name", "engine", "swept", "values"),
    [
        ("contest", "agents", "mortality", [0, 0.95]),
        ("contest", "agents", "bean_size", [1, 3]),  # Only the second counts heads.
        ("contest", "map", "attack_before_scramble", [False, True]),
        ("two-wasps", "agents", "size", [0.2, 1]),
        ("two-wasps", "map", "noise", [0, 1]),
        ("cannibalism", "agents", "steps", [2, 5]),
    ],
)
def test_each_point_has_the_replicates_of_simulate(name, engine, swept, values, small_pieces):
    scenario = load(name, steps=8, seed=2)
    census = sweep(scenario, vary={swept: values}, engine=engine, replicates=9, jobs=1).census
    assert list(census.columns[:3]) == ["replicate", "step", swept]
    for value in values:
        alone = simulate(scenario.replace({swept: value}), engine=engine, replicates=9).census
        own = census[census[swept] == value].reset_index(drop=True)
        assert_frame_equal(own[alone.columns], alone, check_exact=True)
        assert own.drop(columns=[swept, *alone.columns]).isna().all(axis=None)


@pytest.mark.parametrize("census", ["csv", "parquet"])
def test_jobs_and_the_cut_of_the_work_change_no_byte(census, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_PER_GROUP", 100)
    whole = sweep(CONTEST, vary=VARY, census=census, jobs=1)
    monkeypatch.setattr(preflight, "_ROWS_PER_PIECE", 60)
    assert contents(sweep(CONTEST, vary=VARY, census=census, jobs=2).folder) == contents(
        whole.folder
    )


def test_more_replicates_keep_the_earlier_ones():
    few, many = (sweep(CONTEST, vary=VARY, replicates=n).census for n in (5, 12))
    assert many[many["replicate"] < 5].reset_index(drop=True).equals(few)
    assert many.groupby("replicate")["hosts"].sum().nunique() > 6


def test_parquet_thinning_and_no_census_leave_the_answers_as_they_are():
    options = {"vary": VARY, "thresholds": ["hosts<5"]}
    full = sweep(CONTEST, **options)
    thinned = sweep(CONTEST, census="parquet", thin=4, **options)
    bare = sweep(CONTEST, census="none", **options)
    kept = full.census[full.census["step"].isin([0, 4, 8, 10])].reset_index(drop=True)
    assert_frame_equal(pd.read_parquet(thinned.folder / "census.parquet"), kept, check_exact=True)
    assert not list(bare.folder.glob("census*"))
    with pytest.raises(InputError, match="summaries alone"):
        bare.census  # noqa: B018
    for other in (thinned, bare):
        assert_frame_equal(summarise(other).table, summarise(full).table, check_exact=True)


def test_batches_add_up_to_the_table(monkeypatch):
    monkeypatch.setattr(tables, "_BYTES_PER_BATCH", 500)
    ensemble = sweep(CONTEST, vary=VARY)
    batches = list(ensemble.batches())
    assert len(batches) > 5
    assert pd.concat(batches, ignore_index=True).equals(open_result(ensemble.folder).census)


def test_memory_does_not_grow_with_the_replicates(monkeypatch):
    monkeypatch.setattr(preflight, "_ROWS_PER_PIECE", 2000)
    monkeypatch.setattr(tables, "_BYTES_PER_BATCH", 2**15)

    def peak(run, replicates):
        tracemalloc.start()
        try:
            run(load("contest", size=0.1, seed=1), replicates=replicates, jobs=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(sweep, 2), peak(simulate, 2)
    assert peak(sweep, 2000) < 1.3 * peak(sweep, 200)
    assert peak(simulate, 1000) > 3 * peak(simulate, 100)


def test_a_map_without_noise_runs_once_unless_more_is_asked():
    assert len(sweep(CONTEST, engine="map").outcomes) == 1
    assert len(sweep(CONTEST, engine="map", replicates=3).outcomes) == 3
    noisy = load("two-wasps", steps=3, replicates=4)
    assert len(sweep(noisy, engine="map", vary={"noise": [0, 1]}).outcomes) == 8


def test_failing_points_are_reported_and_the_rest_are_whole():
    with pytest.warns(UserWarning, match="2 of 4 points failed"):
        ensemble = sweep(fragile(), vary={"crowding": [0.1, -1, RAISES, 0.3]}, jobs=1)
    errors = dict(ensemble.failures[["crowding", "error"]].to_numpy())
    assert errors == {
        -1: "crowding is -1, but it must be 0 or more.",
        RAISES: "ZeroDivisionError: no beans left",
    }
    sound = sweep(fragile(), vary={"crowding": [0.1, 0.3]}, jobs=1)
    assert ensemble.census.equals(sound.census)
    assert ensemble.eggs == sound.eggs
    assert set(summarise(ensemble).table["crowding"]) == {0.1, 0.3}


def test_a_sweep_in_which_every_point_fails_is_an_error_and_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match=r"no point could be run.*crowding = 1.*no beans left"):
        sweep(fragile(), vary={"crowding": [RAISES], "beans": [5, 9]}, jobs=1, out="a")
    assert not list(tmp_path.iterdir())


def test_ctrl_c_inside_compiled_code_is_not_taken_for_a_failed_point():
    class Interrupted(Fragile):
        def life_cycle(self, cage, p):
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        sweep(fragile(Interrupted), jobs=1)


def test_a_resume_runs_only_what_is_missing_or_damaged(unfinished):
    first, second, *sound = pieces_in(unfinished)
    first.write_bytes(first.read_bytes()[:-30])
    second.write_bytes(second.read_bytes().replace(b",60,", b",61,"))
    before = {path: path.stat().st_mtime_ns for path in (first, second, *sound)}
    after = {}

    def look(done, total):
        after.update({path: path.stat().st_mtime_ns for path in before})

    sweep(CONTEST, vary=VARY, out=unfinished, resume=True, progress=look)
    assert sound
    assert [path for path in before if after[path] != before[path]] == [first, second]
    assert contents(unfinished) == contents(sweep(CONTEST, vary=VARY).folder)


def test_a_resume_finds_its_drawn_seed_and_sample(small_pieces):
    scenario = load("contest", steps=10, replicates=6)
    options = {"ranges": {"mortality": (0, 1)}, "lhs": 4, "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        sweep(scenario, out="half", progress=stop_halfway, **options)
    resumed = sweep(scenario, out="half", resume=True, **options)
    assert contents("half") == contents(sweep(scenario, seed=resumed.seed, **options).folder)


@pytest.mark.parametrize(
    ("scenario", "change", "cause"),
    [
        (CONTEST, {"seed": 6}, "seed was 5 and is now 6"),
        (CONTEST, {"replicates": 13}, "replicates was 12 and is now 13"),
        (CONTEST, {"vary": {"mortality": [0, 0.5]}}, "mortality was 0,0.93 and is now 0,0.5"),
        (CONTEST, {"vary": None}, "mortality was 0,0.93 and is now not given"),
        (CONTEST, {"engine": "map"}, "engine was agents and is now map"),
        (CONTEST, {"thin": 2}, "thin was 1 and is now 2"),
        (CONTEST, {"census": "parquet"}, "census was csv and is now parquet"),
        (CONTEST, {"thresholds": ["hosts<3"]}, "thresholds was not given and is now hosts<3"),
        (CONTEST.replace(beans=91), {}, "beans was 90 and is now 91"),
    ],
)
def test_a_resume_with_changed_settings_is_refused(unfinished, scenario, change, cause):
    pieces = pieces_in(unfinished)
    with pytest.raises(InputError, match=cause):
        sweep(scenario, **{"vary": VARY} | change, out=unfinished, resume=True)
    assert pieces_in(unfinished) == pieces


def test_unfinished_work_is_discarded_only_when_asked(unfinished):
    for write in (lambda: sweep(CONTEST, out=unfinished), lambda: simulate(CONTEST).save("half")):
        with pytest.raises(InputError, match="holds an unfinished sweep"):
            write()
    with pytest.raises(InputError, match="bruchid sweep half --resume"):
        open_result(unfinished)
    sweep(CONTEST, vary=VARY, seed=9, out=unfinished, overwrite=True)
    assert contents(unfinished) == contents(sweep(CONTEST, vary=VARY, seed=9).folder)


def test_a_result_that_is_being_replaced_stays_until_the_new_one_is_whole(small_pieces, tmp_path):
    old = sweep(CONTEST, out="a").census
    (tmp_path / "a" / "notes.txt").write_text("mine")
    options = {"vary": VARY, "census": "parquet", "out": "a", "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        sweep(CONTEST, overwrite=True, progress=stop_halfway, **options)
    assert open_result("a").census.equals(old)
    sweep(CONTEST, resume=True, **options)
    assert {"notes.txt", "census.parquet"} <= contents("a").keys()
    assert "census.csv" not in contents("a")


def test_a_resume_of_a_finished_sweep_changes_nothing_and_of_none_begins_one(tmp_path):
    first = sweep(CONTEST, out="a", resume=True)
    written = (tmp_path / "a" / "census.csv").stat().st_mtime_ns
    assert sweep(CONTEST, out="a", resume=True).census.equals(first.census)
    assert (tmp_path / "a" / "census.csv").stat().st_mtime_ns == written


def test_a_types_name_stays_text_in_the_file_and_comes_back_as_it_was():
    name = '=SUM(1,"2")\nx'
    release = {"into": "hosts", "number": 500, "name": name, "traits": {"q": 1.0}}
    ensemble = sweep(CONTEST.replace(initial_q=0, releases=[release]))
    assert b"\"'=SUM" in contents(ensemble.folder)["outcomes.csv"]
    assert set(ensemble.outcomes["fixation_hosts_winner"].dropna()) == {name}
