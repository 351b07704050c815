"""Solving small positive-definite systems inside kernels, without compiling LAPACK's glue."""

import math

import numpy as np

from bruchid.abm.compiling import borrowing_kernel


@borrowing_kernel
def factorise(matrix: np.ndarray) -> bool:
    """Overwrite the lower triangle with L, where matrix = L Lᵀ. False if there is no such L."""
    for row in range(matrix.shape[0]):
        for column in range(row + 1):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= matrix[row, earlier] * matrix[column, earlier]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif 0 < rest < math.inf:
                matrix[row, row] = math.sqrt(rest)
            else:
                return False
    return True


@borrowing_kernel
def solve_damped(
    curvature: np.ndarray,
    slope: np.ndarray,
    damping: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> bool:
    """Fill `step` from (curvature + diag(damping)) step = slope. False if there is no solution.

    Only the lower triangle of `curvature` is read. `factor` is scratch space of its shape.
    """
    for row in range(slope.size):
        for column in range(row + 1):
            factor[row, column] = curvature[row, column]
        factor[row, row] += damping[row]
    if not factorise(factor):
        return False
    for row in range(slope.size):
        rest = slope[row]
        for column in range(row):
            rest -= factor[row, column] * step[column]
        step[row] = rest / factor[row, row]
    for row in range(slope.size - 1, -1, -1):
        for later in range(row + 1, slope.size):
            step[row] -= factor[later, row] * step[later]
        step[row] /= factor[row, row]
    return True
