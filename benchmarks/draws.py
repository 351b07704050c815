"""What a run's random draws alone would cost: how many it makes, and the time for a bare one."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from released import Call, current_code
from timed_runs import simulated

from bruchid.abm.sampling import streams

_COUNT = np.zeros(1, np.int64)
_mix, _position_of = streams.mix, streams.position_of


@contextmanager
def counting_code() -> Iterator[Call]:
    """A process for `draws_made`. It compiles afresh, so that no counter is left in the cache."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, BRUCHID_CACHE=cache),
        current_code() as call,
    ):
        yield call


def draws_made(name: str, changes: dict[str, Any], replicates: int) -> int:
    """Every 64-bit draw from a stream. NumPy's normal steps for mutants are not among them."""
    for module in [module for known, module in sys.modules.items() if known.startswith("bruchid.")]:
        if vars(module).get("mix") is _mix:
            module.mix = _counted_mix
    _COUNT[0] = 0
    simulated(name, changes, replicates)
    return int(_COUNT[0])


def seconds_per_draw() -> float:
    """At best: in a vectorised loop that only writes them into the first cache."""
    bits, best = np.empty(2000, np.uint64), np.inf
    for _ in range(200):
        started = time.perf_counter()
        _draw_only(bits, 100)
        best = min(best, time.perf_counter() - started)
    return best / bits.size / 100


def over_draws(seconds: float, draws: float) -> str:
    each = seconds_per_draw()
    return f"{seconds / draws / each:.1f} times its {draws:,.1f} draws at {each * 1e9:.2f} ns"


@numba.njit
def _draw_only(bits: np.ndarray, turns: int) -> None:
    position = np.uint64(1)
    for _ in range(turns):
        for row in range(bits.size):
            bits[row], position = _mix(position), _position_of(position, 1)


@intrinsic
def _count_one(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = ir.IntType(64)
        count = builder.inttoptr(word(_COUNT.ctypes.data), word.as_pointer())
        builder.store(builder.add(builder.load(count), word(1)), count)

    return numba.void(), build


@numba.njit
def _counted_mix(bits: np.uint64) -> np.uint64:
    _count_one()
    return _mix(bits)
