"""A series as the sum of its trend, its seasons, its covariates and what it shares."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..protocol import Components
from .design import AdaptiveDesign
from .kernels.layout import STOP, AdaptiveArrays, AdaptiveData
from .kernels.trend import level_and_shared
from .terms import DriftTerm, HarmonicTerm, SeasonalLagTerm, terms_of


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
    effects, seasons = (
        coefficients[: len(terms), None] * rows,
        defaultdict[float, ndarray](lambda: np.zeros(stop)),
    )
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
