"""The whole `bruchid sweep` command, from start-up to report: its speed, scaling and memory."""

import inspect
import os
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from subprocess import DEVNULL

import psutil
from measuring import at_least, at_most, heading

STEPS, REPLICATES = 30, 10_000
# Start-up and the report take seconds and one core, so scaling is judged on a longer sweep.
LONG_SWEEP = ("--vary", "mortality=0:0.3:4", "--size", "10", "--replicates", "25000")
SMALL_CAGES = {"contest": "1", "ricker": "130"}  # Sizes.


def sweep(
    *arguments: str, scenario: str = "contest", cores: int = 2, watch_memory: bool = False
) -> tuple[float, float]:
    """The command's seconds, and the peak of its processes' memory in MB."""
    command = [sys.executable, "-m", "bruchid.app", "sweep", scenario, "--seed", "1"]
    command += ["--steps", str(STEPS), "--jobs", str(cores), *arguments]
    with tempfile.TemporaryDirectory() as folder:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=DEVNULL, stderr=DEVNULL)
        if hasattr(process, "cpu_affinity"):
            process.cpu_affinity(sorted(os.sched_getaffinity(0))[:cores])
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.01)
        if process.wait():
            raise SystemExit(f"failed: {' '.join(command)}")
        return time.perf_counter() - started, peak / 1e6


def batch_run(replicates: int) -> float:
    import mesa
    from plain_mesa import PlainContest

    # Mesa 3.3 counts iterations, and runs one step more than it is told to.
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        options = {"rng": range(replicates), "max_steps": STEPS}
    else:
        options = {"iterations": replicates, "max_steps": STEPS - 1}
    started = time.perf_counter()
    rows = mesa.batch_run(
        PlainContest,
        {},
        number_processes=2,
        data_collection_period=1,
        display_progress=False,
        **options,
    )
    assert max(row["Step"] for row in rows) <= STEPS
    return time.perf_counter() - started


def main() -> None:
    heading("sweep")
    sweep("--replicates", "10")  # Compiles.
    published = ("--replicates", str(REPLICATES))
    ours = min(sweep(*published)[0] for _ in range(2))
    # The difference of two shares, so that the pool's start-up is counted once and not scaled.
    few, many = batch_run(2), batch_run(62)
    theirs = few + (many - few) / 60 * (REPLICATES - 2)
    detail = f"{theirs:,.0f} s (scaled from 62) over {ours:.2f} s"
    at_least("10,000 replicates, against mesa.batch_run on two cores", theirs / ours, 200, detail)

    one, two = (sweep(*LONG_SWEEP, cores=cores)[0] for cores in (1, 2))
    short = sweep(*published, cores=1)[0] / ours
    detail = f"{one:.1f} s over {two:.1f} s; {short:.2f} on the 10,000 replicates above"
    at_least("two cores against one, on 100,000 replicates at size 10", one / two, 1.8, detail)

    sweep("--replicates", "10", scenario="ricker")
    for (scenario, size), census in product(SMALL_CAGES.items(), ("csv", "parquet")):
        options = ("--size", size, "--census", census)
        small, large = (
            sweep("--replicates", str(count), *options, scenario=scenario, watch_memory=True)[1]
            for count in (REPLICATES, 10 * REPLICATES)
        )
        case = f"{scenario}, {census}: memory at 100,000 replicates over 10,000"
        at_most(case, large / small, 1.15, f"{large:.0f} over {small:.0f} MB")


if __name__ == "__main__":
    main()
