"""How surprising each observed value is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..mixtures import StudentMixture, pooled
from ..preparation.counts.distribution import NegativeBinomial
from ..preparation.prepared import PreparedData
from ..preparation.series import PreparedSeries
from .posterior import Posterior
from .tails import EmpiricalTail, empirical_tails

_MOST_SAMPLES = 24
_MOST_ROUNDING = 0.1  # of the variance of an error
_LARGEST_LOG_VARIANCE = 2.0  # of an intensity; before its first value it is all but infinite


class PredictiveScores(NamedTuple):
    steps: ndarray
    log_densities: ndarray
    tails: ndarray  # twice the probability of the smaller side
    empirical: Sequence[EmpiricalTail] = ()  # the sides on which they are not the model's


def predictive_scores(posterior: Posterior, series: ndarray) -> list[PredictiveScores]:
    """For each series. One that never varies has no density, and is never a surprise."""
    prepared = posterior.prepared
    steps = {one: np.flatnonzero(~np.isnan(prepared.values[one])) for one in series.tolist()}
    densities = {one: np.full(len(seen), -np.inf) for one, seen in steps.items()}
    sides = {one: np.zeros((2, len(seen))) for one, seen in steps.items()}
    moments = {
        one: np.zeros((2, len(steps[one]))) for one in steps if _has_own_tails(prepared, one)
    }
    for one, mixture in _held_out(posterior, steps):
        if one in moments:
            weights, locations, scales, _ = mixture
            moments[one] += (weights * [locations, locations**2 + scales**2]).sum(axis=2)
        density, *own = _scored(prepared.series[prepared.places[one]], mixture, steps[one])
        densities[one] = np.logaddexp(densities[one], density)
        sides[one] += own
    count, scores = len(posterior.states(_MOST_SAMPLES)), []
    for one, seen in steps.items():
        if prepared.places[one] < 0:
            scores.append(PredictiveScores(seen, np.full(len(seen), np.nan), np.ones(len(seen))))
            continue
        scaling, empirical = prepared.series[prepared.places[one]].scaling, []
        slopes = -np.log(scaling.size) if scaling.counts else scaling.log_slope(seen)
        log_densities = densities[one] - np.log(count) + slopes
        tails = np.clip(2 * sides[one].min(axis=0) / count, 0, 1)
        if one in moments:
            means, squares = moments[one] / count
            deviations = np.sqrt((squares - means**2).clip(1e-12))
            empirical = empirical_tails(scaling, seen, sides[one] / count, means, deviations)
        for is_own, own_densities, chances in (tail.scored() for tail in empirical):
            log_densities[is_own], tails[is_own] = own_densities[is_own], 2 * chances[is_own]
        scores.append(PredictiveScores(seen, log_densities, tails, empirical))
    return scores


def _has_own_tails(prepared: PreparedData, one: int) -> bool:
    """Whether its tails may be taken from its errors, for which its ties must be few."""
    if prepared.places[one] < 0 or not prepared.family.follows_volatility:
        return False
    series = prepared.series[prepared.places[one]]
    scaling = series.scaling
    return (
        not (scaling.counts or scaling.total) and series.specification.noise_floor < _MOST_ROUNDING
    )


def predictive_intervals(
    posterior: Posterior, steps: dict[int, ndarray], level: float
) -> dict[int, ndarray]:
    """The median, lower and upper ends that some steps of some series were scored against."""
    mixtures: dict[int, list[StudentMixture]] = {}
    for one, mixture in _held_out(posterior, steps):
        mixtures.setdefault(one, []).append(mixture)
    prepared, levels = posterior.prepared, (0.5, (1 - level) / 2, (1 + level) / 2)
    intervals = {}
    for one, each in mixtures.items():
        series, mixture = prepared.series[prepared.places[one]], pooled(each)
        if series.scaling.counts:
            counts = _as_counts(series, mixture, steps[one])
            ends = [counts.quantile(np.full(len(steps[one]), q)) for q in levels]
            intervals[one] = np.array(ends) * series.scaling.size
        else:
            ends = [mixture.quantile(q) for q in levels]
            intervals[one] = series.scaling.restore(np.array(ends), steps[one])
    return intervals


def _scored(
    series: PreparedSeries, mixture: StudentMixture, steps: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """The log densities of some observed steps, and the chances of no more and of no less."""
    scaling = series.scaling
    if scaling.counts:
        counts, events = _as_counts(series, mixture, steps), scaling.values[steps] / scaling.size
        return counts.log_probability(events), counts.at_most(events), 1 - counts.fewer_than(events)
    if scaling.adjustment.effects:  # At a closed step it is zero, give or take a typical error.
        is_closed = scaling.adjustment.at(steps).is_closed[:, None]
        mixture = mixture._replace(
            locations=np.where(is_closed, scaling.zero, mixture.locations),
            scales=np.where(is_closed, 1.0, mixture.scales),
        )
    below = mixture.below(scaling.standard[steps])
    return mixture.log_density(scaling.standard[steps]), below, 1 - below


def _as_counts(series: PreparedSeries, mixture: StudentMixture, steps: ndarray) -> NegativeBinomial:
    """The negative binomial with the mean and the variance that a low count's mixture implies.

    A step that the model has not seen has no mixture, and so has the pilot's intensity.
    """
    scaling, counts = series.scaling, series.specification.counts
    assert counts
    assert series.working
    means = (mixture.weights * mixture.locations).sum(axis=1)
    squares = mixture.scales**2 + (mixture.locations - means[:, None]) ** 2
    own_noise = np.broadcast_to(series.working_variances(len(series.values)), series.values.shape)
    variances = ((mixture.weights * squares).sum(axis=1) - own_noise[steps]) * scaling.scale**2
    is_seen, pilot = ~np.isnan(series.values[steps]), series.working.log_means[steps]
    means = np.where(is_seen, means, np.nan_to_num((pilot - scaling.center) / scaling.scale))
    variances = variances.clip(0, _LARGEST_LOG_VARIANCE) * is_seen
    intensities = scaling.restore(means[None], steps)[0] / scaling.size * np.exp(variances / 2)
    return NegativeBinomial(intensities.clip(1e-6), (1 + counts.dispersion) * np.exp(variances) - 1)


def _held_out(
    posterior: Posterior, steps: dict[int, ndarray]
) -> Iterator[tuple[int, StudentMixture]]:
    prepared = posterior.prepared
    places = np.array([prepared.places[one] for one in steps if prepared.places[one] >= 0], int)
    for state in posterior.states(_MOST_SAMPLES * bool(len(places))):
        memberships = state.arrays.clusters[places]
        for cluster in np.unique(memberships).tolist():
            scored = places[memberships == cluster].tolist()
            for place, mixture in zip(scored, prepared.model.held_out(state, scored), strict=True):
                one = int(prepared.modelled[place])
                yield one, mixture.at(steps[one])
