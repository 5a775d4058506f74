"""What the values of one process say for a jump of each kind at each step."""

import math

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel
from .kalman import INNOVATION_PRECISION, filter_covariances, filter_means
from .layout import CYCLE, JUMPING_KINDS, KINDS, SLOPE
from .smoother import after_last_step, disturbance_of, observe_backwards, step_backwards
from .state_space import ADDED_VARIANCES, CYCLE_AUTOCOVARIANCE, CYCLE_VARIANCE, INPUT_SIZE

_LEAST_SQUARED_Z = 3.0  # Any smaller disturbance has odds that add nothing to a sum.


@kernel
def shock_scores(
    system: ndarray, variances: ndarray, y: ndarray, observed: ndarray
) -> tuple[ndarray, ndarray, float, float]:
    """The [KINDS, steps] scores u and informations D of `smoother`, Σ v² / F and Σ log F.

    `variances` [KINDS, steps] are those of the disturbances. A shock's estimate is u / D, with a
    variance of 1 / D. Both are 0 where y is missing. The cycle's part of P_0 in `system` is
    overwritten.
    """
    inputs = np.zeros((len(y), INPUT_SIZE), np.float64)
    for t in range(len(y)):
        for kind in range(KINDS):
            inputs[t, ADDED_VARIANCES + kind] = variances[kind, t]
    # The cycle may have no stationary law, so it starts from that of a moderate one.
    system[CYCLE_VARIANCE] = 3 * variances[CYCLE, 0]
    system[CYCLE_AUTOCOVARIANCE] = 2 * variances[CYCLE, 0]
    gains, _ = filter_covariances(system, inputs, observed)
    innovations = np.empty(len(y), np.float64)
    filter_means(innovations, system, inputs, gains, y)
    scores = np.zeros((KINDS, len(y)), np.float64)
    informations = np.zeros((KINDS, len(y)), np.float64)
    now, squares, log_variances = after_last_step(), 0.0, 0.0
    for t in range(len(y) - 1, -1, -1):
        now, noise = observe_backwards(now, gains, innovations[t], t)
        if observed[t]:
            squares += innovations[t] ** 2 * gains[t, INNOVATION_PRECISION]
            log_variances -= math.log(gains[t, INNOVATION_PRECISION])
            for kind in range(JUMPING_KINDS):
                scores[kind, t], informations[kind, t], _ = disturbance_of(kind, noise, now)
            scores[SLOPE, t], informations[SLOPE, t] = now.r.slope, now.n.ss
        now = step_backwards(now, system, inputs, t)
    return scores, informations, squares, log_variances


@kernel
def jump_odds(
    scores: ndarray,
    informations: ndarray,
    jumps: ndarray,
    sizes: ndarray,
    log_priors: ndarray,
    scales: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:
    """[KINDS, steps] the log odds of a new jump of the best size, those of any size, and that size.

    There is none where `jumps` has one already. `sizes` [KINDS, sizes] are variances, which go with
    the `scales` [steps]. `log_priors` is [2, KINDS, sizes], for the first step and for the others.
    """
    best, totals = np.empty(scores.shape, np.float64), np.empty(scores.shape, np.float64)
    chosen = np.zeros(scores.shape, np.int64)
    for kind in range(KINDS):
        for t in range(scores.shape[1]):
            square, information = scores[kind, t] ** 2, informations[kind, t]
            most, total = -np.inf, 0.0
            if information > 0 and square > _LEAST_SQUARED_Z * information and jumps[kind, t] == 0:
                for size in range(sizes.shape[1]):
                    variance = sizes[kind, size] * scales[t]
                    ratio = 1 + variance * information
                    log_odds = 0.5 * (variance * square / ratio - math.log(ratio))
                    log_odds += log_priors[min(t, 1), kind, size]
                    if log_odds > most:
                        total = total * math.exp(most - log_odds) + 1
                        most, chosen[kind, t] = log_odds, size
                    elif log_odds > most - 20:
                        total += math.exp(log_odds - most)
            best[kind, t], totals[kind, t] = most, most + math.log(total) if total else most
    return best, totals, chosen
