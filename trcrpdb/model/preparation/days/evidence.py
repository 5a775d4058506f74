"""How far some bins stand out from the rest, by their sizes and by their ranks."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from scipy.special import gammaln, ndtr, ndtri

from ..robust import deviation_of, median

CHANCE_BY_SIZE, CHANCE_BY_RANK = 0.01, 0.05
_FREEDOM = 8
_OFTEN = 12
_AGREEING = 2 / 3  # of the occurrences, which must each show a quarter of their mean


class Evidence:
    """One row of standardised residuals, less the bins that have been explained."""

    def __init__(self, scores: ndarray) -> None:
        self.scores = np.append(scores, np.nan)  # The last stands for bin -1.
        self.is_seen, self.sizes = ~np.isnan(self.scores), normal_scores(np.nan_to_num(self.scores))
        self._is_departure = np.zeros(len(self.scores), bool)
        self._rank()

    def explain(self, bins: ndarray) -> None:
        """A day that has come often leaves its departures from its usual score, since a holiday
        may fall on a payday.
        """
        seen = bins[self.is_seen[bins] & ~self._is_departure[bins]]
        self.is_seen[bins], self.sizes[bins] = False, 0.0
        if len(seen) >= _OFTEN:
            departures = self.scores[seen] - median(self.scores[seen])
            spread = max(deviation_of(departures, np.ones(1)), 1)
            self.sizes[seen] = normal_scores(departures / spread)
            self.is_seen[seen] = self._is_departure[seen] = True
        self._rank()

    def z_scores(self, bins: ndarray) -> tuple[ndarray, ndarray]:
        """For [..., occurrences] bins, the z-score of their sum, and how many have a value."""
        counts = self.is_seen[bins].sum(axis=-1)
        return self.sizes[bins].sum(axis=-1) / np.sqrt(np.maximum(counts, 1)), counts

    def chance_by_rank(self, bins: ndarray, sign: float, ignored: Sequence[int] = ()) -> float:
        """The p-value of some bins' ranks, by their sum or by the worst, whichever is smaller.

        It is 1 if too few of the bins stand out. They are not ranked against the `ignored` ones.
        """
        bins, total = bins[self.is_seen[bins]], int(self.is_seen.sum())
        sizes, count = sign * self.sizes[bins], len(bins)
        if np.mean(sizes > sizes.mean() / 4) < _AGREEING:
            return 1.0
        places = total - self._ranks[bins] if sign > 0 else self._ranks[bins] + 1
        if len(ignored):
            theirs = self._ranks[ignored]
            places -= (sign * (theirs - self._ranks[bins, None]) > 0).sum(axis=1)
        on_the_whole = ndtr(ndtri((places - 0.5) / total).sum() / np.sqrt(count))
        ways = [gammaln(n + 1) - gammaln(n - count + 1) for n in (max(places.max(), count), total)]
        return min(2 * min(float(on_the_whole), float(np.exp(ways[0] - ways[1]))), 1.0)

    def _rank(self) -> None:
        seen = np.flatnonzero(self.is_seen)
        self._ranks = np.zeros(len(self.is_seen), np.int64)
        self._ranks[seen[np.argsort(self.sizes[seen], kind="stable")]] = np.arange(len(seen))


def normal_scores(scores: ndarray) -> ndarray:
    """Nearly those that have the same tail as some scores have under a Student-t."""
    return np.sign(scores) * np.sqrt((_FREEDOM - 0.5) * np.log1p(scores**2 / _FREEDOM))
