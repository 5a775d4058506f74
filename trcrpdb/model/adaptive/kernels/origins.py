"""Where a forecast starts: the filtered state of each process of a cluster when its data end."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.cholesky import cholesky
from .jumps import recent_jump_rate
from .kalman import filter_covariances, filter_means
from .layout import (
    FIRST,
    JUMPING_KINDS,
    KINDS,
    STOP,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .process_update import ProcessData
from .state_space import (
    STATE_SIZE,
    SYSTEM_SIZE,
    factor_as_data,
    inputs_of,
    residuals_of,
    series_model,
    system_of,
)

# A regime's ρ1 may be explosive. So a forecast keeps a cycle within this multiple of the sum of the
# process's range, its last cycle, and a margin of this many one-step errors.
_CYCLE_LIMIT, _CYCLE_MARGIN = 3.0, 10
# This is added to the diagonal of P, which is singular where the data fix a component.
_JITTER = 1e-9


class ForecastOrigins(NamedTuple):
    """There is a row for each member, and then one for the factor."""

    steps: ndarray  # [rows] the first step to simulate; the factor's is the latest of the members'
    means: ndarray  # [rows, STATE_SIZE] the filter's a
    roots: ndarray  # [rows, STATE_SIZE, STATE_SIZE] the lower Cholesky factor of its P
    systems: ndarray  # [rows, SYSTEM_SIZE]
    deviations: ndarray  # [rows, KINDS] the square roots of the system's variances
    jump_rates: ndarray  # [rows, JUMPING_KINDS]
    cycle_limits: ndarray  # [rows]
    jump_share: float  # of the jumps that the prior expects


@routine
def _fill_origin(
    origins: ForecastOrigins,
    row: int,
    system: ndarray,
    own: ProcessData,
    jumps: ndarray,
) -> None:
    """Filter one process to its origin. This overwrites its y."""
    first, y, known, observed, inputs = own
    gains, covariance = filter_covariances(system, inputs, known)
    lowest, highest = np.inf, -np.inf
    for t in range(len(y)):
        if observed[t]:
            lowest, highest = min(lowest, y[t]), max(highest, y[t])
    mean, root, entry = filter_means(y, system, inputs, gains, y), origins.roots[row], 0
    for i in range(STATE_SIZE):
        origins.means[row, i] = mean[i]
        for j in range(i, STATE_SIZE):
            root[j, i] = covariance[entry] + _JITTER * (i == j)
            entry += 1
    cholesky(root, len(root))
    for i in range(SYSTEM_SIZE):
        origins.systems[row, i] = system[i]
    for kind in range(KINDS):
        origins.deviations[row, kind] = math.sqrt(system[kind])
    for kind in range(JUMPING_KINDS):
        origins.jump_rates[row, kind] = recent_jump_rate(
            jumps, kind, first, known, origins.jump_share
        )
    origins.cycle_limits[row] = _CYCLE_LIMIT * (highest - lowest + abs(mean.cycle) + _CYCLE_MARGIN)


@routine
def empty_origins(rows: int, jump_share: float) -> ForecastOrigins:
    """Room for this many processes."""
    return ForecastOrigins(
        steps=np.zeros(rows, np.int64),
        means=np.zeros((rows, STATE_SIZE), np.float64),
        roots=np.zeros((rows, STATE_SIZE, STATE_SIZE), np.float64),
        systems=np.zeros((rows, SYSTEM_SIZE), np.float64),
        deviations=np.zeros((rows, KINDS), np.float64),
        jump_rates=np.zeros((rows, JUMPING_KINDS), np.float64),
        cycle_limits=np.zeros(rows, np.float64),
        jump_share=jump_share,
    )


@routine
def fill_factor_origin(
    origins: ForecastOrigins,
    factor: ndarray,
    processes: ProcessParameters,
    row: int,
    regimes: ndarray,
) -> None:
    """Filter a factor's path into the last row of `origins`, as far as that row's step."""
    place, first = len(origins.steps) - 1, 0
    system = system_of(processes.dynamics[row], processes.indicators[row])
    inputs = inputs_of(processes, row, regimes, first, origins.steps[place])
    y, known = factor_as_data(factor, origins.steps[place])
    _fill_origin(
        origins, place, system, ProcessData(first, y, known, known, inputs), processes.jumps[row]
    )


@routine
def origins_of(
    data: AdaptiveData, arrays: AdaptiveArrays, members: ndarray, start: int
) -> ForecastOrigins:
    """Filter each member to step `start`, or to the end of its data if that is later."""
    cluster, origins = arrays.clusters[members[0]], empty_origins(len(members) + 1, jump_share=1.0)
    latest = 0
    for member, series in enumerate(members):
        first, stop = data.spans[series, FIRST], max(start, data.spans[series, STOP])
        origins.steps[member], latest = stop, max(stop, latest)
        system, inputs = series_model(data, arrays, series, first, stop)
        y = residuals_of(data, arrays, series, first, stop)
        own = ProcessData(
            first, y, data.known[series, first:stop], data.observed[series, first:stop], inputs
        )
        _fill_origin(origins, member, system, own, arrays.idiosyncratic.jumps[series])
    origins.steps[len(members)] = latest
    if arrays.has_factor[cluster]:
        factor, regimes = arrays.factors[cluster], arrays.regimes[cluster]
        fill_factor_origin(origins, factor, arrays.common, cluster, regimes)
    return origins


@leaf
def draw_origin_states(states: ndarray, origins: ForecastOrigins, rng: Generator) -> None:
    """Draw each row of `states` [rows, STATE_SIZE] from its N(a, P)."""
    for row in range(len(states)):
        for i in range(STATE_SIZE):
            states[row, i] = origins.means[row, i]
        for j in range(STATE_SIZE):
            normal = rng.standard_normal()
            for i in range(j, STATE_SIZE):
                states[row, i] += origins.roots[row, i, j] * normal
