"""Runs that time themselves. They use only the public API, so the released code can run them."""

import re
import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bruchid.abm import CageModel, simulate
from bruchid.scenarios import load

SEED = 1


class Run(NamedTuple):
    cost: float  # Seconds, unless said.
    census: pd.DataFrame


def best_runs(*sides: Callable[[], Run], turns: int = 3) -> list[Run]:
    """Each side's cheapest run. Sides take turns, after one turn that compiles and is dropped."""
    _, *warm = ([side() for side in sides] for _ in range(turns + 1))
    return [min(runs, key=lambda run: run.cost) for runs in zip(*warm, strict=True)]


def simulated(name: str, changes: dict[str, Any], replicates: int) -> Run:
    """The whole call, with its census and its record of lineages."""
    scenario = load(name, **changes)
    started = time.perf_counter()
    result = simulate(scenario, replicates=replicates, seed=SEED, jobs=1)
    return Run(time.perf_counter() - started, result.census)


def stepped(name: str, changes: dict[str, Any], replicates: int) -> Run:
    """One `CageModel` after another. Only the steps are timed."""
    scenario, seconds, censuses = load(name, **changes), 0.0, []
    for replicate in range(replicates):
        model = CageModel(scenario, rng=SEED, replicate=replicate)
        started = time.perf_counter()
        model.run_model()
        seconds += time.perf_counter() - started
        censuses.append(model.census)
    return Run(seconds, pd.concat(censuses, ignore_index=True))


def peak_memory(name: str, changes: dict[str, Any]) -> Run:
    """The cost is this process's peak in bytes, so the process should be new."""
    census = simulated(name, changes, 1).census
    # On Linux a child's rusage would start from its parent's peak.
    status = Path("/proc/self/status")
    if status.exists():
        return Run(int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024, census)
    return Run(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, census)
