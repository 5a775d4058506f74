"""Draws of what was not seen: the future of a cluster, and the gaps of a series."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..draws import draw, label_count, padded
from ..gibbs import regime_sizes, score_regimes
from ..jit import kernel, leaf, routine
from ..lanes import LANES
from ..student import predictives, tally
from .jumps import SHARES, SIZES, plan_of
from .kalman import (
    DRAWN,
    PHI,
    RHO1,
    RHO2,
    SYSTEM,
    advanced,
    draw_shocks,
    filter_errors,
    gains_of,
    system_of,
)
from .regression import cholesky
from .switching import draw_effect
from .tables import (
    CYCLE,
    FEEDBACK,
    JUMPING,
    LEVEL,
    NOISE,
    SHIFT,
    SHOCKS,
    SLOPE,
    VARIANCE,
    Data,
    State,
    autoregression,
    regression_at,
    residuals_of,
)
from .windows import fill_window, gather, summarise_step, window_prior

# The larger jumps are there to explain wild data, and are not forecast.
_LARGEST_FUTURE_JUMP = 3
# A regime's feedback may be explosive, so a cycle is kept within this many times the data's reach.
_REACHES = 3.0


@kernel
def draw_values(data: Data, state: State, series: int, count: int, rng: Generator) -> ndarray:
    """[count, gaps] joint draws of a series' missing values, given one sample."""
    seen, steps, none = data.observed[series], data.values.shape[1], np.int64(0)
    plan, system = plan_of(data, state, series, none, steps), system_of(state.dynamics[series], state.styles[series])
    gains, y = gains_of(system, plan, seen)[0], residuals_of(data, state, series, none, steps)
    shocks = np.empty((steps, DRAWN + 1), np.float64)
    draws = np.empty((count, steps), np.float64)
    gaps = 0
    for i in range(count):
        draw_shocks(shocks, system, plan, gains, y, rng)
        gaps = 0
        for t in range(steps):
            if not seen[t]:  # Its value is held as 0, so its residual is minus what is explained.
                draws[i, gaps] = shocks[t, DRAWN] - y[t]
                gaps += 1
    return draws[:, :gaps]


@routine
def _last_state(data: Data, state: State, series: int, stop: int, law: ndarray) -> ndarray:
    """Write the Cholesky factor and, last, the mean of the state before `stop`; return the system."""
    first = data.spans[series, 0]
    plan, system = plan_of(data, state, series, first, stop), system_of(state.dynamics[series], state.styles[series])
    gains, covariance = gains_of(system, plan, data.observed[series, first:stop])
    y = residuals_of(data, state, series, first, stop)
    mean, place = filter_errors(y, system, plan, gains, y), 0
    for i in range(4):
        law[4, i] = mean[i]
        for j in range(i, 4):
            law[j, i] = covariance[place] + 1e-9 * (i == j)
            place += 1
    cholesky(law, law.shape[1])
    return system


@leaf
def _shock(
    effects: ndarray,
    k: int,
    style: int,
    deviation: float,
    variance: float,
    previous: float,
    scratch: ndarray,
    rng: Generator,
) -> float:
    """A shock of some variance, plus what regime k adds. A negative k is a new regime."""
    if style == 0:
        return math.sqrt(variance) * rng.standard_normal()
    effect = scratch[0]
    if k < 0:
        draw_effect(effect, scratch[1], style, deviation, rng)
    else:
        for part in range(3):
            effect[part] = effects[k, part]
    mean = effect[SHIFT] + effect[FEEDBACK] * previous
    return mean + math.sqrt(variance + effect[VARIANCE]) * rng.standard_normal()


@leaf
def _future_jump(rate: float, uniform: float) -> float:
    """The variance that a jump adds, if one comes."""
    for rank in range(1, _LARGEST_FUTURE_JUMP + 1 if uniform < rate else 0):
        uniform -= rate * SHARES[rank]
        if uniform < 0:
            return SIZES[rank]
    return 0.0


@kernel
def draw_futures(
    data: Data, state: State, members: ndarray, start: int, stop: int, count: int, rng: Generator
) -> ndarray:
    """[count, stop - start, members] joint paths of a cluster. `data.bank` must reach `stop`.

    Up to the last step at which any member is seen, the sample's own regimes and factor hold,
    which is how later values are conditioned on. After it they are drawn ancestrally.
    """
    cluster, size = state.clusters[members[0]], len(members)
    ends, laws = np.empty(size, np.int64), np.zeros((size, 5, 4), np.float64)
    systems, reaches = np.empty((size, SYSTEM), np.float64), np.empty(size, np.float64)
    regressions = np.empty((size, stop - start), np.float64)
    end, switching = start, state.factor_styles[cluster] > 0
    for member, series in enumerate(members):
        ends[member] = max(start, data.spans[series, 1])
        end = max(end, ends[member])
        for i, value in enumerate(_last_state(data, state, series, ends[member], laws[member])):
            systems[member, i] = value
        reaches[member] = _REACHES * (3 * data.spreads[series, 1] + abs(laws[member, 4, 2]) + 10)
        for t in range(start, stop):
            regressions[member, t - start] = regression_at(data.bank, data.terms[series], state.coefficients[series], t)
        for style in state.styles[series]:
            switching = switching or style > 0

    values, seen, spreads, signs, summary = gather(data, state.loadings, members, max(stop, end))
    regimes, factor = state.regimes[cluster, :end], state.factors[cluster]
    rows = np.zeros((end + 1, 2, padded(max(data.window, 1))), np.float32)
    for t in range(end if switching else 0):
        fill_window(rows, t, summary, t, data.window)
    used = label_count(regimes)
    gate = predictives(tally(rows, regimes, used + 1), window_prior(np.int64(4), rows.shape[2]))
    sizes, scores = regime_sizes(regimes, used + 1), np.empty(used + 1 + LANES, np.float64)
    lags, factor_reach = state.factor_lags[cluster], 0.0
    rho1, rho2 = autoregression(np.float64(lags[0]), np.float64(lags[1]))
    for t in range(end):
        factor_reach = max(factor_reach, _REACHES * (abs(factor[t]) + 10))

    paths = np.empty((count, stop - start, size), np.float64)
    x, shocks, scratch = np.empty((size, 4), np.float64), np.empty(4, np.float64), np.zeros((2, 6), np.float64)
    for path in range(count):
        for member in range(size):
            for i in range(4):
                shocks[i], x[member, i] = rng.standard_normal(), laws[member, 4, i]
                for j in range(i + 1):
                    x[member, i] += laws[member, i, j] * shocks[j]
        latest, before = np.float64(factor[end - 1]), np.float64(factor[max(end - 2, 0)])
        for t in range(start, stop):
            k = regimes[t] if t < end else 0
            if t >= end and switching:
                fill_window(rows, end, summary, t, data.window)
                score_regimes(scores, gate, sizes, used + 1, state.concentrations[cluster], rows, end)
                k = draw(scores, used + 1, rng)
                k = k if sizes[k] > 0 else -1
            if t >= end and state.shares_shocks[cluster]:
                style = state.factor_styles[cluster]
                shock = _shock(state.factor_effects[cluster], k, style, 0.0, 1.0 * (style == 0), latest, scratch, rng)
                latest, before = rho1 * latest + rho2 * before + shock, latest
                latest = min(max(latest, -factor_reach), factor_reach) if style > 0 else latest
            shared = np.float64(factor[t]) if t < end else latest
            for member, series in enumerate(members):
                if t >= ends[member]:
                    for kind in range(SHOCKS):
                        variance = systems[member, kind] + (kind == NOISE) * data.noise_floors[series]
                        if kind < JUMPING:
                            variance += _future_jump(np.float64(state.jump_rates[series, kind]), rng.random())
                        previous = x[member, 2] if kind == CYCLE else 0.0
                        style, deviation = state.styles[series, kind], np.float64(state.dynamics[series, kind])
                        shocks[kind] = _shock(state.effects[series, kind], k, style, deviation, variance, previous, scratch, rng)
                    own = (x[member, 0], x[member, 1], x[member, 2], x[member, 3])
                    own = advanced(own, systems[member, PHI], systems[member, RHO1], systems[member, RHO2])
                    x[member, 0], x[member, 1] = own[0] + shocks[LEVEL], own[1] + shocks[SLOPE]
                    x[member, 2], x[member, 3] = min(max(own[2] + shocks[CYCLE], -reaches[member]), reaches[member]), own[3]
                    explained = regressions[member, t - start] + state.loadings[series] * shared
                    values[member, t] = explained + x[member, 0] + x[member, 2] + shocks[NOISE]
                    seen[member, t] = True
                paths[path, t - start, member] = values[member, t] if seen[member, t] else np.nan
            if switching:
                summarise_step(summary, values, seen, spreads, signs, t)
    return paths
