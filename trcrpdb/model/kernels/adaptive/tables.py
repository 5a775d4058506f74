"""The arrays that the ADAPTIVE model works on. Values are in units of a typical one-step error.

    y_t     = regression_t + loading · factor_t + level_t + cycle_t + noise shock
    level_t = level_t-1 + slope_t-1 + level shock
    slope_t = φ slope_t-1 + slope shock
    cycle_t = ρ1 cycle_t-1 + ρ2 cycle_t-2 + cycle shock

The cluster's factor is a cycle too. A regime may give any kind of shock its own mean and variance,
and a cycle its own ρ1; a rare jump adds to a shock's variance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..jit import leaf, routine

# The kinds of shock; all but the slope's can jump. In `dynamics` these are log deviations.
NOISE, LEVEL, CYCLE, SLOPE = range(4)
SHOCKS, JUMPING = 4, 3
# The rest of `dynamics`: atanh of φ, and of the cycle's two partial autocorrelations.
DAMPING, FIRST_LAG, SECOND_LAG = range(4, 7)
DYNAMICS = 7
# What a regime gives one kind of shock.
SHIFT, VARIANCE, FEEDBACK = range(3)
# A plan's columns: the shocks' means, then what is added to their variances, then what to ρ1.
EXTRA, EXTRA_FEEDBACK = 4, 8

LOADING_VARIANCE = 0.64
# A factor's level at its first step is all but free.
FIRST_FACTOR_VARIANCE = 100.0


class Data(NamedTuple):
    """What stays fixed while a chain runs."""

    values: ndarray  # [series, steps] 0 where missing
    observed: ndarray  # [series, steps] booleans
    spans: ndarray  # [series, 2] from the first observed step to past the last
    spreads: ndarray  # [series, 3] the values' center and deviation, and their changes' deviation
    noise_floors: ndarray  # [series] a variance that the noise always has
    bank: ndarray  # [steps, terms] every regression term that any series uses
    terms: ndarray  # [series, widest] the terms that each uses, padded with -1
    families: ndarray  # [series, widest] which prior a term has; -1 to share the previous term's
    ladders: ndarray  # [series, 8] the variances that a coefficient's prior can have
    window: int
    regime_grid: ndarray  # the values that a cluster's concentration can take


class State(NamedTuple):
    """One point of a chain. Its reals are float32, which keeps stored samples short and exact."""

    clusters: ndarray  # [series]
    dynamics: ndarray  # [series, DYNAMICS]
    loadings: ndarray  # [series]
    coefficients: ndarray  # [series, widest]
    rungs: ndarray  # [series, widest] places on the ladder
    jumps: ndarray  # [series, JUMPING, steps] sizes by rank, 0 for none
    jump_rates: ndarray  # [series, JUMPING]
    styles: ndarray  # [series, SHOCKS] how far regimes move each shock; 0 is not at all
    effects: ndarray  # [series, SHOCKS, regimes, 3] where the style is not 0
    regimes: ndarray  # [slots, steps]
    concentrations: ndarray  # [slots]
    shares_shocks: ndarray  # [slots] whether the cluster has a factor
    factors: ndarray  # [slots, steps]
    factor_lags: ndarray  # [slots, 2] atanh of the partial autocorrelations
    factor_styles: ndarray  # [slots]
    factor_effects: ndarray  # [slots, regimes, 3]


@leaf
def autoregression(first: float, second: float) -> tuple[float, float]:
    """(ρ1, ρ2) from the atanh of two partial autocorrelations; always stationary."""
    return math.tanh(first) * (1 - math.tanh(second)), math.tanh(second)


@leaf
def term_count(terms: ndarray) -> int:
    """How many of a series' terms are not padding."""
    count = 0
    while count < len(terms) and terms[count] >= 0:
        count += 1
    return count


@leaf
def regression_at(bank: ndarray, terms: ndarray, coefficients: ndarray, t: int) -> float:
    """The sum of a series' terms at one step."""
    value = 0.0
    for j in range(len(terms)):
        if terms[j] < 0:
            break
        value += bank[t, terms[j]] * coefficients[j]
    return value


@routine
def residuals_of(data: Data, state: State, series: int, first: int, stop: int) -> ndarray:
    """A series over some steps, less its regression and its share of the factor."""
    residuals = np.empty(stop - first, np.float64)
    terms, coefficients = data.terms[series], state.coefficients[series]
    factor, loading = state.factors[state.clusters[series]], state.loadings[series]
    for t in range(first, stop):
        explained = regression_at(data.bank, terms, coefficients, t) + loading * np.float64(factor[t])
        residuals[t - first] = data.values[series, t] - explained
    return residuals
