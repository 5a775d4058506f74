"""The forward and backward passes of a Markov chain of regimes (Rabiner, 1989).

weights  [steps, regimes, regimes]  p(z_t = k, y_t | z_t-1 = j, the past), at [t, j, k]
"""

import math

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel

FREEDOM = 8  # of the errors; it is even


@kernel
def smooth_pairs(weights: ndarray) -> float:
    """Replace the weights with p(z_t-1 = j, z_t = k | all the values), and return log p(y).

    Every regime is as likely before the first step.
    """
    steps, regimes, _ = weights.shape
    filtered, log_likelihood = np.zeros((steps + 1, regimes), np.float64), 0.0
    for j in range(regimes):
        filtered[0, j] = 1 / regimes
    for t in range(steps):
        total = 0.0
        for j in range(regimes):
            for k in range(regimes):
                weights[t, j, k] = filtered[t, j] * weights[t, j, k] + 1e-300
                filtered[t + 1, k] += weights[t, j, k]
                total += weights[t, j, k]
        for k in range(regimes):
            for j in range(regimes):
                weights[t, j, k] /= filtered[t + 1, k]  # now p(j | k, the values up to t)
            filtered[t + 1, k] /= total
        log_likelihood += math.log(total)
    for t in range(steps - 1, -1, -1):
        for j in range(regimes):
            filtered[t, j] = 0.0
            for k in range(regimes):
                weights[t, j, k] *= filtered[t + 1, k]
                filtered[t, j] += weights[t, j, k]
    return log_likelihood


@kernel
def expectations(
    errors: ndarray, jumps: ndarray, variances: ndarray, moves: ndarray
) -> tuple[float, ndarray, ndarray, ndarray]:
    """The E step for Student-t errors, which at [t, j, k] are `errors`[t, k] - `jumps`[j, k].

    `moves` has the chances of z_t, for each step or once for all. The results are log p(y) less its
    constant, the pairs of `smooth_pairs`, and two sets of sums over j:

        by_step    [3, steps, regimes]   of p, of p w and of p w jump, where w is the error's weight
        by_regime  [3, regimes]          of p, of p w error² and of p move, over the steps too
    """
    steps, regimes = errors.shape
    pairs = np.empty((steps, regimes, regimes), np.float64)
    tails = np.empty((steps, regimes, regimes), np.float64)
    for t in range(steps):
        for j in range(regimes):
            for k in range(regimes):
                tail = 1 / (1 + (errors[t, k] - jumps[j, k]) ** 2 / (FREEDOM * variances[k]))
                density = tail ** (FREEDOM // 2) * math.sqrt(tail / variances[k])
                tails[t, j, k], pairs[t, j, k] = tail, density * moves[min(t, len(moves) - 1), j, k]
    log_likelihood = smooth_pairs(pairs)
    by_step = np.zeros((3, steps, regimes), np.float64)
    by_regime = np.zeros((3, regimes), np.float64)
    for t in range(steps):
        for j in range(regimes):
            for k in range(regimes):
                pair = pairs[t, j, k]
                weight = pair * tails[t, j, k] * (1 + 1 / FREEDOM)
                by_step[0, t, k] += pair
                by_step[1, t, k] += weight
                by_step[2, t, k] += weight * jumps[j, k]
                by_regime[0, k] += pair
                by_regime[1, k] += weight * (errors[t, k] - jumps[j, k]) ** 2
                by_regime[2, k] += pair * moves[min(t, len(moves) - 1), j, k]
    return log_likelihood, pairs, by_step, by_regime


@kernel
def draw_paths(pairs: ndarray, uniforms: ndarray) -> ndarray:
    """[draws, steps] regimes from the result of `smooth_pairs`, for as many uniforms."""
    steps, regimes, _ = pairs.shape
    paths, chances = np.zeros(uniforms.shape, np.int64), np.zeros(regimes, np.float64)
    for draw in range(len(paths)):
        for t in range(steps):
            total = 0.0
            for k in range(regimes):
                for j in range(regimes):
                    if t == 0 or j == paths[draw, t - 1]:
                        total += pairs[t, j, k]
                chances[k] = total
            for k in range(regimes - 1):
                paths[draw, t] += chances[k] < uniforms[draw, t] * total
    return paths
