"""Sweeps in processes of their own, and a system that fails on request."""

import os
import subprocess
import sys
import time
from pathlib import Path

from bruchid.abm import Scenario
from bruchid.scenarios.contest.system import Contest

BRUCHID = [sys.executable, "-m", "bruchid.app"]

# No two of its points can share a batch, so two jobs are two processes. It makes about ten pieces.
TWO_WASPS = ["sweep", "two-wasps", "--vary", "steps=70:139:70", "--size=0.3", "--replicates=2"]

RAISES, CRASHES = 1.0, 2.0


class Fragile(Contest):
    """Fails in its third replicate if `crowding` is RAISES or CRASHES."""

    def life_cycle(self, cage, p):
        if cage.replicate == 2 and p.crowding == RAISES:
            raise ZeroDivisionError("no beans left")
        if cage.replicate == 2 and p.crowding == CRASHES:
            os._exit(9)
        return super().life_cycle(cage, p)


def fragile(system=Fragile):
    return Scenario.build(system(), {"steps": 5, "seed": 3, "replicates": 4})


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*BRUCHID, *map(str, arguments)], **pipes, **options)


def wait_for(condition, seconds=240):
    """Generous, as a first run compiles."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return found


def pieces_in(folder):
    return sorted(Path(folder).glob("unfinished-work/pieces/*.zip"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
