"""The speed and memory of `contest`, per egg, on one thread unless said."""

import subprocess
import sys
import tempfile
import time

import contest_numpy
import numpy as np
from measuring import at_least, at_most, best_costs, heading
from plain_mesa import PlainContest

from bruchid.abm import simulate
from bruchid.scenarios import load

STEPS = 30
SCENARIO = load("contest", steps=STEPS)
BRUCHID = [sys.executable, "-m", "bruchid.app"]

# A child's own rusage would start from this process's peak, so it reads its high-water mark.
PEAK_MEMORY = """
import re, resource, sys
from pathlib import Path
from bruchid.abm import simulate
from bruchid.scenarios import load
simulate(load("contest"), size=1e6 / 90, seed=1, jobs=1)
status = Path("/proc/self/status")
if status.exists():
    print(int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def kernel(beans: int, replicates: int, jobs: int = 1) -> int:
    """The whole call, with its census table."""
    settings = {"size": beans / 90, "replicates": replicates, "jobs": jobs}
    return simulate(SCENARIO, seed=1, lineages=False, **settings).eggs


def plain_mesa(replicates: int) -> int:
    eggs = 0
    for seed in range(replicates):
        model = PlainContest(rng=seed)
        for _ in range(STEPS):
            model.step()
        eggs += model.eggs
    return eggs


def vectorised(beans: int, replicates: int) -> int:
    p = SCENARIO.replace(beans=beans, initial_hosts=beans * 60 / 90).parameters
    rng = np.random.Generator(np.random.SFC64(1))
    return sum(contest_numpy.run(p, STEPS, rng)[1] for _ in range(replicates))


def seconds_of(*arguments: str) -> float:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            started = time.perf_counter()
            subprocess.run([*BRUCHID, *arguments], cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
    return max(times[1:])


def main() -> None:
    heading("contest")
    cost = best_costs(
        {
            "90": lambda: kernel(90, 5000),
            "mesa": lambda: plain_mesa(5),
            "numpy 90": lambda: vectorised(90, 300),
            "1e4": lambda: kernel(10**4, 50),
            "1e5": lambda: kernel(10**5, 5),
            "numpy 1e5": lambda: vectorised(10**5, 1),
            "1e6": lambda: kernel(10**6, 1),
            "1e6 on two": lambda: kernel(10**6, 1, jobs=2),
        },
        turns=5,
    )

    def ratio(top: str, bottom: str, target: float) -> tuple[float, float, str]:
        detail = f"{cost[top] * 1e9:,.2f} over {cost[bottom] * 1e9:.2f} ns per egg"
        return cost[top] / cost[bottom], target, detail

    at_least("90 beans, against plain Mesa", *ratio("mesa", "90", 1500))
    at_least("90 beans, against vectorised NumPy", *ratio("numpy 90", "90", 8))
    at_least("100,000 beans, against vectorised NumPy", *ratio("numpy 1e5", "1e5", 8))
    at_most("cost at 1,000,000 beans over that at 10,000", *ratio("1e6", "1e4", 1.5))
    at_least("two threads on 1,000,000 beans", *ratio("1e6", "1e6 on two", 1.7))
    peak = subprocess.run([sys.executable, "-c", PEAK_MEMORY], check=True, capture_output=True)
    at_most("peak memory at 1,000,000 beans, MB", int(peak.stdout) / 1e6, 500)
    at_most("bruchid --help, seconds", seconds_of("--help"), 1)
    at_most(
        "a second compare contest, seconds", seconds_of("compare", "contest", "--seed", "1"), 10
    )


if __name__ == "__main__":
    main()
