"""What larvae in one bean do to each other. The larvae must be in order of bean."""

import math

import numpy as np

from bruchid.abm.compiling import borrowing_kernel, inline_kernel, kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import WEIGHT_UNIT, Cohort, Fate
from bruchid.abm.population.rows import rows_of, value_for
from bruchid.abm.sampling.streams import below, uniform
from bruchid.abm.stages.rates import one_by_cage

_LOST_CONTEST = Fate.LOST_CONTEST.value
_CROWDED_OUT = Fate.CROWDED_OUT.value
_TABULATED = 64  # Larvae in a bean, up to which the scramble's factor is looked up.


def contest(cage: Batch, larvae: Cohort, bean_size: float | np.ndarray = 1.0) -> None:
    """In each bean, one contest larva, drawn uniformly, kills the others.

    In a bean of size 1 it kills the scramble larvae too. `bean_size` may give one for each bean.
    """
    _contest(cage.streams("contest"), *_trays(cage, larvae, bean_size))


def scramble(
    cage: Batch, larvae: Cohort, crowding: float | np.ndarray, bean_size: float | np.ndarray = 1.0
) -> None:
    """Each of a bean's y scramble larvae lives with chance exp(-β (y/k - 1)).

    k is the bean's size, less 1 beside a contest winner. Where the factor passes 1, the larva
    lives and carries the factor as its `weight`.
    """
    weighted = bean_size > 1 if isinstance(bean_size, float) else np.any(np.greater(bean_size, 1))
    weights = np.empty(len(larvae) if weighted else 0)
    harm, trays = one_by_cage(cage, "crowding", crowding), _trays(cage, larvae, bean_size)
    _scramble(cage.streams("scramble"), *trays, harm, weights)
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


def _trays(cage: Batch, larvae: Cohort, bean_size: float | np.ndarray) -> tuple[np.ndarray, ...]:
    offsets, trays = cage.offsets_of(larvae), larvae.trays
    if len(trays) != len(offsets):
        raise ValueError("these larvae lie in no beans")
    sizes = np.empty(trays[-1])
    if isinstance(bean_size, np.ndarray) and bean_size.ndim == 2:
        bean_size = np.resize(one_by_cage(cage, "bean_size", bean_size), cage.cages)
        bean_size = bean_size.repeat(np.diff(trays))
    sizes[:] = bean_size
    return offsets, trays, larvae["bean"], larvae["contest"], larvae["fate"], sizes


# A loop over each bean's few larvae would mispredict its end, so all loops here are flat.


@kernel
def _running_counts(
    bean: np.ndarray, is_contest: np.ndarray, fates: np.ndarray, beans: int
) -> tuple[np.ndarray, np.ndarray]:
    """The living larvae in all the beans before each, and the living contest larvae."""
    disorder = np.int32(0)
    for row in range(1, bean.size):
        disorder = np.int32(disorder | (bean[np.uint64(row)] < bean[np.uint64(row - 1)]))
    if disorder or (bean.size and (bean[0] < 0 or bean[-1] >= beans)):
        raise ValueError("larvae must lie in the tray's beans, in order of bean")
    # The two counts share a word, so each larva costs one sum and one write.
    both, so_far = np.zeros(beans + 1, np.int64), 0
    for row in range(bean.size):
        so_far += (fates[row] == 0) * (1 + (np.int64(is_contest[row]) << 32))
        both[np.uint64(bean[row]) + np.uint64(1)] = so_far
    living, rivals, latest = np.empty(beans + 1, np.int32), np.empty(beans + 1, np.int32), 0
    for place in range(beans + 1):
        latest = max(latest, both[place])
        living[place], rivals[place] = latest & 0xFFFFFFFF, latest >> 32
    return living, rivals


@kernel
def _contest(
    streams: np.ndarray,
    offsets: np.ndarray,
    trays: np.ndarray,
    bean: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
) -> None:
    rivals = _running_counts(bean, is_contest, fates, sizes.size)[1]
    # Each winner's place among all the living contest larvae.
    winners, deadly = np.empty(sizes.size, np.int64), np.empty(sizes.size, np.bool_)
    for cage, stream in enumerate(streams):
        for place in range(trays[cage], trays[cage + 1]):
            here = rivals[place + 1] - rivals[place]
            winners[place] = rivals[place] + np.int64(below(stream, place - trays[cage], here))
            deadly[place] = (here > 0) & (sizes[place] <= 1)
    passed = 0
    for row in range(bean.size):
        home, alive = np.uint64(bean[row]), fates[row] == 0
        rival, other = alive & is_contest[row], alive & ~is_contest[row]
        fates[row] += _LOST_CONTEST * ((rival & (passed != winners[home])) | (other & deadly[home]))
        passed += rival


@kernel
def _scramble(
    streams: np.ndarray,
    offsets: np.ndarray,
    trays: np.ndarray,
    bean: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
    sizes: np.ndarray,
    crowdings: np.ndarray,
    weights: np.ndarray,
) -> None:
    living, rivals = _running_counts(bean, is_contest, fates, sizes.size)
    factors = np.empty(sizes.size)
    # The last factor for each crowd, with and without a winner, and what it was worked out from.
    known = np.full((_TABULATED, 2, 3), np.nan)
    for cage in range(streams.size):
        crowding = value_for(crowdings, cage, 0)
        for place in range(trays[cage], trays[cage + 1]):
            contestants = rivals[place + 1] - rivals[place]
            crowd, winners = living[place + 1] - living[place] - contestants, min(contestants, 1)
            room, entry = sizes[place] - winners, min(crowd, _TABULATED - 1)
            same = (known[entry, winners, 0] == room) & (known[entry, winners, 1] == crowding)
            if not same or entry == _TABULATED - 1:
                known[entry, winners, 0], known[entry, winners, 1] = room, crowding
                known[entry, winners, 2] = scramble_factor(crowding, crowd, room)
            factors[place] = known[entry, winners, 2]
    if weights.size:
        by_bean = np.empty((sizes.size, 2))
        for place in range(sizes.size):
            by_bean[place, 0], by_bean[place, 1] = 1.0, weight_of(factors[place])
        for row in range(weights.size):
            scrambles = (fates[row] == 0) & ~is_contest[row]
            weights[row] = by_bean[np.uint64(bean[row]), np.uint64(scrambles)]
    for cage, stream in enumerate(streams):
        rows = rows_of(offsets, cage)
        _crowd_out(stream, factors, bean[rows], is_contest[rows], fates[rows])


@borrowing_kernel
def _crowd_out(
    stream: np.uint64,
    factors: np.ndarray,
    bean: np.ndarray,
    is_contest: np.ndarray,
    fates: np.ndarray,
) -> None:
    for row in range(bean.size):
        dies = uniform(stream, row) >= factors[np.uint64(bean[row])]
        fates[row] += _CROWDED_OUT * ((fates[row] == 0) & ~is_contest[row] & dies)
