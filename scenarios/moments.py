"""Means and variances of what larvae in beans add to a total, for the systems' `step_variance`.

Given the mothers, each bean has Poisson numbers of contest and scramble larvae, independently of
the others. Its moments are sums over those numbers. Arrays have a row for each patch.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

# From the weights of larvae that outlived their bean-mates, as (patch, weight), to the mean and
# the mean square of what each adds to a total.
Yield = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_TAIL = 10  # Standard deviations of a Poisson number that are summed, on each side.


def binomial_variance(counts: np.ndarray | float, chances: np.ndarray | float) -> float:
    """Of the number of individuals to whom something happens, each by itself."""
    return float(np.sum(counts * chances * np.maximum(1 - chances, 0)))


def by_weight(chance: np.ndarray | float) -> Yield:
    """With this chance, a larva adds its weight."""
    column = np.reshape(chance, (-1, 1))
    return lambda weights: (column * weights, column * weights**2)


def by_head(chance: float) -> Yield:
    """With this chance, a larva adds 1."""
    return lambda weights: (np.full(weights.shape, chance),) * 2


def as_wasps(chances: np.ndarray | float, survivals: np.ndarray | float) -> Yield:
    """A larva is attacked in at most one of some ways, whose `chances` are (patch, way).

    It then yields that way's survival times its weight, rounded up or down at random.
    """
    ways = np.atleast_2d(chances)[:, None]

    def moments(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wasps = weights[..., None] * survivals
        fraction = wasps % 1
        return (ways * wasps).sum(-1), (ways * (wasps**2 + fraction * (1 - fraction))).sum(-1)

    return moments


class Tray:
    """Beans after the contest and the scramble. Every patch's tray is laid out alike.

    `kinds` has the number and the size of each kind of bean. `contest` and `scramble` are the
    expected larvae of the two types in each patch.
    """

    def __init__(
        self,
        kinds: Sequence[tuple[float, float]],
        contest: np.ndarray | float,
        scramble: np.ndarray | float,
        crowding: float,
    ) -> None:
        numbers, sizes = np.array(kinds, float).T
        self._layouts, self._layout_chances = _layouts(numbers)
        rivals = np.reshape(contest, (-1, 1)) / numbers.sum()
        self._crowds, chances = _poisson(np.reshape(scramble, (-1, 1)) / numbers.sum())
        # The first axis is the winners in the bean: none, or one.
        self._chances = np.stack([np.exp(-rivals) * chances, -np.expm1(-rivals) * chances])
        self._factors = [
            [_scramble_factor(self._crowds, room, crowding) for room in (size, size - 1)]
            for size in sizes
        ]

    def moments(self, winner: Yield, scrambler: Yield | None = None) -> tuple[float, float]:
        """The mean and variance of the sum over all trays. By default both types yield alike."""
        kinds = [self._of_bean(factors, winner, scrambler or winner) for factors in self._factors]
        means, variances = (self._layouts @ np.array(kinds)).T
        mean = self._layout_chances @ means
        return float(mean), float(self._layout_chances @ (variances + (means - mean) ** 2))

    def _of_bean(
        self, factors: list[np.ndarray], winner: Yield, scrambler: Yield
    ) -> tuple[float, float]:
        """Of one bean of a kind in each patch, together."""
        means, variances = np.empty((2, *self._chances.shape))
        for winners, factor in enumerate(factors):
            lives = np.minimum(factor, 1)
            mean, square = (lives * moment for moment in scrambler(np.maximum(factor, 1)))
            means[winners] = self._crowds * mean
            variances[winners] = self._crowds * (square - mean**2)
        mean, square = winner(np.ones((len(self._crowds), 1)))
        means[1] += mean
        variances[1] += square - mean**2
        by_patch = (self._chances * means).sum(axis=(0, 2))[:, None]
        spread = np.maximum(variances, 0) + (means - by_patch) ** 2
        return by_patch.sum(), (self._chances * spread).sum()


def _scramble_factor(crowds: np.ndarray, room: float, crowding: float) -> np.ndarray:
    if room <= 0:
        return np.zeros(crowds.shape)
    excess = np.maximum(crowds, 1) / room - 1
    # Crowding may be infinite, and still spares a larva that just fills its room.
    return np.exp(-np.where(excess == 0, 0, crowding) * excess)


def _poisson(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likely values for each of a column of means, and their chances."""
    reach = math.ceil(_TAIL * (math.sqrt(means.max()) + 1))
    values = np.maximum(np.floor(means) - reach, 0) + np.arange(2 * reach + 1)
    logs = np.zeros(values.shape)
    with np.errstate(divide="ignore"):
        logs[:, 1:] = np.log(means / values[:, 1:]).cumsum(axis=1)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return values, chances / chances.sum(axis=1, keepdims=True)


def _layouts(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole beans of each kind that a tray may have, as (layout, kind), and their chances.

    A fraction of a bean is there with that chance. The kinds lie in turn, from a uniform offset.
    """
    ends = numbers.cumsum()
    whole, fraction = divmod(ends[-1], 1)
    layouts, chances = [], []
    for beans, chance in ((whole, 1 - fraction), (whole + 1, fraction)):
        bounds = np.r_[0, ends / ends[-1] * beans]
        cuts = np.unique(np.r_[bounds % 1, 1])
        offsets = (cuts[:-1, None] + cuts[1:, None]) / 2
        layouts.append(np.diff(np.ceil(bounds - offsets)))
        chances.append(chance * np.diff(cuts))
    return np.concatenate(layouts), np.concatenate(chances)
