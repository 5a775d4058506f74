"""The moves on what the regimes do to each disturbance, given the regimes and the emissions.

Within one regime, a column of `emissions` is a regression x = μ + δ r + N(0, σ²) with the conjugate
prior of `priors.EffectPrior`:

    σ² ~ InverseGamma(a, b)        μ ~ N(0, σ² / κ)        δ ~ N(0, σ² / λ)

The column's mixture indicator chooses κ, a and λ / q, and b = a q, where q is the variance in the
process's dynamics. The formulas are the usual ones of the Normal-InverseGamma linear model.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.draws import accepts, below, label_count
from ...crp.kernels.student import (
    COUNT,
    CROSS,
    REGRESSOR,
    REGRESSOR_SQUARES,
    REGRESSOR_SUM,
    SEEN,
    SQUARES,
    SUM,
    VALUE,
)
from .emissions import RegimeEmissions
from .layout import (
    COMMON,
    EFFECT_MEAN,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    KINDS,
    PRIOR_DEVIATION,
    PRIOR_MEAN,
    YOUNG,
    AdaptiveArrays,
    AdaptiveData,
)
from .priors import DYNAMICS_HIGHEST, DYNAMICS_LOWEST, EFFECT_PRIORS, NO_EFFECTS

# A regime has this many sufficient statistics, from COUNT to CROSS.
STATISTICS = 6
# A column that follows the regimes gets this many proposals, since no other move changes its q.
_ATTEMPTS = 6
# The deviation of a proposed step in log √q.
_STEP_SIZE = 0.4
# How many entries of the first state have a variance in proportion to each kind's q.
_INITIAL_STATES = (0, 0, 2, 1)


class EffectPosterior(NamedTuple):
    """σ² ~ InverseGamma(shape, scale), and given σ² the other two parameters are independent:

    μ + δ · pivot ~ N(mean, σ² / kappa)        δ ~ N(rho1, σ² / rho1_precision)
    """

    kappa: float
    shape: float
    scale: float
    rho1_precision: float
    pivot: float
    mean: float
    rho1: float


@leaf
def conjugate_prior(indicator: int, log_deviation: float) -> tuple[float, float, float, float]:
    """κ, a, b and λ, where `log_deviation` is log √q."""
    q, prior = math.exp(2 * log_deviation), EFFECT_PRIORS[indicator]
    return prior.kappa, prior.shape, prior.shape * q, q / prior.ar_deviation**2


@leaf
def _tally(stats: ndarray, column: ndarray, regimes: ndarray) -> None:
    """Write each regime's n, Σx, Σx², Σr, Σr² and Σrx to `stats` [regimes, STATISTICS]."""
    for k in range(len(stats)):
        for statistic in range(STATISTICS):
            stats[k, statistic] = 0.0
    for t, k in enumerate(regimes):
        x, r = np.float64(column[VALUE, t]), np.float64(column[REGRESSOR, t])
        stats[k, COUNT] += column[SEEN, t]
        stats[k, SUM] += x
        stats[k, SQUARES] += x * x
        stats[k, REGRESSOR_SUM] += r
        stats[k, REGRESSOR_SQUARES] += r * r
        stats[k, CROSS] += r * x


@leaf
def _posterior(stats: ndarray, indicator: int, log_deviation: float) -> EffectPosterior:
    """The posterior of one regime, from its `stats` [STATISTICS]. A prime marks an updated value.

    κ' = κ + n         pivot = Σr / κ'               mean = Σx / κ'
    a' = a + n / 2     λ' = λ + Σr² - κ' pivot²      rho1 = (Σrx - κ' pivot mean) / λ'
    b' = b + ½ (Σx² - κ' mean² - λ' rho1²)
    """
    kappa, a, b, rho1_precision = conjugate_prior(indicator, log_deviation)
    kappa += stats[COUNT]
    pivot, mean = stats[REGRESSOR_SUM] / kappa, stats[SUM] / kappa
    rho1_precision += max(stats[REGRESSOR_SQUARES] - kappa * pivot * pivot, 0.0)
    rho1 = (stats[CROSS] - kappa * pivot * mean) / rho1_precision
    b += 0.5 * max(stats[SQUARES] - kappa * mean * mean - rho1_precision * rho1 * rho1, 0.0)
    return EffectPosterior(kappa, a + 0.5 * stats[COUNT], b, rho1_precision, pivot, mean, rho1)


@leaf
def _log_joint(stats: ndarray, indicator: int, log_deviation: float) -> float:
    """log p(indicator) + log p(column | regimes, indicator, q), without the powers of 2π.

    Under NO_EFFECTS each x is N(0, q). Otherwise each regime of `stats` [regimes, STATISTICS] has
    the marginal likelihood

        b^a Γ(a') / (b'^a' Γ(a)) · √(κ λ / (κ' λ'))
    """
    result = math.log(EFFECT_PRIORS[indicator].probability)
    kappa, a, b, rho1_precision = conjugate_prior(indicator, log_deviation)
    constant = a * math.log(b) - math.lgamma(a) if indicator != NO_EFFECTS else 0.0
    for k in range(len(stats)):
        if indicator == NO_EFFECTS:  # Here a / b is 1 / q.
            result -= stats[k, COUNT] * log_deviation + 0.5 * stats[k, SQUARES] * a / b
        else:
            after = _posterior(stats[k], indicator, log_deviation)
            result += constant + math.lgamma(after.shape) - after.shape * math.log(after.scale)
            result += 0.5 * math.log(kappa * rho1_precision / (after.kappa * after.rho1_precision))
    return result


@leaf
def draw_effect(
    effect: ndarray, stats: ndarray, indicator: int, log_deviation: float, rng: Generator
) -> None:
    """Draw one regime's `effect` [EFFECT_PARTS]. If `stats` are all 0, that is from the prior."""
    kappa, a, b, rho1_precision, pivot, mean, rho1 = _posterior(stats, indicator, log_deviation)
    variance = b / rng.standard_gamma(a)
    rho1 += math.sqrt(variance / rho1_precision) * rng.standard_normal()
    effect[EFFECT_MEAN] = mean + math.sqrt(variance / kappa) * rng.standard_normal() - rho1 * pivot
    effect[EFFECT_VARIANCE], effect[EFFECT_RHO1] = variance, rho1


@leaf
def may_follow_regimes(data: AdaptiveData, series: int) -> bool:
    """A low count may not, and a new product has too few values to rule out wild effects."""
    return not data.is_count[series] and data.roles[series] != YOUNG


@routine
def draw_effects(
    arrays: AdaptiveArrays,
    cluster: int,
    members: ndarray,
    data: AdaptiveData,
    emissions: RegimeEmissions,
    dynamics_priors: ndarray,
    rng: Generator,
) -> None:
    """Move each column's indicator and q with its effects integrated out, and then draw those.

    The moves are Metropolis steps with symmetric proposals. If the emissions `may_switch`, the
    first proposes any indicator. A column that then follows the regimes gets five more, which
    propose a step in log √q, and every second time another indicator too. None of those leads to
    NO_EFFECTS, so it does no harm that their number depends on the state. A factor's q stays as it
    is.

    q also scales the prior of the slope's and the cycle's first state, which the ratio allows for.

    `dynamics_priors` is as in `UpdateSettings`. The effects must have room for every regime.
    """
    regimes = arrays.regimes[cluster]
    stats = np.empty((label_count(regimes), STATISTICS), np.float64)
    for column in range(len(emissions.indicators)):
        place, kind = column // KINDS, column % KINDS
        is_factor = place == len(members)
        is_barred = not is_factor and not may_follow_regimes(data, members[place])
        if is_barred and emissions.indicators[column] == NO_EFFECTS:
            continue
        processes, row = (
            (arrays.common, cluster) if is_factor else (arrays.idiosyncratic, members[place])
        )
        role = COMMON if is_factor else data.roles[members[place]]
        mean = dynamics_priors[role, PRIOR_MEAN, kind]
        deviation = dynamics_priors[role, PRIOR_DEVIATION, kind]
        indicator, log_deviation = emissions.indicators[column], emissions.log_deviations[column]
        _tally(stats, emissions.columns[column], regimes)
        log_joint = _log_joint(stats, indicator, log_deviation)
        squares = emissions.initial_squares[column] * math.exp(2 * log_deviation)
        for attempt in range(0 if emissions.may_switch else 1, _ATTEMPTS):
            if attempt > 0 and indicator == NO_EFFECTS:
                break
            other = below(len(EFFECT_PRIORS), rng) if attempt % 2 == 0 else indicator
            step = (attempt > 0 and not is_factor) * _STEP_SIZE
            moved = log_deviation + step * rng.standard_normal()
            cost = 0.5 * ((moved - mean) ** 2 - (log_deviation - mean) ** 2) / deviation**2
            cost += _INITIAL_STATES[kind] * (moved - log_deviation)
            cost += 0.5 * squares * (math.exp(-2 * moved) - math.exp(-2 * log_deviation))
            is_allowed = DYNAMICS_LOWEST[kind] <= moved <= DYNAMICS_HIGHEST[kind] and (
                attempt == 0 or other != NO_EFFECTS
            )
            if is_allowed and (other != indicator or moved != log_deviation):
                proposed = _log_joint(stats, other, moved)
                if accepts(proposed - log_joint - cost, rng):
                    indicator, log_deviation, log_joint = other, moved, proposed
        processes.indicators[row, kind], processes.dynamics[row, kind] = indicator, log_deviation
        for k in range(len(stats) if indicator != NO_EFFECTS else 0):
            draw_effect(processes.effects[row, kind, k], stats[k], indicator, log_deviation, rng)
