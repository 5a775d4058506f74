"""The grid on which griddy Gibbs draws the concentration of a CRP."""

from functools import lru_cache

import numpy as np
from numpy import ndarray

POINTS = 30  # in every grid, as in the paper's program


@lru_cache
def concentration_grid(customers: int) -> ndarray:
    """The paper's grid, evenly spaced in the logarithm from 1 / customers to `customers`.

    At one end the customers mostly share one table, and at the other most have their own.
    """
    return np.geomspace(1 / max(customers, 2), max(customers, 2), POINTS)
