"""What the regimes emit at about one distance ahead, and how far off that has been.

A scaled value is the sum of a regression that all windows share and of its regime's own, whose
prior is near 0. The history is cut into folds of time, and each error here is that of a fit which
has not seen its fold. So the intervals allow for overfitting, and for series that err together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .regression import (
    FOLDS,
    REGIME_RIDGE,
    SHARED_RIDGE,
    fits_by_fold,
    robust_weights,
    spread_fit,
)

LEVELS = (0.1, 0.5, 0.9)
_SERIES_PSEUDO_COUNT = 10.0  # windows, which draw a series' own spread towards the population's
# Half of the full trust is earned by so many stretches of the history that do not overlap, and by
# so many examples in a window's own regime.
_HALF_TRUSTED_STRETCHES, _HALF_TRUSTED_EXAMPLES = 45, 15
_OLDEST_WEIGHT = 0.05  # of a series' first error, beside its last
_SPREAD_SAMPLES = 2  # whose regimes have spreads of their own


class Customers(NamedTuple):
    """Some windows as the regimes see them. Each array has a row for each."""

    series: ndarray
    traits: ndarray  # standardised
    chances: Sequence[ndarray]  # for each sample, [windows, regimes]

    def at(self, rows: ndarray) -> "Customers":
        return Customers(self.series[rows], self.traits[rows], [own[rows] for own in self.chances])

    @property
    def spread_terms(self) -> ndarray:
        constant = np.full(len(self.traits), 10, np.float32)  # It is large, to escape the ridge.
        return np.column_stack([self.traits, 0.3 * self.traits**2, constant])


class Examples(NamedTuple):
    """Past windows, each with one later value."""

    customers: Customers
    seats: Sequence[ndarray]  # for each sample, the regime of each
    regressors: ndarray  # [windows, regressors]
    volatilities: ndarray  # [windows, terms]
    targets: ndarray
    times: ndarray  # of the targets
    ahead: int  # about how far those are from the windows


class Emission(NamedTuple):
    """For the latest window of each series, with the regimes averaged over."""

    coefficients: ndarray  # [series, regressors]
    log_spreads: ndarray  # [series] but for what differs from step to step
    step_slopes: ndarray  # of a log spread on the terms that do differ
    errors: ndarray  # [LEVELS] in units of the spread
    trust: ndarray  # [series] from 0 to 1

    def quantiles(self, series: ndarray, regressors: ndarray, volatilities: ndarray) -> ndarray:
        """[LEVELS, rows]. No row's rounding depends on the others, as it would in a product."""
        centers = np.einsum("ij,ij->i", regressors, self.coefficients[series], dtype=float)
        by_step = np.einsum("ij,j->i", _step_terms(centers, volatilities), self.step_slopes)
        spreads = np.exp((self.log_spreads[series] + by_step).clip(max=9))
        return centers + spreads * self.errors[:, None]


class FittedEmission(NamedTuple):
    """For any window. The lists have an entry for each sample."""

    shared: ndarray  # [regressors]
    by_regime: list[ndarray]  # [regimes, regressors]
    supports: list[ndarray]  # [regimes] near 0 where few windows were followed so far ahead
    slopes: ndarray  # of a log spread, on a window's traits and regimes
    by_series: ndarray  # what each adds to that
    step_slopes: ndarray
    errors: ndarray
    evidence: float

    def at(self, latest: Customers) -> Emission:
        coefficients, supports = np.tile(self.shared, (len(latest.series), 1)), []
        for own, support, chances in zip(
            self.by_regime, self.supports, latest.chances, strict=True
        ):
            coefficients += chances @ own
            supports.append(chances @ support)
        log_spreads = _with_regimes(latest) @ self.slopes + self.by_series
        trust = np.mean(supports, axis=0) * self.evidence
        return Emission(coefficients, log_spreads, self.step_slopes, self.errors, trust)


def fit_emission(examples: Examples, size: int) -> FittedEmission:
    """For a population of so many series."""
    past, seats, x, volatilities, y, times, _ = examples
    weights, variance = robust_weights(x, y, np.column_stack([past.spread_terms, volatilities]))
    folds = np.quantile(times, np.arange(1, FOLDS) / FOLDS).searchsorted(times)
    table, origin = np.column_stack([x, y]) * np.sqrt(weights)[:, None], np.zeros(x.shape[1])
    [shared] = fits_by_fold(table, folds, 0 * folds, 1, origin, SHARED_RIDGE * variance)
    by_sample, supports = [], []
    for seat, chances in zip(seats, past.chances, strict=True):
        own = fits_by_fold(table, folds, seat, chances.shape[1], shared, REGIME_RIDGE * variance)
        by_sample.append(own / len(seats))
        supports.append(_trust(np.bincount(seat, minlength=len(own)), _HALF_TRUSTED_EXAMPLES))
    centers = np.empty(len(y), np.float32)
    for fold in range(FOLDS):
        rows = np.flatnonzero(folds == fold)
        held_out = x[rows]
        centers[rows] = held_out @ shared[fold]
        for own, chances in zip(by_sample, past.chances, strict=True):
            centers[rows] += np.einsum("ij,ij->i", held_out @ own[:, fold].T, chances[rows])

    by_step = _step_terms(centers, volatilities)
    terms = np.column_stack([by_step, _with_regimes(past)])
    slopes, rest = spread_fit(terms, y - centers)
    counts = np.bincount(past.series, minlength=size) + _SERIES_PSEUDO_COUNT
    by_series = np.bincount(past.series, rest, size) / counts
    errors = (y - centers) / np.exp(terms @ slopes + by_series[past.series])
    step_slopes, slopes = np.split(slopes, [by_step.shape[1]])
    quantiles = np.quantile(errors, LEVELS, weights=_recency(examples), method="inverted_cdf")
    by_regime, evidence = [own[:, -1].copy() for own in by_sample], _evidence(examples, errors)
    return FittedEmission(
        shared[-1], by_regime, supports, slopes, by_series, step_slopes, quantiles, evidence
    )


def _step_terms(centers: ndarray, volatilities: ndarray) -> ndarray:
    return np.column_stack([centers, np.abs(centers), volatilities])


def _recency(examples: Examples) -> ndarray:
    """A weight for each, which falls from its series' last example to its first."""
    series, times = examples.customers.series, examples.times
    firsts, lasts = np.full(series.max() + 1, times.max()), np.zeros(series.max() + 1, int)
    np.minimum.at(firsts, series, times)
    np.maximum.at(lasts, series, times)
    return _OLDEST_WEIGHT ** ((lasts[series] - times) / (lasts - firsts + 1)[series])


def _evidence(examples: Examples, errors: ndarray) -> float:
    """Near 0 for a short history. The part of the errors that all the series share has been seen
    only once in each stretch of time, however many series there are.
    """
    times, stretches = examples.times, examples.times // examples.ahead
    signs, counts = np.sign(errors - np.median(errors)), np.bincount(times)
    agreement = ((np.bincount(times, signs) ** 2).sum() - signs @ signs) / max(
        counts @ (counts - 1), 1
    )
    shared = np.sin(np.pi / 2 * np.clip(agreement, 0, 1))  # The correlation, if they are normal.
    by_series = examples.customers.series * (stretches.max() + 1) + stretches
    seen = np.array([len(np.unique(stretches)), len(np.unique(by_series))])
    return float([shared, 1 - shared] @ _trust(seen, _HALF_TRUSTED_STRETCHES))


def _trust(counts: ndarray, half: int) -> ndarray:
    return counts**2 / (counts**2 + half**2)


def _with_regimes(customers: Customers) -> ndarray:
    chances = (own / 2 for own in customers.chances[:_SPREAD_SAMPLES])
    return np.column_stack([customers.spread_terms, *chances])
