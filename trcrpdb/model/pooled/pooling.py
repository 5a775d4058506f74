"""A population's pooled regimes, as a posterior uses them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..preparation.prepared import PreparedData
from .emissions import LEVELS
from .forecaster import PooledFit, PooledForecast, PooledForecaster
from .regimes import PooledRegimes, draw_pooled_regimes
from .subjects import EffectsOf, PooledSeries
from .threads import one_blas_thread
from .windows import FEWEST_WINDOWS

_SCORES = ndtri(LEVELS)[:, None]
_LONGEST_LOWER_SIDE = 1.3  # times the upper one
_PHASES = 6  # of the cycle, for each of which the settled rows have a fit


def is_pooled(prepared: PreparedData) -> bool:
    has_enough = prepared.counts[prepared.modelled].sum() >= FEWEST_WINDOWS
    return bool(prepared.family.pools_windows and prepared.settings.regimes and has_enough)


def pooled_regimes_of(prepared: PreparedData, seed: int) -> list[PooledRegimes]:
    """New samples, or none if this population is not pooled."""
    if not is_pooled(prepared):
        return []
    series = PooledSeries(prepared)
    with one_blas_thread():
        return draw_pooled_regimes(series.histories, seed) if len(series.places) else []


class Pooling:
    """It keeps what it has fitted, for later forecasts."""

    def __init__(
        self,
        prepared: PreparedData,
        samples: Sequence[PooledRegimes],
        effects_of: EffectsOf,
        seed: int,
        settled: "Pooling | None" = None,
    ) -> None:
        """It uses what was fitted to the `settled` rows, if that has the same regressors."""
        self._prepared, self.samples, self._seed = prepared, samples, seed
        self._settled, self._fits = settled, dict[int, PooledFit]()
        self._series = PooledSeries(prepared, effects_of)

    @one_blas_thread()
    def forecast(self, places: ndarray, steps: ndarray) -> PooledForecast:
        """For the modelled series at some `places`, in their standard units."""
        pooled, rows = self._series, self._series.rows[places]
        quantiles, trust, reach = forecast = PooledForecast.empty(len(places), len(steps))
        if len(some := np.flatnonzero(rows >= 0)):
            parts = self._forecaster.forecast(rows[some], steps - pooled.first)
            quantiles[:, some], trust[some], reach[some] = parts
        for one in np.flatnonzero(trust.any(axis=1)).tolist():
            scaling, row = self._prepared.series[places[one]].scaling, int(rows[one])
            own = scaling.transformed(quantiles[:, one])
            if scaling.transform:  # A quantile near 0 would have a logarithm far below any draw.
                own[0] = np.maximum(own[0], own[1] - _LONGEST_LOWER_SIDE * (own[2] - own[1]))
            sides = np.sqrt((own - own[1]) ** 2 + _SCORES**2 * pooled.doubts(row, steps))
            quantiles[:, one] = own[1] + np.sign(_SCORES) * sides + pooled.offsets(row, steps)
            trust[one] *= pooled.are_as_at_first(row, steps)
        return forecast

    @cached_property
    def _forecaster(self) -> PooledForecaster:
        own, settled = self._series, self._settled
        if not (settled and own.is_like(settled._series)):
            return PooledForecaster(own.histories, self._fit(0))
        cycle = own.histories.cycle
        later = np.median(own.histories.lasts - settled._series.histories.lasts)
        later = round(round(later / cycle * _PHASES) * cycle / _PHASES) % cycle
        return PooledForecaster(own.histories, settled._fit(later))

    def _fit(self, later: int) -> PooledFit:
        if later not in self._fits:
            self._fits[later] = PooledFit(self._series.histories, self.samples, self._seed, later)
        return self._fits[later]
