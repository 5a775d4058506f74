"""Medians and spreads, which a few outliers do not move."""

from functools import lru_cache

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

_MOST_REMEMBERED = 300  # values


def median(values: ndarray) -> float:
    """numpy's, less the overhead that is nearly all of its time on a short series."""
    ranked = np.sort(values)
    return float(ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def at_rank(values: ndarray, rank: int) -> float:
    """The value that would be at that place were they sorted."""
    ranked = values.copy()
    ranked.partition(rank)
    return float(ranked[rank])


def lower_quantile(values: ndarray, share: float) -> float:
    return at_rank(values, int(share * (len(values) - 1)))


def row_medians(rows: ndarray) -> ndarray:
    """The median of what is not NaN in each row."""
    ranked, counts = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    each = np.arange(len(rows))
    return (ranked[each, np.maximum(counts - 1, 0) // 2] + ranked[each, counts // 2]) / 2


def sorted_within(values: ndarray, groups: ndarray) -> ndarray:
    """By group and then by value. Narrow labels get a radix sort, which beats `np.lexsort`."""
    order = np.argsort(values)
    labels = groups.astype(np.min_scalar_type(groups.max()))[order]
    return values[order[np.argsort(labels, kind="stable")]]


def group_medians(values: ndarray, groups: ndarray) -> ndarray:
    """The median of each of some groups, which are numbered from 0 with none empty."""
    ranked, counts = sorted_within(values, groups), np.bincount(groups)
    firsts = np.cumsum(counts) - counts
    return (ranked[firsts + (counts - 1) // 2] + ranked[firsts + counts // 2]) / 2


def running_median(values: ndarray, width: int, mode: str = "reflect") -> ndarray:
    """Over an odd number of neighbours; `mode` is how numpy pads the ends."""
    if len(values) <= _MOST_REMEMBERED:
        windows = values[_neighbours(len(values), width, mode)]
    else:
        windows = _windows(values, width, mode).copy()
    windows.sort()
    return windows[:, width // 2]


def _windows(values: ndarray, width: int, mode: str) -> ndarray:
    return sliding_window_view(np.pad(values, width // 2, mode), width)  # type: ignore[call-overload]


@lru_cache(maxsize=64)
def _neighbours(count: int, width: int, mode: str) -> ndarray:
    """Padding takes longer than sorting does, for a short series."""
    return _windows(np.arange(count), width, mode)


def deviation_of(residuals: ndarray, values: ndarray, share: float = 0.7) -> float:
    """A standard deviation about 0, from the smallest `share` of some residuals.

    Where those are all 0, it is a tiny part of the values' size.
    """
    sizes, usual = np.abs(residuals[~np.isnan(residuals)]), np.inf
    if len(sizes):
        usual = lower_quantile(sizes, share) / ndtri(0.5 + share / 2)
    reach = at_rank(np.abs(values), max(len(values) - 4, 0))  # A typo or two cannot set it.
    return max(float(usual), 1e-6 * float(reach), 1e-100)


def drift_of(values: ndarray, lag: int) -> float:
    """The usual change in a step, from those over so many steps, which a season leaves alone."""
    changes = values[lag:] - values[:-lag]
    changes = changes[~np.isnan(changes)]
    return median(changes) / lag if len(changes) else 0.0
