"""A count's level variance, its dispersion and its shifts of level, from pilot regressions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import softmax, xlogy

from .regression import CountFit, count_regression, moment_dispersion

_LEVEL_VARIANCES = np.geomspace(1e-6, 0.25, 7)
_LEVEL_VARIANCE_PRIOR = np.array([2.0, 2.0, 2.0, 2.0, 1.5, 1.0, 0.3])
_DISPERSIONS = np.array([0.0, 0.05, 0.15, 0.4, 1.0, 2.5, 6.0])
_DISPERSION_PRIOR = np.array([3.0, 1.5, 1.5, 1.5, 1.0, 0.7, 0.3])
_PRIOR_WEIGHT, _EM_ROUNDS = 5.0, 20  # The priors are worth so many series.

BREAK_VARIANCE = 4.0  # of the log intensity, where it shifts
_BREAK_SCREEN, _BREAK_RATIO, _BREAK_COST, _MOST_BREAKS = 10.0, 2.5, 2.0, 4
_STEADY_VARIANCE = 1e-4
_OUTLYING = 5.0  # times the largest of the other values


class CountData(NamedTuple):
    """A series over its own span."""

    events: ndarray  # [steps] in lots, with NaN at gaps
    columns: ndarray  # [steps, k]
    offsets: ndarray  # [steps] known effects on the log intensity

    def fit(
        self,
        level_variance: float,
        dispersion: float,
        breaks: Sequence[int] = (),
        start: CountFit | None = None,
        *,
        is_unbiased: bool = False,
    ) -> CountFit:
        variances = np.full(len(self.events), level_variance)
        variances[list(breaks)] = BREAK_VARIANCE
        fit = count_regression(
            self.events,
            self.columns,
            variances,
            dispersion,
            self.offsets,
            start,
            is_unbiased=is_unbiased,
        )
        cost = len(breaks) * (np.log(len(variances)) + _BREAK_COST)
        return fit._replace(log_evidence=fit.log_evidence - cost)


class CountEvidence(NamedTuple):
    """Log evidence over the grid of each parameter, with the other near its best."""

    level_variance: ndarray
    dispersion: ndarray
    fit: CountFit


def without_typos(events: ndarray, offsets: ndarray) -> ndarray:
    """NaN in place of a lone value that dwarfs all the others."""
    seen = np.flatnonzero(~np.isnan(events))
    rates = events[seen] * np.exp(-offsets[seen])
    if len(seen) < 10:
        return events
    high = np.sort(rates)[-2 - len(seen) // 100]
    beside = np.maximum(np.append(rates[1:], 0), np.append(0, rates[:-1]))
    cleaned = events.copy()
    cleaned[seen[(rates > _OUTLYING * (high + 1)) & (rates > 4 * beside)]] = np.nan
    return cleaned


def evidence_of(data: CountData) -> CountEvidence:
    dispersion = moment_dispersion(data.events * np.exp(-data.offsets))
    fit, breaks = fit_with_breaks(data, _STEADY_VARIANCE, dispersion)

    def scan(options: list[tuple[float, float]], start: CountFit) -> tuple[ndarray, CountFit]:
        table = []
        for own in {(), tuple(breaks)}:
            fits = [start]
            for level_variance, dispersion in options:
                fits.append(data.fit(level_variance, dispersion, own, fits[-1]))
            table.append(fits[1:])
        best = max((fit for row in table for fit in row), key=lambda fit: fit.log_evidence)
        return np.max([[fit.log_evidence for fit in row] for row in table], axis=0), best

    by_variance, fit = scan([(q, dispersion) for q in _LEVEL_VARIANCES], fit)
    level_variance = _LEVEL_VARIANCES[np.argmax(by_variance + np.log(_LEVEL_VARIANCE_PRIOR))]
    by_dispersion, fit = scan([(level_variance, phi) for phi in _DISPERSIONS], fit)
    best = _DISPERSIONS[np.argmax(by_dispersion)]
    if not (best + 0.1) / 1.6 < dispersion + 0.1 < (best + 0.1) * 1.6:
        by_variance, fit = scan([(q, best) for q in _LEVEL_VARIANCES], fit)
    return CountEvidence(by_variance, by_dispersion, fit)


def pooled_parameters(
    evidence: Sequence[CountEvidence], known: Sequence[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Each of some peers' level variance and dispersion, under priors that are learnt from them
    and from the `known` parameters of others.
    """
    others = np.reshape(known, (-1, 2))
    log_variances = _posterior_means(
        np.array([one.level_variance for one in evidence]),
        np.log(_LEVEL_VARIANCES),
        _LEVEL_VARIANCE_PRIOR,
        np.log(others[:, 0]),
    )
    dispersions = _posterior_means(
        np.array([one.dispersion for one in evidence]),
        _DISPERSIONS,
        _DISPERSION_PRIOR,
        others[:, 1],
    )
    return list(zip(np.exp(log_variances).tolist(), dispersions.tolist(), strict=True))


def _posterior_means(evidence: ndarray, grid: ndarray, prior: ndarray, known: ndarray) -> ndarray:
    nearest = np.abs(known[:, None] - grid).argmin(axis=1)
    counts = weights = _PRIOR_WEIGHT * prior / prior.sum() + np.bincount(nearest, None, len(grid))
    for _ in range(_EM_ROUNDS):
        posteriors = softmax(evidence + np.log(weights), axis=1)
        weights = counts + posteriors.sum(axis=0) * (len(evidence) > 1)
    return posteriors @ grid


def fit_with_breaks(
    data: CountData, level_variance: float, dispersion: float
) -> tuple[CountFit, list[int]]:
    """With the shifts of level that the evidence supports, which binary segmentation proposes."""
    fit, breaks = data.fit(level_variance, dispersion), list[int]()
    seen = np.flatnonzero(~np.isnan(data.events))
    segments = [seen]
    while segments and len(breaks) < _MOST_BREAKS:
        own = segments.pop()
        exposures = np.exp(data.offsets + fit.log_means - fit.levels)[own]
        if (split := _best_split(data.events[own], exposures)) is not None:
            more = data.fit(level_variance, dispersion, [*breaks, own[split]], fit)
            if more.log_evidence > fit.log_evidence:
                fit, breaks = more, [*breaks, int(own[split])]
            if own[split] in breaks or len(own) == len(seen):
                segments += [own[:split], own[split:]]
    return fit, breaks


def _best_split(events: ndarray, exposures: ndarray) -> int | None:
    """Where a Poisson rate most clearly changes, with at least two values on each side."""
    if len(events) < 4:
        return None
    before, exposed = events.cumsum()[1:-2], exposures.cumsum()[1:-2]
    after, left = events.sum() - before, exposures.sum() - exposed
    rates = before / exposed, after.clip(0) / left.clip(1e-12)
    gains = xlogy(before, rates[0]) + xlogy(after.clip(0), rates[1])
    best = int(gains.argmax())
    gain = gains[best] - xlogy(events.sum(), events.sum() / exposures.sum())
    low, high = sorted(rate[best] for rate in rates)
    return best + 2 if gain > _BREAK_SCREEN and high > _BREAK_RATIO * low else None
