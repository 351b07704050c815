"""The best optimum from several starts, and the profile intervals around it."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from bruchid.analysis.dynamics.grids import in_threads
from bruchid.analysis.fitting.likelihood import Series
from bruchid.analysis.fitting.model import Model, Optimum
from bruchid.analysis.fitting.problem import first_rows

NORMAL_95 = 1.959964  # A profile drops by half its square, 1.92, at the ends of an interval.
SAME_LIKELIHOOD = 0.01

_DROP = NORMAL_95**2 / 2
_MOST_OPTIMA = 4
_ROWS_EXPLORED = 1_000
_CLOSE_ENOUGH = 0.002
_MOST_TRIES = 60


class Search(NamedTuple):
    optima: list[Optimum]  # The distinct ones, the best first.
    starts: int
    agreeing: int  # The starts that reached the best.
    failed: int  # Those with no finite likelihood.

    @property
    def best(self) -> Optimum:
        return self.optima[0]


class Profiles(NamedTuple):
    """The ends are positions. One that equals a bound of the search was not found before it."""

    best: Optimum
    low: np.ndarray
    high: np.ndarray
    other_optima: list[Optimum]  # Nearly as likely as the best, and separate from it.


def chosen_starts(model: Model, series: Series, count: int) -> list[np.ndarray]:
    """Half are the likeliest of the candidates, and half are spread without regard to that."""
    candidates = model.starts[: 6 * count]
    log_likelihoods = np.array([model.log_likelihood_at(series, start) for start in candidates])
    ranked = np.argsort(-log_likelihoods, kind="stable").tolist()
    spread = np.flatnonzero(log_likelihoods > -math.inf).tolist()
    order = dict.fromkeys([*ranked[: (count + 1) // 2], *spread, *ranked])
    return [candidates[place] for place in list(order)[:count]]


def search(
    model: Model, series: Series, count: int, jobs: int | None, hints: Sequence[np.ndarray] = ()
) -> Search:
    """Maximise from `count` starts and the `hints`. A long series is explored on its opening."""
    opening = first_rows(series, _ROWS_EXPLORED)
    starts = [*hints, *chosen_starts(model, opening, count)]
    reached = in_threads(lambda start: model.maximise(opening, start), starts, jobs)
    optima = _distinct(reached)
    agreeing = sum(
        optimum.log_likelihood > optima[0].log_likelihood - SAME_LIKELIHOOD for optimum in reached
    )
    if opening is not series:
        finalists = [*hints, *(optimum.position for optimum in optima[:3])]
        optima = _distinct(in_threads(lambda start: model.maximise(series, start), finalists, jobs))
    failed = sum(optimum.log_likelihood == -math.inf for optimum in reached)
    return Search(optima, len(starts), agreeing, failed)


def profile_intervals(
    model: Model, series: Series, optima: Sequence[Optimum], jobs: int | None
) -> Profiles:
    """Each parameter's 95% interval, which spans every optimum that is within 1.92 of the best.

    A profile may come upon a better optimum, and then all begins again from there.
    """
    for _ in range(8):
        profiles, higher = _profile_each(model, series, _distinct(optima), jobs)
        if higher is None:
            break
        optima = [model.maximise(series, higher.position), *optima]
    return profiles


def _profile_each(
    model: Model, series: Series, optima: Sequence[Optimum], jobs: int | None
) -> tuple[Profiles, Optimum | None]:
    best = optima[0]
    spanned: list[Optimum] = []
    low, high, higher = best.position, best.position, None
    sides = list(product((0, 1), range(len(model.names))))
    for optimum in optima:
        beyond = np.any((optimum.position < low - 0.01) | (optimum.position > high + 0.01))
        plausible = best.log_likelihood - optimum.log_likelihood < _DROP - SAME_LIKELIHOOD
        if optimum is best or (beyond and plausible and len(spanned) < _MOST_OPTIMA):
            found = in_threads(
                partial(_interval_end, model, series, best.log_likelihood, optimum), sides, jobs
            )
            ends = np.array([end for end, _ in found]).reshape(2, -1)
            low, high = np.minimum(low, ends[0]), np.maximum(high, ends[1])
            spanned.append(optimum)
            if higher := next((met for _, met in found if met), None):
                break
    return Profiles(best, low, high, spanned[1:]), higher


def _distinct(optima: Sequence[Optimum]) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.log_likelihood):
        if not any(
            other.log_likelihood - optimum.log_likelihood < SAME_LIKELIHOOD
            and np.abs(other.position - optimum.position).max(initial=0) < 0.5
            for other in kept
        ):
            kept.append(optimum)
    return kept


def _interval_end(
    model: Model, series: Series, maximum: float, optimum: Optimum, side: tuple[int, int]
) -> tuple[float, Optimum | None]:
    """Where one side of a profile is 1.92 below `maximum`, unless a higher point is met on the way.

    The root of twice the drop is nearly linear in the distance, so secant steps find it.
    """
    end, free = side
    origin, bound = optimum.position[free], model.bounds[end, free]
    room, direction = abs(bound - origin), 1 if end else -1
    inside, inside_position = 0.0, optimum.position
    inside_root = math.sqrt(2 * (maximum - optimum.log_likelihood))
    outside, outside_root, outside_position = math.inf, math.inf, optimum.position
    distance = min(0.05, room)
    for tried in range(_MOST_TRIES):
        if inside >= room:
            return bound, None
        start = inside_position.copy()
        if outside < math.inf:
            start += (outside_position - start) * (distance - inside) / (outside - inside)
        start[free] = bound if distance == room else origin + direction * distance
        met = model.maximise(series, start, holding=free)
        if met.log_likelihood > maximum + SAME_LIKELIHOOD:
            return start[free], met
        root = math.sqrt(2 * max(maximum - met.log_likelihood, 0.0))
        if abs(root - NORMAL_95) < _CLOSE_ENOUGH:
            break
        if root < NORMAL_95:
            inside, inside_root, inside_position = distance, root, met.position
        else:
            outside, outside_root, outside_position = distance, root, met.position
        if outside == math.inf:
            # Short strides keep the other parameters on the ridge.
            distance = min(distance * 1.1 * NORMAL_95 / max(root, 0.3), distance + 1, room)
        elif outside - inside < 1e-4 * outside:
            break
        else:
            share = (NORMAL_95 - inside_root) / (outside_root - inside_root)
            halving = outside_root == math.inf or tried % 4 == 3
            distance = inside + (outside - inside) * (0.5 if halving else share)
    return origin + direction * distance, None
