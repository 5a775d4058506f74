"""The regression terms: a drift, covariates, seasonal lags and harmonics.

A term is a value that says how to compute one row of the design matrix. Series with equal terms
share that row.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..preparation.robust import drift_of
from ..preparation.seasons import Harmonic
from ..preparation.series import PreparedSeries
from ..preparation.specification import Specification
from .fading import faded, fading_rate
from .kernels.layout import PADDING
from .kernels.seasonal_lags import seasonal_lag

# The terms of one group, across all series, share a distribution for their prior variances.
DRIFT, COVARIATE, SEASONAL_LAG, MODULATED = range(4)
FIRST_HARMONIC, SECOND_HARMONIC, HIGHER_HARMONIC = range(4, 7)
GROUPS = 7
# A series' first term is its drift, and its covariates come next.
FIRST_COVARIATE = 1
# The drift's coefficient is the change in this many steps, which puts it on the others' scale.
DRIFT_STEPS = 10

# Each period has two seasonal lags, which remember about 2 cycles and about 7.
_DISCOUNTS = (0.5, 0.85)
# The trend that is taken out of a seasonal lag is that of this many last cycles.
_TREND_CYCLES = 4
# Past the data, a seasonal lag is clipped at this many times its largest size within them.
_LAG_LIMIT = 2.0
_COSINE, _SINE = range(2)
# The span of a harmonic that is not modulated means nothing. With this one, all series share it.
_ANY_SPAN = (0, 1)


@dataclass(frozen=True)
class DriftTerm:
    """A straight line, which may level off after a series' last step; see `fading`."""

    last: int = 0
    rate: float = 0.0

    def at(self, times: ndarray) -> ndarray:
        return (times - faded(times - self.last, self.rate) if self.rate else times) / DRIFT_STEPS

    def departures(self, steps: ndarray, paths: int, rng: Generator) -> ndarray:
        """[paths, steps] from this term, of paths that each draw their own rate."""
        ahead, rates = steps - self.last, rng.exponential(self.rate / np.log(2), (paths, 1))
        return (faded(ahead, self.rate) - faded(ahead, rates)) / DRIFT_STEPS


@dataclass(frozen=True)
class CovariateTerm:
    """One of the terms of a series' covariates."""

    series: int
    index: int


@dataclass(frozen=True)
class SeasonalLagTerm:
    """How a series' own recent cycles differed from its usual one; see `seasonal_lag`."""

    series: int
    period: float
    discount: float

    def over(self, steps: int, values: ndarray) -> ndarray:
        """The term from the series' cleaned values.

        The last values have no cycle centred on them, so a trend would pass for their season. It is
        taken out first. What is left of it may not carry the term far past any size at which its
        coefficient was learnt.
        """
        length = round(self.period)
        drift = drift_of(values[-_TREND_CYCLES * length :], length)
        detrended = values - drift * np.arange(len(values))
        term = seasonal_lag(detrended, float(self.period), self.discount, steps)
        limit = _LAG_LIMIT * np.abs(term[: len(values)]).max()
        return np.clip(term, -limit, limit)


@dataclass(frozen=True)
class HarmonicTerm:
    """The cosine or the sine of a harmonic, modulated if m = `harmonic.modulations` is not 0.

    That multiplies it by cos(π m a) / m, where a runs from 0 to 1 over `span` and then stays at 1.
    Those cosines are the smoothest components of a random walk, and they end flat.
    """

    harmonic: Harmonic
    span: tuple[int, int]
    waveform: int  # _COSINE or _SINE

    def at(self, times: ndarray) -> ndarray:
        (first, stop), (period, order, modulations) = self.span, self.harmonic
        wave = (np.cos, np.sin)[self.waveform](2 * np.pi * times * (order / period))
        if not modulations:
            return wave
        age = np.clip((times - first) / (stop - first), 0, 1)
        return wave * (np.cos(np.pi * modulations * age) / modulations)


Term = DriftTerm | CovariateTerm | SeasonalLagTerm | HarmonicTerm


def drift_term(series: PreparedSeries) -> DriftTerm:
    if not (rate := fading_rate(series)):
        return DriftTerm()
    return DriftTerm(int(np.flatnonzero(~np.isnan(series.values))[-1]), rate)


def terms_of(series: int, specification: Specification, drift: DriftTerm) -> list[tuple[Term, int]]:
    """A series' terms with their groups, in the order in which their coefficients are stored."""
    terms: list[tuple[Term, int]] = [(drift, DRIFT)]
    width = sum(covariate.width for covariate in specification.covariates)
    terms += [(CovariateTerm(series, index), COVARIATE) for index in range(width)]
    terms += [
        (SeasonalLagTerm(series, period, discount), SEASONAL_LAG)
        for period in specification.periods
        for discount in (() if specification.counts else _DISCOUNTS)
    ]
    for harmonic in specification.harmonics:
        plain_group = min(FIRST_HARMONIC + harmonic.order - 1, HIGHER_HARMONIC)
        for modulations in range(harmonic.modulations + 1):
            span, group = (
                (specification.span, MODULATED) if modulations else (_ANY_SPAN, plain_group)
            )
            modulated = harmonic._replace(modulations=modulations)
            terms.append((HarmonicTerm(modulated, span, _COSINE), group))
            if 2 * harmonic.order != harmonic.period:  # That sine is zero at every step.
                terms.append((HarmonicTerm(modulated, span, _SINE), PADDING))
    return terms
