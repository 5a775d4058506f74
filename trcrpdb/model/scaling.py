"""The way between the data's units and the unit-free values that the models see."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray


@dataclass(frozen=True)
class Scaling:
    """One series' standardisation, and the bounds that its draws are kept within."""

    center: float
    scale: float
    lower: float
    upper: float

    def standardise(self, values: ndarray) -> ndarray:
        return (values - self.center) / self.scale

    def restore(self, standard: ndarray) -> ndarray:
        return np.clip(self.center + self.scale * standard, self.lower, self.upper)


def scaling_of(values: ndarray) -> Scaling:
    """Mean 0 and variance 1. A series never seen below zero is kept at or above it."""
    seen = values[~np.isnan(values)]
    size = np.abs(seen).max()  # Dividing by it first keeps the squares finite.
    lower = 0.0 if seen.min() >= 0 else -np.inf
    return Scaling(float((seen / size).mean() * size), float((seen / size).std() * size), lower, np.inf)
