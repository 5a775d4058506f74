"""A cluster's regimes, and what they do to each stream of shocks.

Given the shocks, this is the paper's mixture on a table of windows and shocks, so it runs on the
same collapsed kernels. Each stream has a style: not moved by regimes, or one of four priors on how.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..draws import accepts, below, draw_concentration, label_count, padded
from ..gibbs import split_or_merge_regimes, sweep_regimes
from ..jit import kernel, leaf, routine
from ..student import (
    COUNT,
    CROSS,
    PRECISION,
    REGRESSOR,
    REGRESSOR_SQUARES,
    REGRESSOR_SUM,
    SCALE,
    SEEN,
    SHAPE,
    SLOPE_PRECISION,
    SQUARES,
    SUM,
    VALUE,
)
from .dynamics import HIGHEST, LOWEST
from .factor import Drawn, factor_shock
from .jumps import SIZES
from .kalman import PREVIOUS_CYCLE
from .tables import (
    CYCLE,
    EXTRA,
    EXTRA_FEEDBACK,
    FEEDBACK,
    JUMPING,
    NOISE,
    SHIFT,
    SHOCKS,
    VARIANCE,
    Data,
    State,
    autoregression,
)
from .windows import fill_window, gather, window_prior

# By style: none, variance alone, and then ever larger shifts. σ² ~ IG(a, a q), μ ~ N(0, σ² / κ),
# and the feedback has the given deviation when σ² = q.
STYLE_CHANCES = (0.92, 0.02, 0.02, 0.02, 0.02)
_KAPPAS = (1e6, 1e3, 8.0, 0.3, 0.005)
_SHAPES = (1e6, 4.0, 6.0, 3.0, 2.0)
_FEEDBACKS = (1e-4, 1e-3, 0.1, 0.4, 0.05)
_SPLITS = 2


class Streams(NamedTuple):
    """Every member's four streams of shocks, and last the factor's."""

    shocks: ndarray  # [streams, 3, steps] VALUE, SEEN and the REGRESSOR of a cycle
    styles: ndarray  # [streams]
    deviations: ndarray  # [streams] log √q


@routine
def streams_of(data: Data, state: State, cluster: int, drawn: Drawn, rng: Generator) -> Streams:
    """The shocks with their regimes' means put back, and with their jumps drawn and taken out."""
    count, steps = SHOCKS * len(drawn.members) + 1, data.values.shape[1]
    streams = Streams(
        np.zeros((count, 3, steps), np.float32), np.zeros(count, np.int64), np.zeros(count, np.float64)
    )
    for member, series in enumerate(drawn.members):
        plan, shocks = drawn.plans[member], drawn.shocks[member]
        for shock in range(SHOCKS):
            stream = SHOCKS * member + shock
            streams.styles[stream] = state.styles[series, shock]
            streams.deviations[stream] = state.dynamics[series, shock]
            for t in range(drawn.spans[member, 0] + 1, drawn.spans[member, 1]):
                if shock == NOISE and not data.observed[series, t]:
                    continue
                value, jump = shocks[t, shock], (shock == NOISE) * data.noise_floors[series]
                if shock < JUMPING:
                    jump += SIZES[state.jumps[series, shock, t]]
                if jump > 1e-3 * drawn.systems[member, shock]:
                    calm = max(1 - jump / (drawn.systems[member, shock] + plan[t, EXTRA + shock]), 0.0)
                    value = calm * value + math.sqrt(calm * jump) * rng.standard_normal()
                previous = shocks[t, PREVIOUS_CYCLE] if shock == CYCLE else 0.0
                streams.shocks[stream, VALUE, t] = value + plan[t, shock] + plan[t, EXTRA_FEEDBACK] * previous
                streams.shocks[stream, SEEN, t], streams.shocks[stream, REGRESSOR, t] = 1.0, previous
    factor, lags = state.factors[cluster], state.factor_lags[cluster]
    rho1, rho2 = autoregression(np.float64(lags[0]), np.float64(lags[1]))
    streams.styles[-1] = state.factor_styles[cluster]
    for t in range(1, steps if state.shares_shocks[cluster] else 0):
        streams.shocks[-1, VALUE, t] = factor_shock(factor, t, rho1, rho2)
        streams.shocks[-1, SEEN, t], streams.shocks[-1, REGRESSOR, t] = 1.0, factor[t - 1]
    return streams


@leaf
def style_prior(style: int, deviation: float) -> tuple[float, float, float, float]:
    """(κ, a, b, the feedback's precision) of a style, for a stream with log deviation √q."""
    q = math.exp(2 * deviation)
    return _KAPPAS[style], _SHAPES[style], _SHAPES[style] * q, q / _FEEDBACKS[style] ** 2


@routine
def draw_regimes(
    data: Data,
    state: State,
    cluster: int,
    members: ndarray,
    streams: Streams,
    first: int,
    moves: ndarray,
    rng: Generator,
) -> None:
    """Redraw the regimes from step `first` on, with their effects integrated out."""
    regimes, steps, active = state.regimes[cluster], data.values.shape[1], 0
    for style in streams.styles:
        active += style > 0
    rows = np.zeros((steps, 3 if active else 2, padded(max(data.window + active, 1))), np.float32)
    prior = window_prior(rows.shape[1] + 2, rows.shape[2])
    summary = gather(data, state.loadings, members, steps)[4]
    for t in range(steps):
        fill_window(rows, t, summary, t, data.window)
    j = data.window
    for stream, style in enumerate(streams.styles):
        if style > 0:
            kappa, a, b, feedback = style_prior(style, streams.deviations[stream])
            prior[PRECISION, j], prior[SHAPE, j], prior[SCALE, j] = kappa, a, b
            prior[SLOPE_PRECISION, j] = feedback
            for t in range(steps):
                for part in range(3):
                    rows[t, part, j] = streams.shocks[stream, part, t]
            j += 1
    order = np.empty(steps - first, np.int64)
    for t in range(first, steps):
        order[t - first] = t
    sweep_regimes(rows, prior, regimes, state.concentrations[cluster], order, rng)
    if first == 0:
        for _ in range(_SPLITS):
            moves[0] += 1
            moves[1] += split_or_merge_regimes(rows, prior, regimes, state.concentrations[cluster], rng)
        state.concentrations[cluster] = draw_concentration(data.regime_grid, label_count(regimes), steps, rng)


@leaf
def _tally(stats: ndarray, stream: ndarray, regimes: ndarray) -> None:
    for k in range(len(stats)):
        for part in range(6):
            stats[k, part] = 0.0
    for t, k in enumerate(regimes):
        x, r = np.float64(stream[VALUE, t]), np.float64(stream[REGRESSOR, t])
        stats[k, COUNT] += stream[SEEN, t]
        stats[k, SUM] += x
        stats[k, SQUARES] += x * x
        stats[k, REGRESSOR_SUM] += r
        stats[k, REGRESSOR_SQUARES] += r * r
        stats[k, CROSS] += r * x


@leaf
def _posterior(stats: ndarray, style: int, deviation: float) -> tuple[float, ...]:
    """One regime's (κ', a', b', feedback precision, pivot, mean at the pivot, feedback)."""
    kappa, a, b, stiffness = style_prior(style, deviation)
    kappa += stats[COUNT]
    pivot, mean = stats[REGRESSOR_SUM] / kappa, stats[SUM] / kappa
    stiffness += max(stats[REGRESSOR_SQUARES] - kappa * pivot * pivot, 0.0)
    feedback = (stats[CROSS] - kappa * pivot * mean) / stiffness
    b += 0.5 * max(stats[SQUARES] - kappa * mean * mean - stiffness * feedback * feedback, 0.0)
    return kappa, a + 0.5 * stats[COUNT], b, stiffness, pivot, mean, feedback


@leaf
def _log_evidence(stats: ndarray, style: int, deviation: float) -> float:
    """log p(style) + log p(a stream's shocks | regimes, style, q), less the constant."""
    result = math.log(STYLE_CHANCES[style])
    kappa, a, b, stiffness = style_prior(style, deviation)
    base = a * math.log(b) - math.lgamma(a) if style > 0 else 0.0
    for k in range(len(stats)):
        if style == 0:
            result -= stats[k, COUNT] * deviation + 0.5 * stats[k, SQUARES] * a / b
        else:
            after = _posterior(stats[k], style, deviation)
            result += base + math.lgamma(after[1]) - after[1] * math.log(after[2])
            result += 0.5 * math.log(kappa * stiffness / (after[0] * after[3]))
    return result


@leaf
def draw_effect(effect: ndarray, stats: ndarray, style: int, deviation: float, rng: Generator) -> None:
    """One regime's SHIFT, VARIANCE and FEEDBACK; with empty stats, from the prior."""
    kappa, a, b, stiffness, pivot, mean, feedback = _posterior(stats, style, deviation)
    variance = b / rng.standard_gamma(a)
    feedback += math.sqrt(variance / stiffness) * rng.standard_normal()
    effect[SHIFT] = mean + math.sqrt(variance / kappa) * rng.standard_normal() - feedback * pivot
    effect[VARIANCE], effect[FEEDBACK] = variance, feedback


@kernel
def draw_effects(
    state: State, cluster: int, members: ndarray, streams: Streams, prior: ndarray, rng: Generator
) -> None:
    """Move each stream's style and q, and then draw its effects. The state must have room."""
    regimes = state.regimes[cluster]
    stats = np.empty((label_count(regimes), 6), np.float64)
    last = len(streams.styles) - 1
    for stream in range(last + state.shares_shocks[cluster]):
        style, deviation, shock = streams.styles[stream], streams.deviations[stream], stream % SHOCKS
        _tally(stats, streams.shocks[stream], regimes)
        evidence = _log_evidence(stats, style, deviation)
        for attempt in range(6 if style > 0 else 1):
            other = below(len(STYLE_CHANCES), rng) if attempt % 2 == 0 else style
            moved, cost = deviation, 0.0
            if attempt > 0 and stream < last:  # The factor's q is 1.
                moved += 0.4 * rng.standard_normal()
                mean, spread = prior[0, shock], prior[1, shock]
                cost = 0.5 * ((moved - mean) ** 2 - (deviation - mean) ** 2) / spread**2
            if LOWEST[shock] <= moved <= HIGHEST[shock] and (attempt == 0 or min(style, other) > 0):
                proposed = _log_evidence(stats, other, moved)
                if accepts(proposed - evidence - cost, rng):
                    style, deviation, evidence = other, moved, proposed
        if stream < last:
            series = members[stream // SHOCKS]
            state.styles[series, shock], state.dynamics[series, shock] = style, deviation
            effects = state.effects[series, shock]
        else:
            state.factor_styles[cluster], effects = style, state.factor_effects[cluster]
        for k in range(len(stats) if style > 0 else 0):
            draw_effect(effects[k], stats[k], style, deviation, rng)
