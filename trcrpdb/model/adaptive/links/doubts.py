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
from .anomalies import is_replaced

# A change of so many typical ones may be a fault, unless two before it were nearly as big.
_LARGE_CHANGE, _NEARLY, _PRECEDENTS = 5.0, 0.7, 2
# The chance that it is, which rises to the second of these at twice that size.
_FAULT_CHANCES = (0.2, 0.6)


def doubts(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    child: int,
    steps: range,
    paths_of: Callable[[int], ndarray],
    generator: Callable[[int], Generator],
) -> ndarray | float:
    """[paths, steps] changes to a child's paths, given its parents'. Each has its own stream."""
    links, changes = arrays.links[child], 0.0
    first = max(steps.start, int(data.spans[child, STOP]))
    is_open = (links[:, LAG] > 0) & (links[:, FORM] != SQUARED) & (links[:, IS_RAW] == 0)
    for k in np.flatnonzero(is_open):
        parent, lag, form = links[k, [PARENT, LAG, FORM]].tolist()
        pending = np.arange(max(first - lag, 1), steps.stop - lag)
        if (errors := _errors(data, parent, pending, steps, paths_of, generator)) is not None:
            passed = np.zeros((len(errors), len(steps)))
            passed[:, pending + lag - steps.start] = errors
            for step in range(len(steps) if form == SMOOTHED else 0):
                before = passed[:, step - 1] if step else 0.0
                passed[:, step] = SMOOTHING * before + (1 - SMOOTHING) * passed[:, step]
            changes = changes + arrays.link_coefficients[child, k] * passed
    return changes


def _errors(
    data: AdaptiveData,
    parent: int,
    pending: ndarray,
    steps: range,
    paths_of: Callable[[int], ndarray],
    generator: Callable[[int], Generator],
) -> ndarray | None:
    """[paths, pending] what a parent's values may really be, less what a link takes."""
    x = data.values[parent] - data.offsets[parent, : data.values.shape[1]] - data.spikes[parent]
    past, ahead = np.split(pending, [pending.searchsorted(data.spans[parent, STOP])])
    has_change = data.observed[parent] & np.roll(data.known[parent], 1)
    sizes = np.abs(np.diff(x, prepend=x[0])) * has_change
    is_guess, start = is_replaced(data, parent)[past], _first_unprecedented(sizes, past)
    if not is_guess.any() and start is None:
        return None
    rng, paths = generator(parent), paths_of(parent)
    uniforms = rng.random((len(paths), 1))
    normals = rng.standard_normal((len(paths), len(pending)))
    guesses = normals * np.pad(is_guess, (0, len(ahead)))
    if start is None:
        return guesses
    # From the large change on, a faulty parent has gone on unseen from its value before. Its own
    # paths go on from the fault, so they are taken back too.
    drawn = (
        paths[:, (ahead - steps.start).clip(0)] - data.offsets[parent, ahead] - data.breaks[parent]
    )
    taken = np.hstack([np.tile(x[past], (len(paths), 1)), drawn])
    change, spread = data.moments[parent, [CHANGE_DEVIATION, VALUE_DEVIATION]]
    deviations = np.minimum(change * np.sqrt((pending - start + 1).clip(0)), spread * 2**0.5)
    chance = np.interp(sizes[start], [_LARGE_CHANGE, 2 * _LARGE_CHANGE], _FAULT_CHANCES)
    is_fault = (uniforms < chance) & (pending >= start)
    return np.where(is_fault, x[start - 1] - taken + deviations * normals, guesses)


def _first_unprecedented(sizes: ndarray, steps: ndarray) -> int | None:
    """The first of some steps to have a large change, unless earlier ones were like it."""
    for step in steps[sizes[steps] > _LARGE_CHANGE][:1].tolist():
        if np.count_nonzero(sizes[:step] > _NEARLY * sizes[step]) < _PRECEDENTS:
            return int(step)
    return None
