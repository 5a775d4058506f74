"""Joint draws of a cluster's future given one sample, by ancestral sampling.

A path draws each process's state at its origin. Each step then draws the regime, the factor and the
members in that order, by the equations of `state_space`. The regime has the probabilities

    p(z_t = k) ∝ n_k · G(window_t | regime k)

where n_k is the concentration for a new regime, and the window comes from the path so far.

These are approximations of our own. The counts n_k and G's statistics stay as they are at the
origin, so a new regime lasts one step and draws its effects from the prior. Jumps come at their
recent rate and only in the smaller sizes. The cycle is clipped.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import inlined, kernel
from ...compiled.lanes import LANES
from ...crp.kernels.draws import draw, label_count, padded
from ...crp.kernels.gibbs import regime_sizes, score_regimes
from ...crp.kernels.student import ROW_PARTS, predictives, tally
from .kalman import state_at
from .layout import (
    CYCLE,
    EFFECT_MEAN,
    EFFECT_PARTS,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    JUMPING_KINDS,
    KINDS,
    LEVEL,
    NOISE,
    SLOPE,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .origins import (
    ForecastOrigins,
    draw_origin_states,
    empty_origins,
    fill_factor_origin,
    origins_of,
)
from .priors import (
    BROAD_JUMP_SHARE,
    JUMP_PROBABILITIES,
    JUMP_VARIANCES,
    LARGEST_FORECAST_JUMP,
    NO_EFFECTS,
    SMALLEST_JUMP,
)
from .regime_effects import STATISTICS, draw_effect
from .reweighting import average_step, fill_window, history_of, window_prior
from .state_space import (
    PHI,
    RHO1,
    RHO2,
    STATE_CYCLE,
    STATE_LEVEL,
    STATE_PREVIOUS_CYCLE,
    STATE_SIZE,
    STATE_SLOPE,
    add_regression,
    follows_regimes,
    transition,
)

_NEW_REGIME = -1
# The rows of a step's working space: one effect, the zero statistics of a new regime, and the
# disturbances by kind.
_EFFECT, _NO_STATISTICS, _DISTURBANCES = range(3)
_SCRATCH_SHAPE = (3, STATISTICS)


@inlined
def _jump_variance(rate: float, uniform: float) -> float:
    """The variance that a jump adds, which is 0 unless the uniform number calls for one."""
    for size in range(SMALLEST_JUMP, LARGEST_FORECAST_JUMP + 1 if uniform < rate else 0):
        uniform -= rate * JUMP_PROBABILITIES[size]
        if uniform < 0:
            return JUMP_VARIANCES[size]
    return 0.0


@inlined
def _simulate_step(
    states: ndarray,
    origins: ForecastOrigins,
    place: int,
    processes: ProcessParameters,
    row: int,
    regime: int,
    noise_floor: float,
    scratch: ndarray,
    rng: Generator,
) -> float:
    """Move one process on by a step, and return its y.

    It is at `place` in `states` [rows, STATE_SIZE] and in `origins`, and at `row` in `processes`.
    """
    x = state_at(states, place)
    for kind in range(KINDS):
        deviation, mean, added = origins.deviations[place, kind], 0.0, 0.0
        if kind < JUMPING_KINDS:
            added = _jump_variance(origins.jump_rates[place, kind], rng.random())
        added += (kind == NOISE) * noise_floor
        indicator = processes.indicators[row, kind]
        if indicator != NO_EFFECTS:
            if regime == _NEW_REGIME:
                log_deviation = np.float64(processes.dynamics[row, kind])
                draw_effect(
                    scratch[_EFFECT], scratch[_NO_STATISTICS], indicator, log_deviation, rng
                )
            else:
                for part in range(EFFECT_PARTS):
                    scratch[_EFFECT, part] = processes.effects[row, kind, regime, part]
            added_rho1 = (kind == CYCLE) * scratch[_EFFECT, EFFECT_RHO1]
            mean = scratch[_EFFECT, EFFECT_MEAN] + added_rho1 * x.cycle
            added += scratch[_EFFECT, EFFECT_VARIANCE]
        if added > 0:
            deviation = math.sqrt(deviation * deviation + added)
        scratch[_DISTURBANCES, kind] = mean + deviation * rng.standard_normal()
    systems, limit = origins.systems, origins.cycle_limits[place]
    x = transition(x, systems[place, PHI], systems[place, RHO1], systems[place, RHO2])
    level = x.level + scratch[_DISTURBANCES, LEVEL]
    cycle = min(max(x.cycle + scratch[_DISTURBANCES, CYCLE], -limit), limit)
    states[place, STATE_LEVEL] = level
    states[place, STATE_SLOPE] = x.slope + scratch[_DISTURBANCES, SLOPE]
    states[place, STATE_CYCLE] = cycle
    states[place, STATE_PREVIOUS_CYCLE] = x.previous_cycle
    return level + cycle + scratch[_DISTURBANCES, NOISE]


@kernel
def draw_forecasts(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    members: ndarray,
    start: int,
    stop: int,
    count: int,
    rng: Generator,
) -> ndarray:
    """[count, stop - start, members] joint paths of a cluster.

    Up to the last step at which any member is observed, the sample's own regimes and factor hold,
    which is how values after `start` are conditioned on. Up to its own last value a member repeats
    its data, with NaN at a gap. Its parents and its broad factors are held at their last values.

    `data.design_matrix`, `data.offsets` and `data.noise_floors` must reach `stop`.
    """
    cluster, size = arrays.clusters[members[0]], len(members)
    origins = origins_of(data, arrays, members, start)
    end, uses_regimes = origins.steps[size], follows_regimes(arrays.common, cluster)
    regressions = np.zeros((size, stop - start), np.float64)
    for member, series in enumerate(members):
        add_regression(regressions[member], data, arrays, series, start, sign=1.0)
        uses_regimes = uses_regimes or follows_regimes(arrays.idiosyncratic, series)

    # G in each regime, and in a new one. The table's last row is for the step being drawn.
    history = history_of(data, arrays.loadings, members, max(stop, end))
    values, observed, averages = history.values, history.observed, history.averages
    regimes = arrays.regimes[cluster, : end if uses_regimes else 0]
    table = np.zeros((end + 1, ROW_PARTS, padded(max(data.window, 1))), np.float32)
    for t in range(len(regimes)):
        fill_window(table, t, averages, t, data.window)
    options, concentration = label_count(regimes) + 1, arrays.concentrations[cluster]
    reweighting = predictives(tally(table, regimes, options), window_prior(table))
    counts, log_weights = regime_sizes(regimes, options), np.empty(options + LANES, np.float64)

    paths = np.empty((count, stop - start, size), np.float64)
    states = np.empty((size + arrays.has_factor[cluster], STATE_SIZE), np.float64)
    scratch = np.zeros(_SCRATCH_SHAPE, np.float64)
    common, idiosyncratic, no_floor = arrays.common, arrays.idiosyncratic, 0.0
    for path in range(count):
        draw_origin_states(states, origins, rng)
        for t in range(start, stop):
            regime = arrays.regimes[cluster, t] if t < end else 0
            if t >= end and uses_regimes:
                fill_window(table, end, averages, t, data.window)
                score_regimes(log_weights, reweighting, counts, options, concentration, table, end)
                regime = draw(log_weights, options, rng)
                regime = regime if counts[regime] > 0 else _NEW_REGIME
            factor: float = np.float64(arrays.factors[cluster, min(t, end - 1)])
            if t >= end and arrays.has_factor[cluster]:
                factor = _simulate_step(
                    states, origins, size, common, cluster, regime, no_floor, scratch, rng
                )
            for member, series in enumerate(members):
                if t >= origins.steps[member]:
                    explained = regressions[member, t - start] + arrays.loadings[series] * factor
                    floor = np.float64(data.noise_floors[series, t])
                    values[member, t] = explained + _simulate_step(
                        states, origins, member, idiosyncratic, series, regime, floor, scratch, rng
                    )
                    observed[member, t] = True
                value = values[member, t] if observed[member, t] else np.nan
                paths[path, t - start, member] = value
            if uses_regimes:
                average_step(history, t)
    return paths


@kernel
def draw_broad_factor(
    arrays: AdaptiveArrays, row: int, start: int, stop: int, count: int, rng: Generator
) -> ndarray:
    """[count, stop - start] paths of a broad factor, given the sample's own before `start`."""
    origins, place, no_regime, no_floor = empty_origins(1, BROAD_JUMP_SHARE), 0, 0, 0.0
    origins.steps[place] = start
    fill_factor_origin(origins, arrays.broad_factors[row], arrays.broad, row, arrays.regimes[0])
    paths = np.empty((count, stop - start), np.float64)
    states = np.empty((1, STATE_SIZE), np.float64)
    scratch = np.zeros(_SCRATCH_SHAPE, np.float64)
    for path in range(count):
        draw_origin_states(states, origins, rng)
        for t in range(stop - start):
            paths[path, t] = _simulate_step(
                states, origins, place, arrays.broad, row, no_regime, no_floor, scratch, rng
            )
    return paths
