"""BACKTEST, with a row for each forecast or, with SUMMARY, for each series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..errors import ProgrammingError
from ..language import syntax
from ..model.backtest import Effort, naive_error, naive_forecast, naive_period, posterior_before
from ..model.fit import Fit
from ..model.summaries import crps
from .answers import (
    Kind,
    Request,
    Source,
    check_positive,
    draws_of,
    nullable,
    quantile_columns,
    series_columns,
)
from .live import settings_of
from .predicting import figures
from .session import Row

_FEWEST_STEPS = 2


class _Scored(NamedTuple):
    """One series in one fold."""

    cutoff: int
    series: int
    fit: Fit
    draws: ndarray
    actual: ndarray


def _columns(query: syntax.Backtest, source: Source) -> list[str]:
    if query.options.summary:
        return series_columns(source, "mae", "mase", "crps", "coverage", "naive_mae")
    names = (
        "time",
        "step",
        "actual",
        "value",
        "lower",
        "upper",
        *quantile_columns(query.options.quantiles),
    )
    return ["cutoff", *series_columns(source, *names, reserved=["cutoff"])]


def _backtest(request: Request, query: syntax.Backtest) -> list[Row]:
    if query.options.summary:
        return _summary(request, query)
    calendar, rows = request.live.panel.calendar, []
    for cutoff, series, fit, draws, actual in _folds(request, query):
        value, _, *others = figures(fit, series, draws, query.options)
        times, steps = calendar.times(cutoff, cutoff + query.horizon), range(1, query.horizon + 1)
        labelled = request.labelled(series, times, steps, actual, value, *others)
        rows += [(calendar.time_at(cutoff - 1), *row) for row in labelled]
    return rows


def _summary(request: Request, query: syntax.Backtest) -> list[Row]:
    """Each figure is a mean over a series' scored values; for MASE, of the folds' own means."""
    cells: dict[int, list[ndarray]] = {}
    scaled: dict[int, list[float]] = {}
    for _, series, fit, draws, actual in _folds(request, query):
        value, _, lower, upper = figures(fit, series, draws, query.options)[:4]
        period, history = naive_period(fit, series), fit.values[series]
        errors = np.abs(actual - value)
        covered = np.where(np.isnan(errors + lower), np.nan, (lower <= actual) & (actual <= upper))
        naive = np.abs(actual - naive_forecast(history, period, query.horizon))
        cells.setdefault(series, []).append(np.array([errors, crps(draws, actual), covered, naive]))
        scaled.setdefault(series, []).append(_mean(errors) / naive_error(history, period))
    rows = []
    for series, folds in cells.items():
        mae, *others = map(_mean, np.concatenate(folds, axis=1))
        summary = nullable(np.array([mae, _mean(np.array(scaled[series])), *others]))
        rows += request.labelled(series, *([figure] for figure in summary))
    return rows


def _folds(request: Request, query: syntax.Backtest) -> Iterator[_Scored]:
    live, session = request.live, request.session
    stride = query.horizon if query.stride is None else query.stride
    for count, clause in ((query.horizon, "HORIZON"), (query.folds, "FOLDS"), (stride, "STRIDE")):
        check_positive(count, clause)
    asked = request.select(query.series)
    end, wanted = live.fit.steps_observed(asked), request.wanted(asked)
    first = end - query.horizon - (query.folds - 1) * stride
    if first < _FEWEST_STEPS:
        raise ProgrammingError(
            f"{query.folds} folds hold out {end - first} steps, and {live.name} has only {end}. "
            "Ask for fewer folds or a shorter horizon."
        )
    draws = draws_of(query.options, len(asked) * query.horizon)
    # The stored chains have seen the future, so only their number and their sampler carry over.
    chains = list(live.stored.chains.values())
    sampler = chains[0].sampler if chains else "FAST"
    effort = Effort(len(chains) or None, sampler, live.definition.seed, session.threads)
    settings = settings_of(live.definition, live.panel)
    session.progress.begin(f"BACKTEST {live.name}")
    try:
        for fold in range(query.folds):
            session.progress.update(fold / query.folds, f"fold {fold + 1}")
            cutoff = first + fold * stride
            posterior = posterior_before(live.panel.values, settings, cutoff, effort)
            paths = posterior.forecast(wanted, cutoff, query.horizon, draws)
            for series, own in zip(wanted.tolist(), paths, strict=True):
                actual = live.panel.values[series, cutoff : cutoff + query.horizon]
                yield _Scored(cutoff, series, posterior.fit, own, actual)
    finally:
        session.progress.end()


def _mean(values: ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


KINDS = {
    syntax.Backtest: Kind(
        _columns, _backtest, frozenset({"level", "quantiles", "samples", "summary", "given"})
    )
}
