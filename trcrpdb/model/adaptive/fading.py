"""Growth seldom compounds for long, so past the data the drift of a logarithm fades.

With a rate r, the drift after h steps is 1 / (1 + r h) times what it was. Were r the growth in a
step, the series would go on in a straight line. Growth that has been steady does not fade.
"""

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import filled
from ..preparation.series import PreparedSeries

_RATE = 2.5  # times the growth in a step
_STRETCHES = 8  # of the history, among which the growth is compared
_UNSTEADY = 0.25  # The rate is halved where the growth's deviation is this share of its mean.


def fading_rate(series: PreparedSeries) -> float:
    """The median of r, which is exponential."""
    if not series.scaling.transform or series.working:
        return 0.0
    seen = np.flatnonzero(~np.isnan(series.values))
    logs = filled(series.values[seen[0] : seen[-1] + 1]) * series.scaling.scale
    cycles = [round(one) for one in series.specification.periods if 3 * one <= len(logs)]
    cycle = max(cycles, default=1)
    length = cycle * max(len(logs) // (cycle * _STRETCHES), 1)
    if (count := len(logs) // length) < 3:
        return 0.0
    growths = np.diff(logs[-count * length :].reshape(count, length).mean(axis=1)) / length
    if (growth := growths.mean()) <= 0:
        return 0.0
    variation = (growths.std(ddof=1) / growth / _UNSTEADY) ** 4
    return float(_RATE * growth * variation / (1 + variation))


def faded(ahead: ndarray, rates: ndarray | float) -> ndarray:
    """How many steps' worth of drift have been lost, so many steps after the last value."""
    ahead, rates = ahead.clip(0), np.maximum(rates, 1e-12)
    return ahead - np.log1p(rates * ahead) / rates
