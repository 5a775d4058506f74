"""How large a series' errors are at each phase of its cycle, and whether they have lately grown.

A chain has one variance for the whole history, and takes a few large errors for outliers. So its
draws are stretched about their median by what the series' residuals show, once that is clear.
They keep their order, and so the paths stay joint.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import chdtrc, fdtrc

from ..preparation.robust import median
from ..protocol import Residuals

_FEWEST_CYCLES, _MOST_CYCLES = 8, 30  # in which the phases are compared
_PHASE_CHANCE = 1e-3
_ORDINARY = 0.85  # A phase's larger changes may be holidays, and are cut down to this quantile.
_NARROWEST_PHASE = 0.3
_FEWEST_LONG_CYCLES, _MOST_LONG_CYCLES = 3, 12  # in which the days of a week are compared
_BLOCK_CHANCE = 1e-5  # It is low because each hour is tried as the start of the day.
_FEWEST_STEPS, _MOST_STEPS = 12, 1000  # in which a rise is looked for
_RISES = np.geomspace(2, 1024, 19)  # The errors may have grown by one of these factors.
_RISE_RATE = 1 / 300  # a step
# So many misses are outliers, with log sizes spread evenly over this range. One far value is then
# no rise, and three in a row are.
_OUTLIER_SHARE, _OUTLIER_RANGE = 0.05, 9.0
_TAIL = 8.0  # The other misses have a Lomax distribution of this shape.
_MISS = 0.45  # Its scale over the errors' deviation is 0.42 in a walk, and 0.54 in white noise.
_LEAST_MISS, _LEAST_CHANGE = 0.1, 0.02  # in the series' typical errors
_FIRST_STEPS = 3  # of a forecast, of which at least one is likely to be ordinary
_DEVIATIONS_IN_90 = 3.29


class Volatility(NamedTuple):
    last: int  # the step of the series' last value
    by_phase: ndarray  # [period] the deviations of its errors, with a mean square of 1
    cycle: int  # the shortest period in them
    rise: float = 1.0  # how many times larger than usual they are now
    deviation: float = 0.0  # of those errors, if they have risen

    def with_phases(self, paths: ndarray, steps: ndarray) -> ndarray:
        """`paths` is [draws, steps]. What a level adds after the first cycle has no phase."""
        if (period := len(self.by_phase)) == 1 or not (is_ahead := steps > self.last).any():
            return paths
        medians, deviations = _medians_and_deviations(paths)
        shares = (np.median(deviations[is_ahead][: self.cycle]) / deviations).clip(max=1) ** 2
        added = shares * (self.by_phase[steps % period] ** 2 - 1)
        return medians + (paths - medians) * np.sqrt(1 + np.where(is_ahead, added, 0))

    def with_rise(self, paths: ndarray, steps: ndarray) -> ndarray:
        """The draws may have widened by themselves, and are stretched only by what is lacking.

        None becomes wider than a random walk of the new errors.
        """
        if self.rise == 1 or not (is_ahead := steps > self.last).any():
            return paths
        medians, deviations = _medians_and_deviations(paths)
        usual = deviations / self.by_phase[steps % len(self.by_phase)]
        lacking = self.deviation / usual[is_ahead][:_FIRST_STEPS].min()
        stretch = np.clip(lacking, 1, self.rise) if steps[0] <= self.last + 1 else self.rise
        walk = self.deviation * np.sqrt((steps - self.last).clip(1))
        stretch = np.minimum(stretch, walk / usual).clip(1)
        return medians + (paths - medians) * np.where(is_ahead, stretch, 1)

    def with_floor(self, paths: ndarray, steps: ndarray) -> ndarray:
        """After a rise, no step is narrower than one of the new errors."""
        if self.rise == 1:
            return paths
        medians, deviations = _medians_and_deviations(paths)
        stretch = self.deviation * self.by_phase[steps % len(self.by_phase)] / deviations
        stretch = np.where(steps > self.last, stretch.clip(1, self.rise), 1)
        return medians + (paths - medians) * stretch


def volatility_of(
    residuals: Residuals, periods: Sequence[float], calendar: Sequence[float] = ()
) -> Volatility:
    """The phases are those of the series' shortest whole period, or else of the calendar's."""
    stop = len(residuals.values) - int(np.isnan(residuals.values[::-1]).argmin())
    values, floors = (part[:stop] for part in residuals[:2])
    own, others = (sorted(round(p) for p in some if p == round(p)) for some in (periods, calendar))
    cycle = block = [*own, *others, 1][0]
    by_phase = _phase_deviations(values, floors, cycle)
    for period in sorted({*own, *others}):
        if period > block and period % block == 0:
            by_phase, block = _with_blocks(by_phase, values, floors, block, period), period
    steps = np.arange(max(stop - _MOST_STEPS, 0), stop)
    units = np.sqrt(1 + floors[steps]) * by_phase[steps % len(by_phase)]
    misses = _nearest_misses(values[steps]) / units[2:]
    misses = misses[~np.isnan(misses)]
    if len(misses) < _FEWEST_STEPS:
        return Volatility(stop - 1, by_phase, cycle)
    usual = max(median(misses) / np.log(2), _LEAST_MISS)  # the mean, were there no outliers
    rise = _rise(misses / usual)
    return Volatility(stop - 1, by_phase, cycle, rise, rise * usual / _MISS)


def _phase_deviations(values: ndarray, floors: ndarray, period: int) -> ndarray:
    """From the changes between cycles. It is a single 1, unless the phases clearly differ."""
    alike, cycles = np.ones(1), min(len(values) // period, _MOST_CYCLES + 1)
    if period == 1 or cycles <= _FEWEST_CYCLES:
        return alike
    first = len(values) - cycles * period
    values, floors = (part[first:].reshape(cycles, period) for part in (values, floors))
    sizes = np.abs(np.diff(values, axis=0)) / np.sqrt(2 + floors[1:] + floors[:-1])
    counts = (~np.isnan(sizes)).sum(axis=0)
    if (is_open := counts >= _FEWEST_CYCLES // 2).sum() < 2:
        return alike
    sizes, counts = np.sort(sizes[:, is_open], axis=0), counts[is_open]
    limits = sizes[(_ORDINARY * (counts - 1)).astype(int), np.arange(len(counts))]
    means = np.nansum(np.minimum(sizes, limits), axis=0) / counts + _LEAST_CHANGE
    # This is the likelihood ratio test for exponential sizes, which allows for heavy tails.
    statistic, freedom = 2 * counts @ np.log(counts @ means / counts.sum() / means), len(means) - 1
    if chdtrc(freedom, max(statistic, 0)) > _PHASE_CHANCE:
        return alike
    shrunk, deviations = means ** (1 - freedom / statistic), np.ones(period)
    deviations[is_open] = (shrunk / np.sqrt(np.mean(shrunk**2))).clip(_NARROWEST_PHASE)
    return np.roll(deviations, first)


def _with_blocks(
    by_phase: ndarray, values: ndarray, floors: ndarray, block: int, period: int
) -> ndarray:
    """Times a factor for each block of a longer period, such as each day of a week, if they clearly
    differ. That is by an analysis of variance of the log sizes of the blocks' bends.
    """
    cycles = min((len(values) - block) // period, _MOST_LONG_CYCLES)
    if cycles < _FEWEST_LONG_CYCLES:
        return by_phase
    steps = np.arange(len(values) - cycles * period - block + 1, len(values))
    # A second difference is centred on its step, so a block's edges are not blurred to one side.
    bends = np.diff(values, 2, prepend=np.nan, append=np.nan)
    sizes = np.abs(bends[steps]) / by_phase[steps % len(by_phase)]
    sizes /= np.sqrt(2 + floors[steps] + floors[steps - 1])
    totals, counts = (
        np.convolve(one, np.ones(block), "valid") for one in (np.nan_to_num(sizes), sizes >= 0)
    )
    logs = np.log(totals / counts.clip(1) + _LEAST_CHANGE)
    if not (is_seen := counts >= block / 2).any():
        return by_phase
    logs = np.where(is_seen, logs, logs[is_seen].mean()).reshape(cycles, -1, block)
    logs -= logs.mean(axis=1, keepdims=True)  # [cycles, blocks, the step at which they start]
    means, freedom = logs.mean(axis=0), period // block - 1
    ratios = cycles * (means**2).mean(axis=0) / (logs.var(axis=0, ddof=1).mean(axis=0) + 1e-9)
    start = int((means**2).sum(axis=0).argmax())
    if fdtrc(freedom, freedom * (cycles - 1), ratios[start]) > _BLOCK_CHANCE:
        return by_phase
    factors = np.exp((1 - 1 / ratios[start]) * means[:, start]).repeat(block)
    deviations = np.resize(by_phase, period) * np.roll(factors, steps[start])
    return (deviations / np.sqrt(np.mean(deviations**2))).clip(_NARROWEST_PHASE)


def _nearest_misses(values: ndarray) -> ndarray:
    """From the third value on, its distance from the best of three naive forecasts.

    An outlier, a shift of level and a change of slope each make only one large miss.
    """
    before, earlier = values[1:-1], values[:-2]
    return np.abs(values[2:] - np.array([before, earlier, 2 * before - earlier])).min(axis=0)


def _rise(misses: ndarray) -> float:
    """By what factor some misses, whose usual size is 1, have grown at some step and stayed. It is
    1 unless a rise is likelier than none.
    """
    scales = np.append(1, _RISES)[:, None]
    ordinary = (1 + misses / (_TAIL * scales)) ** -(_TAIL + 1) / scales
    outlying = 1 / (_OUTLIER_RANGE * (1 + misses))
    logs = np.log((1 - _OUTLIER_SHARE) * ordinary + _OUTLIER_SHARE * outlying)
    gains = (logs[1:] - logs[0])[:, ::-1].cumsum(axis=1) + np.log(_RISE_RATE / len(_RISES))
    largest = max(gains.max(), 0)
    weights, unchanged = np.exp(gains - largest).sum(axis=1), np.exp(-largest)
    if weights.sum() < unchanged:
        return 1.0
    return float(np.exp(weights @ np.log(_RISES) / (weights.sum() + unchanged)))


def _medians_and_deviations(paths: ndarray) -> tuple[ndarray, ndarray]:
    low, medians, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
    return medians, (high - low) / _DEVIATIONS_IN_90 + 1e-9
