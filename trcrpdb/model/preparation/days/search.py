"""The search for days that recur, which takes the most telling rule and then looks again.

A rule has to pass two tests on its occurrences' residuals. One takes the noise to have a
Student-t's tails, so that ordinary noise makes no holiday. The other is on ranks, so that spikes
which happen to line up make none. Each p-value is divided by the rule's prior probability, and the
kth rule may have k times the chance of the first, as in the step-up procedure of Benjamini and
Hochberg (1995). The average of all the series is searched first, and then each of them alone.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import fdtrc, ndtr, ndtri

from ....names import counted
from ...clock import DayBins, StepClock
from ...settings import Holiday
from ..phases.sharpness import recurring_lag
from ..robust import deviation_of, group_medians, median
from .candidates import Candidates, candidates_in, is_well_known
from .evidence import CHANCE_BY_RANK, CHANCE_BY_SIZE, Evidence, normal_scores
from .neighbours import ADJACENT, BEYOND, FAR_DAYS, NEAR_DAYS, Neighbours
from .rules import NAMED, QUARTERLY, DayRule, RecurringDay

_MOST_LENIENT = 8  # times the chances that are allowed
_MOST_RULES = 150
_LEAST_PROBABILITY = 0.03  # of a rule that fits as well as the likeliest
_LARGEST_POOLED = 8.0  # No one series may sway the average by more deviations than this.
_WEEKS_A_YEAR = 52
_MOST_RIVALS = 12


class _Find(NamedTuple):
    days: list[RecurringDay]  # none, if what recurs is no day of the calendar
    chance: float  # as a multiple of what is allowed


class DaySearch:
    def __init__(
        self, clock: StepClock, bins: DayBins, named: Mapping[str, Holiday], *, is_unaided: bool
    ) -> None:
        """Unless it `is_unaided`, it only adds the days around the `named` ones."""
        self._bins, self._named = bins, named
        self._stride = max(round(clock.length), 1)
        self._near = Neighbours(bins, named, self._stride)
        self._groups = candidates_in(bins, clock.length) if is_unaided else []
        if is_unaided and self._stride == 7 and len(bins) > 3 * _WEEKS_A_YEAR:
            self._groups.append(_whole_weeks(len(bins)))

    def run(self, scores: ndarray) -> list[RecurringDay]:
        """Given [series, bins] residuals. A named day gets neighbours if it is for all series."""
        found = self._as_named(Evidence(_pooled(scores))) if self._named else []
        roots = [day for day in found if self._named[day.label].limits is None]
        explained = np.concatenate([np.zeros(0, np.int64), *map(self._near.bins_of, roots)])
        scores = scores.copy()
        for day in found:
            if (limits := self._named[day.label].limits) is not None:
                bins = self._bins.locate(self._named[day.label].days + day.rules[0].offset)
                series, places = np.nonzero(limits & (bins >= 0))
                scores[series, bins[places]] = np.nan
        pooled = _pooled(scores)
        rows = [(pooled, 1), *((row, len(scores)) for row in scores if len(scores) > 1)]
        for row, trials in rows:
            row = np.where(np.isin(np.arange(len(row)), explained), np.nan, row)
            if not (roots or self._is_telling(row, trials)):
                continue
            evidence = Evidence(_without_other_periods(row))
            own = self._search(evidence, roots, trials, len({day.label for day in found}))
            found, roots = found + own, []
            explained = np.concatenate([explained, *map(self._near.bins_of, own)])
        return found[: _MOST_RULES + len(self._named)]

    def _as_named(self, evidence: Evidence) -> list[RecurringDay]:
        """A long step is named after its first day or its last, whichever suits the data."""
        days = [RecurringDay(name, (DayRule(NAMED, name=name),)) for name in self._named]
        ways = [days, [day.shifted(self._stride - 1) for day in days]][: 1 + (self._stride == 7)]
        fits = [
            sum(evidence.z_scores(self._near.bins_of(day))[0] ** 2 for day in way) for way in ways
        ]
        return ways[int(fits[-1] > fits[0] + ADJACENT**2)]

    def _search(
        self, evidence: Evidence, given: list[RecurringDay], trials: int, earlier: int
    ) -> list[RecurringDay]:
        found = [near for day in given for near in self._near.around(evidence, day, NEAR_DAYS)]
        finds: list[_Find] = []
        while len(finds) < _MOST_RULES and (find := self._best(evidence, trials)):
            finds.append(find)
        passed = [k for k, find in enumerate(finds, 1) if find.chance <= k + earlier]
        finds = finds[: max(passed, default=0)]
        found += [day for find in finds for day in find.days]
        # A long run-up comes last, or it would swallow the holidays that lie within it.
        for root in [*given, *(find.days[0] for find in finds if find.days)]:
            found += self._near.around(evidence, root, FAR_DAYS, known=found)
        parts = (part for day in found for part in self._by_quarter(evidence, day))
        return list({part.rules[0]: part for part in parts}.values())

    def _best(self, evidence: Evidence, trials: int) -> _Find | None:
        options = []
        for group in self._groups:
            z_scores, counts = evidence.z_scores(group.occurrences)
            strong = np.flatnonzero((np.abs(z_scores) > BEYOND) & (counts > 1))
            # Rules that have the same occurrences have the same score, and share their priors.
            distinct, classes = np.unique(z_scores[strong].round(9), return_inverse=True)
            priors = np.bincount(classes, group.priors[strong])
            chances = 2 * ndtr(-np.abs(distinct)) * trials / priors / CHANCE_BY_SIZE
            for one in np.flatnonzero(chances < _MOST_LENIENT).tolist():
                weight = distinct[one] ** 2 / 2 + np.log(priors[one])
                options.append((weight, chances[one], distinct[one], group, strong[classes == one]))
        options.sort(key=lambda option: -option[0])
        for _, chance, z_score, group, members in options:
            members = members[np.argsort(-group.priors[members], kind="stable")]
            bins, prior = group.occurrences[members[0]], group.priors[members].sum()
            rule = group.rules[members[0]] if group.rules else None
            rest_of_run = self._near.plateau_bins(evidence, rule) if rule else ()
            by_rank = evidence.chance_by_rank(bins, np.sign(z_score), rest_of_run) * trials / prior
            if (chance := max(chance, by_rank / CHANCE_BY_RANK)) < _MOST_LENIENT:
                if not group.rules:
                    evidence.explain(bins)
                    return _Find([], chance)
                rivals = np.concatenate([own for *_, other, own in options if other is group])
                day = self._best_for_its_run(evidence, group, members, rivals)
                return _Find(self._near.run_of(evidence, day), chance)
        return None

    def _best_for_its_run(
        self, evidence: Evidence, group: Candidates, members: ndarray, rivals: ndarray
    ) -> RecurringDay:
        """Within a long closure any rule fits. Its ends show which kind of rule it follows.

        The `members` have the best score, and the `rivals` are all that pass, the best first.
        """

        def weight(day: RecurringDay, prior: float) -> float:
            return self._near.gain_of(evidence, day) + np.log(prior)

        day = _recurring_day(group, members, self._stride)
        if self._stride > 1 or len(self._near.run_of(deepcopy(evidence), day)) == 1:
            return day
        own = group.occurrences[members[0]]
        theirs = group.occurrences[rivals]
        is_near = ((np.abs(theirs - own) <= 7) | (theirs < 0) | (own < 0)).all(axis=1)
        # Rules of one kind that move alike from year to year make the same run.
        alike = dict[tuple[str, bytes], int]()
        for rival in rivals[is_near].tolist():
            rule = group.rules[rival]
            alike.setdefault((rule.kind, np.diff(rule.dates(self._bins.years)).tobytes()), rival)
        days = [(day, group.priors[members].sum())]
        days += [
            (_recurring_day(group, np.array([rival]), 1), group.priors[rival])
            for rival in list(alike.values())[:_MOST_RIVALS]
        ]
        return max(days, key=lambda pair: weight(*pair))[0]

    def _by_quarter(self, evidence: Evidence, day: RecurringDay) -> list[RecurringDay]:
        """A day of every month is three days, if one month of the quarter is clearly another."""
        if day.rules[0].months_apart > 1:
            return [day]
        parts = [day.in_month(month) for month in QUARTERLY]
        scores = [evidence.scores[self._near.bins_of(part)] for part in parts]
        scores = [own[~np.isnan(own)] for own in scores]
        if min(map(len, scores)) < 2:
            return [day]
        every = np.concatenate(scores)
        within = sum(len(own) * own.var() for own in scores)
        between, freedom = len(every) * every.var() - within, len(every) - len(parts)
        ratio = between / (len(parts) - 1) / max(within / freedom, 1)
        return parts if fdtrc(len(parts) - 1, freedom, ratio) < CHANCE_BY_SIZE else [day]

    def _is_telling(self, scores: ndarray, trials: int) -> bool:
        """Whether some rule may pass. It is a quick look, which spares most series the search."""
        sizes = normal_scores(np.append(np.nan_to_num(scores), 0.0))
        is_seen, least = np.append(~np.isnan(scores), False), -ndtri(CHANCE_BY_SIZE / trials / 10)
        return any(
            (sizes[bins].sum(axis=1) ** 2 > least**2 * is_seen[bins].sum(axis=1).clip(2)).any()
            for _, _, bins in self._groups
        )


def _pooled(scores: ndarray) -> ndarray:
    """The series share their shocks, so the spread of their sum is measured and not assumed."""
    if len(scores) == 1:
        return scores[0]
    counts = (~np.isnan(scores)).sum(axis=0)
    sums = np.nansum(scores.clip(-_LARGEST_POOLED, _LARGEST_POOLED), axis=0)
    pooled = np.where(counts > 0, sums / np.sqrt(counts.clip(1)), np.nan)
    if not counts.any():
        return pooled
    pooled -= median(pooled[counts > 0])
    return pooled / max(deviation_of(pooled, np.ones(1)), 0.5)


def _without_other_periods(scores: ndarray) -> ndarray:
    """A peak every 14 days falls on the same weekday of a month for years, and is no holiday."""
    lag = recurring_lag(scores)
    if not lag or lag > len(scores) / 5:
        return scores
    seen = np.flatnonzero(~np.isnan(scores))
    phases = np.unique(seen % int(lag), return_inverse=True)[1]
    usual, rest = group_medians(scores[seen], phases)[phases], scores.copy()
    is_peak = np.abs(usual) > BEYOND
    if is_peak.any() and np.mean(scores[seen][is_peak] / usual[is_peak] > 0.5) > 0.9:
        rest[seen[is_peak]] = np.nan
    return rest


def _whole_weeks(bins: int) -> Candidates:
    """Many a business's year is exactly 52 weeks. Its peaks are left to the sharp seasons."""
    places = np.arange(_WEEKS_A_YEAR)[:, None] + np.arange(0, bins, _WEEKS_A_YEAR)
    return Candidates([], np.full(_WEEKS_A_YEAR, 1e-4), np.where(places < bins, places, -1))


def _recurring_day(group: Candidates, members: ndarray, stride: int) -> RecurringDay:
    """From rules that fit alike, the likeliest first."""
    weights: dict[DayRule, float] = {}
    for member in members.tolist():
        weights[group.rules[member]] = weights.get(group.rules[member], 0) + group.priors[member]
    least = min(_LEAST_PROBABILITY * sum(weights.values()), max(weights.values()))
    rules = [rule for rule, weight in weights.items() if weight >= least][:8]
    total, first = sum(weights[rule] for rule in rules), rules[0]
    label, offset = first.label, first.offset
    if offset and not (abs(offset) <= max(NEAR_DAYS, stride) and is_well_known(first)):
        label += f" {'+' if offset > 0 else '-'} {counted(abs(offset), 'day')}"
    return RecurringDay(label, tuple(rules), tuple(round(weights[r] / total, 3) for r in rules))
