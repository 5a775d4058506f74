"""The parts of a series that queries ask for: its components, fixed effects and residuals."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..protocol import Components, FixedEffects, Residuals
from .design import AdaptiveDesign
from .kernels.layout import PADDING, PARENT, STOP, AdaptiveArrays, AdaptiveData
from .kernels.trend import level_and_shared
from .links.inheritance import inherited_coefficients
from .terms import DriftTerm, HarmonicTerm, SeasonalLagTerm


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
    terms = [term for term, _ in design.terms_of(series)]
    rows = design.known_ahead(stop).design_matrix[design.terms[series, : len(terms)], :stop]
    if any(_has_parents(arrays, series) for _, arrays in samples):
        passed = inherited_coefficients(design, samples, series)
        coefficients[: len(terms)] += passed
        moved = passed @ rows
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
    phases, floors = design.phases[series], design.noise_floors(series, stop)
    if wide := [round(shape.period) for shape in phases.shapes if shape.is_wide]:
        # Such a shape stays in the windows, which therefore show how its phases usually vary.
        steps, last = np.arange(stop), np.flatnonzero(~np.isnan(design.values[series]))[-1]
        usual = np.minimum(steps, last - (last - steps) % max(wide)).clip(0)
        floors = floors - phases.profile(stop).variances[usual]
    return FixedEffects(
        phases.profile(stop).means.astype(np.float32) * (not wide),
        np.reshape(design.series[series].columns(stop), (-1, stop)),
        _whole_coefficients(design, samples, series)[:, design.covariate_terms(series)],
        floors,
    )


def residuals(
    design: AdaptiveDesign, samples: Sequence[AdaptiveArrays], series: int, stop: int
) -> Residuals:
    """What its drift, seasons and covariates leave of a series, on average over some samples.

    Before the design's first step it is as if the series had no values.
    """
    known, values, terms = design.known_ahead(stop), design.values[series], design.terms[series]
    coefficients = _whole_coefficients(design, samples, series).mean(axis=0)
    effects = coefficients[terms != PADDING, None] * known.design_matrix[terms[terms != PADDING]]
    foretold = known.offsets[series] + effects.sum(axis=0)
    by_covariates = effects[design.covariate_terms(series)].sum(axis=0)
    rest = values[design.first :] - foretold[: len(values) - design.first]
    parts = rest, known.noise_floors[series], foretold, by_covariates
    if not design.first:
        return Residuals(*parts)
    fills = zip(parts, (np.nan, 0, 0, 0), strict=True)
    return Residuals._make(np.append(np.full(design.first, fill), part) for part, fill in fills)


def _whole_coefficients(
    design: AdaptiveDesign, samples: Sequence[AdaptiveArrays], series: int
) -> ndarray:
    """[samples, terms]. A child's coefficients leave out what its parents pass on, so for its
    covariates it has a pilot's instead.
    """
    coefficients = np.array([arrays.coefficients[series] for arrays in samples], float)
    terms = design.covariate_terms(series)
    if terms.start < terms.stop and any(_has_parents(arrays, series) for arrays in samples):
        coefficients[:, terms] += design.pilot_effects(series) - coefficients[:, terms].mean(axis=0)
    return coefficients


def _has_parents(arrays: AdaptiveArrays, series: int) -> bool:
    return bool((arrays.links[series, :, PARENT] != PADDING).any())
