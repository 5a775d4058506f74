"""What a series would have been on each day, had that been an ordinary one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view

from ...clock import DayBins, StepClock
from ..cleaning import filled
from ..counts.regression import count_regression, moment_dispersion
from ..covariates.pilot import covariate_part
from ..ratios import by_cycle, cycle_means
from ..robust import deviation_of, median, row_medians, running_median
from ..seasons import Harmonic, harmonics_of, waveforms

# How many bins on each side give the level: days, and longer bins. The second suits a series that
# wanders, and has to do so much better.
_DAILY_REACHES, _LONGER_REACHES, _CLEARLY_LESS = (10, 3), (4, 2), 0.8
_WEEKS = 25  # over which the shape of the week is taken as fixed
_VOLATILITY_BINS = 41
_LOWEST_RESIDUAL = -4.0  # which a 0 has in a series that is taken in logarithms
_DAILY_LEVEL_VARIANCE = 1e-3  # of a count's log intensity
_ORDERS, _YEAR = 6, 365.25
# A weekday of the month misses a lag of four weeks more often than this quantile allows.
_LARGE, _FAR_BETTER, _FEWEST_CYCLES = 0.9, 2.0, 8
FEWEST_BINS = 6


class DaySeries(NamedTuple):
    """A series as the search for days takes it."""

    values: ndarray  # NaN where it is missing, or is closed for some other reason
    columns: Sequence[ndarray]  # of its possible covariates
    is_log: bool  # whether a day multiplies it, or adds to it
    is_count: bool


class Baseline(NamedTuple):
    residuals: ndarray  # [steps] in logarithms or in the series' units; for a count, y / mean - 1
    profile: ndarray  # [steps] the shape of the week, in the same units
    deviation: float  # of a bin's residual; for a count, the square root of its dispersion
    scores: ndarray  # [bins] standardised residuals
    means: ndarray | None = None  # [steps] of a count


def baseline_of(series: DaySeries, clock: StepClock, bins: DayBins, skipped: ndarray) -> Baseline:
    """From the bins that are not `skipped`, of which at least FEWEST_BINS must have a value."""
    is_skipped, week = skipped[bins.of_step], clock.steps_a_week
    if series.is_count:
        return _of_count(series, clock, bins, is_skipped)
    values = series.values
    if series.is_log:
        values = np.log(np.where(values > 0, values, np.nan))
    ordinary = np.where(is_skipped, np.nan, values)
    if series.columns:
        explained = covariate_part(ordinary, series.columns, [week])
        values, ordinary = values - explained, ordinary - explained
    shape = profile = _week_profile(ordinary, week) if week > 1 else np.zeros(len(values))
    if week > 1 and (weeks := _weeks_in_cycle(ordinary, week)) > 1:
        shape = _week_profile(ordinary, weeks * week)
    daily = bins.means(ordinary - shape)
    reaches = _DAILY_REACHES if clock.length <= 1 else _LONGER_REACHES
    year = _smooth_year(daily, bins) if clock.length > 1 else 0.0
    level, deviation = _level(daily - year, reaches)
    level += year
    residuals = values - shape - level[bins.of_step]
    if series.is_log:
        residuals = np.where(series.values == 0, -np.inf, residuals).clip(_LOWEST_RESIDUAL)
    return Baseline(residuals, profile, deviation, _steadied(bins.means(residuals) / deviation))


def _weeks_in_cycle(values: ndarray, week: int) -> int:
    """Above 1 if some time of the week repeats far better at that lag, as a payday may."""
    by_week = by_cycle(values, week)
    by_week = by_week - row_medians(by_week)[:, None]

    def large_changes(weeks: int) -> ndarray:
        changes = np.sort(np.abs(by_week[weeks:] - by_week[:-weeks]), axis=0)
        counts = (~np.isnan(changes)).sum(axis=0)
        large = changes[(_LARGE * counts).astype(int), np.arange(week)]
        return np.where(counts >= _FEWEST_CYCLES * weeks, large, np.nan)

    tried = [weeks for weeks in (2, 3, 4) if len(by_week) > weeks * (_FEWEST_CYCLES + 1)]
    usual = large_changes(1) if tried else 0
    return next((weeks for weeks in tried if (usual > _FAR_BETTER * large_changes(weeks)).any()), 1)


def _week_profile(values: ndarray, week: int) -> ndarray:
    """Each phase's running median distance from the mean of the week around it."""
    deviations, steps = values - cycle_means(filled(values), week), len(values)
    by_phase = by_cycle(deviations, week).T
    # The windows move on five weeks at a time, which is all that so slow a change needs.
    width, cycles = min(_WEEKS, by_phase.shape[1]), np.arange(by_phase.shape[1])
    firsts = np.clip(cycles // 5 * 5 + 2 - width // 2, 0, len(cycles) - width)
    distinct, places = np.unique(firsts, return_inverse=True)
    windows = sliding_window_view(by_phase, width, axis=1)[:, distinct]
    medians = np.nan_to_num(row_medians(windows.reshape(-1, width))).reshape(week, -1)
    return medians[:, places].T.ravel()[:steps]


def _smooth_year(values: ndarray, bins: DayBins) -> ndarray | float:
    """Over long bins a median cuts off the top of a season, at the same date in every year."""
    seen = np.flatnonzero(~np.isnan(values))
    if bins.firsts[seen[-1]] - bins.firsts[seen[0]] < 2 * _YEAR or len(seen) < 10 * _ORDERS:
        return 0.0
    # The fit is to changes, and a wave could have any height where half of its length has none.
    dates = np.sort(bins.firsts[seen[1:][np.diff(seen) == 1]] % _YEAR)
    longest = np.diff(dates, append=dates[:1] + _YEAR).max(initial=0) or _YEAR
    orders = min(int(_YEAR / longest / 2), _ORDERS)
    waves = waveforms([Harmonic(_YEAR, k) for k in range(1, orders + 1)], bins.firsts)
    return covariate_part(values, list(waves.T), [])


def _level(values: ndarray, reaches: Sequence[int]) -> tuple[ndarray, float]:
    """The median of each bin's neighbours, and the deviation about it."""
    seen = np.flatnonzero(~np.isnan(values))
    own, best = values[seen], (values[seen], np.inf)
    for reach in reaches:
        windows = sliding_window_view(np.pad(own, reach, "reflect"), 2 * reach + 1)
        ranked = np.sort(np.delete(windows, reach, axis=1))
        level = (ranked[:, reach - 1] + ranked[:, reach]) / 2
        if (deviation := deviation_of(own - level, own)) < _CLEARLY_LESS * best[1]:
            best = level, deviation
    # A smooth curve is its neighbours' median except where it turns, and a turn is no holiday.
    least = deviation_of(np.diff(own), own) / np.sqrt(2)
    return np.interp(np.arange(len(values)), seen, best[0]), max(best[1], least)


def _steadied(scores: ndarray) -> ndarray:
    """Scaled down wherever the series is more volatile than usual."""
    seen = ~np.isnan(scores)
    scores[seen] /= np.maximum(1.48 * running_median(np.abs(scores[seen]), _VOLATILITY_BINS), 1)
    return scores


def _of_count(series: DaySeries, clock: StepClock, bins: DayBins, is_skipped: ndarray) -> Baseline:
    values, steps = series.values, np.arange(len(series.values))
    ordinary, week = np.where(is_skipped, np.nan, values), clock.steps_a_week
    periods = {week, round(1 / clock.length)} - {0, 1}
    harmonics = [h for h in harmonics_of(sorted(periods), len(values)) if h.order <= _ORDERS]
    seasons = waveforms(harmonics, steps)
    fit = count_regression(
        ordinary,
        np.column_stack([seasons, *series.columns]),
        level_variances=min(_DAILY_LEVEL_VARIANCE * clock.length, 0.01),
        dispersion=moment_dispersion(ordinary),
    )
    means, is_seen = fit.means, ~np.isnan(ordinary)
    excess = ((ordinary - means) ** 2 - means)[is_seen]
    dispersion = max(float(excess.sum() / (means[is_seen] ** 2).sum()), 0.0)
    actual, expected = bins.means(values), bins.means(np.where(np.isnan(values), np.nan, means))
    sizes = np.bincount(bins.of_step, ~np.isnan(values))
    # The two-thirds power makes a Poisson count nearly symmetric (Anscombe, 1953).
    scores = 1.5 * (actual ** (2 / 3) - expected ** (2 / 3)) / expected ** (1 / 6)
    scores *= np.sqrt(sizes / (1 + dispersion * expected))
    known = scores[~np.isnan(scores)]
    center, limit = median(known), 3.0
    scores -= center + np.clip(known - center, -limit, limit).mean()
    profile = seasons @ fit.coefficients[: seasons.shape[1]]
    return Baseline(values / means - 1, profile, np.sqrt(dispersion), scores, means)
