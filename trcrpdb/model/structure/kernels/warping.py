"""Dynamic time warping within a band (Sakoe and Chiba, 1978)."""

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel


@kernel
def warped_squares(curves: ndarray, others: ndarray, band: int) -> ndarray:
    """[curves, others] the least sum of squared differences along a path through each pair.

    Both are [count, length]. The inner loop runs over the others, and so is vectorised.
    """
    count, length = others.shape
    columns, squares = np.empty((length, count), np.float32), np.empty((len(curves), count))
    for other in range(count):
        for j in range(length):
            columns[j, other] = others[other, j]
    costs = np.empty((2, length + 1, count), np.float32)
    for one in range(len(curves)):
        for j in range(length + 1):
            for other in range(count):
                costs[0, j, other], costs[1, j, other] = 0.0 if j == 0 else 1e30, 1e30
        for i in range(length):
            last, now, value = costs[i % 2], costs[1 - i % 2], np.float32(curves[one, i])
            first = max(i - band, 0)
            for other in range(count):
                now[first, other] = 1e30
            for j in range(first, min(i + band + 1, length)):
                for other in range(count):
                    least = min(last[j, other], last[j + 1, other], now[j, other])
                    now[j + 1, other] = least + (value - columns[j, other]) ** 2
        for other in range(count):
            squares[one, other] = costs[length % 2, length, other]
    return squares
