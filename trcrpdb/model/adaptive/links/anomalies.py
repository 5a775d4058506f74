"""What links add to the judgement of a value; see `adaptive.held_out`.

A child's predictive has its parents in it already. A parent's does not have its children, so each
child at lag 0, with the gain g and the innovation v ~ N(0, F), says that the parent is off by
v / g.

A link passes on all that its parent does, but a fault in one series is in no other. So these two
rules of our own keep it from being blamed on the series at the link's other end.
"""

import numpy as np
from numpy import ndarray

from ..kernels.innovations import INNOVATION, VARIANCE, cluster_innovations
from ..kernels.layout import (
    FORM,
    IS_RAW,
    LAG,
    PADDING,
    PARENT,
    PLAIN,
    SMOOTHED,
    AdaptiveArrays,
    AdaptiveData,
)
from ..kernels.priors import JUMP_VARIANCES, SMOOTHING

# A child is itself at fault if it puts its parent this many deviations from the parent's forecast.
_IMPLAUSIBLE = 4.0


def is_replaced(data: AdaptiveData, parent: int) -> ndarray:
    """[steps] where a spike was taken out. A link has a guess there, which is off by about 1."""
    changes = np.diff(data.spikes[parent], prepend=0)
    is_return = np.isclose(changes, -np.append(0, changes[:-1]))
    return (changes != 0) & ~is_return


def doubt_about_parents(data: AdaptiveData, arrays: AdaptiveArrays, series: int) -> ndarray:
    """[steps] variances, where a parent has a spike, or a jump that may not be shared."""
    variances, links = np.zeros(data.values.shape[1]), arrays.links[series]
    for k in np.flatnonzero(links[:, PARENT] != PADDING).tolist():
        parent, lag, form, is_raw = links[k, [PARENT, LAG, FORM, IS_RAW]].tolist()
        steps = (
            np.flatnonzero(
                arrays.idiosyncratic.jumps[parent, :, 1 : len(variances) - lag].any(axis=0)
            )
            + 1
        )
        x = data.values[parent] - data.offsets[parent] - (not is_raw) * data.spikes[parent]
        changes = (
            (x[steps] - x[steps - 1]) * data.known[parent, steps] * data.known[parent, steps - 1]
        )
        if form != SMOOTHED and not is_raw:
            guesses = is_replaced(data, parent)[: len(variances) - lag]
            variances[lag:] += arrays.link_coefficients[series, k] ** 2 * guesses
        variances[steps + lag] += (
            arrays.link_coefficients[series, k] * changes * (form != SMOOTHED)
        ) ** 2
    return variances


def given_children(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    series: int,
    innovations: ndarray,
    variances: ndarray,
) -> tuple[ndarray, ndarray]:
    """A series' [steps, regimes] innovations and their variances, once its children are seen."""
    links = arrays.links
    is_own = (links[:, :, PARENT] == series) & (links[:, :, LAG] == 0)
    weights = (links[:, :, FORM] == PLAIN) + (1 - SMOOTHING) * (links[:, :, FORM] == SMOOTHED)
    gains = (arrays.link_coefficients * weights * is_own).sum(axis=1)
    if not len(children := np.flatnonzero(gains)):
        return innovations, variances
    # Where a spike was taken out, the children have not been told of it, and say nothing.
    is_seen = data.observed[children] & (np.diff(data.spikes[series], prepend=0) == 0)
    filtered, gains = cluster_innovations(data, arrays, children)[0][:-1], gains[children, None]
    jumps = np.take(JUMP_VARIANCES, arrays.idiosyncratic.jumps[children]).sum(axis=1)
    own_variances = np.maximum(filtered[:, :, VARIANCE] - jumps, 1e-6)
    usual, spread = innovations.mean(axis=1), variances.mean(axis=1)
    errors = (gains * usual + filtered[:, :, INNOVATION]) ** 2 / (gains**2 * spread + own_variances)
    weights = gains / own_variances * (is_seen & (errors < _IMPLAUSIBLE**2))
    precision = 1 / variances + (weights * gains).sum(axis=0)[:, None]
    score = innovations / variances - (weights * filtered[:, :, INNOVATION]).sum(axis=0)[:, None]
    return score / precision, 1 / precision
