"""One-step errors that no outlier or shift disturbs for long."""

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view

from ..preparation.robust import deviation_of

_LAGS = 3


def one_step_errors(values: ndarray) -> ndarray:
    """Of an autoregression on the changes of values with no gaps. The first repeats the next."""
    changes = np.diff(values)
    center = np.median(changes)
    limit = 4 * deviation_of(changes - center, changes)
    clipped = (changes - center).clip(-limit, limit)
    lags = sliding_window_view(np.append(np.zeros(_LAGS), clipped), _LAGS)[:-1]
    errors = changes - center - lags @ np.linalg.lstsq(lags, clipped, rcond=1e-6)[0]
    return np.append(errors[0], errors)
