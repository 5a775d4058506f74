"""The innovations of a cluster's processes, from which `adaptive.held_out` judges each value."""

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, routine
from .kalman import INNOVATION_PRECISION, add_intercept, filter_covariances, state_at, update_mean
from .layout import CYCLE, FIRST, LEVEL, NOISE, STOP, AdaptiveArrays, AdaptiveData
from .reweighting import window_table
from .state_space import (
    ADDED_RHO1,
    ADDED_VARIANCES,
    MEANS,
    PHI,
    RHO1,
    RHO2,
    StateVector,
    factor_as_data,
    inputs_of,
    residuals_of,
    series_model,
    system_of,
    transition,
)

# The columns at each step. The first two are v_t and F_t. The next two are the same without what
# the step's own regime and jumps add, and the last is the filtered cycle at t - 1.
INNOVATION, VARIANCE, BASE_INNOVATION, BASE_VARIANCE, PREVIOUS_CYCLE = range(5)
_COLUMNS = 5
_LEAST_VARIANCE = 1e-9


@routine
def _fill_innovations(
    results: ndarray, system: ndarray, inputs: ndarray, y: ndarray, observed: ndarray
) -> None:
    """Run the Kalman filter, and write the observed rows of `results` [steps, _COLUMNS].

        base innovation = v_t + d_t + Z c_t + (what the regime adds to ρ1) · previous cycle
        base variance   = F_t - (what the inputs add to H_t + Z Q_t Z')

    The base variance is approximate, since it keeps the effect of the regime's ρ1 on P.
    """
    gains, _ = filter_covariances(system, inputs, observed)
    a = StateVector(0.0, 0.0, 0.0, 0.0)
    for t in range(len(y)):
        previous_cycle = a.cycle
        a = transition(a, system[PHI], system[RHO1] + inputs[t, ADDED_RHO1], system[RHO2])
        a = add_intercept(a, inputs, t)
        innovation = y[t] - inputs[t, MEANS + NOISE] - a.level - a.cycle
        a = update_mean(a, state_at(gains, t), innovation)
        if observed[t]:
            added_mean = (
                inputs[t, MEANS + NOISE]
                + inputs[t, MEANS + LEVEL]
                + inputs[t, MEANS + CYCLE]
                + inputs[t, ADDED_RHO1] * previous_cycle
            )
            added_variance = (
                inputs[t, ADDED_VARIANCES + NOISE]
                + inputs[t, ADDED_VARIANCES + LEVEL]
                + inputs[t, ADDED_VARIANCES + CYCLE]
            )
            variance = 1 / gains[t, INNOVATION_PRECISION]
            results[t, INNOVATION], results[t, VARIANCE] = innovation, variance
            results[t, BASE_INNOVATION] = innovation + added_mean
            results[t, BASE_VARIANCE] = max(variance - added_variance, _LEAST_VARIANCE)
            results[t, PREVIOUS_CYCLE] = previous_cycle


@kernel
def cluster_innovations(
    data: AdaptiveData, arrays: AdaptiveArrays, members: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """The [members + 1, steps, _COLUMNS] innovations, and the table of windows and its prior.

    The last row is the factor's. Everything is 0 at a missing step, and for a factor that is not
    there. A member's base variance includes its noise floor.
    """
    cluster, steps = arrays.clusters[members[0]], data.values.shape[1]
    results = np.zeros((len(members) + 1, steps, _COLUMNS), np.float64)
    for member, series in enumerate(members):
        first, stop = data.spans[series, FIRST], data.spans[series, STOP]
        system, inputs = series_model(data, arrays, series, first, stop)
        y = residuals_of(data, arrays, series, first, stop)
        _fill_innovations(
            results[member, first:stop], system, inputs, y, data.known[series, first:stop]
        )
        for t in range(first, stop):
            floor = data.observed[series, t] * data.noise_floors[series, t]
            results[member, t, BASE_VARIANCE] += floor
    if arrays.has_factor[cluster]:
        common = arrays.common
        system = system_of(common.dynamics[cluster], common.indicators[cluster])
        inputs = inputs_of(common, cluster, arrays.regimes[cluster], 0, steps)
        y, observed = factor_as_data(arrays.factors[cluster], steps)
        _fill_innovations(results[len(members)], system, inputs, y, observed)
    table, prior = window_table(data, arrays.loadings, members, spare_columns=0)
    return results, table, prior
