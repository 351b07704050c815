"""Cages of a real size, against the released code, on one thread.

    python benchmarks/bench_cages.py [WORD ...]

Words choose the cases whose names hold any of them, such as `ricker`, `CageModel` or `memory`.
The released code runs one cage after another, so where it is slow it runs fewer replicates of the
same steps, and costs are compared per replicate. The replicates that both run must be the same.
"""

import math
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from draws import counting_code, draws_made, over_draws
from measuring import at_least, at_most, heading
from released import COMMIT, TUTORIAL, Call, current_code, is_in_clone, released_code
from timed_runs import Run, best_runs, peak_memory, simulated, stepped

# "No worse" allows for noise: 10% in time and 3% in memory.
NO_SLOWER, NO_LARGER = 0.9, 1.03
MEMORY = "contest, peak memory at a million beans, over released"


@dataclass(frozen=True)
class Case:
    name: str
    scenario: str
    changes: dict[str, Any]
    target: float
    replicates: int = 1000
    released_replicates: int = 100
    run: Callable[..., Run] = simulated
    hosts: tuple[str, ...] = ()  # The census columns to report as the mean number of hosts.


def one_cage(scenario: str, changes: dict[str, Any], target: float = 2, cages: int = 10) -> Case:
    return Case(
        f"{scenario}, one cage in CageModel", scenario, changes, target, cages, cages, stepped
    )


RICKER, CANNIBALISM, TWO_WASPS = {"size": 270}, {"size": 13}, {"size": 1}
WASPS = {"steps": 60, "attack": 0.022, "releases": [{"step": 10, "into": "wasps", "number": 10}]}
NEW_WASPS = WASPS | {"releases": [WASPS["releases"][0] | {"name": "new"}]}
MUTANTS = {"evolution": {"trait": "q", "mutation_chance": 0.9}}
SEASON = {"steps": 20}

CASES = [
    Case("ricker", "ricker", RICKER, 20, hosts=("hosts",)),
    Case("cannibalism", "cannibalism", CANNIBALISM, 20, hosts=("early", "late", "adults")),
    Case("two-wasps at size 1", "two-wasps", TWO_WASPS, 20, hosts=("hosts",)),
    Case("the tutorial's system", TUTORIAL, {}, 20, hosts=("hosts",)),
    Case("assembly", "assembly", {}, 10, released_replicates=50),
    Case("contest with a release of wasps", "contest", WASPS, 10, hosts=("hosts",)),
    Case("the same as a new strain, and so in stages", "contest", NEW_WASPS, 10, hosts=("hosts",)),
    Case("contest where most survivors are mutants", "contest", MUTANTS, 5, 100, 20),
    Case("plain contest", "contest", {}, NO_SLOWER, 5000, 5000),
    Case("plain season", "season", SEASON, NO_SLOWER, 4, 4),
    one_cage("ricker", RICKER),
    one_cage("cannibalism", CANNIBALISM),
    one_cage("two-wasps", TWO_WASPS),
    one_cage("assembly", {}),
    one_cage("contest", {}, cages=50),
    one_cage("season", SEASON, NO_SLOWER, cages=4),
]


def assert_same_work(name: str, before: Run, after: Run) -> None:
    shared = after.census[after.census["replicate"].isin(before.census["replicate"])]
    # A mean may be summed in another order, but one individual more or less is caught.
    pd.testing.assert_frame_equal(
        before.census, shared.reset_index(drop=True), rtol=1e-9, atol=0, obj=f"census of {name}"
    )


def assert_same_law(name: str, before: Run, after: Run) -> None:
    """Clumped attacks draw differently from the released ones, so only the means can agree."""
    for column in ("hosts", "wasps"):
        a, b = (run.census.groupby("replicate")[column].mean() for run in (before, after))
        assert abs(a.mean() - b.mean()) < 4 * math.hypot(a.sem(), b.sem()), f"{column} of {name}"


def measure_speed(case: Case, released: Call, current: Call, counting: Call) -> None:
    work = (case.run, case.scenario, case.changes)
    before, after = best_runs(
        partial(released, *work, case.released_replicates),
        partial(current, *work, case.replicates),
    )
    (assert_same_law if case.scenario == TUTORIAL else assert_same_work)(case.name, before, after)
    steps = after.census["step"].max()
    old = before.cost / case.released_replicates / steps
    new = after.cost / case.replicates / steps
    detail = f"{old * 1e6:,.1f} over {new * 1e6:,.1f} µs per step of a cage"
    detail += f"; {case.released_replicates:,} and {case.replicates:,} cages of {steps} steps"
    if case.hosts:
        hosts = after.census[list(case.hosts)].sum(axis=1) * case.changes.get("size", 1)
        alive = (hosts[after.census["step"] == steps] > 0).mean()
        detail += f"; {hosts.mean():.0f} hosts, {alive:.0%} of cages last"
    if case.target > 2:
        draws = counting(draws_made, case.scenario, case.changes, case.replicates)
        detail += f"; {over_draws(new, draws / case.replicates / steps)}"
    at_least(case.name, old / new, case.target, detail)


def measure_memory() -> None:
    def in_new_process(code: Callable[[], AbstractContextManager[Call]]) -> Run:
        with code() as call:
            return call(peak_memory, "contest", {"size": 1e6 / 90})

    before, after = best_runs(
        partial(in_new_process, released_code), partial(in_new_process, current_code), turns=1
    )
    assert_same_work(MEMORY, before, after)
    detail = f"{after.cost / 1e6:.0f} over {before.cost / 1e6:.0f} MB"
    at_most(MEMORY, after.cost / before.cost, NO_LARGER, detail)


def main(words: list[str]) -> None:
    names = [*(case.name for case in CASES), MEMORY]
    chosen = [name for name in names if not words or any(word in name for word in words)]
    if not chosen:
        raise SystemExit("\n  ".join(["no case has such a word. The cases are:", *names]))
    heading(f"cages, against the released code, {COMMIT}")
    if not is_in_clone():
        print(f"  skipped: commit {COMMIT} is not here. It needs a git clone with full history.")
        return
    with released_code() as released, current_code() as current, counting_code() as counting:
        for case in CASES:
            if case.name in chosen:
                measure_speed(case, released, current, counting)
    if MEMORY in chosen:
        measure_memory()


if __name__ == "__main__":
    main(sys.argv[1:])
