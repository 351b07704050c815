"""What larvae in one bean do to each other. The larvae must be in order of bean."""

import math

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import WEIGHT_UNIT, Cohort, Fate
from bruchid.abm.sampling.streams import below, uniform

_LOST_CONTEST = Fate.LOST_CONTEST.value
_CROWDED_OUT = Fate.CROWDED_OUT.value
_TABULATED = 32  # Larvae in a bean, up to which the scramble's factor is looked up.


def contest(cage: Cage, larvae: Cohort, bean_size: float | np.ndarray = 1.0) -> None:
    """In each bean, one contest larva, drawn uniformly, kills the others.

    In a bean of size 1 it kills the scramble larvae too. `bean_size` may give one for each bean.
    """
    _contest(cage.stream("contest"), *_tray(larvae, bean_size))


def scramble(
    cage: Cage, larvae: Cohort, crowding: float, bean_size: float | np.ndarray = 1.0
) -> None:
    """Each of a bean's y scramble larvae lives with chance exp(-β (y/k - 1)).

    k is the bean's size, less 1 beside a contest winner. Where the factor passes 1, the larva
    lives and carries the factor as its `weight`.
    """
    weighted = bool(bean_size > 1 if isinstance(bean_size, float) else np.max(bean_size) > 1)
    weights = np.empty(len(larvae) if weighted else 0)
    _scramble(cage.stream("scramble"), *_tray(larvae, bean_size), float(crowding), weights)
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


def _tray(larvae: Cohort, bean_size: float | np.ndarray) -> tuple[np.ndarray, ...]:
    sizes = np.empty(larvae.beans)
    sizes[:] = bean_size
    return larvae["bean"], larvae["contest"], larvae["fate"], sizes


# A loop over each bean's few larvae would mispredict its end, so all loops here are flat.


@kernel
def _running_counts(
    bean: np.ndarray, is_contest: np.ndarray, fates: np.ndarray, beans: int
) -> tuple[np.ndarray, np.ndarray]:
    """The living larvae in all the beans before each, and the living contest larvae."""
    disorder = 0
    for row in range(1, bean.size):
        disorder += bean[np.uint64(row)] < bean[np.uint64(row - 1)]
    if disorder or (bean.size and (bean[0] < 0 or bean[-1] >= beans)):
        raise ValueError("larvae must lie in the tray's beans, in order of bean")
    living, rivals = np.zeros(beans + 1, np.int32), np.zeros(beans + 1, np.int32)
    living_so_far = rivals_so_far = 0
    for row in range(bean.size):
        living_so_far += fates[row] == 0
        rivals_so_far += is_contest[row] & (fates[row] == 0)
        following = np.uint64(bean[row] + 1)
        living[following], rivals[following] = living_so_far, rivals_so_far
    for place in range(beans):
        living[place + 1] = max(living[place], living[place + 1])
        rivals[place + 1] = max(rivals[place], rivals[place + 1])
    return living, rivals


@kernel
def _contest(
    stream: np.uint64,
    bean: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
) -> None:
    rivals = _running_counts(bean, is_contest, fates, sizes.size)[1]
    # Each winner's place among all the living contest larvae.
    winners, deadly = np.empty(sizes.size, np.int64), np.empty(sizes.size, np.bool_)
    for place in range(sizes.size):
        here = rivals[place + 1] - rivals[place]
        winners[place] = rivals[place] + np.int64(below(stream, place, here))
        deadly[place] = (here > 0) & (sizes[place] <= 1)
    passed = 0
    for row in range(bean.size):
        home, alive = np.uint64(bean[row]), fates[row] == 0
        rival, other = alive & is_contest[row], alive & ~is_contest[row]
        fates[row] += _LOST_CONTEST * ((rival & (passed != winners[home])) | (other & deadly[home]))
        passed += rival


@kernel
def _scramble(
    stream: np.uint64,
    bean: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
    crowding: float,
    weights: np.ndarray,
) -> None:
    living, rivals = _running_counts(bean, is_contest, fates, sizes.size)
    usual_room = sizes[0] if sizes.size else 0.0
    usual = np.array([scramble_factor(crowding, crowd, usual_room) for crowd in range(_TABULATED)])
    factors = np.empty(sizes.size)
    for place in range(sizes.size):
        winners = rivals[place + 1] - rivals[place]
        crowd, room = living[place + 1] - living[place] - winners, sizes[place] - min(winners, 1)
        if room == usual_room and crowd < _TABULATED:
            factors[place] = usual[crowd]
        else:
            factors[place] = scramble_factor(crowding, crowd, room)
    for row in range(weights.size):
        scrambles = (fates[row] == 0) & ~is_contest[row]
        weights[row] = weight_of(factors[np.uint64(bean[row])]) if scrambles else 1.0
    for row in range(bean.size):
        unlucky = uniform(stream, row) >= factors[np.uint64(bean[row])]
        fates[row] += _CROWDED_OUT * ((fates[row] == 0) & ~is_contest[row] & unlucky)
