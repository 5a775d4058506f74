"""Fisher scoring for `counts.regression`, which states the model.

With W the weights, z the working values, Q the precision of the levels' random walk and R the
ridge, each round solves

    | Q + W   W X        | | level |   | W z   |
    | X'W     X'W X + R  | | β     | = | X'W z |

Q + W is tridiagonal, so the levels are eliminated first, by its factors L D L'.
"""

import math

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, leaf
from ...crp.kernels.cholesky import cholesky

_ROUNDS, _SETTLED, _LONGEST_STEP = 25, 0.02, 1.5
_COEFFICIENT_VARIANCE = 0.25
_FIRST_LEVEL_VARIANCE = 9.0  # about the mean of the series, so that a run of zeros has a level
_LARGEST_VARIANCE = 2.0
_LOG_RANGE = 30.0


@leaf
def _intensity(log: float) -> float:
    return math.exp(min(max(log, -_LOG_RANGE), _LOG_RANGE))


@leaf
def _solve(gram: ndarray, beta: ndarray) -> float:
    """`gram` has the right side as its last row. Write the solution, and return log det."""
    size, log_determinant = len(beta), 0.0
    cholesky(gram, size + 1)  # Its last row is then L^-1 times the right side.
    for j in range(size - 1, -1, -1):
        rest = gram[size, j]
        for i in range(j + 1, size):
            rest -= gram[i, j] * beta[i]
        beta[j] = rest / gram[j, j]
        log_determinant += 2 * math.log(gram[j, j])
    return log_determinant


@kernel
def fisher_scoring(
    values: ndarray,
    columns: ndarray,
    stiffness: ndarray,
    offsets: ndarray,
    logs: ndarray,
    dispersion: float,
    is_unbiased: bool,
) -> tuple[ndarray, ndarray, ndarray, float]:
    """Move `logs` [steps], which leave out the `offsets`, to the mode in place.

    `values` has NaN at gaps, and `stiffness` [steps] is 1 / q_t. Returns μ, the levels, β, and
    twice what Laplace's method takes off the log likelihood.
    """
    steps, size = columns.shape
    means, levels, lifts = np.empty(steps), np.empty(steps), np.zeros(steps)
    diagonal, pivots, beta = np.empty(steps), np.empty(steps), np.empty(size)
    row, forward = np.empty(size + 1), np.zeros((steps + 1, size + 1))
    penalty = 0.0
    for _ in range(_ROUNDS):
        # Row t + 1 of `forward` is that of L^-1 W (X, z).
        gram = np.zeros((size + 1, size + 1))
        for t in range(steps):
            mean, weight = _intensity(offsets[t] + logs[t] + lifts[t]), 0.0
            for j in range(size):
                row[j] = columns[t, j]
            row[size] = 0.0
            if not math.isnan(values[t]):
                weight, row[size] = mean / (1 + dispersion * mean), logs[t] + values[t] / mean - 1
            before = stiffness[t] if t else 1 / _FIRST_LEVEL_VARIANCE
            diagonal[t] = before + (stiffness[t + 1] if t + 1 < steps else 0.0) + weight
            multiplier = stiffness[t] / pivots[t - 1] if t else 0.0
            pivots[t] = diagonal[t] - multiplier * stiffness[t]
            own = forward[t + 1]
            for j in range(size + 1):
                own[j] = weight * row[j] + multiplier * forward[t, j]
            for i in range(size + 1):
                added, removed, sums = weight * row[i], own[i] / pivots[t], gram[i]
                for j in range(i + 1):
                    sums[j] += added * row[j] - removed * own[j]
        for j in range(size):
            gram[j, j] += 1 / _COEFFICIENT_VARIANCE
        penalty, largest, backward = _solve(gram, beta), 0.0, math.inf
        for t in range(steps - 1, -1, -1):
            rest, explained = forward[t + 1, size], 0.0
            for j in range(size):
                rest -= forward[t + 1, j] * beta[j]
                explained += columns[t, j] * beta[j]
            later = stiffness[t + 1] if t + 1 < steps else 0.0
            levels[t] = (rest + (later * levels[t + 1] if later else 0.0)) / pivots[t]
            change = levels[t] + explained - logs[t]
            logs[t] += min(max(change, -_LONGEST_STEP), _LONGEST_STEP)
            change = abs(change)
            if is_unbiased:
                backward = diagonal[t] - later * later / backward
                lift = 0.5 / max(pivots[t] + backward - diagonal[t], 1 / _LARGEST_VARIANCE)
                change, lifts[t] = change + abs(lift - lifts[t]), lift
            largest = max(largest, change)
        if largest < _SETTLED * (1 if is_unbiased else 5):
            break
    penalty += levels[0] ** 2 / _FIRST_LEVEL_VARIANCE
    for j in range(size):
        penalty += beta[j] ** 2 / _COEFFICIENT_VARIANCE
    for t in range(steps):
        means[t] = _intensity(offsets[t] + logs[t] + lifts[t])
        penalty += math.log(pivots[t])
        if t:
            penalty += (levels[t] - levels[t - 1]) ** 2 * stiffness[t] - math.log(stiffness[t])
    return means, levels, beta, penalty
