"""The test of whether a series has a peak, a dip or an edge at some phase of a period.

It is the changes from step to step that are tested. In levels, whatever a slow series happened to
do in its few cycles would look like a season.
"""

import math

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..robust import deviation_of, group_medians, median, running_median
from .cycles import CONFIRMING, Cycles, exact_shift
from .evidence import Noise

_CHANCE = 0.01
# Harmonics can take any shape in a period this short, so only a tall one needs more.
_SHORT_PERIOD = 13
_TALL, _LOW = 4.0, 0.7  # deviations of a change
_CYCLES_TO_SHOW_A_LOW_SHAPE = 6
_VOLATILITY_STEPS = 25
_SHIFTS = 8
_AS_GOOD = 0.97


def is_sharp(values: ndarray, period: float, first_day: int | None, trials: float = 1) -> bool:
    """`trials` is the number of periods from which this one was picked."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < 6 or seen[-1] - seen[0] <= period:
        return False
    steps, changes = _comparable_changes(values, period)
    is_long = period > _SHORT_PERIOD and len(seen) >= _CYCLES_TO_SHOW_A_LOW_SHAPE * period
    if len(steps) < 4 or not (is_long or _has_tall_pair(changes, steps, period)):
        return False
    return any(_explained(changes, Cycles(steps, *way), trials) for way in _ways(period, first_day))


def best_cycles(values: ndarray, period: float, first_day: int | None) -> list[Cycles]:
    """The likeliest way to cut the steps into phases, and then others that fit the data as well.

    A few years of weeks do not tell in which of two weeks a date will fall next.
    """
    seen, ways = np.flatnonzero(~np.isnan(values)), _ways(period, first_day)
    if len(ways) == 1:
        return [Cycles(seen, *ways[0])]
    steps, changes = _comparable_changes(values, period)
    explained = np.array([_explained(changes, Cycles(steps, *way), 1) for way in ways])
    good = np.flatnonzero(explained[:_SHIFTS] >= _AS_GOOD * explained.max())
    if not len(good):
        return [Cycles(seen, *ways[_SHIFTS])]
    # Shifts lie on a circle, and the middle one of those that fit is the safest.
    points = np.exp(2j * np.pi * good / _SHIFTS)
    ranked = good[np.argsort(np.abs(points - points.mean()), kind="stable")]
    return [Cycles(seen, *ways[way]) for way in dict.fromkeys([ranked[0], *ranked[-2:]])]


def recurring_lag(values: ndarray) -> float | None:
    """The shortest lag at which the tall changes mostly come again."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) <= 2 * CONFIRMING:
        return None
    changes = _steadied_changes(values[seen])
    is_tall = np.abs(changes) > _TALL * deviation_of(changes, changes, 0.5)
    if is_tall.sum() < CONFIRMING:
        return None
    signs = np.zeros(seen[-1] - seen[0] + 1)
    signs[seen[1:] - seen[0]] = np.sign(changes) * is_tall
    matches = np.fft.irfft(np.abs(np.fft.rfft(signs, 2 * len(signs))) ** 2).round()
    matches = matches[2 : (len(signs) + 1) // 2]
    if matches.max(initial=0) < max(CONFIRMING - 1, is_tall.sum() / 4):
        return None
    lag = 2 + int(np.argmax(matches >= 0.8 * matches.max()))
    # Any two outliers are some lag apart, so it takes three.
    in_a_row = np.abs(signs[2 * lag :] + signs[lag:-lag] + signs[: -2 * lag])
    return float(lag) if (in_a_row == CONFIRMING).any() else None


def _ways(period: float, first_day: int | None) -> list[tuple[float, float]]:
    """Each (period, shift) to try. Many a business's year is exactly 52 weeks."""
    if (exact := exact_shift(period, first_day)) is not None:
        return [(period, exact)]
    shifted = [(period, shift / _SHIFTS) for shift in range(_SHIFTS)]
    return [*shifted, (round(period), 0.0)]


def _comparable_changes(values: ndarray, period: float) -> tuple[ndarray, ndarray]:
    """The steps and the changes into them. One across a gap counts only if the gap recurs too."""
    seen, lag = np.flatnonzero(~np.isnan(values)), round(period)
    gaps, spans = np.diff(seen), np.zeros(len(values) + 2 * lag, np.int64)
    spans[seen[1:] + lag] = gaps
    counts = (gaps == 1) | ((spans[seen[1:]] == gaps) & (spans[seen[1:] + 2 * lag] == gaps))
    counts |= counts.sum() < len(counts) / 4
    return seen[1:][counts], _steadied_changes(values[seen])[counts]


def _steadied_changes(values: ndarray) -> ndarray:
    """Less their median, and scaled down wherever the series is more volatile than usual."""
    changes = np.diff(values)
    changes -= median(changes)
    local = 1.48 * running_median(np.abs(changes), _VOLATILITY_STEPS)
    return changes / np.maximum(local / deviation_of(changes, changes), 1)


def _has_tall_pair(changes: ndarray, steps: ndarray, period: float) -> bool:
    """Whether two tall changes of one sign are a period apart. It spares most series the test."""
    whole = np.full(steps[-1] + 1, np.nan)
    whole[steps] = changes
    for lag in {math.floor(period), math.ceil(period)}:
        later, earlier = whole[lag:], whole[:-lag]
        tall = 0.75 * _TALL * deviation_of(later - earlier, changes) / np.sqrt(2)
        if ((np.minimum(later, earlier) > tall) | (np.maximum(later, earlier) < -tall)).any():
            return True
    return False


def _explained(changes: ndarray, cycles: Cycles, trials: float) -> float:
    """How much of the changes recurs in the spells that stand out beyond chance; 0 if none does."""
    changes = changes[cycles.order]
    noise, least = Noise(cycles, changes), _TALL
    if cycles.period > _SHORT_PERIOD:  # What the neighbouring phases share is smooth.
        phases, width = (
            np.unique(cycles.phases, return_inverse=True)[1],
            int(cycles.period / 12) | 1,
        )
        smooth = running_median(group_medians(changes, phases), max(width, 5), "wrap")
        changes, least = changes - smooth[phases], _LOW
    spells = noise.spells()
    heights, scores = group_medians(changes, spells), noise.scores(changes, spells)
    stands_out = np.abs(scores) > -ndtri(_CHANCE / (2 * len(scores) * trials))
    heights *= stands_out & (np.abs(heights) > least * noise.deviation)
    recurs = changes * heights[spells] > heights[spells] ** 2 / 2
    return float(np.abs(heights[spells]) @ recurs)
