"""A population's pooled regimes, as a posterior uses them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..preparation.prepared import PreparedData
from .emissions import LEVELS
from .forecaster import PooledForecast, PooledForecaster
from .regimes import PooledRegimes, draw_pooled_regimes
from .subjects import EffectsOf, PooledSeries
from .threads import one_blas_thread
from .windows import FEWEST_WINDOWS

_SCORES = ndtri(LEVELS)[:, None]
_LONGEST_LOWER_SIDE = 1.3  # times the upper one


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
    ) -> None:
        self._prepared, self._samples, self._seed = prepared, samples, seed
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
        return PooledForecaster(self._series.histories, self._samples, self._seed)
