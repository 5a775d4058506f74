"""The drift, seasons and covariates that a child has through its links.

Links bring a parent's season and promotions with them, which the child's coefficients then leave
out. They bring its shifts and its noise too, and over a few cycles those would pass for a season.
So only the parents' own terms are followed down the links.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..design import AdaptiveDesign
from ..kernels.inheritance import inherit_terms
from ..kernels.layout import PADDING, AdaptiveArrays, AdaptiveData
from ..terms import CovariateTerm, DriftTerm, HarmonicTerm
from .graph import LinkGraph

_RIDGE = 1e-3  # for terms that are nearly alike


def inherited_coefficients(
    design: AdaptiveDesign, samples: Sequence[tuple[AdaptiveData, AdaptiveArrays]], series: int
) -> ndarray:
    """What to add to the coefficient of each of its terms, on average over some samples."""
    data = samples[0][0]
    terms, seen = data.terms[series][data.terms[series] != PADDING], data.observed[series]
    lines = [_line_of(arrays, series) for _, arrays in samples]
    coefficients = np.zeros(len(terms))
    for is_counted in map(design.rows_of, (DriftTerm, CovariateTerm, HarmonicTerm)):
        if not (is_own := is_counted[terms]).any():
            continue
        passed = sum(
            _passed_down(*sample, line, is_counted)[seen]
            for sample, line in zip(samples, lines, strict=True)
        )
        rows = data.design_matrix[terms[is_own]][:, seen]
        coefficients[is_own] = _fitted(rows, np.divide(passed, len(samples)))
    return coefficients


def _line_of(arrays: AdaptiveArrays, series: int) -> ndarray:
    """Its ancestors, each after its own, and then itself."""
    graph = LinkGraph(arrays.links)
    return graph.order[np.isin(graph.order, graph.with_ancestors(np.array([series])))]


def _passed_down(
    data: AdaptiveData, arrays: AdaptiveArrays, line: ndarray, is_counted: ndarray
) -> ndarray:
    shape = data.values.shape
    blank = data._replace(
        values=np.zeros(shape, data.values.dtype),
        offsets=np.zeros(shape, data.offsets.dtype),
        spikes=np.zeros(shape, data.spikes.dtype),
        moments=data.moments.copy(),
    )
    inherit_terms(blank, arrays, line, is_counted)
    return blank.values[line[-1]]


def _fitted(rows: ndarray, values: ndarray) -> ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    gram = rows @ rows.T
    ridge = _RIDGE * np.diag(gram.diagonal()) + 1e-9 * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, rows @ values)
