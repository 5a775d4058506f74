"""Forecasts made as if the data had ended earlier."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...workers.base import Workers
from ..mcmc.runner import running
from ..mcmc.updating import Updater
from ..pooled.pooling import pooled_regimes_of
from ..preparation.prepared import PreparedData
from ..protocol import Sampler
from ..settings import Input, Settings, commonest_level
from .pooled_part import pooling_of
from .posterior import Posterior
from .summaries import Summary, crps
from .sums import Paths, sum_of


class Group(NamedTuple):
    """Series that are scored as their sum. Often there is only one."""

    places: Sequence[int]  # among the plan's series
    is_whole: bool = True  # If not, other partitions have more, and it cannot be scored yet.


@dataclass(frozen=True)
class BacktestPlan:
    """All that the folds of a backtest share. Cutoffs and the horizon count the times shown."""

    values: ndarray
    settings: Settings
    bounds: Mapping[int, Sequence[tuple[float, float] | None]]  # by the first step held out
    chains: int | None
    sampler: str
    seed: int
    steps: ndarray  # the model's, for each time that results show
    cutoffs: range
    series: ndarray
    actuals: ndarray  # of those series at those times
    horizon: int
    is_cumulative: bool
    draws: int
    summary: Summary
    groups: Sequence[Group] = ()


class FoldScores(NamedTuple):
    """One series, or one sum, in one fold."""

    actual: ndarray
    summary: ndarray  # the rows that a Summary gives, each [horizon]
    crps: ndarray
    naive: ndarray  # the seasonal naive forecast
    naive_error: float


class Trial(NamedTuple):
    """A forecast and what it is to be judged by, in a form that adds up across series."""

    paths: Paths
    actual: ndarray
    naive: ndarray
    naive_errors: ndarray  # with their signs, from the first that is known to the cutoff

    @property
    def is_empty(self) -> bool:
        return self.paths.is_empty

    def plus(self, other: "Trial") -> "Trial":
        shorter, longer = sorted((self.naive_errors, other.naive_errors), key=len)
        errors = longer + np.pad(shorter, (len(longer) - len(shorter), 0))
        paths = self.paths.plus(other.paths)
        return Trial(paths, self.actual + other.actual, self.naive + other.naive, errors)

    def scores(self, plan: BacktestPlan) -> FoldScores:
        paths, actual, naive, longest = self.paths, self.actual, self.naive, 1
        if plan.is_cumulative:
            paths, actual, naive = paths.cumulative(), actual.cumsum(), naive.cumsum()
            longest = plan.horizon
        scale = _naive_error(self.naive_errors, longest)
        figures = paths.figures(plan.summary)
        return FoldScores(actual, figures, crps(paths.draws, actual), naive, scale)


class Fold(NamedTuple):
    groups: list[FoldScores | Trial]  # A whole one is scored, so that its draws can be let go.
    is_empty: ndarray  # for each of the plan's series
    has_spread: ndarray


def score_fold(plan: BacktestPlan, workers: Workers, cutoff: int) -> Fold:
    # The fold must not see a repeated step of which either lap is still to come.
    start, ahead = int(plan.steps[cutoff:].min()), slice(cutoff, cutoff + plan.horizon)
    columns = plan.steps[ahead] - start
    posterior, length = _posterior_before(plan, workers, start), int(columns.max()) + 1
    prepared, paths = posterior.prepared, posterior.forecast(plan.series, start, length, plan.draws)
    if not np.array_equal(columns, np.arange(length)):
        paths = paths[..., columns]
    trials = []
    for series, draws, actual in zip(plan.series.tolist(), paths, plan.actuals, strict=True):
        period, history = _naive_period(prepared, series), prepared.values[series]
        errors = history[period:] - history[:-period]
        trials.append(
            Trial(
                Paths.of(draws, has_spread=prepared.has_spread[series]),
                actual[ahead].copy(),  # The result must not keep the history alive.
                _naive_forecast(history, period, length)[columns],
                errors[np.logical_or.accumulate(~np.isnan(errors))],
            )
        )
    groups: list[FoldScores | Trial] = []
    for places, is_whole in plan.groups:
        members = [trials[place] for place in places]
        total = sum_of(members)
        # A lone series has an actual value even where it has no forecast, and a sum does not.
        if total.is_empty and (len(members) > 1 or not is_whole):
            total = total._replace(actual=np.full(plan.horizon, np.nan))
        groups.append(total.scores(plan) if is_whole else total)
    is_empty = np.array([trial.is_empty for trial in trials], bool)
    return Fold(groups, is_empty, prepared.has_spread[plan.series])


def accuracy_of(folds: Iterable[FoldScores]) -> ndarray:
    """MAE, MASE, CRPS, coverage and the naive forecast's MAE.

    Each is a mean over the observed values; MASE is a mean of the folds' own.
    """
    cells, scaled = [np.empty((4, 0))], []
    for scores in folds:
        actual, (value, _, lower, upper) = scores.actual, scores.summary[:4]
        errors = np.abs(actual - value)
        covered = np.where(np.isnan(errors + lower), np.nan, (lower <= actual) & (actual <= upper))
        cells.append(np.array([errors, scores.crps, covered, np.abs(actual - scores.naive)]))
        scaled.append(_mean(errors) / scores.naive_error)
    mae, *others = map(_mean, np.concatenate(cells, axis=1))
    return np.array([mae, _mean(np.array(scaled)), *others])


def _mean(values: ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _posterior_before(plan: BacktestPlan, workers: Workers, cutoff: int) -> Posterior:
    """Choose everything and run new chains on the first `cutoff` steps, and on nothing later."""
    inputs = _inputs_before(plan.settings.inputs, cutoff)
    settings = replace(plan.settings, bounds=plan.bounds[cutoff], inputs=inputs)
    prepared = PreparedData(np.ascontiguousarray(plan.values[:, :cutoff]), settings)
    if not len(prepared.modelled):
        return Posterior(prepared, [], plan.seed)
    numbers = range(plan.chains or prepared.default_chains)
    with running(prepared.model, [], workers) as runner:
        runner.start(numbers, plan.seed)
        runner.advance(dict.fromkeys(numbers, Sampler(plan.sampler)), prepared.default_iterations)
    chains, updater = list(runner.chains.values()), Updater(prepared, plan.seed)
    regimes = pooled_regimes_of(prepared, plan.seed)
    pooling = pooling_of(prepared, regimes, chains, updater, plan.seed)
    return Posterior(prepared, chains, plan.seed, updater, pooling)


def _inputs_before(inputs: Mapping[int, Sequence[Input]], cutoff: int) -> dict[int, list[Input]]:
    """A category has only the levels that some key has had by then, and the commonest so far."""
    categories = [one for own in inputs.values() for one in own if one.levels]
    known = {}
    for name, levels in {one.name: one.levels for one in categories}.items():
        past = np.concatenate([one.values[:cutoff] for one in categories if one.name == name])
        known[name] = np.unique(past[~np.isnan(past)]).astype(int), commonest_level(past, levels)

    def before(source: Input) -> Input:
        if not source.levels:
            return source
        (codes, usual), past = known[source.name], source.values[:cutoff]
        return source._replace(
            values=np.where(np.isnan(past), np.nan, np.searchsorted(codes, past)),
            levels=tuple(source.levels[code] for code in codes),
            usual_level=usual,
        )

    return {key: list(map(before, own)) for key, own in inputs.items()}


def _naive_period(prepared: PreparedData, series: int) -> int:
    """The lag of the seasonal naive forecast: the calendar's first season, else the series' own."""
    periods = prepared.settings.seasons or [
        *prepared.settings.calendar_periods,
        *prepared.periods(series),
    ]
    return next((round(p) for p in periods if round(p) < prepared.counts[series]), 1)


def _naive_forecast(history: ndarray, period: int, horizon: int) -> ndarray:
    """The latest value seen at the same point of the period, or failing that the latest of all."""
    seen = np.flatnonzero(~np.isnan(history))
    by_phase = np.full(period, history[seen[-1]] if len(seen) else np.nan)
    by_phase[seen % period] = history[seen]
    return by_phase[np.arange(len(history), len(history) + horizon) % period]


def _naive_error(errors: ndarray, longest: int) -> float:
    """That forecast's mean error within the history, by which MASE is scaled; NaN if 0.

    It is taken over the sums of 1 to `longest` steps in a row, as a cumulative forecast has them.
    """
    sums, means = errors, [_mean(np.abs(errors))]
    for more in range(1, min(longest, len(errors))):
        sums = sums[:-1] + errors[more:]
        means.append(_mean(np.abs(sums)))
    return _mean(np.array(means)) or np.nan
