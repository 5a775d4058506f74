"""Finding a series' periods, and which of their harmonics it needs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import fdtrc

from .cleaning import filled
from .pilot import pilot_regression

_SEASON_CHANCE = 0.01
_MOST_ORDERS = 40
_MOST_HARMONICS = 30
_ALWAYS_KEPT = 6
FEWEST_CYCLES = 1.75
_FEWEST_CYCLES_TO_DETECT = 3
_OVERSAMPLING = 8
_MODULATIONS = 3
_STRIDE = 128


class Harmonic(NamedTuple):
    period: float
    order: int
    modulations: int = 0  # how many slow cosines let its shape change over the history


def waveforms(harmonics: Sequence[Harmonic], steps: ndarray) -> ndarray:
    """[steps, 2 harmonics]: the cosine and the sine of each."""
    frequencies = np.array([harmonic.order / harmonic.period for harmonic in harmonics])

    def turns(times: ndarray) -> ndarray:
        return np.exp(1j * (2 * np.pi * times[:, None] * frequencies))

    if len(steps) < 2 * _STRIDE or (np.diff(steps) != 1).any():
        return turns(steps).view(float)
    # A product of two turns costs a tenth as much as a sine.
    products = turns(steps[::_STRIDE])[:, None] * turns(np.arange(_STRIDE))
    return products.reshape(_STRIDE * len(products), len(harmonics))[: len(steps)].view(float)


@lru_cache(maxsize=4)
def _waveforms_over(harmonics: tuple[Harmonic, ...], steps: int) -> ndarray:
    """The series of a panel ask for the same ones, one after another."""
    return waveforms(harmonics, np.arange(steps))


def harmonics_of(periods: Sequence[float], count: int) -> list[Harmonic]:
    """The harmonics with distinct frequencies, and no more than `count` values can bear."""
    by_frequency: dict[float, Harmonic] = {}
    for period in sorted(periods):
        most = min(int(period / 2), _MOST_ORDERS, max(count // (5 * len(periods)), 2))
        for order in range(1, most + 1):
            by_frequency.setdefault(round(order / period, 7), Harmonic(period, order))
    return list(by_frequency.values())


def period_chances(values: ndarray, periods: Sequence[float]) -> dict[float, float]:
    """For each period that the data span, the p-value of its first harmonic or all, if smaller."""
    seen = np.flatnonzero(~np.isnan(values))
    periods = [period for period in periods if seen[-1] - seen[0] + 1 >= FEWEST_CYCLES * period]
    harmonics = harmonics_of(periods, len(seen))
    if not harmonics:
        return {}
    full = pilot_regression(values, _waveforms_over(tuple(harmonics), len(values)))
    chances = {}
    for period in periods:
        own = np.repeat([harmonic.period == period for harmonic in harmonics], 2)
        tests = [1.0]
        for dropped in (own, own & (np.cumsum(own) <= 2)) if own.any() and full.freedom else ():
            tests.append(fdtrc(dropped.sum(), full.freedom, full.f_statistic(dropped)))
        chances[period] = float(min(tests))
    return chances


def significant_periods(chances: dict[float, float]) -> list[float]:
    """Those that are taken for seasons, given the result of `period_chances`."""
    return [period for period, chance in chances.items() if chance < _SEASON_CHANCE]


def detect_period(values: ndarray, known: Sequence[float]) -> float | None:
    """A further period whose peak stands clear of the spectrum around it, if there is one."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < 16:
        return None
    changes = np.diff(filled(values)[seen[0] : seen[-1] + 1])
    steps, spread = np.arange(len(changes)), changes.std()
    changes = changes - changes.mean()
    if known:
        changes = _unexplained(changes, harmonics_of(known, len(seen)))
    if changes.std() <= 1e-6 * max(spread, values[seen].std()):
        return None
    size = _OVERSAMPLING * len(changes)
    power = np.abs(np.fft.rfft(changes * np.sin(np.pi * (steps + 0.5) / len(steps)), size)) ** 2
    heights = power / _background(power)
    lowest = _FEWEST_CYCLES_TO_DETECT * _OVERSAMPLING
    peak = lowest + int(np.argmax(heights[lowest:]))
    if heights[peak] < 1.5 * np.log(len(changes)) + 9:
        return None

    # The highest peak may be any harmonic: the true period is the multiple that explains most.
    def cost(period: float) -> float:
        harmonics = harmonics_of([period], min(len(seen), 60))
        rest = _unexplained(changes, harmonics)
        return len(rest) * np.log(rest.var() + 1e-4 * changes.var()) + 2 * len(harmonics) * np.log(
            len(rest)
        )

    multiples = [size / peak * k for k in range(1, 13) if peak / k >= lowest]
    period = min(multiples, key=cost)
    for width in (1 / peak, 0.25 / peak):
        period = max(min(period * (1 + width * np.linspace(-2, 2, 9)), key=cost), 2.0)
    period = float(round(period) if cost(round(period)) < cost(period) + 6 else round(period, 3))
    is_known = any(
        abs(1 / period - h.order / h.period) < max(3 / len(changes), 0.02 / period)
        for h in harmonics_of(known, len(seen))
    )
    return None if is_known else period


def useful_harmonics(values: ndarray, periods: Sequence[float]) -> tuple[Harmonic, ...]:
    """The first few harmonics, and the higher ones that show; the strongest may change slowly."""
    seen = np.flatnonzero(~np.isnan(values))
    harmonics = harmonics_of(periods, len(seen))
    if not harmonics:
        return ()
    scores = pilot_regression(values, _waveforms_over(tuple(harmonics), len(values))).scores
    strengths = (scores**2).reshape(-1, 2).sum(axis=1)
    strengths += 1e-3 * (strengths == 0)
    priority = strengths + 1e9 * np.array(
        [harmonic.order <= _ALWAYS_KEPT for harmonic in harmonics]
    )
    kept = []
    for index in sorted(np.argsort(-priority, kind="stable")[:_MOST_HARMONICS]):
        harmonic = harmonics[index]
        cycles = (seen[-1] - seen[0]) / harmonic.period
        evolves = cycles >= 6 and strengths[index] > 30 and (strengths > strengths[index]).sum() < 3
        if priority[index] > 4:
            kept.append(harmonic._replace(modulations=_MODULATIONS * bool(evolves)))
    return tuple(kept)


def _unexplained(changes: ndarray, harmonics: Sequence[Harmonic]) -> ndarray:
    columns = _waveforms_over(tuple(harmonics), len(changes))
    gram = columns.T @ columns + 1e-6 * np.eye(columns.shape[1])
    return changes - columns @ np.linalg.solve(gram, columns.T @ changes)


def _background(power: ndarray) -> ndarray:
    """The mean power that the median around each frequency implies."""
    from scipy.ndimage import median_filter  # A query of stored models has no need of it.

    coarse = power[::_OVERSAMPLING]
    reach = min(int(np.clip(len(coarse) // 10, 8, 50)), len(coarse) - 1)
    medians = median_filter(coarse, 2 * reach + 1, mode="mirror") / np.log(2) + 1e-6 * power.max()
    return np.interp(np.arange(len(power)) / _OVERSAMPLING, np.arange(len(coarse)), medians)
