"""Draws of an input past the last step at which it is known, by the block bootstrap.

A path takes what followed some earlier step. A flag or a category copies the values themselves. A
number is its seasons plus an ARIMA process, and copies the innovations of that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...settings import Input
from ..cleaning import filled
from ..seasons import period_chances, significant_periods, useful_harmonics, waveforms
from ..transforms import logs_of

_FEW_VALUES = 12
_FEWEST_ORIGINS = 5
_FEWEST_STEPS = 8
_GAINS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
_COST_OF_A_GAIN = 2.0  # as in Akaike's criterion
_MOST_WITH_A_GAIN = 0.95
_CLEAR_DRIFT = 2.0  # standard errors


def input_paths(
    source: Input, first: int, stop: int, periods: Sequence[float], uniforms: ndarray
) -> ndarray:
    """[draws, steps from `first` to `stop`], from what is known before `first`.

    Inputs that are given the same `uniforms` [draws] mostly start from the same earlier steps, and
    so go together as they did then.
    """
    seen = np.flatnonzero(~np.isnan(source.values[:first]))
    if len(seen) < 2:  # Then all that is known of it will have to do.
        known = source.values[~np.isnan(source.values)]
        return np.repeat(known[(uniforms * len(known)).astype(int), None], stop - first, axis=1)
    history, ahead = source.values[seen[0] : seen[-1] + 1], np.arange(1, stop - seen[-1])
    is_long = len(seen) >= _FEWEST_STEPS and np.ptp(source.values[seen]) > 0
    seasons = significant_periods(period_chances(history, periods)) if is_long else []
    if source.levels or len(np.unique(source.values[seen])) <= _FEW_VALUES:
        paths = _copied(history, ahead, seasons, uniforms)
    else:
        paths = _autoregressive(history, ahead, seasons, uniforms)
    return paths[:, first - stop :]


def _copied(history: ndarray, ahead: ndarray, seasons: list[float], uniforms: ndarray) -> ndarray:
    steps = np.arange(len(history))
    whole = history[np.maximum.accumulate(np.where(np.isnan(history), 0, steps))]
    cycle = round(max(seasons, default=1))
    if len(seasons) > 1:  # Whole weeks, if there is a week as well as a year.
        cycle -= cycle % round(min(seasons))
    origins = steps[-1 - cycle :: -cycle][::-1]
    alike = origins[whole[origins] == whole[-1]]
    if len(alike) >= np.clip(np.count_nonzero(np.diff(whole)), 1, _FEWEST_ORIGINS):
        origins = alike
    # Past the end a path goes on from the first origin, so a price that has risen stays risen.
    places, first = origins[(uniforms * len(origins)).astype(int), None] + ahead, origins[0] + 1
    return whole[first + (places - first) % (len(whole) - first)]


class _Arima(NamedTuple):
    """A level that moves by `gain` times each departure from it, and departures that are AR(1).

    It is an ARIMA(1, 1, 1), or with no gain a plain autoregression.
    """

    gain: float
    rho: float
    constant: float
    level: float  # after the last step
    departure: float  # at the last step
    innovations: ndarray

    @property
    def cost(self) -> float:
        squares = float(np.mean(self.innovations**2)) + 1e-300
        return len(self.innovations) * np.log(squares) + _COST_OF_A_GAIN * bool(self.gain)


def _arima(values: ndarray, gain: float) -> _Arima:
    level, levels = float(values[: round(1 / gain) if gain else None].mean()), []
    for value in values.tolist():
        levels.append(level)
        level += gain * (value - level)
    departures = values - levels
    earlier, later = departures[:-1] - departures[:-1].mean(), departures[1:]
    rho = earlier @ later / (earlier @ earlier + 1e-300)
    rho += (1 + 3 * rho) / len(values)  # less its bias (Kendall, 1954)
    rho = float(np.clip(rho, 0, _MOST_WITH_A_GAIN if gain else 1))
    innovations = later - rho * departures[:-1]
    constant = float(innovations.mean())
    has_drift = constant**2 * len(innovations) > _CLEAR_DRIFT**2 * innovations.var()
    return _Arima(gain, rho, constant * has_drift, level, departures[-1], innovations - constant)


def _autoregressive(
    history: ndarray, ahead: ndarray, seasons: list[float], uniforms: ndarray
) -> ndarray:
    whole, steps = filled(history), np.arange(len(history) + len(ahead))
    waves, count = waveforms(useful_harmonics(history, seasons), steps), len(whole)
    design = np.column_stack([waves, np.ones(len(steps)), steps / count])[:count]
    fits = []
    for in_logs in (False, True) if whole.min() > 0 else (False,):
        own = np.log(whole) if in_logs else whole
        usual = waves @ np.linalg.lstsq(design, own, rcond=1e-6)[0][:-2]
        fit = min((_arima(own - usual[:count], gain) for gain in _GAINS), key=lambda one: one.cost)
        stretch = 2 * own[1:].sum() + _COST_OF_A_GAIN if in_logs else 0.0
        fits.append((fit.cost + stretch, in_logs, usual[count:], fit))
    _, in_logs, usual, (gain, rho, constant, level, departure, innovations) = min(fits)
    places = (uniforms * len(innovations)).astype(int)[:, None] + ahead
    paths = innovations[places % len(innovations)]
    for step in range(len(ahead)):
        departure = constant + rho * departure + paths[:, step]
        paths[:, step], level = level + departure, level + gain * departure
    if in_logs:
        [log] = logs_of(whole)
        return log.backward(paths + usual).clip(0)
    return (paths + usual).clip(0 if whole.min() >= 0 else None)
