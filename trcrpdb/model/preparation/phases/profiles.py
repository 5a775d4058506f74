"""The effect of each phase, estimated from its other cycles.

A step's own value is left out of its effect. So what remains of the history is as noisy as what
will remain of the future, and a value is never scored with its own help.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import stdtrit

from ..cleaning import span_of
from ..ratios import cycle_means
from ..robust import drift_of, group_medians, running_median
from ..runs import runs_of
from .cycles import CONFIRMING, Cycles
from .evidence import Noise
from .lone_step import lone_step_of
from .sharpness import best_cycles

# Steps in the running median that stands for the level: under narrow peaks, and at most.
_NARROW_LEVEL, _WIDEST_LEVEL = 7, 25
_LEAST_SCORE = 3.0
_FEWEST_OPEN = 8
_REACH = 1.5  # deviations, which is within a 90% interval
_OUTLYING = 5.0  # deviations
# In so few cycles the spread of a peak is unknown, and an outlier must miss by half its height.
_FEW_CYCLES = 6
_FEWEST_FOR_A_SLOPE, _SLOPE_CHANCE = 4, 0.004


class SeasonalShape(NamedTuple):
    """A period that has a sharp shape."""

    period: float
    is_wide: bool  # If so every phase has an effect, and otherwise only the narrow peaks and dips.


class Profile(NamedTuple):
    """For each step, what its phase adds to the mean and to the variance."""

    means: ndarray
    variances: ndarray


def profile_for(
    values: ndarray, shapes: Sequence[SeasonalShape], first_day: int | None, steps: int = 0
) -> Profile:
    """What some shapes add at each of so many steps, which may reach past the data."""
    means, variances = np.zeros((2, max(steps, len(values))))
    if not shapes:
        return Profile(means, variances)
    is_shut = _shut_steps(values, min(shape.period for shape in shapes), len(means))
    values = np.where(is_shut[: len(values)], np.nan, values)
    for shape in shapes:
        rest = values - means[: len(values)]
        profile = _profile_of(rest.tobytes(), shape, first_day, len(means))
        means, variances = means + profile.means, variances + profile.variances
    return Profile(means * ~is_shut, variances * ~is_shut)


@lru_cache(maxsize=4)
def _profile_of(packed: bytes, shape: SeasonalShape, first_day: int | None, steps: int) -> Profile:
    """The search for shapes asks for the same few again and again."""
    values, every = np.frombuffer(packed), np.arange(steps)
    # With no third cycle to outvote it, half of a step would come back in every cycle.
    if shape.is_wide and span_of(values) < CONFIRMING * shape.period:
        values = values - lone_step_of(values, round(shape.period))
    likeliest, *others = best_cycles(values, shape.period, first_day)
    means, variances = _profile_in(values, likeliest, shape.is_wide, every)
    is_unseen = np.append(np.isnan(values), np.ones(steps - len(values), bool))
    for cycles in others if is_unseen.any() else ():
        doubts = _profile_in(values, cycles, shape.is_wide, every).means - means
        variances += is_unseen * doubts**2 / (1 + len(others))
    return Profile(means, variances)


def _shut_steps(values: ndarray, period: float, steps: int) -> ndarray:
    """Where the series stands still for a whole cycle, as when a shop is shut. It has no season
    there, nor after the data if they end so.
    """
    seen, is_shut = np.flatnonzero(~np.isnan(values)), np.zeros(steps, bool)
    starts, lengths = runs_of(values[seen])
    stops = starts + lengths
    is_long = (seen[stops - 1] - seen[starts] + 1 >= period) & (lengths >= CONFIRMING)
    if len(seen) - lengths[is_long].sum() >= _FEWEST_OPEN:
        for start, stop in zip(starts[is_long], stops[is_long], strict=True):
            is_shut[seen[start] : seen[stop - 1] + 1 if stop < len(seen) else steps] = True
    return is_shut


def _profile_in(values: ndarray, cycles: Cycles, is_wide: bool, steps: ndarray) -> Profile:
    """That of one period, over steps from 0 that may reach past the data."""
    seen = np.sort(cycles.steps)
    # A running median lags behind a trend at its ends, so the usual slope is taken out first.
    values = values[seen] - drift_of(values, round(cycles.period)) * seen
    effects = _first_effects(values, seen, cycles) if is_wide else 0.0
    span = min(max(int(cycles.period) | 1, 5), _WIDEST_LEVEL) if is_wide else _NARROW_LEVEL
    for _ in range(2):
        deviations = values - running_median(values - effects, span)
        profile = _by_phase(deviations[cycles.order], cycles, is_wide, steps)
        effects = profile.means[seen]
    return profile


def _first_effects(values: ndarray, seen: ndarray, cycles: Cycles) -> ndarray:
    """Each phase's median distance from the mean of the cycle around it."""
    whole = np.interp(np.arange(seen[0], seen[-1] + 1), seen, values)
    deviations = values - cycle_means(whole, round(cycles.period))[seen - seen[0]]
    phases = np.unique(cycles.phase_of(seen), return_inverse=True)[1]
    return group_medians(deviations, phases)[phases]


def _by_phase(deviations: ndarray, cycles: Cycles, is_wide: bool, steps: ndarray) -> Profile:
    """A mean for each spell of each phase, or a line where it clearly grows or fades."""
    noise = Noise(cycles, deviations)
    spells = noise.spells()
    kept = _without_outliers(deviations, spells, noise.deviation)

    def total(terms: ndarray | float) -> ndarray:
        return np.bincount(spells, kept * terms)

    counts = total(1.0)
    centers, middles = total(deviations) / counts, total(cycles.steps) / counts
    ages, residuals = cycles.steps - middles[spells], deviations - centers[spells]
    spreads = total(ages**2) + 1e-9
    slopes = total(ages * residuals) / spreads
    left = total((residuals - slopes[spells] * ages) ** 2) / np.maximum(counts - 2, 1)
    sloped = counts >= _FEWEST_FOR_A_SLOPE
    freedoms, own = np.unique(np.maximum(counts - 2, 1), return_inverse=True)
    least = stdtrit(freedoms, _SLOPE_CHANCE / 2)[own]
    sloped &= slopes**2 * spreads > least**2 * np.maximum(left, noise.deviation**2)
    slopes *= sloped
    residuals -= slopes[spells] * ages
    variances = _variances(total(residuals**2), counts - 1 - sloped, noise.deviation**2)

    places = cycles.latest(steps)
    own = spells[places]
    # A line holds for a cycle past its last value. After that it may as well stop as go on.
    doubtful = np.maximum(steps - cycles.steps[places] - cycles.period, 0) / 2
    ages = steps - doubtful - middles[own]
    leverages = 1 / counts[own] + sloped[own] * ages**2 / spreads[own]
    is_own = (cycles.steps[places] == steps) & kept[places] & (counts[own] > 1)
    leverages[is_own] /= np.maximum(1 - leverages[is_own], 0.1)
    means = centers[own] + slopes[own] * ages - is_own * leverages * residuals[places]
    added = variances[own] * (1 + leverages) - noise.deviation**2 + (slopes[own] * doubtful) ** 2
    # After two like outliers a phase may have changed, so intervals are to reach them too.
    misses = cycles.last_two(~kept * residuals)[places]
    doubts = np.nan_to_num(np.abs(misses).min(axis=1)) * (misses.prod(axis=1) > 0)
    doubts *= (steps > cycles.steps.max()) * (places >= 0) / _REACH
    if is_wide:
        # A phase seen once may have been a typo, and one never seen could be like any other.
        unsure = (counts[own] < 2) | (places < 0)
        added += unsure * np.minimum(np.where(places < 0, np.inf, means**2), np.var(centers))
        return Profile(means * (places >= 0), added + doubts**2)
    stands_out = np.abs(noise.scores(deviations, spells)) > _LEAST_SCORE
    counted = (stands_out & (np.abs(centers) > noise.deviation))[own] & (places >= 0)
    return Profile(means * counted, added * counted + doubts**2)


def _without_outliers(deviations: ndarray, spells: ndarray, usual: float) -> ndarray:
    centers = group_medians(deviations, spells)
    distances, counts = np.abs(deviations - centers[spells]), np.bincount(spells)
    spreads = np.maximum(1.48 * group_medians(distances, spells), usual)
    limits = np.maximum(_OUTLYING * spreads, (counts < _FEW_CYCLES) * np.abs(centers) / 2)
    return distances <= limits[spells]


def _variances(squares: ndarray, freedoms: ndarray, usual: float) -> ndarray:
    """The usual variance, but a spell's own where that is clearly more, as a tall peak's often is.

    One from few cycles is widened, much as a Student-t would widen its intervals.
    """
    freedoms = np.maximum(freedoms, 1)
    own = squares / freedoms
    is_more = own > usual * (1 + 2.5 * np.sqrt(2 / freedoms))
    return np.where(is_more, own * (1 + 2 / freedoms), usual)
