"""Cholesky's factorisation, for small matrices."""

import math

from numpy import ndarray

from ...compiled.jit import leaf

# A pivot that rounding has left below this share of its diagonal entry is raised to it.
LEAST_PIVOT = 1e-13


@leaf
def cholesky(matrix: ndarray, size: int) -> None:
    """Replace the lower triangle of the leading [size, size] block A with L, where L L' = A.

    A direction with no variance is given a little, so this never fails.
    """
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(rest, LEAST_PIVOT * abs(matrix[i, i]) + 1e-30))
