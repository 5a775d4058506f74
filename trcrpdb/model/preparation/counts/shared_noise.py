"""What the noise of low counts has in common, such as a busy day in every aisle.

A low count's own dispersion has taken that in, so no factor is needed for it, but a total would be
far too sure of itself. So each step's draws are tied by a Gaussian copula with one shared normal,
which leaves every series' own distribution as it is.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

_FEWEST_VALUES = 20
_STANDARD_ERRORS = 2.0  # that a correlation must have to count
_LARGEST_WEIGHT = 0.95


def copula_weights(residuals: Sequence[ndarray]) -> ndarray:
    """Each series' correlation with the shared normal, from its Pearson residuals."""
    scores, fidelities = np.zeros((len(residuals), len(residuals[0]))), np.ones(len(residuals))
    for row, own in enumerate(residuals):
        seen = own[is_seen := np.isfinite(own)]
        if len(seen) >= _FEWEST_VALUES and np.ptp(seen) > 0:
            scores[row, is_seen] = (seen - seen.mean()) / seen.std()
            # Whole numbers follow a normal only so closely, and their correlations are that much
            # less.
            normal = ndtri((np.arange(len(seen)) + 0.5) / len(seen))
            fidelities[row] = np.corrcoef(np.sort(seen), normal)[0, 1]
    counts = np.count_nonzero(scores, axis=0)
    pairs = float((counts * (counts - 1)).sum())
    correlation = (scores.sum(axis=0) ** 2 - (scores**2).sum(axis=0)).sum() / max(pairs, 1)
    if not pairs or correlation < _STANDARD_ERRORS * np.sqrt(2 / pairs):
        return np.zeros(len(residuals))
    return np.minimum(np.sqrt(correlation) / fidelities, _LARGEST_WEIGHT)
