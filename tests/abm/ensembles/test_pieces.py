"""How a sweep is cut into pieces, and whether threads or processes run them."""

import numpy as np
import pytest
from eventful import unbatched

from bruchid.abm import sweep
from bruchid.abm.ensembles import local, running
from bruchid.abm.ensembles.design import build_design
from bruchid.abm.ensembles.plan import Plan
from bruchid.abm.ensembles.preflight import Preflight
from bruchid.scenarios import load

SMALL = load("ricker", size=130, steps=30, seed=1)
MANY_POINTS = {"attack": np.linspace(1, 3, 500).tolist()}


def pieces(scenario, replicates, vary=None):
    preflight = Preflight.of(Plan(scenario, build_design(scenario, 1, vary=vary)))
    return list(preflight.pieces(replicates))


@pytest.mark.parametrize("replicates", [1, 7, 2000])
def test_the_pieces_hold_each_run_once_and_in_order(replicates):
    cut = pieces(SMALL, replicates, {"size": [10.0, 1e5], "steps": [5, 3000]})
    runs = [(share.point, r) for piece in cut for share in piece for r in share.replicates]
    assert runs == [(point, r) for point in range(4) for r in range(replicates)]


@pytest.mark.parametrize("steps", [30, 300, 2000])
def test_a_piece_of_small_cages_has_enough_to_batch_and_few_enough_to_hold(steps):
    cages = {len(pieces(SMALL.replace(steps=steps), n)[0][0].replicates) for n in (10**4, 10**7)}
    assert min(cages) >= 100 and max(cages) * steps <= 250_000


def test_points_that_cannot_share_a_batch_fill_a_piece_sooner():
    alike, unlike = {"attack": np.linspace(1, 3, 60).tolist()}, {"steps": list(range(70, 130))}
    assert len(pieces(SMALL, 1, unlike)) > 3 * len(pieces(SMALL.replace(steps=100), 1, alike))


class Chose(Exception):
    pass


@pytest.mark.parametrize(
    ("scenario", "options", "workers"),
    [
        (SMALL, {"replicates": 10**4, "jobs": 2}, "threads"),
        (SMALL, {"replicates": 10**5, "jobs": 2}, "threads"),
        (SMALL, {"replicates": 5000, "jobs": 16}, "threads"),
        (SMALL, {"replicates": 10**5, "jobs": 16}, "processes"),
        (SMALL, {"replicates": 1, "jobs": 2, "vary": MANY_POINTS}, "processes"),
        (SMALL, {"replicates": 4, "jobs": 2, "size": 1e6, "steps": 100}, "processes"),
        (SMALL, {"replicates": 10**4, "jobs": 2, "engine": "map"}, "processes"),
        (unbatched(SMALL), {"replicates": 100, "jobs": 2}, "processes"),
        (unbatched(SMALL), {"replicates": 2, "jobs": 2}, "threads"),
        (load("contest"), {"replicates": 10**5, "jobs": 4}, "threads"),
    ],
)
def test_processes_start_only_where_threads_would_wait(
    scenario, options, workers, monkeypatch, tmp_path
):
    def processes(*_):
        raise Chose("processes")

    def threads(*_):
        raise Chose("threads")

    monkeypatch.setattr(local, "in_processes", processes)
    monkeypatch.setattr(running, "dispatch", threads)
    with pytest.raises(Chose, match=workers):
        sweep(scenario, **options, out=tmp_path / "a")
