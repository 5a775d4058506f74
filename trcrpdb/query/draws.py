"""Draws of the future and of gaps, which FORECAST and INFER summarise and SIMULATE lists."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..data.layout import Series
from ..data.timeline import Timeline
from ..language.syntax import QueryOptions
from ..model.predictive.posterior import Posterior
from ..population.continuation import forecaster_of
from ..population.doubts import warn_of_doubts
from ..population.given import warn_of_few_particles
from ..results.blocks import Block, Row
from .future import Future, future_of, own_futures
from .gaps import gaps_to_fill
from .options import MOST_DRAWS, MOST_ROWS, check_horizon, draw_count
from .request import PartitionRequest
from .rows import series_rows


class SeriesDraws(NamedTuple):
    series: int
    times: list[Any]
    values: ndarray  # [draws, times]


class GapDraws(NamedTuple):
    series: int
    gaps: Timeline
    values: ndarray  # [draws, gaps]
    is_copied: ndarray  # for each gap, whether it only repeats the value of its step's other lap


def draw_futures(
    request: PartitionRequest, options: QueryOptions, horizon: int, *, are_listed: bool
) -> list[SeriesDraws]:
    """Draws that `are_listed` are each to be a row, and so have a lower limit."""
    check_horizon(horizon)
    count = draw_count(options, len(request.asked) * horizon, _limit(are_listed))
    if options.from_each_end:
        futures = own_futures(request, horizon)
    else:
        futures = [(request.wanted, future_of(request, horizon))]
    posterior, drawn, shares = forecaster_of(request.partition, options.chains), {}, []
    for series, future in futures:
        paths = paths_of(posterior, series, future, count)
        shares += posterior.effective_shares
        for one, own in zip(series.tolist(), paths, strict=True):
            drawn[one] = SeriesDraws(one, future.times, own)
    if options.given and shares:
        warn_of_few_particles(float(np.mean(shares)))
    return [drawn[one] for one in request.wanted.tolist()]


def paths_of(posterior: Posterior, series: ndarray, future: Future, count: int) -> ndarray:
    """[series, draws, times], with a warning of whatever in them is a guess."""
    paths = future.shown(posterior.forecast(series, future.start, future.length, count))
    warn_of_doubts(posterior.prepared, series, future.steps, paths)
    return paths


def draw_gaps(
    request: PartitionRequest, options: QueryOptions, series: ndarray, *, are_listed: bool
) -> Iterator[GapDraws]:
    """One series at a time, so that draws which are only summarised are never all in memory."""
    partition = request.partition
    if partition.fault:  # There is no telling where its gaps are.
        return
    posterior, panel = partition.posterior(options.chains), partition.panel
    to_fill = gaps_to_fill(request, options, series)
    sizes = to_fill.sum(axis=1)
    cells = int(sizes.sum() if are_listed else sizes.max(initial=0))
    count = draw_count(options, cells, _limit(are_listed))
    for one, is_gap in zip(series.tolist(), to_fill, strict=True):
        gaps = panel.calendar.history[is_gap]
        known = panel.values[one, gaps.steps]
        is_copied = ~np.isnan(known)
        values = _imputed(posterior, one, gaps.steps[~is_copied], count)
        if is_copied.any():
            values, imputed = np.tile(known, (count, 1)), values
            values[:, ~is_copied] = imputed
        yield GapDraws(one, gaps, values, is_copied)


def _imputed(posterior: Posterior, series: int, steps: ndarray, count: int) -> ndarray:
    """Draws [count, steps] at some steps that have no value."""
    if not len(steps):
        return np.empty((count, 0))
    first, stop = int(steps.min()), int(steps.max()) + 1
    missing = first + np.flatnonzero(np.isnan(posterior.prepared.values[series, first:stop]))
    draws = posterior.impute(series, count, range(first, stop))
    return draws if np.array_equal(missing, steps) else draws[:, missing.searchsorted(steps)]


def listed_draws(request: PartitionRequest, draws: Iterable[SeriesDraws], *after: range) -> Block:
    series = request.partition.panel.series
    return listed_paths([(series[one], times, values) for one, times, values in draws], *after)


def listed_paths(drawn: Sequence[tuple[Series, Sequence[Any], ndarray]], *after: range) -> Block:
    """Rows of sample, series, time, value and any more columns, one sample after another."""

    def rows() -> Iterator[Row]:
        return chain.from_iterable(
            series_rows(series, times, values[sample], *after, before=[sample])
            for sample in range(len(drawn[0][2]) if drawn else 0)
            for series, times, values in drawn
        )

    return Block(sum(values.size for _, _, values in drawn), rows)


def _limit(are_listed: bool) -> int:
    return MOST_ROWS if are_listed else MOST_DRAWS
