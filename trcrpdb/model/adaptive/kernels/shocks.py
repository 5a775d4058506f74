"""What the values of one process say for a jump of each kind at each step."""

import math

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, leaf
from .kalman import INNOVATION_PRECISION, filter_covariances, filter_means
from .layout import CYCLE, JUMPING_KINDS, KINDS, LEVEL, NOISE, SLOPE
from .smoother import after_last_step, disturbance_of, observe_backwards, step_backwards
from .state_space import ADDED_VARIANCES, CYCLE_AUTOCOVARIANCE, CYCLE_VARIANCE, INPUT_SIZE

_LEAST_SQUARED_Z = 3.0  # Any smaller disturbance has odds that add nothing to a sum.


@kernel
def shock_scores(
    system: ndarray, variances: ndarray, rows: ndarray, observed: ndarray
) -> tuple[ndarray, ndarray, ndarray, float]:
    """The scores u and informations D of `smoother`, v / √F and Σ log F, with each of some `rows`
    [rows, steps] as the values.

    The first three are [rows, KINDS, steps], [KINDS, steps] and [rows, steps], with 0 where nothing
    is observed. `variances` [KINDS, steps] are those of the disturbances. A shock's estimate is
    u / D, with a variance of 1 / D. The cycle's part of P_0 in `system` is overwritten.
    """
    count, steps = rows.shape
    inputs = np.zeros((steps, INPUT_SIZE), np.float64)
    for t in range(steps):
        for kind in range(KINDS):
            inputs[t, ADDED_VARIANCES + kind] = variances[kind, t]
    # The cycle may have no stationary law, so it starts from that of a moderate one.
    system[CYCLE_VARIANCE] = 3 * variances[CYCLE, 0]
    system[CYCLE_AUTOCOVARIANCE] = 2 * variances[CYCLE, 0]
    gains, _ = filter_covariances(system, inputs, observed)
    informations, log_variances = np.zeros((KINDS, steps), np.float64), 0.0
    now = after_last_step()
    for t in range(steps - 1, -1, -1):
        now, noise = observe_backwards(now, gains, 0.0, t)
        if observed[t]:
            log_variances -= math.log(gains[t, INNOVATION_PRECISION])
            for kind in range(JUMPING_KINDS):
                informations[kind, t] = disturbance_of(kind, noise, now).information
            informations[SLOPE, t] = now.n.ss
        now = step_backwards(now, system, inputs, t)
    scores, errors = np.zeros((count, KINDS, steps), np.float64), np.empty(rows.shape, np.float64)
    for row in range(count):
        filter_means(errors[row], system, inputs, gains, rows[row])
        _smooth(scores[row], errors[row], system, inputs, gains, observed)
    return scores, informations, errors, log_variances


@leaf
def _smooth(
    scores: ndarray,
    innovations: ndarray,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    observed: ndarray,
) -> None:
    """Write the scores, and standardise the innovations. Nothing reads N, so it is compiled out."""
    now = after_last_step()
    for t in range(len(innovations) - 1, -1, -1):
        now, noise = observe_backwards(now, gains, innovations[t], t)
        innovations[t] *= math.sqrt(gains[t, INNOVATION_PRECISION])
        if observed[t]:
            scores[NOISE, t], scores[LEVEL, t] = noise.score, now.r.level
            scores[CYCLE, t], scores[SLOPE, t] = now.r.cycle, now.r.slope
        now = step_backwards(now, system, inputs, t)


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
