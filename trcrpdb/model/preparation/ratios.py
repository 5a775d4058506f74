"""A season as the ratio of a series to its moving average, at each phase."""

import numpy as np
from numpy import ndarray

from .adjustment import EffectSteps
from .cleaning import filled


def season_label(period: float) -> str:
    return f"season {round(period, 2):g}"


def phases_of(period: float, steps: int) -> ndarray:
    return np.minimum(np.arange(steps) % period, round(period) - 1).astype(np.int64)


def season_before(period: float, means: ndarray, variances: ndarray, stop: int) -> EffectSteps:
    phases = phases_of(period, stop)
    return EffectSteps(np.arange(stop), means[phases], variances[phases], np.zeros(stop))


def phase_totals(values: ndarray, period: float) -> ndarray:
    """[2, 2, phases] the sums of a series and of its mean over the cycle around each step, in the
    even cycles and in the odd. It must span a cycle.
    """
    length, seen = round(period), np.flatnonzero(~np.isnan(values))
    running = np.append(0, np.cumsum(filled(values)))
    starts = np.clip(seen - length // 2, seen[0], seen[-1] + 1 - length)
    level = (running[starts + length] - running[starts]) / length
    cells = (seen // period % 2).astype(np.int64) * length + phases_of(period, len(values))[seen]
    totals = [np.bincount(cells, one, 2 * length) for one in (values[seen], level)]
    return np.reshape(totals, (2, 2, length))


def by_cycle(values: ndarray, length: int) -> ndarray:
    """[cycles, phases], with NaN for the rest of the last cycle."""
    return np.pad(values, (0, -len(values) % length), constant_values=np.nan).reshape(-1, length)


def cycle_means(whole: ndarray, length: int) -> ndarray:
    """The mean of the cycle around each value, or near an end the first or last. No gaps."""
    length, sums = min(length, len(whole)), np.append(0, np.cumsum(whole))
    starts = np.clip(np.arange(len(whole)) - length // 2, 0, len(whole) - length)
    return (sums[starts + length] - sums[starts]) / length


def smoothed(totals: ndarray, reach: int) -> ndarray:
    """Summed over so many phases on each side."""
    return np.sum([np.roll(totals, shift, -1) for shift in range(-reach, reach + 1)], axis=0)
