"""The posterior means of a series' level and of what it shares, given one sample."""

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, routine
from .kalman import filter_covariances
from .layout import FIRST, NOISE, STOP, AdaptiveArrays, AdaptiveData
from .smoother import DRAW_SIZE, DRAWN_PREVIOUS_CYCLE, DRAWN_Y, condition
from .state_space import (
    INPUT_SIZE,
    MEANS,
    StateVector,
    add_shared,
    factor_as_data,
    inputs_of,
    residuals_of,
    series_model,
    system_of,
)


@routine
def _smoothed(
    system: ndarray, inputs: ndarray, y: ndarray, observed: ndarray, steps: int
) -> ndarray:
    """The [steps, DRAW_SIZE] means of a process. Past its data, no regime has an effect."""
    all_inputs, all_y = np.zeros((steps, INPUT_SIZE), np.float64), np.zeros(steps, np.float64)
    all_observed = np.zeros(steps, np.bool_)
    for t in range(len(y)):
        all_y[t], all_observed[t] = y[t], observed[t]
        for column in range(INPUT_SIZE):
            all_inputs[t, column] = inputs[t, column]
    gains, _ = filter_covariances(system, all_inputs, all_observed)
    means = np.zeros((steps, DRAW_SIZE), np.float64)
    condition(means, StateVector(0.0, 0.0, 0.0, 0.0), system, all_inputs, gains, all_y)
    return means


@kernel
def level_and_shared(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, known: int, stop: int
) -> tuple[ndarray, ndarray]:
    """Each is [stop], and the level is 0 before the series begins.

    The second is what its factors and its links add. Its cluster's factor is the sample's own for
    the first `known` steps, and is extrapolated from there.
    """
    first, last = data.spans[series, FIRST], data.spans[series, STOP]
    system, inputs = series_model(data, arrays, series, first, last)
    y = residuals_of(data, arrays, series, first, last)
    means = _smoothed(system, inputs, y, data.known[series, first:last], stop + 1 - first)
    level, shared = np.zeros(stop, np.float64), np.zeros(stop, np.float64)
    for t in range(stop - first):
        noise = means[t, NOISE] + (inputs[t, MEANS + NOISE] if t < len(y) else 0.0)
        level[first + t] = means[t, DRAWN_Y] - noise - means[t + 1, DRAWN_PREVIOUS_CYCLE]
    cluster, common = arrays.clusters[series], arrays.common
    if arrays.has_factor[cluster]:
        system = system_of(common.dynamics[cluster], common.indicators[cluster])
        inputs = inputs_of(common, cluster, arrays.regimes[cluster], 0, known)
        y, observed = factor_as_data(arrays.factors[cluster], known)
        means = _smoothed(system, inputs, y, observed, stop)
        for t in range(stop):
            shared[t] = arrays.loadings[series] * means[t, DRAWN_Y]
    add_shared(shared, data, arrays, series, 0, sign=1.0)
    return level, shared
