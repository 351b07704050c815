"""The memory of `bruchid sweep` when many small cages step together: `ricker` with 100 hosts."""

import sys
import tempfile
import time
from contextlib import suppress
from subprocess import DEVNULL

import psutil
from measuring import at_most, heading

FEW, MANY = 10_000, 100_000
SWEEP = ("sweep", "ricker", "--size", "130", "--steps", "30", "--seed", "1", "--jobs", "2")


def peak_megabytes(replicates: int, census: str) -> float:
    """The most memory that the command's processes hold together, from start-up to report."""
    command = [sys.executable, "-m", "bruchid.app", *SWEEP]
    command += ["--replicates", str(replicates), "--census", census]
    with tempfile.TemporaryDirectory() as folder:
        process, peak = psutil.Popen(command, cwd=folder, stdout=DEVNULL, stderr=DEVNULL), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.01)
        if process.wait():
            raise SystemExit(f"failed: {' '.join(command)}")
    return peak / 1e6


def main() -> None:
    heading("sweep of small cages")
    peak_megabytes(FEW, "csv")  # Compiles, which would raise the first peak.
    for census in ("csv", "parquet"):
        small, large = peak_megabytes(FEW, census), peak_megabytes(MANY, census)
        case = f"peak memory at {MANY:,} replicates over {FEW:,}, {census}"
        at_most(case, large / small, 1.15, f"{large:.0f} over {small:.0f} MB")


if __name__ == "__main__":
    main()
