"""Whether the values at a phase stand out together, or are noise and outliers that happen to."""

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..robust import deviation_of, group_medians, row_medians, sorted_within
from .cycles import CONFIRMING, Cycles

_ONE_TYPO = 2  # It makes two outlying changes, which are not yet a rate.
_CHANGE_CHANCE = 0.01
_LEAST_CHANGE = 3.0  # deviations
_CYCLES_BEFORE = 5  # against whose median a change is measured


def student_tail(sizes: ndarray) -> ndarray:
    """The upper tail of a Student-t with 8 degrees of freedom. No noise is taken to be lighter.

    It is the beta integral I_u(4, 4), whose closed form is far quicker than scipy's general one.
    """
    root = np.sqrt(8 + sizes**2)
    u = 4 / (root * (root + sizes))
    return (u * u) ** 2 * (35 - u * (84 - u * (70 - 20 * u)))


class Noise:
    """How far values stray from the neighbouring cycles at their phase."""

    def __init__(self, cycles: Cycles, values: ndarray) -> None:
        self._cycles, self._values = cycles, values
        self._distances = np.abs(cycles.around(values, (-1, 1)) - values[:, None])
        nearest = np.fmin.reduce(self._distances, axis=1)
        self._strays = np.sort(nearest[~np.isnan(nearest)])
        if len(self._strays):
            self.deviation = deviation_of(self._distances[:, 1], values) / np.sqrt(2)
        else:  # No phase has come twice.
            self.deviation = deviation_of(values, values)

    def tail(self, sizes: ndarray) -> ndarray:
        """The chance of straying so far to one side. It is the series' own rate, if that is more,
        so that a series with many spikes does not make a season of a few that line up.
        """
        as_far = len(self._strays) - _ONE_TYPO - self._strays.searchsorted(0.8 * sizes)
        usual = student_tail(np.minimum(sizes / self.deviation, 1e6))
        return np.maximum(usual, 0.5 * as_far / max(len(self._strays), 1))

    def spells(self) -> ndarray:
        """Number the runs of cycles over which each phase stays the same."""
        cycles, values = self._cycles, self._values
        behind = cycles.around(values, range(-_CYCLES_BEFORE, 0))
        ahead = cycles.around(values, range(CONFIRMING)) - row_medians(behind)[:, None]
        ahead[np.isnan(behind[:, -CONFIRMING])] = np.nan
        rises, falls = np.nan_to_num(ahead.min(axis=1)), np.nan_to_num(-ahead.max(axis=1))
        sizes = np.maximum(rises, falls)
        changes = np.zeros(len(values), bool)
        if len(large := np.flatnonzero(sizes > _LEAST_CHANGE * self.deviation)):
            phases = np.cumsum(np.diff(cycles.phases, prepend=cycles.phases[0]) > 0)
            steps = np.nan_to_num(np.fmax.reduce(self._distances, axis=1))
            # A phase that wanders or grows from cycle to cycle has not changed all at once.
            large = large[
                sizes[large] > _LEAST_CHANGE * group_medians(steps, phases)[phases[large]]
            ]
            changes[large] = self.tail(sizes[large]) ** CONFIRMING * len(values) < _CHANGE_CHANCE
        # Until the median before it has caught up, the cycles after a change look like one too.
        changes[1:] &= ~(changes[:-1] & ((rises[1:] > 0) == (rises[:-1] > 0)))
        return cycles.spells(changes, values)

    def scores(self, values: ndarray, spells: ndarray) -> ndarray:
        """For each spell, a z-score for its values' mean being 0. No single value can sway it."""
        scores = -np.sign(values) * ndtri(self.tail(np.abs(values)))
        scores, counts = sorted_within(scores, spells), np.bincount(spells)
        lasts = np.cumsum(counts) - 1
        sums, firsts = np.bincount(spells, scores), lasts - counts + 1
        # The most telling value counts only as much as the next, and the most contrary not at all.
        least, most, has_spare = scores[firsts], scores[lasts], counts >= CONFIRMING
        rising = (
            sums - most + scores[np.maximum(lasts - 1, firsts)] - has_spare * np.minimum(least, 0)
        )
        falling = (
            sums - least + scores[np.minimum(firsts + 1, lasts)] - has_spare * np.maximum(most, 0)
        )
        sums = np.where(rising > -falling, np.maximum(rising, 0), np.minimum(falling, 0))
        return sums / np.sqrt(counts) * (counts > 1)
