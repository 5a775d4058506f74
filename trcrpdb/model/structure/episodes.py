"""The unusual stretches of a series, from one step to a tenth of its history.

Windows of each width are scanned for a departure from the surrounding level, for errors that are
large or small, and for a value that does not move. A window is judged against the series' own other
windows, and not against the model's normal tails, so what the series often does is no episode.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.ndimage import median_filter

from ..predictive.posterior import Posterior
from ..preparation.robust import deviation_of, drift_of, median, running_median
from ..preparation.runs import runs_of
from ..preparation.scaling import Scaling
from .adjusted import AdjustedSeries
from .errors import one_step_errors
from .scanning import LEAST_SCORE, WIDE, Stretch, densest, unusual

UP, DOWN, NOISY, FLAT = "up", "down", "noisy", "flat"
_DEPARTURE, _STUCK = "departure", "stuck"
_FEWEST_VALUES = 20
_WIDEST = 0.1  # of the history
_SURROUNDINGS, _FEWEST_SURROUNDINGS = 10, 30  # widths and steps, over which the level is taken
_FEWEST_STUCK, _MOST_ALIKE = 5, 5  # steps; runs at least half as long
_LEAST_SPREAD, _LARGEST_SIZE = 0.05, 8.0  # in typical errors
_FAINT = 0.3  # of an episode's score, under which a stretch does not extend it
_LEAST_HEIGHT = 0.4  # of its height, likewise for a step
_ALIKE = 0.4  # of its distance from one side, at least, is that from the other
_GROWTH = 3.0  # A series that has grown by more is judged in proportion to its size.
_FEWEST_FLICKERS, _COARSEST = 6, 0.2  # moves of one unit; the share of its level that a unit may be
_SURELY_CLOSED = 0.9
_APART = 6  # steps, within which two stretches are one


Unlogged = Callable[[ndarray, ndarray], ndarray]  # as `_unlogged`, from values and their level


class Episode(NamedTuple):
    first: int
    last: int
    peak: int
    direction: str
    score: float


def episodes_of(posterior: Posterior, place: int) -> list[Episode]:
    """At the panel's steps, in order of time."""
    adjusted = AdjustedSeries(posterior, place)
    seen, values = adjusted.seen(adjusted.values())
    scaling, unlogged = adjusted.series.scaling, None
    steps, floors = adjusted.steps[seen], adjusted.floors[seen]
    if adjusted.is_logged:
        logs = scaling.scale * median_filter(values, len(values) // 10 * 2 + 1, mode="reflect")
        sizes = np.exp((logs - logs.max()).clip(-20) * (np.ptp(logs) > np.log(_GROWTH)))
        unlogged = partial(_unlogged, scaling, adjusted.effects()[seen], sizes)
    found = episodes_in(values, floors, scaling.values[steps], unlogged)
    if found and not (adjusted.is_count or adjusted.is_meter):
        plain, unit = adjusted.in_units(values), _rounding_of(scaling.values[steps])
        found = [one for one in found if not _is_flicker(one, plain, unit)]
        found = [one for one in found if not (unlogged and _is_only_bent(one, plain))]
    found = [
        Episode(int(steps[first]), int(steps[last]), int(steps[peak]), direction, score)
        for first, last, peak, direction, score in found
    ]
    return sorted([*found, *_openings(scaling)])


def _rounding_of(given: ndarray) -> float:
    """The unit to which it seems to have been rounded, or else 0."""
    moves = np.abs(np.diff(given / 2)) * 2
    unit = float(moves[moves > 0].min(initial=np.inf))
    is_usual = (np.abs(moves - unit) < 0.01 * unit).sum() >= _FEWEST_FLICKERS
    return unit if is_usual and unit <= max(1, _COARSEST * abs(median(given))) else 0.0


def _is_flicker(episode: Episode, plain: ndarray, unit: float) -> bool:
    """Whether a value that hardly moved could have been rounded to that."""
    first, stop = episode.first, episode.last + 1
    reach = max(2 * (stop - first), _FEWEST_SURROUNDINGS)
    level = median(plain[max(first - reach, 0) : stop + reach])
    return episode.direction != FLAT and bool(np.abs(plain[first:stop] - level).max() < 1.5 * unit)


def _is_only_bent(episode: Episode, plain: ndarray) -> bool:
    """Whether it is the start of a straight line, which a logarithm bends down."""
    if episode.direction != DOWN or 2 * episode.first > episode.last:
        return False
    return not _stands_out(plain, Stretch(0, episode.last + 1, _DEPARTURE, episode.score))


def _unlogged(
    scaling: Scaling, effects: ndarray, sizes: ndarray, values: ndarray, level: ndarray
) -> ndarray:
    """How far a series is above its level in its own units, over its `sizes`."""
    excess = scaling.untransformed(values + effects) - scaling.untransformed(level + effects)
    return excess / sizes


def _openings(scaling: Scaling) -> Iterator[Episode]:
    """The runs of closed steps at which it was open after all, if those are rare."""
    closures = scaling.adjustment.at(np.arange(len(scaling.values))).closures
    closed, sizes = closures > _SURELY_CLOSED, np.abs(scaling.values)
    if not closed.any() or not (sizes > 0).any():
        return
    is_open = closed & (sizes > _FAINT * median(sizes[sizes > 0]))
    edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False)).reshape(-1, 2)
    score = float(np.log10((closed & (sizes == 0)).sum() / max(len(edges), 1) ** 2 + 1e-9))
    for first, stop in edges.tolist() if score > LEAST_SCORE else ():
        peak = first + int(sizes[first:stop].argmax())
        yield Episode(first, stop - 1, peak, UP if scaling.values[peak] > 0 else DOWN, 2 * score)


def episodes_in(
    values: ndarray, floors: ndarray, given: ndarray, unlogged: Unlogged | None = None
) -> list[Episode]:
    """For some adjusted values with no gaps, and the same as they were `given`."""
    if len(values) < _FEWEST_VALUES:
        return []
    doubts = np.sqrt((1 + floors) / (1 + median(floors)))
    least = max(np.sqrt(median(floors)), _LEAST_SPREAD)
    found = [
        *_departures(values, doubts, least, unlogged),
        *_errors(values, doubts, least),
        *_stuck(given),
    ]
    return [_described(values, group) for group in _grouped(found)]


def _widths(steps: int) -> list[int]:
    return [2**power for power in range(int(np.log2(_WIDEST * steps)) + 1)]


def _departures(
    values: ndarray, doubts: ndarray, least: float, unlogged: Unlogged | None
) -> Iterator[Stretch]:
    for width in _widths(len(values)):
        level = _level(values, max(_SURROUNDINGS * width, _FEWEST_SURROUNDINGS))
        rest = (values - level) / doubts
        rest /= max(deviation_of(rest, values), least)
        signals = [rest, -rest]
        if unlogged:  # A logarithm squeezes what is high.
            excess = unlogged(values, level) / doubts
            signals.append(excess / deviation_of(excess, excess))
        for signal in signals:
            if width >= WIDE:  # A spike makes no wide window unusual.
                signal = median_filter(signal, 3, mode="reflect")
            yield from filter(partial(_stands_out, values), unusual(signal, width, _DEPARTURE))


def _errors(values: ndarray, doubts: ndarray, least: float) -> Iterator[Stretch]:
    errors = one_step_errors(values) / doubts
    errors /= (unit := max(deviation_of(errors, values), least))
    # The way back from a spike is no jump.
    before = np.append(values[:3], running_median(values, 5)[:-3])
    for sign in (1, -1):
        jumps = np.minimum(sign * errors, 1.5 * sign * (values - before) / unit)
        yield from unusual(jumps, 1, _DEPARTURE)
    sizes = np.sqrt(np.abs(errors).clip(_LEAST_SPREAD, _LARGEST_SIZE))
    for width in _widths(len(values)):
        if width >= WIDE:
            yield from unusual(sizes - median(sizes), width, NOISY)
            yield from unusual(median(sizes) - sizes, width, FLAT)


def _level(values: ndarray, width: int) -> ndarray:
    """A running median, of which a straight line is its own, up to the ends."""
    reach = min(width, len(values) - 1) // 2
    line = drift_of(values, reach) * np.arange(len(values))
    rest, back = values - line, 2 * np.arange(1, reach + 1)
    before, after = (
        own[1 : reach + 1] - back * drift_of(own[: 2 * reach], reach) for own in (rest, rest[::-1])
    )
    padded = np.concatenate([before[::-1], rest, after])
    return line + median_filter(padded, 2 * reach + 1)[reach:-reach]


def _stands_out(values: ndarray, stretch: Stretch) -> bool:
    """Whether it is about as far from both of its sides, since a running median lags at a shift.

    One that begins the series must be off the line of what follows, since it lags at a bend too.
    """
    first, stop, length = stretch.first, stretch.stop, stretch.stop - stretch.first
    if length < WIDE // 2 or stop + length > len(values):
        return True
    if first < length:
        drift = drift_of(values[stop : stop + 2 * length], length // 2)
        rest = values - drift * np.arange(len(values))
        after = rest[stop : stop + 2 * length]
        return bool(abs(rest[first:stop].mean() - median(after)) > 2 * after.std())
    rest = values - drift_of(values, length) * np.arange(len(values))
    sides = rest[first - length : first], rest[stop : stop + length]
    near, far = sorted((rest[first:stop].mean() - median(side) for side in sides), key=abs)
    return bool(near * far > _ALIKE * far**2)


def _stuck(raw: ndarray) -> Iterator[Stretch]:
    """Runs of one value, against a geometric law for the lengths of the other runs."""
    starts, lengths = runs_of(raw)
    for run in np.flatnonzero(lengths >= _FEWEST_STUCK).tolist():
        if (lengths >= lengths[run] / 2).sum() > _MOST_ALIKE:
            continue
        repeats = (len(raw) - lengths[run] - len(starts) + 2) / (len(raw) - lengths[run] + 2)
        alike = np.delete(lengths, run)[np.delete(raw[starts], run) == raw[starts[run]]]
        repeats = max(repeats, (alike.sum() - len(alike)) / (alike.sum() + 1))
        score = -(lengths[run] - 1) * np.log10(repeats) / 2 - np.log10(len(starts))
        if score > LEAST_SCORE:
            yield Stretch(int(starts[run]), int(starts[run] + lengths[run]), _STUCK, float(score))


def _grouped(stretches: list[Stretch]) -> list[list[Stretch]]:
    """Those that are near each other, less any that is a faint halo around a stronger one."""
    groups: list[tuple[int, int, list[Stretch]]] = []
    for one in sorted(stretches):
        if any(
            other.first < one.stop and one.first < other.stop and one.score < _FAINT * other.score
            for other in stretches
            if one.kind != _STUCK
        ):
            continue
        first, stop, members = one.first, one.stop, [one]
        while groups and first - groups[-1][1] < max(
            _APART, (stop - first) / 2, (groups[-1][1] - groups[-1][0]) / 2
        ):
            earlier = groups.pop()
            first, stop, members = earlier[0], max(stop, earlier[1]), earlier[2] + members
        groups.append((first, stop, members))
    return [members for _, _, members in groups]


def _described(values: ndarray, group: list[Stretch]) -> Episode:
    """Its peak is its farthest step from the level before it, or else after it."""
    kinds, score = {one.kind for one in group}, max(one.score for one in group)
    is_stuck = _STUCK in kinds
    group = [one for one in group if one.kind == _STUCK] or group
    first, stop = min(one.first for one in group), max(one.stop for one in group)
    reach = max(stop - first, WIDE)
    around = values[max(first - reach, 0) : first] if first > 2 else values[stop : stop + reach]
    rest = values[first:stop] - median(around if len(around) else values)
    peak = int(np.abs(rest).argmax())
    if is_stuck or kinds == {FLAT}:
        return Episode(first, stop - 1, first + peak, FLAT, score)
    if NOISY in kinds and len(rest) >= WIDE and abs(rest.mean()) < rest.std() / 2:
        return Episode(first, stop - 1, first + peak, NOISY, score)
    start, stop = densest(np.abs(rest) - _LEAST_HEIGHT * np.quantile(np.abs(rest), 0.9))
    start, stop = min(start, peak), max(stop, peak + 1)
    direction = UP if rest[peak] > 0 else DOWN
    return Episode(first + start, first + stop - 1, first + peak, direction, score)
