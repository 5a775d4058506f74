"""One series as a linear Gaussian state-space model, given the regimes and the jumps.

A series, less its offsets, its regression, its links and its loadings times their factors, is a
process y. So is a factor. The state x_t of a process is (level, slope, cycle, previous cycle), and

    y_t = Z x_t + d_t + ε_t            ε_t ~ N(0, H_t)
    x_t = T_t x_t-1 + c_t + η_t        η_t ~ N(0, Q_t)

          | 1  1  0     0  |           Z   = (1, 0, 1, 0)
    T_t = | 0  φ  0     0  |           H_t = the noise's variance at t
          | 0  0  ρ1_t  ρ2 |           Q_t = diag(the level's, the slope's, the cycle's, 0)
          | 0  0  1     0  |           d_t, c_t = the means of the same four disturbances

Before the first step the state is N(0, P_0). Its level is nearly diffuse, and its slope and its
cycle have the stationary distributions that they would have without regimes or jumps.

This is a structural time series in the sense of Harvey (1989), with a damped slope and an AR(2)
cycle. The letters are mostly those of Durbin and Koopman (2012), but here η_t leads into step t and
not out of it.

Two arrays hold the matrices:

    system  [SYSTEM_SIZE]         what is constant: the four variances, φ, ρ1, ρ2 and P_0
    inputs  [steps, INPUT_SIZE]   what varies in time: the four means, and what regimes, jumps and
                                  the noise floor add to the four variances and to ρ1

Where regimes set a disturbance's variance, all of it is in `inputs` and the system has 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ...compiled.jit import leaf, routine
from .layout import (
    CYCLE,
    DAMPING,
    EFFECT_MEAN,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    FIRST_PACF,
    JUMPING_KINDS,
    KINDS,
    LEVEL,
    NOISE,
    PADDING,
    SECOND_PACF,
    SLOPE,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .links import add_link, link_count
from .priors import JUMP_VARIANCES, NO_EFFECTS, NO_JUMP

# A system has the variance of each kind of disturbance, and then these. The last three are in P_0.
PHI, RHO1, RHO2, SLOPE_VARIANCE, CYCLE_VARIANCE, CYCLE_AUTOCOVARIANCE = range(4, 10)
SYSTEM_SIZE = 10

# The columns of the inputs. MEANS and ADDED_VARIANCES each start a run with one for each kind.
MEANS, ADDED_VARIANCES, ADDED_RHO1 = 0, 4, 8
INPUT_SIZE = 9

# The places of the state's components in an array.
STATE_LEVEL, STATE_SLOPE, STATE_CYCLE, STATE_PREVIOUS_CYCLE = range(4)
STATE_SIZE = 4
_CACHED_STEPS = 2048  # So many values stay in the processor's nearest cache.


class StateVector(NamedTuple):
    """A state, or any vector of its shape. The entries are all floats or all lanes."""

    level: Any
    slope: Any
    cycle: Any
    previous_cycle: Any


@leaf
def transition(x: StateVector, phi: Any, rho1: Any, rho2: Any) -> StateVector:
    """T x."""
    level, slope, cycle, previous_cycle = x
    return StateVector(level + slope, phi * slope, rho1 * cycle + rho2 * previous_cycle, cycle)


@leaf
def transposed_transition(r: StateVector, phi: float, rho1: float, rho2: float) -> StateVector:
    """T' r."""
    level, slope, cycle, previous_cycle = r
    return StateVector(level, level + phi * slope, rho1 * cycle + previous_cycle, rho2 * cycle)


@leaf
def _tanh(x: float) -> float:
    """The library's is several times slower, for digits near 0 that do not matter here."""
    return 1 - 2 / (math.exp(2.0 * x) + 1)


@leaf
def fill_system(systems: ndarray, lane: int, dynamics: ndarray, indicators: ndarray) -> None:
    """Write one column of `systems` [SYSTEM_SIZE, lanes] from `dynamics` and `indicators` [KINDS].

    The cycle is given by its partial autocorrelations π1 and π2, because any two in (-1, 1) make
    it stationary (Barndorff-Nielsen and Schou, 1973). With σ² the variance of a disturbance,

        ρ1 = π1 (1 - π2)     Var(slope) = σ²_slope / (1 - φ²)
        ρ2 = π2              Var(cycle) = σ²_cycle / ((1 - π1²) (1 - π2²))
                             Cov(cycle, previous cycle) = π1 Var(cycle)
    """
    for kind in range(KINDS):
        systems[kind, lane] = math.exp(2.0 * dynamics[kind])
    phi = _tanh(dynamics[DAMPING])
    pacf1, pacf2 = _tanh(dynamics[FIRST_PACF]), _tanh(dynamics[SECOND_PACF])
    systems[PHI, lane], systems[RHO1, lane], systems[RHO2, lane] = phi, pacf1 * (1 - pacf2), pacf2
    systems[SLOPE_VARIANCE, lane] = systems[SLOPE, lane] / (1 - phi * phi)
    variance = systems[CYCLE, lane] / ((1 - pacf1 * pacf1) * (1 - pacf2 * pacf2))
    systems[CYCLE_VARIANCE, lane], systems[CYCLE_AUTOCOVARIANCE, lane] = variance, variance * pacf1
    for kind in range(KINDS):
        systems[kind, lane] *= indicators[kind] == NO_EFFECTS


@routine
def system_of(dynamics: ndarray, indicators: ndarray) -> ndarray:
    """The [SYSTEM_SIZE] system of one process."""
    systems = np.empty((SYSTEM_SIZE, 1), np.float64)
    fill_system(systems, 0, dynamics, indicators)
    return systems.reshape(SYSTEM_SIZE)


@routine
def inputs_of(
    processes: ProcessParameters, row: int, regimes: ndarray, first: int, stop: int
) -> ndarray:
    """The [stop - first, INPUT_SIZE] inputs that its regimes and jumps give one process."""
    inputs = np.zeros((stop - first, INPUT_SIZE), np.float64)
    for kind in range(KINDS):
        effects = processes.effects[row, kind]
        if processes.indicators[row, kind] != NO_EFFECTS:
            for t in range(first, stop):
                inputs[t - first, MEANS + kind] = effects[regimes[t], EFFECT_MEAN]
                inputs[t - first, ADDED_VARIANCES + kind] = effects[regimes[t], EFFECT_VARIANCE]
                if kind == CYCLE:
                    inputs[t - first, ADDED_RHO1] = effects[regimes[t], EFFECT_RHO1]
    for kind in range(JUMPING_KINDS):
        jumps = processes.jumps[row, kind, first:stop]
        for t in range(stop - first):
            if jumps[t] != NO_JUMP:
                inputs[t, ADDED_VARIANCES + kind] += JUMP_VARIANCES[jumps[t]]
    return inputs


@leaf
def follows_regimes(processes: ProcessParameters, row: int) -> bool:
    """Whether regimes have an effect on any disturbance of one process."""
    indicators = processes.indicators[row]
    return indicators[NOISE] + indicators[LEVEL] + indicators[CYCLE] + indicators[SLOPE] > 0


@routine
def series_model(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, first: int, stop: int
) -> tuple[ndarray, ndarray]:
    """The system of a series' idiosyncratic process, and its inputs over some steps."""
    regimes, processes = arrays.regimes[arrays.clusters[series]], arrays.idiosyncratic
    inputs = inputs_of(processes, series, regimes, first, stop)
    for t in range(first, stop):
        inputs[t - first, ADDED_VARIANCES + NOISE] += data.noise_floors[series, t]
    return system_of(processes.dynamics[series], processes.indicators[series]), inputs


@leaf
def term_count(terms: ndarray) -> int:
    """How many of a series' terms are not padding."""
    count = 0
    while count < len(terms) and terms[count] >= 0:
        count += 1
    return count


@leaf
def add_regression(
    values: ndarray,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    series: int,
    first: int,
    sign: float,
) -> None:
    """Add `sign` times a series' offsets, regression, links and broad factors to `values`.

    They start at step `first`.
    """
    for t in range(len(values)):
        values[t] += sign * np.float64(data.offsets[series, first + t])
    count = term_count(data.terms[series])
    for start in range(0, len(values), _CACHED_STEPS):
        some = values[start : start + _CACHED_STEPS]
        for j in range(count):
            term = data.design_matrix[data.terms[series, j], first + start :]
            coefficient = sign * arrays.coefficients[series, j]
            for t in range(len(some)):
                some[t] += coefficient * term[t]
    add_shared(values, data, arrays, series, first, sign)


@leaf
def add_shared(
    values: ndarray,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    series: int,
    first: int,
    sign: float,
) -> None:
    """The same for the links and the broad factors alone, which keep their last values."""
    for grouping, row in enumerate(data.broad_rows[series]):
        if row != PADDING:
            factor, loading = arrays.broad_factors[row], arrays.broad_loadings[series, grouping]
            for t in range(len(values)):
                values[t] += sign * loading * factor[min(first + t, len(factor) - 1)]
    for k in range(link_count(arrays.links[series])):
        coefficient = sign * arrays.link_coefficients[series, k]
        add_link(values, data, series, arrays.links[series, k], first, coefficient)


@routine
def residuals_of(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, first: int, stop: int
) -> ndarray:
    """The y of a series over some steps: its values less all that explains them."""
    residuals = np.empty(stop - first, np.float64)
    factor, loading = arrays.factors[arrays.clusters[series]], arrays.loadings[series]
    for t in range(first, stop):
        residuals[t - first] = data.values[series, t] - loading * np.float64(factor[t])
    add_regression(residuals, data, arrays, series, first, sign=-1.0)
    return residuals


@routine
def factor_as_data(factor: ndarray, stop: int) -> tuple[ndarray, ndarray]:
    """The y of a factor over its first steps, and a mask which says that all are observed."""
    y, observed = np.empty(stop, np.float64), np.empty(stop, np.bool_)
    for t in range(stop):
        y[t], observed[t] = factor[t], True
    return y, observed
