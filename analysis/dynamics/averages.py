"""Long-run means along an orbit, with their errors."""

import math

import numpy as np

from bruchid.abm.compiling import kernel

WINDOWS = 19
# Neighbouring windows share half their steps, which correlates their means by 9/52.
_OVERLAP = 1 + 2 * 9 / 52


@kernel
def window_means(series: np.ndarray, means: np.ndarray) -> None:
    """Fill `means` from half-overlapping windows that fade in and out.

    A sharp end would cut a cycle or a loop at some phase, and leave an error of order 1/steps.
    """
    half = series.size // (means.size + 1)
    first = series.size - half * (means.size + 1)
    for window in range(means.size):
        start, total = first + window * half, 0.0
        for step in range(half):
            along = (step + 0.5) / half
            weight = along * along * (3 - 2 * along)
            total += weight * series[start + step] + (1 - weight) * series[start + half + step]
        means[window] = total / half


def mean_and_error(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the last axis, which holds `window_means`, and its standard error."""
    mean = windows.sum(axis=-1) / WINDOWS
    with np.errstate(invalid="ignore"):
        squares = ((windows - mean[..., None]) ** 2).sum(axis=-1)
    return mean, np.sqrt(squares) * math.sqrt(_OVERLAP / WINDOWS / (WINDOWS - _OVERLAP))
