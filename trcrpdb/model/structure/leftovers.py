"""The part of a season that the model has left to its cycle, or to what the series share."""

import numpy as np
from numpy import ndarray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d
from scipy.special import ndtri

from ..preparation.cleaning import filled
from ..preparation.phases.lone_step import lone_step_of
from ..preparation.ratios import by_cycle
from ..preparation.robust import deviation_of, drift_of, row_medians
from ..preparation.seasons import FEWEST_CYCLES

MANY_CYCLES = 5
_CHANCE = 0.005  # that two cycles of three stand out together at some phase of mere noise
_ALIKE = 3.0  # deviations between cycles
_STRETCH = 1 / 48  # of a cycle, on each side of a step


def season_left_in(values: ndarray, period: float) -> ndarray:
    if period == round(period) and len(values) >= MANY_CYCLES * period:
        return _by_phase(values, round(period))
    if len(values) < FEWEST_CYCLES * period or period < 3:
        return np.zeros(len(values))
    return _where_cycles_agree(values - lone_step_of(values, round(period)), period)


def unevenness_of(effects: ndarray, values: ndarray, period: float) -> ndarray:
    """How far some effects that were taken off are from their phase's mean, where that has set the
    cycles apart. A holiday's effect comes from the other years, so with few it errs in each.
    """
    phases, rest = _phases(len(values), period), values - _level(filled(values), round(period))[0]

    def deviations(own: ndarray) -> ndarray:
        counts = np.bincount(phases, is_seen := ~np.isnan(values)).clip(1)
        return is_seen * (own - (np.bincount(phases, is_seen * own) / counts)[phases])

    uneven, apart = deviations(effects), deviations(np.nan_to_num(rest))
    return uneven * (np.bincount(phases, (apart + uneven) ** 2 - apart**2) < 0)[phases]


def _phases(count: int, period: float) -> ndarray:
    steps, starts = np.arange(count), np.rint(np.arange(0, count, period)).astype(int)
    return steps - starts[starts.searchsorted(steps, "right") - 1]


def _by_phase(values: ndarray, length: int) -> ndarray:
    """Each phase's median, shrunk as far as the odd cycles disagree with the even ones."""
    rest = values - median_filter(filled(values), length | 1, mode="reflect")
    table = by_cycle(rest, length).T
    whole, even, odd = (
        np.nan_to_num(row_medians(one)) for one in (table, table[:, ::2], table[:, 1::2])
    )
    share = 1 - 1.5 * np.var(even - odd) / (4 * np.var(whole) + 1e-12)
    return np.resize(max(share, 0) * (whole - whole.mean()), len(values))


def _where_cycles_agree(values: ndarray, period: float) -> ndarray:
    """The mean of the cycles that are alike, at the phases where most of them stand out.

    A mean of a few cycles at every phase would echo what happens in one of them in the others.
    """
    phases, reach = _phases(len(values), period), round(_STRETCH * period)
    cycles = np.cumsum(phases == 0) - 1

    def by_phase(own: ndarray) -> ndarray:
        table = np.full((phases.max() + 1, cycles[-1] + 1), np.nan)
        table[phases, cycles] = own
        return table

    level, lowest, highest = _level(filled(values), round(period))
    rest, plain = values - values.clip(lowest, highest), values - level
    table, noise = by_phase(rest), _deviation(by_phase(plain), values)
    smooth_noise = _deviation(by_phase(_smoothed(plain, reach)), values)
    stands_out = _stand_out(table, noise) | _stand_out(
        by_phase(_smoothed(rest, reach)), smooth_noise
    )
    agreed, near = _agreed(table), _ALIKE * noise
    is_alike = np.abs(table - agreed[:, None]) <= near
    means = np.where(is_alike, table, 0).sum(axis=1) / is_alike.sum(axis=1).clip(1)
    # The means hold a part of the noise, and taking that off would pass for a calm spell.
    around = median_filter(means, reach | 1, mode="wrap")
    means = np.where(np.abs(means - around) < near / 2, around, means)
    is_counted = maximum_filter1d(stands_out, 4 * reach + 3, mode="wrap") & _is_repeated(table)
    season = (means * is_counted)[phases]
    if period == round(period):
        return season
    # An edge of such a season comes a step sooner in some cycles than in others.
    nearest = rest.clip(*_range_of(season, 3))
    return np.where(np.abs(rest - season) > near + np.abs(rest - nearest), nearest, season)


def _level(values: ndarray, length: int) -> tuple[ndarray, ...]:
    """A running median about a line, and its lowest and highest nearby, since it rounds off a step.

    The line must show both within a cycle and from one to the next, or yearly rises of a price
    would pass for growth and a season.
    """
    within, between = drift_of(values, max(length // 8, 1)), drift_of(values, length)
    line = between * (2 * within * between > between**2) * np.arange(len(values))
    level = median_filter(values - line, length | 1, mode="reflect")
    return tuple(line + one for one in (level, *_range_of(level, length // 2 | 1)))


def _smoothed(values: ndarray, reach: int) -> ndarray:
    return np.where(
        np.isnan(values), np.nan, uniform_filter1d(np.nan_to_num(values), 2 * reach + 1)
    )


def _range_of(values: ndarray, width: int) -> tuple[ndarray, ndarray]:
    return minimum_filter1d(values, width), maximum_filter1d(values, width)


def _stand_out(table: ndarray, noise: float) -> ndarray:
    least = -ndtri(np.sqrt(_CHANCE / (6 * len(table))))  # There are three pairs and two signs.
    return np.abs(_agreed(table)) > least * noise


def _is_repeated(table: ndarray) -> ndarray:
    return (~np.isnan(table)).sum(axis=1) > 1


def _agreed(table: ndarray) -> ndarray:
    """The farthest from 0 that most of a row of [phases, cycles] reach, if it has two values."""
    ranked, counts, rows = np.sort(table), (~np.isnan(table)).sum(axis=1), np.arange(len(table))
    low, high = ranked[rows, (counts - 1).clip(0) // 2], ranked[rows, counts // 2]
    return np.where(counts > 1, np.clip(0, low, high), 0)


def _deviation(table: ndarray, values: ndarray) -> float:
    return deviation_of(np.diff(table).ravel() / np.sqrt(2), np.nan_to_num(values))
