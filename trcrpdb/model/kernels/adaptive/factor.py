"""Moves on a cluster's factor: its path, its scale and its autoregression."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..draws import accepts
from ..jit import leaf, routine
from .kalman import PREVIOUS_CYCLE, RHO1, RHO2
from .tables import (
    CYCLE,
    EXTRA,
    EXTRA_FEEDBACK,
    FEEDBACK,
    FIRST_FACTOR_VARIANCE,
    LEVEL,
    LOADING_VARIANCE,
    NOISE,
    SHIFT,
    VARIANCE,
    Data,
    State,
    autoregression,
)

# The Normal priors of the atanh of the factor's two partial autocorrelations.
LAG_MEANS, LAG_DEVIATIONS = (1.5, -0.1), (1.2, 0.5)
_LONGEST_MEMORY = 5.0


class Drawn(NamedTuple):
    """The shocks of a cluster's members, each over its own span of steps."""

    members: ndarray
    spans: ndarray  # [members, 2]
    systems: ndarray  # [members, SYSTEM]
    plans: ndarray  # [members, steps, 9]
    shocks: ndarray  # [members, steps, 6]


@leaf
def factor_law(state: State, cluster: int, t: int) -> tuple[float, float, float]:
    """The mean and variance of the factor's shock at a step, and what its regime adds to ρ1."""
    if t == 0:
        return 0.0, FIRST_FACTOR_VARIANCE, 0.0
    if state.factor_styles[cluster] == 0:
        return 0.0, 1.0, 0.0
    effects, k = state.factor_effects, state.regimes[cluster, t]
    shift, variance = effects[cluster, k, SHIFT], effects[cluster, k, VARIANCE]
    return np.float64(shift), np.float64(variance), np.float64(effects[cluster, k, FEEDBACK])


@leaf
def factor_shock(factor: ndarray, t: int, rho1: float, rho2: float) -> float:
    """F_t - ρ1 F_t-1 - ρ2 F_t-2, where F is flat before its first step."""
    return factor[t] - (t > 0) * (rho1 * factor[max(t - 1, 0)] + rho2 * factor[max(t - 2, 0)])


@leaf
def _add_row(band: ndarray, t: int, row: tuple[float, float, float], shock: float, weight: float) -> None:
    """Count (shock + row · (δ_t, δ_t-1, δ_t-2))² weight. band[t + 2] is (J_tt, J_t,t-1, J_t,t-2, h_t)."""
    for lag in range(3):
        scaled = weight * row[lag]
        band[t + 2 - lag, 3] -= scaled * shock
        for further in range(lag, 3):
            band[t + 2 - lag, further - lag] += scaled * row[further]


@leaf
def _draw_banded(delta: ndarray, band: ndarray, start: int, rng: Generator) -> None:
    """δ ~ N(J^-1 h, J^-1) over places from `start` on, with δ = 0 before; overwrites the band."""
    for i in range(start, len(band)):
        far = band[i, 2] / band[i - 2, 0] if i - 2 >= start else 0.0
        near = (band[i, 1] - far * band[i - 1, 1]) / band[i - 1, 0] if i - 1 >= start else 0.0
        root = math.sqrt(max(band[i, 0] - near * near - far * far, 1e-13 * band[i, 0]))
        solved = (band[i, 3] - near * band[i - 1, 3] - far * band[i - 2, 3]) / root
        band[i, 0], band[i, 1], band[i, 2], band[i, 3] = root, near, far, solved
    for i in range(len(band) - 1, start - 1, -1):
        rest = band[i, 3] + rng.standard_normal()
        for lag in range(1, min(3, len(band) - i)):
            rest -= band[i + lag, lag] * delta[i + lag]
        delta[i] = rest / band[i, 0]


@leaf
def _absorption(dynamics: ndarray, system: ndarray, frequency: float) -> tuple[float, float, float]:
    """The shares of a series' power at a frequency that are in its noise, level and cycle."""
    rho1, rho2, cosine = system[RHO1], system[RHO2], math.cos(frequency)
    response = 1 + rho1 * rho1 + rho2 * rho2 + 2 * rho1 * (rho2 - 1) * cosine - 2 * rho2 * math.cos(2 * frequency)
    noise = math.exp(2.0 * dynamics[NOISE])
    level = math.exp(2.0 * dynamics[LEVEL]) / (2 - 2 * cosine)
    cycle = math.exp(2.0 * dynamics[CYCLE]) / max(response, 1e-9)
    power = noise + level + cycle
    return noise / power, level / power, cycle / power


@leaf
def _shock_row(
    drawn: Drawn, member: int, shock: int, t: int, share: float
) -> tuple[float, float, float]:
    """How a shock changes with (δ_t, δ_t-1, δ_t-2) when its component gives up `share` of δ."""
    age = t - drawn.spans[member, 0]
    rho1 = drawn.systems[member, RHO1] + drawn.plans[member, t, EXTRA_FEEDBACK]
    previous = 0.0 if shock == NOISE else 1.0 if shock == LEVEL else rho1
    older = drawn.systems[member, RHO2] if shock == CYCLE else 0.0
    return -share, share * previous * (age > 0), share * older * (age > 1)


@routine
def draw_factor(data: Data, state: State, cluster: int, drawn: Drawn, first: int, rng: Generator) -> None:
    """Gibbs for a change δ in the factor from step `first` on, which the members' states take back.

    That leaves every observation as it is, and every shock linear in three neighbouring δ, so the
    precision is banded. How each member spreads δ over its components is free; the best way for a
    randomly chosen frequency is used, so that all frequencies mix.
    """
    factor, steps = state.factors[cluster], state.factors.shape[1]
    lags = state.factor_lags[cluster]
    rho1, rho2 = autoregression(np.float64(lags[0]), np.float64(lags[1]))
    band, delta = np.zeros((steps + 2, 4), np.float64), np.zeros(steps + 2, np.float64)
    for t in range(first, steps):
        mean, variance, feedback = factor_law(state, cluster, t)
        row = (1.0, -(t > 0) * (rho1 + feedback) - (t == 1) * rho2, -(t > 1) * rho2)
        _add_row(band, t, row, factor_shock(factor, t, rho1 + feedback, rho2) - mean, 1 / variance)

    frequency = math.pi * math.exp(-4.0 * rng.random() ** 1.5)
    for applying in range(2):
        for member in range(len(drawn.members)):
            series, system = drawn.members[member], drawn.systems[member]
            shares = _absorption(state.dynamics[series], system, frequency)
            for shock in range(3):
                share = shares[shock] * state.loadings[series]
                for t in range(drawn.spans[member, 0], drawn.spans[member, 1]):
                    row = _shock_row(drawn, member, shock, t, share)
                    if applying:
                        change = row[0] * delta[t + 2] + row[1] * delta[t + 1] + row[2] * delta[t]
                        drawn.shocks[member, t, shock] += change
                        if shock == CYCLE and t > drawn.spans[member, 0]:
                            drawn.shocks[member, t, PREVIOUS_CYCLE] -= share * delta[t + 1]
                    elif shock != NOISE or data.observed[series, t]:
                        # The level before a series starts is free, so its first shock costs nothing.
                        is_free = shock == LEVEL and t == drawn.spans[member, 0]
                        variance = system[shock] + drawn.plans[member, t, EXTRA + shock]
                        _add_row(band, t, row, drawn.shocks[member, t, shock], (not is_free) / variance)
        if not applying:
            _draw_banded(delta, band, first + 2, rng)
    for t in range(first, steps):
        factor[t] += delta[t + 2]


@leaf
def _factor_deviance(state: State, cluster: int, first: float, second: float) -> float:
    rho1, rho2 = autoregression(first, second)
    factor, deviance = state.factors[cluster], 0.0
    for t in range(len(factor)):
        mean, variance, feedback = factor_law(state, cluster, t)
        deviance += (factor_shock(factor, t, rho1 + feedback, rho2) - mean) ** 2 / variance
    return deviance


@leaf
def _lag_penalty(first: float, second: float) -> float:
    if max(abs(first), 2 * abs(second)) > _LONGEST_MEMORY:
        return np.inf
    return ((first - LAG_MEANS[0]) / LAG_DEVIATIONS[0]) ** 2 + ((second - LAG_MEANS[1]) / LAG_DEVIATIONS[1]) ** 2


@leaf
def draw_factor_law(state: State, cluster: int, members: ndarray, rng: Generator) -> None:
    """Random walks on the autoregression, and on a scale that passes from loadings to factor."""
    lags, factor = state.factor_lags[cluster], state.factors[cluster]
    first, second = np.float64(lags[0]), np.float64(lags[1])
    deviance = _factor_deviance(state, cluster, first, second)
    for attempt in range(6):
        stride = 4.0 ** rng.random() / math.sqrt(len(factor)) * rng.standard_normal()
        one, two = (first + 2 * stride, second) if attempt % 2 else (first, second + stride)
        proposed = _factor_deviance(state, cluster, one, two)
        if accepts(0.5 * (deviance + _lag_penalty(first, second) - proposed - _lag_penalty(one, two)), rng):
            first, second, deviance = one, two, proposed
    lags[0], lags[1] = first, second
    if state.factor_styles[cluster] > 0:
        return

    squares, scale = 0.0, 1.0
    for series in members:
        squares += state.loadings[series] ** 2 / LOADING_VARIANCE
    for _ in range(8):
        other = scale * math.exp(1.5 * rng.standard_normal() / math.sqrt(len(factor) + len(members)))
        cost = deviance * (other**2 - scale**2) + squares * (1 / other**2 - 1 / scale**2)
        if accepts((len(factor) - len(members)) * math.log(other / scale) - 0.5 * cost, rng):
            scale = other
    for t in range(len(factor)):
        factor[t] *= scale
    for series in members:
        state.loadings[series] /= scale


@leaf
def draw_prior_factor(factor: ndarray, lags: ndarray, rng: Generator) -> None:
    """A factor and its autoregression from the prior."""
    while True:
        for i in range(2):
            lags[i] = LAG_MEANS[i] + LAG_DEVIATIONS[i] * rng.standard_normal()
        if _lag_penalty(np.float64(lags[0]), np.float64(lags[1])) < np.inf:
            break
    rho1, rho2 = autoregression(np.float64(lags[0]), np.float64(lags[1]))
    factor[0] = math.sqrt(FIRST_FACTOR_VARIANCE) * rng.standard_normal()
    for t in range(1, len(factor)):
        factor[t] = rho1 * factor[t - 1] + rho2 * factor[max(t - 2, 0)] + rng.standard_normal()
