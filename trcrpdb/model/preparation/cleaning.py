"""A series as first estimates need it: in units of its size, with no gaps, outliers or breaks."""

import numpy as np
from numpy import ndarray

from .robust import lower_quantile, median, running_median

_OUTLYING = 12.0
_VAST = 1e30
_CLEAR_SHIFT = 2.5  # times the change that nine in ten stay under, or about six deviations of noise
_LONE = 2.0  # times the next largest shift in the same direction
_LASTING = 0.2  # of the values, over which it must still show on each side
_SIDE, _FEWEST_VALUES = 3, 20  # values on each side of a shift, and in all


def filled(values: ndarray) -> ndarray:
    """Gaps closed by straight lines, and the ends held."""
    seen = np.flatnonzero(~np.isnan(values))
    return (
        values
        if len(seen) == len(values)
        else np.interp(np.arange(len(values)), seen, values[seen])
    )


def span_of(values: ndarray) -> int:
    """The steps from its first value to its last."""
    return int(np.ptp(np.flatnonzero(~np.isnan(values)))) + 1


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


def lone_shifts_of(values: ndarray) -> ndarray:
    """The same for its largest lasting rise and its largest lasting fall, where they have no like.

    Such a shift is too small to be a break, and yet would hide a season or pass for a drift. One
    that has a like may be the edge of a season, and so may one across a gap.
    """
    seen, shifts = np.flatnonzero(~np.isnan(values)), np.zeros(len(values))
    if len(seen) < _FEWEST_VALUES:
        return shifts
    spans = np.diff(seen)
    rest = values[seen] - median(np.diff(values[seen]) / spans) * seen
    sizes = np.abs(changes := np.diff(rest))
    if not 1e-9 * sizes.max() < (least := _CLEAR_SHIFT * lower_quantile(sizes, 0.9)) < sizes.max():
        return shifts
    places = np.flatnonzero(sizes[_SIDE - 1 : 1 - _SIDE] > least / _LONE) + _SIDE - 1
    sides = np.sort(rest[places[:, None, None] + np.arange(1 - _SIDE, 1 + _SIDE).reshape(2, -1)])
    (before, after), reach = sides[..., _SIDE // 2].T, max(int(_LASTING * len(seen)), _SIDE)
    for sign in (1, -1) if len(places) else ():
        lasting = np.minimum(sign * changes[places], sign * (after - before))
        place, (second, first) = places[lasting.argmax()], np.sort(np.append(0, lasting))[-2:]
        if first > max(least, _LONE * second) and spans[place] < _SIDE:
            earlier, later = rest[: place + 1][-reach:], rest[place + 1 :][:reach]
            is_kept = sign * (median(later) - median(earlier)) > first / 2
            shifts[seen[place + 1]] = sign * first * is_kept
    return shifts


def shifts_in(values: ndarray) -> ndarray:
    """At each step, the sum of its breaks and its lone shifts so far."""
    breaks = breaks_of(values).cumsum()
    return breaks + lone_shifts_of(values - breaks).cumsum()
