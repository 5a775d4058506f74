"""The window whose look-alikes in the past best foretell what comes next."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view

from .cleaning import filled, without_outliers

_AHEAD = 3
_STEPS_PER_LAG = 8
_MOST_SERIES, _MOST_STEPS, _MOST_TRIALS = 12, 1000, 150


def choose_window(values: ndarray, candidates: Sequence[int]) -> int:
    """Among ascending candidates, by the nearest-neighbour error of some of the series."""
    counts = (~np.isnan(values)).sum(axis=1)
    affordable = [w for w in candidates if w * _STEPS_PER_LAG <= np.median(counts)]
    candidates = affordable or candidates[:1]
    if len(candidates) == 1:
        return candidates[0]
    usable = np.flatnonzero(counts >= np.median(counts))
    chosen = usable[:: -(-len(usable) // _MOST_SERIES)]
    errors = sum(_errors(values[series], candidates) for series in chosen)
    return candidates[int(np.argmin(errors))]


def _errors(values: ndarray, candidates: Sequence[int]) -> ndarray:
    seen = np.flatnonzero(~np.isnan(values))
    whole = filled(without_outliers(values / np.nanmax(np.abs(values))))
    whole = whole[seen[0] : seen[-1] + 1][-_MOST_STEPS:]
    longest = candidates[-1]
    rows = sliding_window_view(whole, longest + _AHEAD)
    trials = np.arange(len(rows))[:: -(-len(rows) // _MOST_TRIALS)]
    neighbours = max(int(np.sqrt(len(rows)) / 2), 1)
    # Rows that overlap a trial's future would give it away.
    distances = np.where(np.abs(trials[:, None] - np.arange(len(rows))) <= _AHEAD, np.inf, 0.0)
    errors = []
    for lag in range(1, longest + 1):
        distances += (rows[trials, longest - lag, None] - rows[:, longest - lag]) ** 2
        if lag in candidates:
            nearest = np.argpartition(distances, neighbours - 1, axis=1)[:, :neighbours]
            errors.append(np.abs(rows[nearest, longest:] - rows[trials, None, longest:]).mean())
    return np.array(errors) / (min(errors) + 1e-12)
