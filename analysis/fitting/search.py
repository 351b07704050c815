"""The highest summit from several starts, and the profile intervals around it."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from bruchid.analysis.dynamics.grids import in_threads
from bruchid.analysis.fitting.likelihood import Series
from bruchid.analysis.fitting.model import Model, Summit
from bruchid.analysis.fitting.problem import first_rows

NORMAL_95 = 1.959964  # A profile falls by half its square, 1.92, at the ends of an interval.
SAME_HEIGHT = 0.01

_FALL = NORMAL_95**2 / 2
_MOST_SUMMITS = 4
_ROWS_EXPLORED = 1_000
_CLOSE_ENOUGH = 0.002
_MOST_TRIES = 60


class Search(NamedTuple):
    summits: list[Summit]  # The distinct ones, the highest first.
    starts: int
    agreeing: int  # The starts that reached the highest.
    failed: int  # Those with no finite likelihood.

    @property
    def best(self) -> Summit:
        return self.summits[0]


class Profiles(NamedTuple):
    """The ends are positions. One that equals a bound of the search was not found before it."""

    best: Summit
    low: np.ndarray
    high: np.ndarray
    apart: list[Summit]  # Nearly as high as the best, and beyond a valley.


def chosen_starts(model: Model, series: Series, count: int) -> list[np.ndarray]:
    """Half are the likeliest of the candidates, and half are spread without regard to that."""
    candidates = model.starts[: 6 * count]
    heights = np.array([model.height_at(series, start) for start in candidates])
    ranked = np.argsort(-heights, kind="stable").tolist()
    spread = np.flatnonzero(heights > -math.inf).tolist()
    order = dict.fromkeys([*ranked[: (count + 1) // 2], *spread, *ranked])
    return [candidates[place] for place in list(order)[:count]]


def search(
    model: Model, series: Series, count: int, jobs: int | None, hints: Sequence[np.ndarray] = ()
) -> Search:
    """Climb from `count` starts and from the `hints`. A long series is explored on its opening."""
    opening = first_rows(series, _ROWS_EXPLORED)
    starts = [*hints, *chosen_starts(model, opening, count)]
    reached = in_threads(lambda start: model.climb(opening, start), starts, jobs)
    summits = _distinct(reached)
    agreeing = sum(summit.height > summits[0].height - SAME_HEIGHT for summit in reached)
    if opening is not series:
        finalists = [*hints, *(summit.position for summit in summits[:3])]
        summits = _distinct(in_threads(lambda start: model.climb(series, start), finalists, jobs))
    failed = sum(summit.height == -math.inf for summit in reached)
    return Search(summits, len(starts), agreeing, failed)


def profile_intervals(
    model: Model, series: Series, summits: Sequence[Summit], jobs: int | None
) -> Profiles:
    """Each parameter's 95% interval, which spans every summit that is within 1.92 of the highest.

    A profile may come upon a higher summit, and then all begins again from there.
    """
    for _ in range(8):
        profiles, higher = _profile_each(model, series, _distinct(summits), jobs)
        if higher is None:
            break
        summits = [model.climb(series, higher.position), *summits]
    return profiles


def _profile_each(
    model: Model, series: Series, summits: Sequence[Summit], jobs: int | None
) -> tuple[Profiles, Summit | None]:
    best = summits[0]
    spanned: list[Summit] = []
    low, high, higher = best.position, best.position, None
    sides = list(product((0, 1), range(len(model.names))))
    for summit in summits:
        beyond = np.any((summit.position < low - 0.01) | (summit.position > high + 0.01))
        plausible = best.height - summit.height < _FALL - SAME_HEIGHT
        if summit is best or (beyond and plausible and len(spanned) < _MOST_SUMMITS):
            found = in_threads(partial(_end, model, series, best.height, summit), sides, jobs)
            ends = np.array([end for end, _ in found]).reshape(2, -1)
            low, high = np.minimum(low, ends[0]), np.maximum(high, ends[1])
            spanned.append(summit)
            if higher := next((met for _, met in found if met), None):
                break
    return Profiles(best, low, high, spanned[1:]), higher


def _distinct(summits: Sequence[Summit]) -> list[Summit]:
    kept: list[Summit] = []
    for summit in sorted(summits, key=lambda summit: -summit.height):
        if not any(
            other.height - summit.height < SAME_HEIGHT
            and np.abs(other.position - summit.position).max(initial=0) < 0.5
            for other in kept
        ):
            kept.append(summit)
    return kept


def _end(
    model: Model, series: Series, top: float, summit: Summit, side: tuple[int, int]
) -> tuple[float, Summit | None]:
    """Where one side of a profile is 1.92 below `top`, unless a higher point is met on the way.

    The root of twice the fall is nearly linear in the distance, so secant steps find it.
    """
    end, free = side
    origin, bound = summit.position[free], model.bounds[end, free]
    room, direction = abs(bound - origin), 1 if end else -1
    inside, inside_position = 0.0, summit.position
    inside_root = math.sqrt(2 * (top - summit.height))
    outside, outside_root, outside_position = math.inf, math.inf, summit.position
    distance = min(0.05, room)
    for tried in range(_MOST_TRIES):
        if inside >= room:
            return bound, None
        start = inside_position.copy()
        if outside < math.inf:
            start += (outside_position - start) * (distance - inside) / (outside - inside)
        start[free] = bound if distance == room else origin + direction * distance
        met = model.climb(series, start, holding=free)
        if met.height > top + SAME_HEIGHT:
            return start[free], met
        root = math.sqrt(2 * max(top - met.height, 0.0))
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
