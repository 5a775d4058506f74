"""The lasting changes in a series' level, slope and volatility."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from ..predictive.posterior import Posterior
from ..preparation.cleaning import span_of
from ..preparation.prepared import PreparedData
from ..preparation.robust import median, running_median
from ..preparation.seasons import FEWEST_CYCLES
from ..protocol import Account, Shift
from .accounts import LEVEL, NEAR, SLOPE, VOLATILITY, LastingChange, Search, agreed
from .adjusted import FEW_CYCLES, AdjustedSeries
from .proportions import in_proportion, typical_error
from .volatility import volatility_changes

_FEWEST_VALUES, _FEWEST_ALIKE = 10, 3  # in all, and on each side of a shift
# A shift that is undone within so many values, such a share of them, or so many of its shortest
# cycles was an episode. The last counts only up to a tenth of the history.
_SHORTEST, _SHORTEST_SHARE, _SHORTEST_CYCLES = 5, 0.01, 1.5
_STILL = 0.9  # A series that stays the same in more of its steps is no walk.
_TURNING = 0.63  # Nor is one that turns in more: a walk does in a half, and noise in two thirds.
_OUTLIER = 4.0  # typical errors from its neighbours
_HABIT, _HABITS = 2.0, 9  # In a walk, a shift is so many times the median of its largest steps.
# In a smooth series the least kink is significant, and nobody would call it a change. So a slope
# must change by this share of itself, and a level by so many steps of its slope.
_LEAST_TURN, _LEAST_LEAP = 1 / 3, 3.0
_BESIDE = 1 / 32  # of the history
_NEIGHBOURS = 50  # values from which a level is measured


def changes_of(posterior: Posterior, place: int) -> list[LastingChange]:
    """At the panel's steps, and in the data's units."""
    adjusted = AdjustedSeries(posterior, place)
    kept = [p for p in adjusted.false_periods if len(adjusted.steps) <= FEW_CYCLES * p]
    cycle = min(set(adjusted.periods).difference(kept), default=0)
    values, floors, in_units = adjusted.values(kept), adjusted.floors, adjusted.in_units
    # A logarithm would bend a meter's straight lines.
    plain = in_units(values) if adjusted.is_meter else in_proportion(adjusted, kept)
    if plain is not None:
        unit = typical_error(plain)
        values, in_units = plain / unit, partial(np.multiply, unit)
    first, search = int(np.isnan(values).argmin()), posterior.prepared.model.accounts
    values, terms = values[first:], adjusted.season_errors(kept)[:, first:]
    found = changes_in(values, floors[first:], terms, search, cycle)
    if adjusted.is_count:  # Its variance follows from its level.
        found = [one for one in found if one.kind != VOLATILITY]
        counts, factors = adjusted.counts(kept)
        found = [_in_counts(one, found, counts, factors) for one in found]
    else:
        if adjusted.is_logged:
            found = [one for one in found if not _is_straight(one, found, in_units(values))]
        found = [_in_units(one, in_units) for one in found]
    return [one._replace(step=int(adjusted.steps[first + one.step])) for one in found]


def too_young_for_a_season(prepared: PreparedData, series: Sequence[int]) -> list[int]:
    """Those that are too short to show a season which a third of the series have."""
    counts = Counter(period for one in prepared.specifications for period in one.periods)
    common = (p for p, count in counts.items() if 3 * count >= len(prepared.specifications))
    shortest = FEWEST_CYCLES * max(common, default=0)
    return [one for one in series if span_of(prepared.values[one]) < shortest]


def _in_units(change: LastingChange, in_units: Callable[[ndarray], ndarray]) -> LastingChange:
    sides = np.array([change.before, change.after])
    if change.kind == LEVEL:
        before, after = in_units(sides)
    else:
        before, after = in_units(change.level + sides / 2) - in_units(change.level - sides / 2)
    return change._replace(before=float(before), after=float(after))


def _sides(change: LastingChange, others: list[LastingChange], values: ndarray) -> list[ndarray]:
    """The steps with values between it and the probable changes on each side."""
    edges = [
        one.step for one in others if one.probability > 0.5 and abs(one.step - change.step) > NEAR
    ]
    steps = np.flatnonzero(~np.isnan(values))
    segments = np.searchsorted(sorted([*edges, change.step]), steps, "right")
    later = segments[steps.searchsorted(change.step)]
    return [steps[segments == later - 1], steps[segments == later]]


def _slope_over(steps: ndarray, values: ndarray) -> float:
    times = steps - steps.mean()
    return float(times @ values[steps] / max(times @ times, 1))


def _is_straight(change: LastingChange, others: list[LastingChange], values: ndarray) -> bool:
    """Whether only the logarithm has bent it there."""
    if change.kind != SLOPE:
        return False
    turns = [one for one in others if one.kind == SLOPE]
    return not _is_a_turn(*(_slope_over(own, values) for own in _sides(change, turns, values)))


def _in_counts(
    change: LastingChange, others: list[LastingChange], counts: ndarray, factors: ndarray
) -> LastingChange:
    before, after = (
        float(counts[own].sum() / factors[own].sum())
        if change.kind == LEVEL
        else _slope_over(own, counts / factors)
        for own in _sides(change, others, counts)
    )
    return change._replace(before=before, after=after)


def changes_in(
    values: ndarray, floors: ndarray, terms: ndarray, search: Search, cycle: float = 0
) -> list[LastingChange]:
    """In order of time. The first value is not missing, and `terms` are as `search` takes them."""
    if (count := int((~np.isnan(values)).sum())) < _FEWEST_VALUES:
        return []
    shortest = max(_SHORTEST, _SHORTEST_SHARE * count, min(_SHORTEST_CYCLES * cycle, count / 10))
    noisier, scales = volatility_changes(
        values, floors, max(shortest, 2 * _SHORTEST_SHARE * count), search
    )
    accounts = search(values, floors, scales, terms, has_slopes=True)
    values = values - accounts[0].fitted
    lasting = agreed(accounts, partial(_lasting, values, shortest))
    found = [_measured(values, shortest, *one) for one in lasting]
    # A level or a rate that moves often takes the size of the errors with it.
    moves = [one.step for one in found if one.probability > 0.5]
    noisier = [one for one in noisier if all(abs(one.step - step) > 2 * NEAR for step in moves)]
    return sorted(found + noisier)


def _lasting(values: ndarray, shortest: float, account: Account) -> Iterator[Shift]:
    """The shifts that a person would call changes."""
    seen = np.cumsum(~np.isnan(values))
    for shift in account.shifts:
        net = sum(one.size for one in _near(seen, shortest, account, shift))
        slope, size = _slope_before(account, shift), abs(shift.size)
        if shift.is_slope:
            is_large = _is_a_turn(slope, slope + shift.size)
        else:
            is_large = size >= _LEAST_LEAP * abs(slope) and not (
                _is_cancelled(account, shift) or (account.wanders and _is_habit(values, size))
            )
        is_inside = _FEWEST_ALIKE < seen[shift.step] <= seen[-1] - _FEWEST_ALIKE + 1
        if is_large and is_inside and net * np.sign(shift.size) >= size / 2:
            yield shift


def _near(seen: ndarray, shortest: float, account: Account, shift: Shift) -> list[Shift]:
    """Those of its kind that come too soon for either to have lasted, with itself."""
    alike = (one for one in account.shifts if one.is_slope == shift.is_slope)
    return [one for one in alike if abs(seen[one.step] - seen[shift.step]) < shortest]


def _is_a_turn(before: float, after: float) -> bool:
    return abs(after - before) >= _LEAST_TURN * min(abs(before), abs(after))


def _is_cancelled(account: Account, shift: Shift) -> bool:
    """Whether it only makes up for the correction of a season, and so is not in the values."""
    reach, step = max(round(_BESIDE * len(account.fitted)), 1), shift.step
    before, after = account.fitted[max(step - reach, 0) : step], account.fitted[step : step + reach]
    return bool((before.mean() - after.mean()) / shift.size > 0.5)


def _is_habit(values: ndarray, size: float) -> bool:
    """Whether a step of a walk is only the largest of its heavy tail. Outliers are no steps."""
    steps = np.flatnonzero(~np.isnan(values))
    if np.mean(np.diff(values[steps]) == 0) > _STILL:  # It is a list, such as of prices.
        return False
    smooth = running_median(values[steps], 3)
    moves = np.diff(np.where(np.abs(values[steps] - smooth) > _OUTLIER, smooth, values[steps]))
    turns = np.diff(np.sign(moves[moves != 0])) != 0
    if turns.sum() > max(_TURNING * len(turns), len(turns) / 2 + 1.5 * np.sqrt(len(turns))):
        return False
    sizes = np.abs(moves - median(moves)) / np.sqrt(np.diff(steps))
    return size < _HABIT * median(np.sort(sizes)[-_HABITS:])


def _slope_before(account: Account, shift: Shift) -> float:
    earlier = (one for one in account.shifts if one.is_slope and one.step < shift.step)
    return account.drift + sum(one.size for one in earlier)


def _measured(
    values: ndarray, shortest: float, account: Account, shift: Shift, probability: float
) -> LastingChange:
    """A brief overshoot after it, or a dip just before it, is no part of either side."""
    near = _near(np.cumsum(~np.isnan(values)), shortest, account, shift)
    against = [one for one in near if one.size * shift.size < 0]
    dip = sum(one.size for one in against if one.step < shift.step)
    size = shift.size + sum(one.size for one in against if one.step > shift.step)
    earlier = [one for one in account.shifts if one.step < shift.step]
    slope = _slope_before(account, shift)
    steps = np.flatnonzero(~np.isnan(values[: shift.step]))
    steps = steps[steps >= min(max([0, *(one.step for one in earlier)]), steps[-1])]
    steps = steps[-(1 if account.wanders else _NEIGHBOURS) :]
    level = median(values[steps] + slope * (shift.step - steps))
    if shift.is_slope:  # It shows in the values a step later.
        step = shift.step + 1 + int(np.isnan(values[shift.step + 1 :]).argmin())
        return LastingChange(step, SLOPE, probability, slope - dip, slope + size, level)
    since = values[shift.step :][:_FEWEST_ALIKE]
    after = float(since[0]) if np.ptp(since) == 0 else level + size
    return LastingChange(shift.step, LEVEL, probability, level - dip, after, level)
