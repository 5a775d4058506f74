"""Runs of equal values."""

import numpy as np
from numpy import ndarray


def runs_of(values: ndarray) -> tuple[ndarray, ndarray]:
    """The start and the length of each run in one or more values. A NaN is a run by itself."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))
