"""Lag windows in units of their own level and spread, and what is read from them.

A window is a series' past up to a step, its origin. With x_0 the value there and s its scale, any
value x of that series is taken as asinh((x - x_0) / s). So windows of any size can be compared, and
one wild value does little harm.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy import ndarray

from ..randomness import Purpose, stream
from .histories import Histories, RunningSums

FEWEST_WINDOWS, MOST_WINDOWS = 300, 10_000  # to learn from
_SCALE = 2.0  # times the sum of a window's mean deviation and two mean seasonal changes
_FARTHEST_TRAIT = 4.0  # deviations
_SAME_PHASE = 2.0  # the von Mises concentration of the sample about the phase of the last value
_SLOPE_WINDOWS = (2, 16)  # over which a series is regressed on a covariate
_LEAST_SEEN = 0.5  # of a window's steps
_YOUNGEST, _LONGEST_WAIT = 4, 30  # A window needs a cycle of values, within these limits.
_FEWEST_LAGS, _MOST_LAGS, _MOST_SPREAD_LAGS = 12, 26, 128
_CYCLES, _LONG_CYCLES, _LONG_PERIOD = 4, 2, 200  # how many earlier ones are read
_PAST_CYCLES = (0, 1, 2, 3, 4, 6, 8, 16, 32)  # the edges of the stretches whose means are read
_PAST_STEPS = (0, 2, 4, 8, 12, 16, 32, 64)  # the same where there is no season
_PARTS_OF_A_CYCLE = (0, 0.08, 0.25, 0.5, 0.75, 0.92, 1.08)
_VOLATILE_STEPS, _USUAL_CYCLES = (4, 12, 36), 10  # over which the sizes of changes are read
TRAITS = (
    "roughness",
    "seasonal change",
    "position",
    "position of the cycle",
    "trend",
    "drift",
    "recent volatility",
    "volatility",
    "variation",
    "age",
    "cosine of the phase",
    "sine of the phase",
)


class Standardiser:
    """Of a table's columns, which may have NaN."""

    def __init__(self, table: ndarray) -> None:
        counts = (~np.isnan(table)).sum(axis=0).clip(1)
        self.centers = np.nansum(table, axis=0, dtype=float) / counts
        self.units = np.sqrt(np.nansum((table - self.centers) ** 2, axis=0) / counts) + 1e-2

    def __call__(self, table: ndarray) -> ndarray:
        standard = (table - self.centers) / self.units
        return standard.clip(-_FARTHEST_TRAIT, _FARTHEST_TRAIT).astype(np.float32)


def are_origins(histories: Histories) -> ndarray:
    """[series, steps] whether a window can end there."""
    ages = np.arange(1, histories.steps + 1) - histories.firsts[:, None]
    seen, window = histories.is_seen.cumsum(axis=1), histories.window
    seen[:, window:] -= seen[:, :-window].copy()
    is_old = ages >= max(_YOUNGEST, min(histories.cycle, _LONGEST_WAIT) + 1)
    return histories.is_seen & is_old & (seen >= _LEAST_SEEN * ages.clip(max=window))


def past_windows(histories: Histories, seed: int, *, is_phased: bool, later: int = 0) -> "Windows":
    """All that have a later value, or else a sample in which recent ones are likelier.

    If it `is_phased`, so are those at about the same time of the cycle as their series' last value,
    or as so many steps `later`.
    """
    series, origins = np.nonzero(are_origins(histories))
    has_future = origins < histories.lasts[series]
    series, origins = series[has_future], origins[has_future]
    if len(series) > MOST_WINDOWS:
        # Drawn step by step, so that a new row leaves the sample nearly as it was.
        keys = stream(seed, Purpose.WINDOWS).exponential(size=histories.values.shape[::-1])
        counts = np.bincount(series)[series]
        distances = histories.lasts[series] - origins + counts / 10
        angles = 2 * np.pi * (histories.lasts[series] + later - origins) / histories.cycle
        rarities = distances**2 * np.exp(-_SAME_PHASE * np.cos(angles) * is_phased)
        chosen = np.argpartition(keys[origins, series] * rarities, MOST_WINDOWS)
        chosen = np.sort(chosen[:MOST_WINDOWS])
        series, origins = series[chosen], origins[chosen]
    return Windows(histories, series, origins)


class Windows:
    """Each array has a row for each window. Nothing after an origin is read but by `targets`."""

    def __init__(self, histories: Histories, series: ndarray, origins: ndarray) -> None:
        self.histories, self.series, self.origins = histories, series, origins
        self._firsts, window = histories.firsts[series], histories.window
        self._ages = origins - self._firsts + 1
        self.levels, self._means = self.at(origins), self._mean(histories.levels, 0, window)
        lags = np.unique(np.linspace(0, window - 1, _MOST_SPREAD_LAGS).round().astype(int))
        exists = lags[:, None] < self._ages
        deviations = np.abs(self.at(origins - lags[:, None]) - self._means) * exists
        self._seasonal_change = self._mean(histories.seasonal_changes, 0, window)
        spread = deviations.sum(axis=0) / exists.sum(axis=0) + self._seasonal_change
        spread += self._mean(histories.seasonal_changes, 0, 4 * window)
        least = 1e-6 * np.abs(self._means) + 1e-12
        self.is_flat, self.scales = spread <= least, _SCALE * (spread + least)

    def __len__(self) -> int:
        return len(self.series)

    def restored(self, scaled: ndarray) -> ndarray:
        """Some [..., windows] values in their series' units."""
        return self.levels + self.scales * np.sinh(scaled)

    def targets(self, ahead: ndarray) -> ndarray:
        """The values so many steps after each origin, or NaN where there is nothing to learn."""
        steps, last = self.origins + ahead, self.histories.steps - 1
        values = self.histories.values[self.series, steps.clip(max=last)]
        return np.where((steps > last) | self.is_flat, np.nan, self.scaled(values))

    @cached_property
    def traits(self) -> ndarray:
        """[windows, TRAITS] what kind of past each is."""
        histories, scales = self.histories, self.scales
        window, cycle, least = histories.window, histories.cycle, 0.05 * self.scales
        change = self._mean(histories.changes, 0, window) + least
        seasonal_change, half = self._seasonal_change + least, max(cycle, window // 2)
        trend = self._mean(histories.levels, 0, half) - self._mean(histories.levels, half, 2 * half)
        recent = self._mean(histories.seasonal_changes, 0, max(3, cycle // 4)) + least
        # Only among a few series does a phase mean the same for all.
        has_phase = bool(histories.periods) and len(histories.values) < 30 and cycle < 30
        angles = 2 * np.pi * self.origins / histories.periods[0] if has_phase else 0 * scales
        traits = [
            np.log(change / scales),
            np.log(seasonal_change / change),
            np.arcsinh((self.levels - self._means) / scales),
            np.arcsinh((self._mean(histories.levels, 0, cycle) - self._means) / scales),
            np.arcsinh(trend / scales),
            np.arcsinh(self._drifts * window / 2),
            np.log(recent / seasonal_change),
            np.log(change / (self._mean(histories.changes, 0, 8 * window) + least)),
            np.log(scales / (np.abs(self._means) + scales)).clip(-7),
            np.log(np.minimum(self._ages, 8 * window)),
            np.cos(angles),
            np.sin(angles),
        ]
        return np.array(traits, np.float32).T

    def volatilities(self, ahead: ndarray) -> ndarray:
        """[windows, terms] the log sizes of the latest changes, and of those from cycle to cycle at
        the phases of the origin and of the step so far after it.
        """
        histories, rows = self.histories, [*self._recent_volatilities]
        usual = self._mean(histories.seasonal_changes, 0, _USUAL_CYCLES * histories.cycle)
        least = 0.02 * self.scales
        for period, totals, weights in histories.phase_changes:
            for steps in (self.origins - (-ahead % period), self.origins):
                at = self.series, steps.clip(0)
                own = (totals[at] + usual) / (weights[at] + 1)
                rows.append(np.log((own + least) / (usual + least)))
        return np.array(rows, np.float32).T

    @cached_property
    def _recent_volatilities(self) -> ndarray:
        histories, cycle = self.histories, max(self.histories.cycle, _VOLATILE_STEPS[0] * 2)
        sizes = [self._mean(histories.changes, 0, steps) for steps in _VOLATILE_STEPS]
        sizes += [self._mean(histories.seasonal_changes, 0, n * cycle) for n in (1, _USUAL_CYCLES)]
        return np.log(np.array(sizes) / self.scales + 0.01) + 2

    def regressors(
        self, ahead: ndarray, traits: ndarray, knot: int, analogs: Sequence[ndarray] = ()
    ) -> ndarray:
        """[windows, regressors] for the values so many steps after each origin, which is about
        `knot`. The `traits` are standardised. A regressor's size sets how much a ridge holds it.
        """
        rows = [*self._earlier_cycles(ahead), *self._profiles(ahead), *self._covariates(ahead)]
        rows += analogs
        rows += [np.arcsinh(self._drifts * ahead), np.log(ahead / knot), np.full(len(self), 3.0)]
        table = np.concatenate([self._recent_past, np.array(rows, np.float32), 0.3 * traits.T])
        return np.ascontiguousarray(table.T)

    @cached_property
    def _recent_past(self) -> ndarray:
        """The last values, and the means of ever longer stretches before them."""
        histories, cycle = self.histories, self.histories.cycle
        lags = np.arange(1, np.clip(cycle + 2, _FEWEST_LAGS, _MOST_LAGS))
        edges = [cycle * edge for edge in _PAST_CYCLES] if cycle > 1 else _PAST_STEPS
        stretches = [*pairwise(edges), (0, histories.window), (0, histories.steps)]
        if cycle > _MOST_LAGS:
            stretches += pairwise(round(cycle * part) for part in _PARTS_OF_A_CYCLE)
        means = [self._mean(histories.levels, *stretch) for stretch in stretches]
        return self.scaled(np.concatenate([self.at(self.origins - lags[:, None]), means]))

    @cached_property
    def _drifts(self) -> ndarray:
        """The change in a step from a series' first cycle to its last, over the scale."""
        cycle, levels = self.histories.cycle, self.histories.levels
        first = levels.mean(self.series, self._firsts, self._firsts + self._ages.clip(max=cycle))
        return (self._mean(levels, 0, cycle) - first) / (self._ages - cycle).clip(1) / self.scales

    def _earlier_cycles(self, ahead: ndarray) -> list[ndarray]:
        """The same phase in the last cycles, its neighbours, and the origin's phase in those."""
        rows, origins = [], self.origins
        for period in self.histories.periods:
            for back in range(_CYCLES if period < _LONG_PERIOD else _LONG_CYCLES):
                lags = np.rint((np.ceil(ahead / period) + back) * period).astype(int)
                steps = [origins + ahead - lags] + [origins - lags] * (back < 2)
                steps += [steps[0] - 1, steps[0] + 1] * (back == 0 and period > 4)
                for own in steps:
                    rows.append(self.scaled(self.at(own.clip(max=origins))) * (own >= self._firsts))
        return rows

    def _profiles(self, ahead: ndarray) -> list[ndarray]:
        rows, origins = [], self.origins
        for period, profile in self.histories.profiles:
            for steps in (origins - (-ahead % period), origins, origins - period):
                own = profile[self.series, steps.clip(0)] * (steps >= 0)
                rows.append(np.arcsinh(own / self.scales))
        return rows

    def _covariates(self, ahead: ndarray) -> list[ndarray]:
        """Each at the target, at the steps that other regressors are from, and with two bends.

        Then its changes from those steps, times the series' own recent slopes on it.
        """
        histories, rows, cycle = self.histories, [], self.histories.cycle
        longer = round(histories.periods[:2][-1]) if histories.periods else 1
        for values, sums in zip(histories.covariates, histories.covariate_sums, strict=True):
            targets = (self.origins + ahead).clip(max=histories.steps - 1)
            steps = [targets, targets - 1, self.origins]
            steps += [self.origins - (-ahead % period) for period in (cycle, longer)]
            usual = self._mean(sums.levels, 0, histories.window)
            own = values[self.series, np.clip(steps, 0, None)] - usual
            then, _, now, *cycles_before = own
            coming = sums.levels.mean(self.series, (targets + 1 - cycle).clip(0), targets + 1)
            rows += [*own, coming - usual, self._mean(sums.levels, 0, cycle) - usual]
            rows += [then.clip(0), then * (then + usual)]
            changes = np.array([then, now, *(then - before for before in cycles_before)])
            for span in _SLOPE_WINDOWS:
                products = self._mean(sums.products, 0, span * histories.window)
                squares = self._mean(sums.squares, 0, span * histories.window) + 1e-3
                rows += [*np.arcsinh(changes * products / squares / self.scales)]
        return rows

    def at(self, steps: ndarray) -> ndarray:
        return self.histories.filled[self.series, steps.clip(0)]

    def _mean(self, sums: RunningSums, nearest: int, farthest: int) -> ndarray:
        """Over the lags from `nearest` to before `farthest`, or else at a series' first step."""
        stops = np.maximum(self.origins + 1 - nearest, self._firsts + 1)
        starts = np.clip(self.origins + 1 - farthest, self._firsts, stops - 1)
        return sums.mean(self.series, starts, stops)

    def scaled(self, values: ndarray) -> ndarray:
        return np.arcsinh(((values - self.levels) / self.scales).astype(np.float32))
