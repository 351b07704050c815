"""What larvae in one bean do to each other. The larvae must be in order of bean."""

import math

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.cohort import WEIGHT_UNIT, Cohort, Fate
from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.streams import below, uniform

_LOST_CONTEST = Fate.LOST_CONTEST.value
_CROWDED_OUT = Fate.CROWDED_OUT.value


def contest(cage: Cage, larvae: Cohort, bean_size: float | np.ndarray = 1.0) -> None:
    """In each bean, one contest larva, drawn uniformly, kills the others.

    In a bean of size 1 it kills the scramble larvae too. `bean_size` may give one for each bean.
    """
    sizes = _sizes(larvae, bean_size)
    _contest(cage.stream("contest"), _starts(larvae), larvae["contest"], larvae["fate"], sizes)


def scramble(
    cage: Cage, larvae: Cohort, crowding: float, bean_size: float | np.ndarray = 1.0
) -> None:
    """Each of a bean's y scramble larvae lives with chance exp(-β (y/k - 1)).

    k is the bean's size, less 1 beside a contest winner. Where the factor passes 1, the larva
    lives and carries the factor as its `weight`.
    """
    sizes = _sizes(larvae, bean_size)
    weighted = bool(np.max(bean_size) > 1)
    weights = np.ones(len(larvae) if weighted else 0)
    stream, starts = cage.stream("scramble"), _starts(larvae)
    _scramble(stream, starts, larvae["contest"], larvae["fate"], sizes, float(crowding), weights)
    if weighted:
        larvae["weight"] = weights


@inline_kernel
def scramble_factor(crowding: float, larvae: int, room: float) -> float:
    if room <= 0:
        return 0.0
    # A lone larva is unharmed even under infinite crowding.
    return 1.0 if larvae == room else math.exp(-crowding * (larvae / room - 1))


@inline_kernel
def weight_of(factor: float) -> float:
    """What a larva that lived through the scramble counts for."""
    return math.floor(max(factor, 1.0) / WEIGHT_UNIT + 0.5) * WEIGHT_UNIT


def _sizes(larvae: Cohort, bean_size: float | np.ndarray) -> np.ndarray:
    return np.full(larvae.beans, bean_size, dtype=float)


def _starts(larvae: Cohort) -> np.ndarray:
    """The row at which each bean's larvae start, and the end of the last."""
    return _bean_starts(larvae["bean"], larvae.beans)


@kernel
def _bean_starts(bean: np.ndarray, beans: int) -> np.ndarray:
    starts = np.zeros(beans + 1, np.int64)
    for row in range(bean.size):
        if not 0 <= bean[row] < beans or (row > 0 and bean[row] < bean[row - 1]):
            raise ValueError("larvae must lie in the tray's beans, in order of bean")
        starts[bean[row] + 1] = row + 1
    for place in range(beans):
        starts[place + 1] = max(starts[place], starts[place + 1])
    return starts


@kernel
def _contest(
    stream: np.uint64,
    starts: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
) -> None:
    for bean in range(sizes.size):
        rows = range(np.uint64(starts[bean]), np.uint64(starts[bean + 1]))
        rivals = 0
        for row in rows:
            rivals += is_contest[row] & (fates[row] == 0)
        if rivals == 0:
            continue
        until_winner = np.int64(below(stream, bean, rivals))
        cramped = sizes[bean] <= 1
        for row in rows:
            alive = fates[row] == 0
            rival = alive & is_contest[row]
            loses = (rival & (until_winner != 0)) | (alive & (not rival) & cramped)
            fates[row] += _LOST_CONTEST * loses
            until_winner -= rival


@kernel
def _scramble(
    stream: np.uint64,
    starts: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
    crowding: float,
    weights: np.ndarray,
) -> None:
    for bean in range(sizes.size):
        rows = range(np.uint64(starts[bean]), np.uint64(starts[bean + 1]))
        alive, winners = 0, 0
        for row in rows:
            alive += fates[row] == 0
            winners += is_contest[row] & (fates[row] == 0)
        if alive == winners:
            continue
        factor = scramble_factor(crowding, alive - winners, sizes[bean] - min(winners, 1))
        for row in rows:
            scrambles = (fates[row] == 0) & (not is_contest[row])
            fates[row] += _CROWDED_OUT * (scrambles & (uniform(stream, row) >= factor))
            if factor > 1 and scrambles:
                weights[row] = weight_of(factor)
