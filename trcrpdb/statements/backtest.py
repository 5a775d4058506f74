"""BACKTEST, with a row for each forecast or, with SUMMARY, for each series."""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..data.layout import Series
from ..errors import ProgrammingError
from ..model.predictive.backtest import (
    BacktestPlan,
    Fold,
    FoldScores,
    Group,
    Trial,
    accuracy_of,
    score_fold,
)
from ..model.protocol import DEFAULT_SAMPLER
from ..population.parallel import map_partitions
from ..population.settings import bounds_of, settings_of
from ..population.storage import samplers_of
from ..query.caveats import Caveat
from ..query.options import SUM_OPTIONS, SUMMARY_OPTIONS, check_positive, draw_count, summary_of
from ..query.protocol import Query, TableFunction
from ..query.request import Extent, PartitionRequest, Request, SplitRequest
from ..query.rows import nullable, series_block
from ..query.summation import RunningSum, Share, Summation
from ..results.blocks import Block, reshaped
from ..results.columns import Column, declare
from ..session import Progress
from ..workers.base import Workers

_FEWEST_STEPS = 2
_SUMMARY_COLUMNS = declare("series TEXT, mae, mase, crps, coverage, naive_mae")
_ARGUMENTS = "(population, horizon, folds, name, stride, level)"
_TEXT = (
    "BACKTEST [{name}] FROM {population} HORIZON :horizon FOLDS :folds [STRIDE :stride] "
    "[LEVEL :level]"
)


class _Scored(NamedTuple):
    """A series or a sum in each of its folds, by their numbers. A young one lacks the first few."""

    series: Series
    folds: dict[int, tuple[Sequence[Any], FoldScores]]  # The times begin with the cutoff.


@dataclass(frozen=True, kw_only=True)
class Backtest(Query):
    COLUMNS = declare(
        "cutoff TIME, series TEXT, time TIME, step INTEGER, actual, value, lower, upper"
    )
    OPTIONS = SUMMARY_OPTIONS - {"chains"} | SUM_OPTIONS | {"summary"}
    EXTENT = Extent.ORIGIN
    FUNCTIONS = (
        *TableFunction(f"trcrp_backtest{_ARGUMENTS}", _TEXT, COLUMNS).with_sums(),
        *TableFunction(
            f"trcrp_backtest_summary{_ARGUMENTS}", f"{_TEXT} SUMMARY", _SUMMARY_COLUMNS
        ).with_sums(),
    )

    horizon: int
    folds: int
    stride: int | None = None

    def own_columns(self) -> Sequence[Column]:
        return _SUMMARY_COLUMNS if self.options.summary else super().own_columns()

    def rows(self, request: Request) -> list[Block]:
        if self.options.sums_series:
            return self._blocks(self._scored_totals(Summation(request, self.series, self.options)))
        blocks = []
        with closing(self._folds(request.split(self.series, self.EXTENT), _each_alone)) as done:
            for own, shares, plan, folds in done:
                scored = [_Scored(own.partition.panel.series[one], {}) for one in plan.series]
                for number, times, fold in self._dated(own, plan, folds):
                    for share, scores in zip(shares, fold.groups, strict=True):
                        assert isinstance(scores, FoldScores)
                        scored[share.number].folds[number] = times, scores
                blocks += self._blocks(scored)
        return blocks

    def _scored_totals(self, summation: Summation) -> list[_Scored]:
        scored = [_Scored(total.series, {}) for total in summation.totals]
        running: dict[int, dict[int, RunningSum[Trial]]] = {}  # by sum, and then by fold
        with closing(self._folds(summation.split, summation.shares)) as done:
            for own, shares, plan, folds in done:
                self._note_caveats(summation, own, plan, folds)
                for number, times, fold in self._dated(own, plan, folds):
                    for share, part in zip(shares, fold.groups, strict=True):
                        if isinstance(part, FoldScores):
                            scored[share.number].folds[number] = times, part
                        else:
                            by_fold = running.setdefault(share.number, defaultdict(RunningSum))
                            by_fold[number].add(own.partition, times, part)
                draw_count(self.options, len(running) * self.folds * self.horizon)
                for share in (share for share in shares if share.is_last):
                    for number, total in sorted(running.pop(share.number, {}).items()):
                        scored[share.number].folds[number] = total.times, total.part.scores(plan)
        summation.caveats.warn()
        return scored

    def _note_caveats(
        self, summation: Summation, own: PartitionRequest, plan: BacktestPlan, folds: list[Fold]
    ) -> None:
        summation.note(Caveat.TOO_YOUNG, own, np.full(len(plan.series), len(folds) < self.folds))
        for cutoff, fold in zip(plan.cutoffs, folds, strict=True):
            has_gaps = np.isnan(plan.actuals[:, cutoff : cutoff + self.horizon]).any(axis=1)
            summation.note(Caveat.TOO_YOUNG, own, fold.is_empty)
            summation.note(Caveat.NO_SPREAD, own, ~fold.is_empty & ~fold.has_spread)
            summation.note(Caveat.NO_ACTUAL, own, ~fold.is_empty & has_gaps)

    def _folds(
        self, split: SplitRequest, shares_of: Callable[[PartitionRequest], list[Share]]
    ) -> Generator[tuple[PartitionRequest, list[Share], BacktestPlan, list[Fold]], None, None]:
        """Score each partition's folds on the workers, and give them in order."""
        awaited = deque[tuple[PartitionRequest, list[Share], BacktestPlan]]()
        label = f"BACKTEST {self.population}"

        def plans() -> Iterator[BacktestPlan]:
            for own, plan in split.each(lambda own: (own, self._plan(own)), needs_chains=False):
                shares = shares_of(own)
                plan = replace(plan, groups=[Group(one.places, one.is_whole) for one in shares])
                awaited.append((own, shares, plan))
                yield plan

        session, task = split.request.session, partial(_score_folds, label)
        with closing(map_partitions(session, label, task, plans(), len(split.asked))) as done:
            for folds in done:
                yield *awaited.popleft(), folds

    def _dated(
        self, request: PartitionRequest, plan: BacktestPlan, folds: list[Fold]
    ) -> Iterator[tuple[int, list[Any], Fold]]:
        """With each fold's number, and its cutoff and later times."""
        history, first = request.partition.panel.calendar.history, self.folds - len(folds)
        for number, (cutoff, fold) in enumerate(zip(plan.cutoffs, folds, strict=True), first):
            yield number, history[cutoff - 1 : cutoff + self.horizon].times, fold

    def _blocks(self, scored: list[_Scored]) -> list[Block]:
        if self.options.summary:
            return list(map(_summary_row, scored))
        numbers = sorted({number for one in scored for number in one.folds})
        return [
            _forecast_rows(series, *folds[number])
            for number in numbers
            for series, folds in scored
            if number in folds
        ]

    def _plan(self, request: PartitionRequest) -> BacktestPlan:
        partition, definition = request.partition, request.partition.definition
        cutoffs, wanted = self._cutoffs(request), request.wanted
        # The stored chains have seen the future, so only their number and their sampler carry over.
        samplers = samplers_of(request.db, partition.stored, definition.family)
        steps = partition.panel.calendar.history.steps
        starts = (int(steps[cutoff:].min()) for cutoff in cutoffs)
        return BacktestPlan(
            partition.panel.values,
            settings_of(definition, partition.panel),
            bounds={start: bounds_of(definition, partition.panel, start) for start in starts},
            chains=len(samplers) or None,
            sampler=samplers[0] if samplers else DEFAULT_SAMPLER,
            seed=definition.seed,
            steps=steps,
            cutoffs=cutoffs,
            series=wanted,
            actuals=partition.panel.shown(wanted),
            horizon=self.horizon,
            is_cumulative=self.options.cumulative,
            draws=draw_count(self.options, len(request.asked) * self.horizon),
            summary=summary_of(self.options),
        )

    def _cutoffs(self, request: PartitionRequest) -> range:
        stride = self.horizon if self.stride is None else self.stride
        for count, clause in ((self.horizon, "HORIZON"), (self.folds, "FOLDS"), (stride, "STRIDE")):
            check_positive(count, clause)
        partition, end = request.partition, request.times_past
        first = end - self.horizon - (self.folds - 1) * stride
        # A young partition has its later folds, if it is in a population that has them all.
        earlier_steps = max(request.split.most_steps - partition.panel.calendar.steps, 0)
        fewest = max(partition.panel.calendar.history.count_to(_FEWEST_STEPS - 1, 1), _FEWEST_STEPS)
        if first + earlier_steps < fewest:
            raise ProgrammingError(
                f"{self.folds} folds hold out {end - first} steps, and {partition.name} has only "
                f"{end + earlier_steps}. Ask for fewer folds or a shorter horizon."
            )
        first += max(-((first - fewest) // stride), 0) * stride
        return range(first, end - self.horizon + 1, stride)


def _each_alone(request: PartitionRequest) -> list[Share]:
    return [Share(n, [n], is_whole=True, is_last=True) for n in range(len(request.wanted))]


def _score_folds(
    label: str, workers: Workers, progress: Progress, plan: BacktestPlan
) -> list[Fold]:
    folds = workers.map(score_fold, plan, plan.cutoffs, len(plan.cutoffs))
    return list(progress.over(folds, len(plan.cutoffs), label, "folds"))


def _forecast_rows(series: Series, times: Sequence[Any], scores: FoldScores) -> Block:
    (cutoff, *ahead), (value, _mean, *quantiles) = times, scores.summary
    block = series_block(series, ahead, range(1, len(times)), scores.actual, value, *quantiles)
    return reshaped([block], partial(add, (cutoff,)))[0]


def _summary_row(scored: _Scored) -> Block:
    accuracy = accuracy_of(scores for _, scores in scored.folds.values())
    return series_block(scored.series, *([figure] for figure in nullable(accuracy)))
