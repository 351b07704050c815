"""`ricker` against the same model in SLiM 5, `ricker.slim`, on one thread.

SLiM is found as $SLIM, or as `slim` on the PATH. To install it:

    micromamba create -p ENV -c conda-forge slim
    SLIM=ENV/bin/slim python benchmarks/bench_slim.py

Both sides record a census, and neither's start-up is timed.
"""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import at_least, heading
from released import Call, current_code
from timed_runs import SEED, Run, best_runs, simulated

from bruchid.scenarios import load

MODEL = Path(__file__).with_name("ricker.slim")
INSTALL = "micromamba create -p ENV -c conda-forge slim"
SMALL = {"size": 130, "steps": 100, "replicates": 1000}
LARGE = {"size": 100_000, "steps": 100, "replicates": 3}


def in_slim(slim: str, size: int, steps: int, replicates: int) -> Run:
    p = load("ricker").parameters
    constants = {
        "SIZE": size,
        "STEPS": steps,
        "CAGES": replicates,
        "HOSTS": round(p.initial_hosts * size),
        "WASPS": round(p.initial_wasps * size),
        "LOG_GROWTH": p.log_growth,
        "CROWDING": p.crowding,
        "ATTACK": p.attack,
        "WASP_YIELD": p.wasp_yield,
    }
    command = [slim, "-l", "0", "-s", str(SEED)]
    for name, value in constants.items():
        command += ["-d", f"{name}={value}"]
    # Into a file, so that SLiM never waits for a reader.
    with tempfile.TemporaryFile("w+") as output:
        subprocess.run([*command, MODEL], stdout=output, check=True)
        output.seek(0)
        *rows, seconds = output
    counts = np.zeros((replicates, steps + 1, 2))  # SLiM stops following a dead cage.
    for replicate, step, hosts, wasps in np.loadtxt(rows, int):
        counts[replicate, step] = hosts, wasps
    index = pd.MultiIndex.from_product(map(range, counts.shape[:2]), names=["replicate", "step"])
    census = pd.DataFrame(counts.reshape(-1, 2) / size, index, ["hosts", "wasps"])
    return Run(float(seconds), census.reset_index())


def run_both(
    slim: str, current: Call, size: int, steps: int, replicates: int
) -> tuple[Run, Run, str]:
    """SLiM's best run and ours, and their mean numbers in words. The means must agree."""
    theirs, ours = best_runs(
        partial(in_slim, slim, size, steps, replicates),
        partial(current, simulated, "ricker", {"size": size, "steps": steps}, replicates),
    )
    means = []
    for column in ("hosts", "wasps"):
        a, b = (run.census.groupby("replicate")[column].mean() * size for run in (theirs, ours))
        means.append(f"{a.mean():,.1f} and {b.mean():,.1f} {column}")
        # A few large cages give a poor standard error, hence the floor.
        allowed = max(4 * np.hypot(a.sem(), b.sem()), 0.005 * b.mean())
        assert abs(a.mean() - b.mean()) <= allowed, f"SLiM and Bruchid differ: {means[-1]}"
    return theirs, ours, ", ".join(means)


def per_living_step(run: Run) -> float:
    """Steps that start with no hosts do not count, so that dead cages favour neither side."""
    return run.cost / (run.census.query("step < step.max()")["hosts"] > 0).sum()


def per_egg(run: Run) -> float:
    """Every egg becomes a host of the next census."""
    return run.cost / (run.census.query("step > 0")["hosts"].sum() * LARGE["size"])


def main() -> None:
    heading("ricker, against SLiM")
    slim = shutil.which(os.environ.get("SLIM") or "slim")
    if slim is None:
        print(f"  skipped: no `slim` as $SLIM or on the PATH. Install it with `{INSTALL}`,")
        print("  then set SLIM=ENV/bin/slim.")
        return
    print(" ", subprocess.check_output([slim, "-v"], text=True).split(",")[0])
    with current_code() as current:
        *runs, means = run_both(slim, current, **SMALL)
        theirs, ours = map(per_living_step, runs)
        detail = f"{theirs * 1e6:.2f} over {ours * 1e6:.2f} µs per step of a living cage; {means}"
        at_least(f"about 100 hosts, {SMALL['replicates']:,} replicates", theirs / ours, 10, detail)

        *runs, means = run_both(slim, current, **LARGE)
        theirs, ours = map(per_egg, runs)
        detail = f"{theirs * 1e9:.1f} over {ours * 1e9:.1f} ns per egg; {means}"
        at_least(f"size {LARGE['size']:,}", theirs / ours, 40, detail)


if __name__ == "__main__":
    main()
