"""How closely each series is tied to another at a lag, or through a square."""

import numpy as np
from numpy import ndarray

from ..kernels.layout import (
    FORM,
    LAG,
    PADDING,
    PARENT,
    PLAIN,
    SQUARED,
    VALUE_DEVIATION,
    AdaptiveArrays,
    AdaptiveData,
)


def leads(data: AdaptiveData, arrays: AdaptiveArrays) -> ndarray:
    """[series] about the largest share of a child's variance that one such link explains, for the
    child and for its parent.

    A lag beside a link at lag 0 is no lead, and only allows for the parent's own persistence.
    """
    children, places = np.nonzero(arrays.links[:, :, PARENT] != PADDING)
    parents, lags, forms = arrays.links[children, places][:, [PARENT, LAG, FORM]].T
    pairs, deviations = children * len(arrays.links) + parents, data.moments[:, VALUE_DEVIATION]
    is_lead = (forms == PLAIN) & ~np.isin(pairs, pairs[(forms == PLAIN) & (lags == 0)])
    units = np.where(forms == SQUARED, deviations[parents] / deviations[children], is_lead)
    explained, shares = (arrays.link_coefficients[children, places] * units) ** 2, 0 * deviations
    for ends in (children, parents):
        np.maximum.at(shares, ends, explained.clip(max=1))
    return shares
