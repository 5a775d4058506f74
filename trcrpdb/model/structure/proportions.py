"""A series as a multiple of its season, where taking the season off would not do.

Orders that are nearly 0 each night rise only by day, and a meter's season grows with its rate.
"""

from collections.abc import Collection

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import filled
from ..preparation.ratios import by_cycle, cycle_means
from ..preparation.robust import deviation_of, row_medians
from .adjusted import AdjustedSeries
from .errors import one_step_errors

_FEWEST_CYCLES, _FEWEST_VALUES = 3, 200
# Shares of the mean: one that no added season would come down to, and the least that is not noise.
_NEARLY_NOTHING, _QUIET = 0.15, 0.3


def in_proportion(adjusted: AdjustedSeries, kept: Collection[float] = ()) -> ndarray | None:
    """What it would be at an average phase, in the data's units and with NaN at the quiet phases.
    A meter's are its rates. It is None for any other kind of series.
    """
    scaling, steps = adjusted.series.scaling, len(adjusted.steps)
    whole = [p for p in adjusted.calendar_periods if p % 1 == 0 and _FEWEST_CYCLES * p <= steps]
    if not whole or adjusted.is_count or scaling.total or (scaling.values < 0).any():
        return None
    length = round(max(whole))

    def amounts(others: Collection[float]) -> ndarray:
        own = [period for period in adjusted.periods if length % period == 0]
        values = adjusted.in_units(adjusted.values([*own, *others]))
        return np.diff(values, prepend=np.nan) if adjusted.is_meter else values

    if (~np.isnan(usual := amounts(()))).sum() < max(_FEWEST_VALUES, steps / 2):
        return None
    shares = _shares_of(usual, length)
    lowest = usual[(shares < _NEARLY_NOTHING) & ~np.isnan(usual)]
    is_quiet = len(lowest) and np.quantile(lowest, 0.9) < _QUIET * np.nanmean(usual)
    if not (adjusted.is_meter or is_quiet):
        return None
    ratios = (amounts(kept) if kept else usual) / np.where(shares > _QUIET, shares, np.nan)
    return ratios if (~np.isnan(ratios)).sum() >= _FEWEST_VALUES / 4 else None


def typical_error(values: ndarray) -> float:
    seen = values[~np.isnan(values)]
    return deviation_of(one_step_errors(seen), np.diff(seen), 0.9)


def _shares_of(values: ndarray, length: int) -> ndarray:
    """At each step, its phase's usual ratio to the mean of the cycle around it."""
    levels = cycle_means(filled(values), length)
    ratios = values / np.where(levels > 0, levels, np.nan)
    shares = row_medians(by_cycle(ratios, length).T)
    mean = np.nansum(shares) / max((~np.isnan(shares)).sum(), 1)
    return np.resize(shares / (mean if mean > 0 else np.nan), len(values))
