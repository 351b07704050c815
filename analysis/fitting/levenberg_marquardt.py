"""Maximising the likelihood within bounds, by reweighted Levenberg–Marquardt steps.

It is a kernel, and not a call to scipy, so that refits share the cores and cost no Python.
"""

import math

import numpy as np

from bruchid.abm.compiling import borrowing_kernel, kernel
from bruchid.analysis.fitting.likelihood import (
    UNSCORED,
    Series,
    Wiring,
    fill_residuals,
    log_likelihood,
)
from bruchid.analysis.linalg import solve_damped

_NUDGE = 1e-7
_LONGEST_STEP = 2.0  # A factor of e² in a large estimate.
_SMALL_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
_FLAT = 1e-6


@kernel
def climb(
    wiring: Wiring,
    series: Series,
    position: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    most_steps: int,
    tolerance: float,
) -> tuple[float, bool]:
    """Move `position` uphill. Returns the log-likelihood there, and whether that is a summit."""
    count, (rows, width) = position.size, series.counts.shape
    now, after = np.zeros(wiring.dimension), np.zeros(wiring.dimension)
    residuals, changes = np.zeros((rows, width)), np.zeros((count, rows, width))
    factors = np.zeros((series.members.shape[0], width, width))
    curvature, scratch = np.zeros((count, count)), np.zeros((count, count))
    slope, step, trial, brakes = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)

    height = -math.inf
    if _predicts(wiring, series, position, now, after, residuals):
        height = log_likelihood(series, residuals, factors)
    damping = 0.01
    for _ in range(most_steps if height > -math.inf else 0):
        for free in range(count):
            if lowest[free] < highest[free]:
                kept = position[free]
                nudge = _NUDGE if kept + _NUDGE < highest[free] else -_NUDGE
                position[free] = kept + nudge
                predicted = _predicts(wiring, series, position, now, after, changes[free])
                position[free] = kept
                if not predicted:
                    return height, False
                _difference(changes[free], residuals, nudge)
                _whiten(series, factors, changes[free])
        _whiten(series, factors, residuals)
        _linearise(changes, residuals, curvature, slope)
        _hold_at_bounds(position, lowest, highest, curvature, slope)

        gain = 0.0
        while not gain > 0:
            if damping > 1e30:
                return height, False
            for free in range(count):
                # The second term keeps an estimate on a plateau from taking the whole step.
                brakes[free] = damping * (curvature[free, free] + _FLAT)
                brakes[free] += (1 + damping) * abs(slope[free]) / (2 * _LONGEST_STEP)
            if solve_damped(curvature, slope, brakes, scratch, step):
                promised = _take_step(position, step, lowest, highest, curvature, slope, trial)
                gain = -math.inf
                if _predicts(wiring, series, trial, now, after, residuals):
                    gain = log_likelihood(series, residuals, factors) - height
                if gain <= 0 <= promised < tolerance:
                    return height, True
                if gain > 0.5 * promised > 0:
                    damping = max(damping / 8, _LEAST_DAMPING)
                    break
                if gain > 0.2 * promised > 0:
                    break
            damping *= 6
        height += gain
        for free in range(count):
            position[free] = trial[free]
        if gain < tolerance and (damping < _SMALL_DAMPING or gain < tolerance / 100):
            return height, True
    return height, False


@kernel
def _predicts(
    wiring: Wiring,
    series: Series,
    position: np.ndarray,
    now: np.ndarray,
    after: np.ndarray,
    residuals: np.ndarray,
) -> bool:
    """Fill the residuals, unless a map that checks itself objects to these values."""
    try:
        fill_residuals(wiring, series, position, now, after, residuals)
    except Exception:  # A kernel can catch no narrower kind.
        return False
    return True


@borrowing_kernel
def _difference(nudged: np.ndarray, residuals: np.ndarray, nudge: float) -> None:
    """Turn the nudged residuals into the predictions' derivatives."""
    for row in range(nudged.shape[0]):
        for species in range(nudged.shape[1]):
            nudged[row, species] = (residuals[row, species] - nudged[row, species]) / nudge


@borrowing_kernel
def _whiten(series: Series, factors: np.ndarray, vectors: np.ndarray) -> None:
    for row in range(vectors.shape[0]):
        group = series.groups[row]
        for species in range(vectors.shape[1] if group != UNSCORED else 0):
            rest = vectors[row, species]
            for earlier in range(species):
                rest -= factors[group, species, earlier] * vectors[row, earlier]
            vectors[row, species] = rest / factors[group, species, species]


@borrowing_kernel
def _linearise(
    changes: np.ndarray, residuals: np.ndarray, curvature: np.ndarray, slope: np.ndarray
) -> None:
    for first in range(slope.size):
        slope[first] = _inner(changes[first], residuals)
        for second in range(first + 1):
            curvature[first, second] = _inner(changes[first], changes[second])
            curvature[second, first] = curvature[first, second]


@borrowing_kernel
def _inner(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for row in range(first.shape[0]):
        of_row = 0.0
        for species in range(first.shape[1]):
            of_row += first[row, species] * second[row, species]
        total += of_row
    return total


@borrowing_kernel
def _hold_at_bounds(
    position: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    curvature: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Take out of the step each estimate that presses against its bound."""
    for free in range(slope.size):
        if position[free] <= lowest[free] if slope[free] < 0 else position[free] >= highest[free]:
            slope[free] = 0.0
            for other in range(slope.size):
                curvature[free, other] = curvature[other, free] = 0.0
            curvature[free, free] = 1.0


@borrowing_kernel
def _take_step(
    position: np.ndarray,
    step: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    curvature: np.ndarray,
    slope: np.ndarray,
    trial: np.ndarray,
) -> float:
    """Fill `trial` with the step, shortened and kept in bounds. Returns its promised gain."""
    longest, promised = _LONGEST_STEP, 0.0
    for free in range(step.size):
        longest = max(longest, abs(step[free]))
    for free in range(step.size):
        target = position[free] + step[free] * _LONGEST_STEP / longest
        trial[free] = min(max(target, lowest[free]), highest[free])
        step[free] = trial[free] - position[free]
    for free in range(step.size):
        promised += step[free] * slope[free]
        for other in range(step.size):
            promised -= step[free] * curvature[free, other] * step[other] / 2
    return promised
