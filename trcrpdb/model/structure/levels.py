"""The level around each step of a series, which no spike or short stretch moves."""

import numpy as np
from numpy import ndarray
from scipy.ndimage import median_filter

from ..preparation.robust import drift_of


def running_level(values: ndarray, width: int) -> ndarray:
    """A running median, of which a straight line is its own, up to the ends."""
    reach = min(width, len(values) - 1) // 2
    line = drift_of(values, reach) * np.arange(len(values))
    rest, back = values - line, 2 * np.arange(1, reach + 1)
    before, after = (
        own[1 : reach + 1] - back * drift_of(own[: 2 * reach], reach) for own in (rest, rest[::-1])
    )
    padded = np.concatenate([before[::-1], rest, after])
    return line + median_filter(padded, 2 * reach + 1)[reach:-reach]
