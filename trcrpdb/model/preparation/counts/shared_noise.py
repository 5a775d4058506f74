"""What the noise of low counts has in common, such as a busy day in every aisle.

A low count's own dispersion has taken that in, so no factor is needed for it, but a total would be
far too sure of itself. So each step's draws are tied by a Gaussian copula with one shared normal,
which leaves every series' own distribution as it is. That normal is an AR(1), since a busy spell
can last for days.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import ndtri

from .distribution import SharedNoise

_FEWEST_VALUES = 20
_STANDARD_ERRORS = 2.0  # that a correlation must have to count
_LARGEST_WEIGHT, _LARGEST_PERSISTENCE = 0.95, 0.9


class CopulaPart(NamedTuple):
    weight: float  # a series' correlation with the shared normal
    persistence: float  # that normal's with its own last value

    def drawn(self, shape: tuple[int, ...], rng: Generator) -> SharedNoise:
        """[draws, steps]. Peers must be given the same stream."""
        normals, fresh = rng.standard_normal(shape), np.sqrt(1 - self.persistence**2)
        for step in range(1, shape[1]):
            normals[:, step] = self.persistence * normals[:, step - 1] + fresh * normals[:, step]
        return SharedNoise(self.weight, normals)


def copula_parts(residuals: Sequence[ndarray]) -> list[CopulaPart | None]:
    """For some peers, from their Pearson residuals."""
    scores, fidelities = np.zeros((len(residuals), len(residuals[0]))), np.ones(len(residuals))
    for row, own in enumerate(residuals):
        seen = own[is_seen := np.isfinite(own)]
        if len(seen) >= _FEWEST_VALUES and np.ptp(seen) > 0:
            scores[row, is_seen] = (seen - seen.mean()) / seen.std()
            # Whole numbers follow a normal only so closely, and their correlations are that much
            # less.
            normal = ndtri((np.arange(len(seen)) + 0.5) / len(seen))
            fidelities[row] = np.corrcoef(np.sort(seen), normal)[0, 1]
    now, error = _mean_correlation(scores, scores)
    if now < _STANDARD_ERRORS * error * np.sqrt(2):  # Each pair has been counted twice.
        return [None] * len(residuals)
    later, _ = _mean_correlation(scores[:, 1:], scores[:, :-1])
    persistence = float(np.clip(later / now, 0, _LARGEST_PERSISTENCE))
    weights = np.minimum(np.sqrt(now) / fidelities, _LARGEST_WEIGHT)
    return [CopulaPart(weight, persistence) for weight in weights.tolist()]


def _mean_correlation(first: ndarray, second: ndarray) -> tuple[float, float]:
    """Between each row of one and the other rows of the other, and its standard error."""

    def across(left: ndarray, right: ndarray) -> float:
        return float(left.sum(axis=0) @ right.sum(axis=0) - (left * right).sum())

    pairs = max(across(first != 0, second != 0), 1)
    return across(first, second) / pairs, pairs**-0.5
