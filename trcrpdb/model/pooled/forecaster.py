"""The pooled regimes' quantiles for any series and any step ahead.

There is one emission for each of some distances ahead, the knots, which are ever further apart. It
learns from the distances between its neighbours, and a forecast between two knots mixes theirs.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..randomness import Purpose, stream
from .analogs import analog_forecasts
from .emissions import LEVELS, Customers, Emission, Examples, FittedEmission, fit_emission
from .histories import Histories
from .regimes import PooledRegimes
from .windows import FEWEST_WINDOWS, Standardiser, Windows, are_origins, past_windows

_KNOT_RATIO = 1.5
_FARTHEST = 3.0  # scaled values, which is ten scales
_ROWS_AT_ONCE = 20_000


class PooledForecast(NamedTuple):
    quantiles: ndarray  # [LEVELS, series, steps]
    trust: ndarray  # [series, steps] from 0, where there is no forecast, to 1
    reach: ndarray  # [series, steps] the distance ahead over the length of the series

    @classmethod
    def empty(cls, series: int, steps: int) -> "PooledForecast":
        return cls(np.zeros((len(LEVELS), series, steps)), *np.zeros((2, series, steps)))

    def at(self, index: int | ndarray) -> "PooledForecast":
        """Along the first axis of `trust`."""
        return PooledForecast(self.quantiles[:, index], self.trust[index], self.reach[index])


class PooledFit:
    """The emissions that some histories teach, for windows that end so many steps after them."""

    def __init__(
        self, histories: Histories, samples: Sequence[PooledRegimes], seed: int, later: int = 0
    ) -> None:
        self.histories, self._samples, self._seed = histories, samples, seed
        self._past = past_windows(histories, seed, is_phased=True, later=later)
        self._emissions: dict[int, FittedEmission | None] = {}

    def emission(self, before: int, knot: int, after: int) -> FittedEmission | None:
        """None if too few windows have a value so far ahead."""
        if knot not in self._emissions:
            past, (customers, seats, uniforms) = self._past, self._seated
            aheads = before + 1 + (uniforms * (after - before - 1)).astype(int)
            targets = past.targets(aheads)
            rows, fitted = np.flatnonzero(~np.isnan(targets)), None
            if len(rows) >= FEWEST_WINDOWS // 2:
                regressors, volatilities = _terms(past, aheads, customers.traits, knot)
                examples = Examples(
                    customers.at(rows),
                    [own[rows] for own in seats],
                    regressors[rows],
                    volatilities[rows],
                    targets[rows],
                    (past.origins + aheads)[rows],
                    knot,
                )
                fitted = fit_emission(examples, len(self.histories.values))
            self._emissions[knot] = fitted
        return self._emissions[knot]

    def customers(self, windows: Windows) -> Customers:
        chances = [sample.chances(windows.traits) for sample in self._samples]
        return Customers(windows.series, self._standardiser(windows.traits), chances)

    @cached_property
    def _standardiser(self) -> Standardiser:
        return Standardiser(self._past.traits)

    @cached_property
    def _seated(self) -> tuple[Customers, list[ndarray], ndarray]:
        """The past windows, their regimes in each sample, and where each looks among the knots."""
        customers, rng = self.customers(self._past), stream(self._seed, Purpose.POOLING, 0)
        uniforms, *others = rng.random((1 + len(self._samples), len(self._past)))
        seats = [
            (chances.cumsum(axis=1)[:, :-1] < own[:, None]).sum(axis=1)
            for chances, own in zip(customers.chances, others, strict=True)
        ]
        return customers, seats, uniforms


class PooledForecaster:
    """Its histories are those of the fit, or the same with some new steps."""

    def __init__(self, histories: Histories, fit: PooledFit) -> None:
        self._histories, self.fit = histories, fit
        self._emissions: dict[int, Emission | None] = {}

    def forecast(self, series: ndarray, steps: ndarray) -> PooledForecast:
        """Each series goes on from its own last value."""
        quantiles, trust, shares = PooledForecast.empty(len(series), len(steps))
        firsts, lasts = self._histories.firsts[series], self._histories.lasts[series]
        aheads = (steps - lasts[:, None]) * self._has_window[series, None]
        for knots in _knots(min(int(aheads.max()), self._histories.steps)):
            parts = np.interp(aheads, knots, [0, 1, 0])
            if not parts.any():
                continue
            if not (fitted := self._emission(*knots)):
                break
            cells = np.argwhere(parts)
            for some in np.split(cells, range(_ROWS_AT_ONCE, len(cells), _ROWS_AT_ONCE)):
                at, own = tuple(some.T), series[some[:, 0]]
                windows = Windows(self._histories, own, lasts[at[0]])
                terms = _terms(windows, aheads[at], self._latest.traits[own], knots[1])
                scaled = fitted.quantiles(own, *terms).clip(-_FARTHEST, _FARTHEST)
                quantiles[:, *at] += parts[at] * windows.restored(scaled)
            shares, trust = shares + parts, trust + parts * fitted.trust[series, None]
        reach = aheads / (lasts - firsts + 1)[:, None]
        return PooledForecast(quantiles / np.where(shares > 0, shares, 1), trust, reach)

    def _emission(self, before: int, knot: int, after: int) -> Emission | None:
        if knot not in self._emissions:
            fitted = self.fit.emission(before, knot, after)
            self._emissions[knot] = fitted.at(self._latest) if fitted else None
        return self._emissions[knot]

    @cached_property
    def _latest_windows(self) -> Windows:
        histories = self._histories
        return Windows(histories, np.arange(len(histories.lasts)), histories.lasts)

    @cached_property
    def _latest(self) -> Customers:
        return self.fit.customers(self._latest_windows)

    @cached_property
    def _has_window(self) -> ndarray:
        windows = self._latest_windows
        return are_origins(self._histories)[windows.series, windows.origins] & ~windows.is_flat


def _terms(
    windows: Windows, aheads: ndarray, traits: ndarray, knot: int
) -> tuple[ndarray, ndarray]:
    """The regressors of the centers, and those of the spreads."""
    analogs = analog_forecasts(windows, aheads)
    return windows.regressors(aheads, traits, knot, analogs), windows.volatilities(aheads)


def _knots(farthest: int) -> Iterator[tuple[int, int, int]]:
    """Each with its neighbours, as many as reach so far ahead."""
    before, knot = 0, 1
    while before < farthest:
        after = max(knot + 1, round(knot * _KNOT_RATIO))
        yield before, knot, after
        before, knot = knot, after
