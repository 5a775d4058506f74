"""From draws to the figures that queries report."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

# A Student-t may have no mean, so the mean is of draws pulled in to these quantiles.
_TAIL = 0.005


class Summary(NamedTuple):
    """The median, the mean, the ends of a central interval, and further quantiles."""

    level: float
    quantiles: Sequence[float] = ()

    def of(self, draws: ndarray, *, has_spread: bool) -> ndarray:
        """As rows, for [draws, cells]. A series observed once says nothing about spread."""
        ranked, ends = _ranked(draws).T, ((1 - self.level) / 2, (1 + self.level) / 2)
        places = np.array([0.5, _TAIL, 1 - _TAIL, *ends, *self.quantiles])
        whole, part = np.divmod(places * (len(ranked) - 1), 1)
        below, above = ranked[whole.astype(int)], ranked[np.ceil(whole + part).astype(int)]
        median, floor, ceiling, *others = below + part[:, None] * (above - below)
        # Where most draws are 0, the outer ones are much of the mean.
        ceiling = np.where((median == 0) & (ranked[0] == 0), np.inf, ceiling)
        mean = median + (np.clip(ranked, floor, ceiling) - median).mean(axis=0)
        figures = np.array([median, mean, *others])
        if _are_whole(draws):  # A count has no halves, so a quantile is the nearer draw.
            nearer = np.where(part[:, None] > 0.5, above, below)
            figures[0], figures[2:] = nearer[0], nearer[3:]
        if not has_spread:
            figures[2:] = np.nan
        return figures


def mean_of(draws: ndarray) -> ndarray:
    """The mean that a Summary gives, whatever its level."""
    return Summary(level=0.5).of(draws, has_spread=False)[1]


def crps(draws: ndarray, actual: ndarray) -> ndarray:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, of [draws, cells]."""
    ranked = _ranked(draws)
    levels = (np.arange(len(draws)) + 0.5) / len(draws)
    half_spread = (ranked - ranked[:, :1]) @ (2 * levels - 1) / len(draws)
    return np.abs(ranked - actual[:, None]).mean(axis=1) - half_spread


def _are_whole(draws: ndarray) -> bool:
    """Judged by the first draws, to save time. One is enough for most continuous series."""
    return not ((draws[:1] % 1).any() or (draws[:50] % 1).any())


def _ranked(draws: ndarray) -> ndarray:
    """[cells, draws] in order; sorting and summing are quicker along contiguous rows."""
    ranked = draws.T.copy()
    ranked.sort()
    return ranked
