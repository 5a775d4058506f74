"""A greedy search for the jumps from which new or changed steps start. It is not an MCMC move.

Gibbs changes one jump at a time, and so cannot turn a run of outliers into one level shift. This
search adds the most probable jump of any kind and then looks again, much as the outlier detection
of Chen and Liu (1993) does.
"""

import math

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, routine
from .jumps import largest_size
from .kalman import filter_covariances, filter_means
from .layout import FIRST, JUMPING_KINDS, STOP, AdaptiveArrays, AdaptiveData
from .priors import (
    JUMP_PROBABILITIES,
    JUMP_PSEUDO_COUNTS,
    JUMP_PSEUDO_STEPS,
    JUMP_VARIANCES,
    NO_JUMP,
)
from .smoother import after_last_step, disturbance_of, observe_backwards, step_backwards
from .state_space import residuals_of, series_model

_MOST_ROUNDS = 30
# Jumps this many steps apart hardly affect each other's odds, so one round can add both.
_SEPARATION = 25
# A disturbance within three standard errors of 0 cannot overcome the prior odds against a jump.
_LEAST_SQUARED_Z = 9
# The columns that describe the best jump at a step.
_LOG_ODDS, _KIND, _SIZE = range(3)
_COLUMNS = 3


@routine
def _best_jumps(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, offered: ndarray, smallest: int
) -> ndarray:
    """For each step of a series' span, the best jump that it could add, as [steps, _COLUMNS].

    The odds are the likelihood ratio of `jumps` times the prior odds of that kind and size. A row
    is 0 if no jump has odds above 1.
    """
    first, stop = data.spans[series, FIRST], data.spans[series, STOP]
    system, inputs = series_model(data, arrays, series, first, stop)
    gains, _ = filter_covariances(system, inputs, data.observed[series, first:stop])
    innovations = residuals_of(data, arrays, series, first, stop)
    filter_means(innovations, system, inputs, gains, innovations)
    now = after_last_step()
    best = np.zeros((stop - first, _COLUMNS), np.float64)
    is_last = True
    for t in range(stop - first - 1, -1, -1):
        now, noise = observe_backwards(now, gains, innovations[t], t)
        may_jump = offered[first + t] and data.observed[series, first + t]
        for kind in range(JUMPING_KINDS if may_jump else 0):
            score, information, _ = disturbance_of(kind, noise, now)
            has_jump = arrays.idiosyncratic.jumps[series, kind, first + t] != NO_JUMP
            if has_jump or score * score < _LEAST_SQUARED_Z * information:
                continue
            largest = largest_size(kind, is_last, data.never_falls[series])
            for size in range(smallest, largest + 1):
                change = JUMP_VARIANCES[size]
                ratio = max(1 + change * information, 1.0)
                prior_odds = JUMP_PROBABILITIES[size] * JUMP_PSEUDO_COUNTS[kind] / JUMP_PSEUDO_STEPS
                log_odds = 0.5 * (score * score * change / ratio - math.log(ratio))
                log_odds += math.log(prior_odds)
                if log_odds > best[t, _LOG_ODDS]:
                    best[t, _LOG_ODDS], best[t, _KIND], best[t, _SIZE] = log_odds, kind, size
        now = step_backwards(now, system, inputs, t)
        is_last = is_last and not data.observed[series, first + t]
    return best


@kernel
def search_jumps(
    data: AdaptiveData, arrays: AdaptiveArrays, offered: ndarray, smallest: int
) -> None:
    """Clear the idiosyncratic jumps where `offered` [series, steps] is true, and place new ones.

    None has a size below `smallest`.
    """
    for series in range(len(offered)):
        jumps, first, count = arrays.idiosyncratic.jumps[series], data.spans[series, FIRST], 0
        for t in range(offered.shape[1]):
            if offered[series, t]:
                count += 1
                for kind in range(JUMPING_KINDS):
                    jumps[kind, t] = NO_JUMP
        for _ in range(_MOST_ROUNDS if count > 0 else 0):
            best, added = _best_jumps(data, arrays, series, offered[series], smallest), False
            for t in range(len(best)):
                is_best = best[t, _LOG_ODDS] > 0
                if is_best:
                    for other in range(max(t - _SEPARATION, 0), min(t + _SEPARATION, len(best))):
                        is_best = is_best and best[other, _LOG_ODDS] <= best[t, _LOG_ODDS]
                if is_best:
                    jumps[int(best[t, _KIND]), first + t], added = int(best[t, _SIZE]), True
            if not added:
                break
