"""What links pass down of the regression terms of a series' ancestors, and of nothing else."""

from numpy import ndarray

from ...compiled.jit import kernel
from .layout import VALUE_MEAN, AdaptiveArrays, AdaptiveData
from .links import add_link, link_count
from .state_space import term_count


@kernel
def inherit_terms(
    blank: AdaptiveData, arrays: AdaptiveArrays, line: ndarray, is_counted: ndarray
) -> None:
    """Give each series of a `line`, parents first, its own terms and what its links make of theirs.

    The last series is given only the latter. `blank` has 0 for values, offsets and spikes, and its
    values and their means are changed in place. `is_counted` marks rows of the design matrix.
    """
    for series in line:
        values, terms = blank.values[series], blank.terms[series]
        for j in range(0 if series == line[-1] else term_count(terms)):
            row, coefficient = blank.design_matrix[terms[j]], arrays.coefficients[series, j]
            for t in range(len(values) if is_counted[terms[j]] else 0):
                values[t] += coefficient * row[t]
        links, total = arrays.links[series], 0.0
        for k in range(link_count(links)):
            add_link(values, blank, series, links[k], 0, arrays.link_coefficients[series, k])
        for t in range(len(values)):
            total += values[t]
        blank.moments[series, VALUE_MEAN] = total / len(values)
