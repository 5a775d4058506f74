"""FORECAST and INFER MISSING."""

import numpy as np
from numpy import ndarray

from ..data.panel import Layout
from ..language import syntax
from ..model.fit import Fit
from ..model.summaries import summarise
from .answers import (
    Kind,
    Request,
    check_positive,
    draws_of,
    level_of,
    quantile_columns,
    series_columns,
)
from .session import Row

_OPTIONS = frozenset({"level", "quantiles", "samples", "models"})
_FIGURES = ("value", "mean", "lower", "upper")


def figures(fit: Fit, series: int, draws: ndarray, options: syntax.Options) -> ndarray:
    """The rows of _FIGURES and the quantiles. One value says nothing about spread."""
    summary = summarise(draws, level_of(options), options.quantiles)
    if fit.counts[series] < 2:
        summary[2:] = np.nan
    return summary


def _forecast_columns(query: syntax.Forecast, layout: Layout) -> list[str]:
    quantiles = quantile_columns(query.options.quantiles)
    return series_columns(layout, "time", "step", *_FIGURES, *quantiles)


def _forecast(request: Request, query: syntax.Forecast) -> list[Row]:
    check_positive(query.horizon, "HORIZON")
    live, asked = request.live, request.select(query.series)
    start, wanted = live.fit.steps_observed(asked), request.wanted(asked)
    draws = draws_of(query.options, len(asked) * query.horizon)
    times = live.panel.calendar.times(start, start + query.horizon)
    paths = live.posterior(query.options.models).forecast(wanted, start, query.horizon, draws)
    rows = []
    for series, own in zip(wanted, paths, strict=True):
        summary = figures(live.fit, series, own, query.options)
        rows += request.labelled(series, times, range(1, query.horizon + 1), *summary)
    return rows


def _infer_columns(query: syntax.InferMissing, layout: Layout) -> list[str]:
    return series_columns(layout, "time", *_FIGURES, *quantile_columns(query.options.quantiles))


def _infer_missing(request: Request, query: syntax.InferMissing) -> list[Row]:
    live, rows = request.live, []
    wanted = request.wanted(request.select(query.series))
    posterior = live.posterior(query.options.models)
    for series in wanted:
        gaps = np.flatnonzero(np.isnan(live.panel.values[series])).tolist()
        draws = posterior.impute(series, draws_of(query.options, len(gaps)))
        summary = figures(live.fit, series, draws, query.options)
        rows += request.labelled(series, map(live.panel.calendar.time_at, gaps), *summary)
    return rows


KINDS = {
    syntax.Forecast: Kind(_forecast_columns, _forecast, _OPTIONS),
    syntax.InferMissing: Kind(_infer_columns, _infer_missing, _OPTIONS),
}
