"""A series as first estimates need it: in units of its size, with no gaps, outliers or breaks."""

import numpy as np
from numpy import ndarray

from .robust import lower_quantile, median, running_median

_OUTLYING = 12.0
_VAST = 1e30


def filled(values: ndarray) -> ndarray:
    """Gaps closed by straight lines, and the ends held."""
    seen = np.flatnonzero(~np.isnan(values))
    return (
        values
        if len(seen) == len(values)
        else np.interp(np.arange(len(values)), seen, values[seen])
    )


def size_of(values: ndarray) -> float:
    """The largest absolute value, unless in that unit the others would be too small to square."""
    sizes = np.abs(values[~np.isnan(values) & (values != 0)])
    return min(float(sizes.max()), _VAST * median(sizes / 2))


def in_units_of(size: float, values: ndarray) -> ndarray:
    with np.errstate(over="ignore"):
        return np.clip(values / size, -_VAST, _VAST)


def without_outliers(values: ndarray) -> ndarray:
    """NaN in place of the rare values that are very far from their neighbours."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < 10:
        return values
    changes = np.abs(np.diff(values[seen]))
    if 2 * changes.max() <= _OUTLYING * lower_quantile(changes, 0.9):
        return values  # No value is that far from any within two steps.
    usual = np.quantile(changes, 0.9)
    near = running_median(values[seen], 5)
    cleaned = values.copy()
    cleaned[seen[np.abs(values[seen] - near) > _OUTLYING * usual]] = np.nan
    return cleaned if np.nanmin(cleaned) < np.nanmax(cleaned) else values


def breaks_of(values: ndarray, least: float = _OUTLYING) -> ndarray:
    """At each step its change less the usual drift, if that dwarfs the others, or else 0."""
    seen, breaks = np.flatnonzero(~np.isnan(values)), np.zeros(len(values))
    changes = np.diff(values[seen])
    if len(seen) < 10:
        return breaks
    changes -= median(changes / np.diff(seen)) * np.diff(seen)
    if (usual := lower_quantile(np.abs(changes), 0.9)) > 1e-9 * np.abs(changes).max():
        breaks[seen[1:]] = changes * (np.abs(changes) > least * usual)
    return breaks
