"""What a child's forecast should doubt of its parents' last values, which it has yet to follow."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..kernels.layout import (
    CHANGE_DEVIATION,
    FORM,
    IS_RAW,
    LAG,
    PARENT,
    SMOOTHED,
    SQUARED,
    STOP,
    VALUE_DEVIATION,
    AdaptiveArrays,
    AdaptiveData,
)
from ..kernels.priors import SMOOTHING
from .judging import is_replaced

# A change of so many typical ones may be a fault, unless the parent has twice had one nearly as
# big.
_LARGE_CHANGE, _NEARLY, _PRECEDENTS = 5.0, 0.7, 2
# The chance that it is, which rises to the second of these at twice that size.
_FAULT_CHANCES = (0.2, 0.6)


def doubts(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    child: int,
    steps: range,
    count: int,
    generator: Callable[[int], Generator],
) -> ndarray | float:
    """[count, steps] changes to a child's paths. Each parent has its own stream."""
    links, changes = arrays.links[child], 0.0
    first = max(steps.start, int(data.spans[child, STOP]))
    for k in np.flatnonzero(
        (links[:, LAG] > 0) & (links[:, FORM] != SQUARED) & (links[:, IS_RAW] == 0)
    ):
        parent, lag, form = links[k, [PARENT, LAG, FORM]].tolist()
        pending = np.arange(max(first - lag, 1), min(steps.stop - lag, data.spans[parent, STOP]))
        if (errors := _errors(data, parent, pending, count, generator)) is not None:
            ages = np.arange(steps.start, steps.stop) - lag - pending[:, None]
            discount = SMOOTHING * (form == SMOOTHED)
            weights = (ages >= 0) * (1 - discount) * discount ** ages.clip(0)
            changes = changes + arrays.link_coefficients[child, k] * errors @ weights
    return changes


def _errors(
    data: AdaptiveData,
    parent: int,
    pending: ndarray,
    count: int,
    generator: Callable[[int], Generator],
) -> ndarray | None:
    """[count, pending] what a parent's values may really have been, less what a link takes."""
    x = data.values[parent] - data.offsets[parent] - data.spikes[parent]
    has_change = data.observed[parent] & np.roll(data.known[parent], 1)
    sizes = np.abs(np.diff(x, prepend=x[0])) * has_change
    is_guess, is_large = is_replaced(data, parent)[pending], sizes[pending] > _LARGE_CHANGE
    if is_large.any():
        start = int(pending[is_large.argmax()])
        is_large &= np.count_nonzero(sizes[:start] > _NEARLY * sizes[start]) < _PRECEDENTS
    if not (is_guess.any() or is_large.any()):
        return None
    rng, (change, spread) = (
        generator(parent),
        data.moments[parent, [CHANGE_DEVIATION, VALUE_DEVIATION]],
    )
    normals = rng.standard_normal((count, len(pending)))
    if not is_large.any():
        return normals * is_guess
    # From the large change on, a faulty parent has gone on unseen from its value before.
    chance = np.interp(sizes[start], [_LARGE_CHANGE, 2 * _LARGE_CHANGE], _FAULT_CHANCES)
    is_fault = (rng.random((count, 1)) < chance) & (pending >= start)
    deviations = np.minimum(change * np.sqrt((pending - start + 1).clip(0)), spread * 2**0.5)
    return np.where(is_fault, x[start - 1] - x[pending] + deviations * normals, normals * is_guess)
