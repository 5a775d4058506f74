"""The lasting changes in the size of a series' errors, which are shifts in the level of a power."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy.ndimage import maximum_filter1d

from ..preparation.robust import median, running_median
from ..protocol import Account, Shift
from .accounts import NEAR, VOLATILITY, LastingChange, Search, agreed
from .errors import one_step_errors

_FEWEST_VALUES, _FEWEST_ALIKE = 30, 10  # in all, and on each side of a change
_POWER = 0.4  # of the errors' sizes, which makes them about normal
_LEAST_FACTOR, _UNEVEN = 1.7, 10.0
_NEIGHBOURS, _CLIPS = 11, (0.1, 6.0)  # A size is clipped at these multiples of their median.
_PLAIN = 3.6  # standard errors, within which every stretch lies if there is nothing to look for


def volatility_changes(
    values: ndarray, floors: ndarray, shortest: float, search: Search
) -> tuple[list[LastingChange], ndarray]:
    """With the scale of the errors at each step. A change lasts for the `shortest` values."""
    steps = np.flatnonzero(~np.isnan(values))
    if len(steps) < _FEWEST_VALUES:
        return [], np.ones(len(values))
    # Ties are no calm, and the doubt about a holiday is no noise.
    rounding = median(floors[steps])
    shares = np.minimum((1 + rounding) / (1 + floors[steps]), 1)
    sizes = np.sqrt(shares * one_step_errors(values[steps]) ** 2 + 1 - shares + rounding)
    usual = running_median(sizes, _NEIGHBOURS) + 0.01
    sizes = sizes.clip(*np.multiply.outer(_CLIPS, usual))
    powers = sizes**_POWER / (np.diff(sizes**_POWER).std() / np.sqrt(2) + 0.01)
    if _is_plain(powers):
        return [], np.ones(len(values))
    # The prior expects shifts of three errors or so, and a tripling moves these by only one.
    ones, no_terms = np.ones(len(steps)), np.zeros((0, len(steps)))
    accounts = search(3 * powers, 0 * ones, ones, no_terms, has_slopes=False)

    def counted(account: Account) -> Iterator[Shift]:
        for shift in account.shifts:
            before, after = _sides(powers, account, shift)
            is_large = abs(np.log(after.mean() / before.mean())) > _POWER * np.log(_LEAST_FACTOR)
            if is_large and min(len(before), len(after)) >= max(_FEWEST_ALIKE, shortest):
                yield shift

    changes = []
    for account, shift, probability in agreed(accounts, counted):
        before, after = map(_deviation, _sides(sizes, account, shift))
        level = median(values[steps[shift.step - NEAR : shift.step + NEAR]])
        changes.append(
            LastingChange(int(steps[shift.step]), VOLATILITY, probability, before, after, level)
        )
    starts = [0, *sorted(shift.step for shift in accounts[0].shifts)]
    lengths = np.diff(starts, append=len(steps))
    scales = (np.add.reduceat(powers, starts) / lengths / powers.mean()) ** (1 / _POWER)
    scales = np.where(lengths < _FEWEST_ALIKE, scales.clip(1), scales)
    scales = scales.repeat(lengths)
    low, high = np.quantile(usual / scales, [0.1, 0.9])
    if high > _UNEVEN * low:  # It switches too often for shifts to follow, as a machine may.
        scales = maximum_filter1d(usual, _NEIGHBOURS) / np.quantile(usual, 0.9)
    return changes, scales[(steps.searchsorted(np.arange(len(values)), "right") - 1).clip(0)]


def _is_plain(powers: ndarray) -> bool:
    sums = np.append(0, np.cumsum(powers - powers.mean()))
    widths = np.geomspace(_FEWEST_ALIKE, len(powers) / 2, 8).astype(int)
    return all(
        np.abs(sums[width:] - sums[:-width]).max()
        < _PLAIN * np.sqrt(width * (1 - width / len(powers)))
        for width in widths
    )


def _sides(values: ndarray, account: Account, shift: Shift) -> tuple[ndarray, ndarray]:
    """The values between a shift and its neighbours."""
    edges = sorted({0, len(values), *(one.step for one in account.shifts)})
    place = edges.index(shift.step)
    return values[edges[place - 1] : shift.step], values[shift.step : edges[place + 1]]


def _deviation(sizes: ndarray) -> float:
    return float(np.sqrt(np.mean(sizes.clip(max=_CLIPS[1] * median(sizes)) ** 2)))
