"""The days around a recurring day that stand out with it. Those taken count as explained."""

from collections.abc import Mapping, Sequence
from copy import deepcopy

import numpy as np
from numpy import ndarray

from ...clock import DayBins
from ...settings import Holiday
from .evidence import CHANCE_BY_RANK, Evidence
from .rules import DATE, OBSERVED, DayRule, RecurringDay, dates_of

# The z-scores that add a day to a holiday: next to it, past an ordinary day, and on one occurrence.
ADJACENT, BEYOND, _ONCE = 2.6, 3.1, 3.4
NEAR_DAYS, FAR_DAYS, _MONTHLY_DAYS = 3, 24, 6
_LEVEL_WITH = 0.7  # Each day of a plateau has this share of the size of the first.
_WEEKEND = 2


class Neighbours:
    def __init__(self, bins: DayBins, named: Mapping[str, Holiday], stride: int) -> None:
        """`stride` is the number of days in a bin."""
        self._bins, self._named, self._stride = bins, named, stride

    def bins_of(self, day: RecurringDay) -> ndarray:
        bins = self._bins.locate(dates_of(day.rules[0], self._bins.years, self._named))
        return np.unique(bins[bins >= 0])

    def run_of(self, evidence: Evidence, root: RecurringDay) -> list[RecurringDay]:
        """A day and its near neighbours, without any rule that fits the day and not them."""
        run = [root, *self._plateau(evidence, root)]
        for day in run:
            evidence.explain(self.bins_of(day))
        run += self.around(evidence, root, NEAR_DAYS, known=run)
        fits = [
            all(self._agrees(evidence, day, place) for day in run if day.rules[0].kind != OBSERVED)
            for place in range(len(root.rules))
        ]
        return [day if day.rules[0].kind == OBSERVED else day.among(fits) for day in run]

    def plateau_bins(self, evidence: Evidence, rule: DayRule) -> list[int]:
        """The bins of the other days in a rule's run. They are one event with it, not rivals."""
        days = self._plateau(evidence, RecurringDay("", (rule,)))
        return [one for day in days for one in self.bins_of(day).tolist() if evidence.is_seen[one]]

    def gain_of(self, evidence: Evidence, root: RecurringDay) -> float:
        """The log likelihood that a day's run would add. The evidence is left as it is."""
        run = self.run_of(left := deepcopy(evidence), root)
        run += self.around(left, root, FAR_DAYS, known=run)
        z_scores = np.array([evidence.z_scores(self.bins_of(day))[0] for day in run])
        return float(np.maximum(z_scores**2 - ADJACENT**2, 0).sum() / 2)

    def around(
        self, evidence: Evidence, root: RecurringDay, reach: int, known: Sequence[RecurringDay] = ()
    ) -> list[RecurringDay]:
        """The days next to one that stand out too, out to the second that does not."""
        rule, found = root.rules[0], list[RecurringDay]()
        if self._stride > 7:
            return []
        is_first = reach == NEAR_DAYS
        reach = min(max(reach, self._stride), _MONTHLY_DAYS if rule.months_apart == 1 else FAR_DAYS)
        for direction in (-1, 1):
            misses = 0
            for distance in range(self._stride, reach + 1, self._stride):
                day = root.shifted(direction * distance)
                if day in known or self._takes(evidence, day, BEYOND if misses else ADJACENT):
                    found, misses = found + [day] * (day not in known), 0
                elif evidence.is_seen[self.bins_of(day)].any() or distance > NEAR_DAYS:
                    misses += 1
                if misses > 1:
                    break
        if rule.kind == DATE and rule.months_apart == 12 and self._stride == 1 and is_first:
            observed = RecurringDay(root.label, (rule._replace(kind=OBSERVED),))
            found += [observed] * self._takes(evidence, observed, ADJACENT)
        return found

    def _plateau(self, evidence: Evidence, root: RecurringDay) -> list[RecurringDay]:
        """The days on end that are as far out as one is, and any beside them that had no value."""
        if self._stride > 1 or root.rules[0].months_apart < 12:
            return []
        found, beside, bins = list[RecurringDay](), list[RecurringDay](), self.bins_of(root)
        height = evidence.sizes[bins][evidence.is_seen[bins]].mean()
        for direction in (-1, 1):
            unseen = list[RecurringDay]()
            for distance in range(1, FAR_DAYS + 1):
                bins = self.bins_of(day := root.shifted(direction * distance))
                is_level = (evidence.sizes[bins] / height > _LEVEL_WITH)[
                    evidence.is_seen[bins]
                ].all()
                if np.isnan(evidence.scores[bins]).all() and len(unseen) < _WEEKEND:
                    unseen.append(day)
                elif is_level and abs(evidence.z_scores(bins)[0]) > BEYOND:
                    found, unseen = [*found, *unseen, day], []
                else:
                    break
            beside += unseen[: root.rules[0].kind == DATE]
        return found and found + beside

    def _takes(self, evidence: Evidence, day: RecurringDay, least: float) -> bool:
        z_score, count = evidence.z_scores(bins := self.bins_of(day))
        if abs(z_score) < (_ONCE if count == 1 else least):
            return False
        if evidence.chance_by_rank(bins, np.sign(z_score)) > 2 * CHANCE_BY_RANK:
            return False
        evidence.explain(bins)
        return True

    def _agrees(self, evidence: Evidence, day: RecurringDay, place: int) -> bool:
        """Whether one of its rules has had the same bins with a value as the first has."""
        both = self.bins_of(day), self.bins_of(day._replace(rules=day.rules[place:]))
        return np.array_equal(*(bins[~np.isnan(evidence.scores[bins])] for bins in both))
