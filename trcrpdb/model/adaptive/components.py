"""A series as the sum of its trend, its seasons, its covariates and what it shares."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..preparation.covariates.pilot import covariate_effects
from ..protocol import Components, FixedEffects
from .design import AdaptiveDesign
from .kernels.layout import PADDING, PARENT, STOP, AdaptiveArrays, AdaptiveData
from .kernels.trend import level_and_shared
from .terms import DriftTerm, HarmonicTerm, SeasonalLagTerm, terms_of

_RIDGE = 1e-3  # for terms that are nearly alike


def components(
    design: AdaptiveDesign,
    samples: Sequence[tuple[AdaptiveData, AdaptiveArrays]],
    series: int,
    stop: int,
) -> Components:
    """The mean over some samples. The cycle and the noise are in none of the parts."""
    trend, shared = np.zeros((2, stop))
    for data, arrays in samples:
        known = int(data.spans[arrays.clusters == arrays.clusters[series], STOP].max())
        level, own = level_and_shared(data, arrays, series, known, stop)
        # Only a factor's movements mean anything, so its mean counts as part of the trend.
        usual = own[: data.values.shape[1]][data.observed[series]].mean()
        trend += (level + usual) / len(samples)
        shared += (own - usual) / len(samples)
    coefficients = np.mean([arrays.coefficients[series] for _, arrays in samples], 0, dtype=float)
    terms = [term for term, _ in terms_of(series, design.series[series].specification)]
    rows = design.known_ahead(stop).design_matrix[design.terms[series, : len(terms)], :stop]
    if any(_has_parents(arrays, series) for _, arrays in samples):
        is_fixed = np.flatnonzero([not isinstance(term, SeasonalLagTerm) for term in terms])
        passed = _passed_on(shared, rows[is_fixed], samples[0][0].observed[series])
        coefficients[is_fixed] += passed
        moved = passed @ rows[is_fixed]
        usual = moved[: len(is_seen := samples[0][0].observed[series])][is_seen].mean()
        trend, shared = trend - usual, shared - moved + usual
    effects = coefficients[: len(terms), None] * rows
    seasons = defaultdict[float, ndarray](lambda: np.zeros(stop))
    for term, effect in zip(terms, effects, strict=True):
        if isinstance(term, DriftTerm):
            trend += effect
        elif isinstance(term, HarmonicTerm):
            seasons[term.harmonic.period] += effect
        elif isinstance(term, SeasonalLagTerm):
            seasons[term.period] += effect
    phases, before = design.phases[series], np.zeros(stop)
    for count, shape in enumerate(phases.shapes, 1):
        means = phases.of_shapes(phases.shapes[:count], stop).means
        seasons[shape.period] += means - before
        before = means
    return Components(trend, dict(seasons), effects[design.covariate_terms(series)], shared)


def fixed_effects(
    design: AdaptiveDesign, samples: Sequence[AdaptiveArrays], series: int, stop: int
) -> FixedEffects:
    """A child's coefficients leave out what its parents pass on, so it has a pilot's instead."""
    known, own = design.known_ahead(stop), design.series[series]
    terms, peaks = design.covariate_terms(series), known.offsets[series, :stop]
    rows = known.design_matrix[design.terms[series, terms], :stop]
    coefficients = np.array([arrays.coefficients[series, terms] for arrays in samples], float)
    if len(rows) and any(_has_parents(arrays, series) for arrays in samples):
        rest, periods = own.values - peaks[: len(own.values)], own.specification.periods
        coefficients += covariate_effects(rest, own.columns(), periods) - coefficients.mean(axis=0)
    is_narrow = not any(shape.is_wide for shape in design.phases[series].shapes)
    return FixedEffects(peaks * is_narrow, rows, coefficients, known.noise_floors[series, :stop])


def _has_parents(arrays: AdaptiveArrays, series: int) -> bool:
    return bool((arrays.links[series, :, PARENT] != PADDING).any())


def _passed_on(shared: ndarray, rows: ndarray, observed: ndarray) -> ndarray:
    """The coefficients of a child's own terms in what it shares.

    Links bring a parent's season and promotions with them, which the child's coefficients then
    leave out. The fit is to the changes, in which a wandering level does no harm.
    """
    seen = np.flatnonzero(observed)
    changes = np.diff(rows[:, seen])
    gram = changes @ changes.T
    ridge = _RIDGE * np.diag(gram.diagonal()) + 1e-9 * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, changes @ np.diff(shared[seen]))
