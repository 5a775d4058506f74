"""The picture that suits each kind of result."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import NotSupportedError
from ..model.predictive.decomposition import REMAINDER, TREND
from ..population.population import Population, open_population
from ..query.pairs import PairwiseQuery
from ..query.protocol import Query
from ..query.totals import totals_of
from ..results.blocks import Row, rows_in, size_of
from ..results.result import Result
from ..session import Session
from ..statements.anomalies import Anomalies
from ..statements.backtest import Backtest
from ..statements.changes import Changes
from ..statements.clusters import Clusters
from ..statements.decompose import Decompose
from ..statements.episodes import Episodes
from ..statements.forecast import Forecast
from ..statements.infer_missing import InferMissing
from ..statements.predictive_probability import PredictiveProbability
from ..statements.regimes import Regimes
from ..statements.similarity import Similarity
from ..statements.simulate import Simulate
from ..statements.simulate_missing import SimulateMissing
from .heatmaps import heatmap_of
from .marks import MOST_CHARTS, Columns, grouped, line_of
from .picture import ALARM, ESTIMATE, FAINT, INK, Chart, Mark, Picture
from .structure import (
    Span,
    change_spans,
    cluster_charts,
    episode_spans,
    regime_spans,
    spans_picture,
)

_MOST_PATHS = 40
_LINE_COLUMNS = ("series", "sample", "cutoff")
_HISTORIES, _LEAST_HISTORY = 5, 60


def picture_of(session: Session, result: Result) -> Picture:
    query = result.query
    if query is None or not (type(query) in _CHARTS or isinstance(query, _OTHERS)):
        raise NotSupportedError(
            "There is no picture of this result. Plot a FORECAST, DECOMPOSE, INFER MISSING, "
            "SIMULATE, ESTIMATE, DETECT or BACKTEST."
        )
    if not size_of(result.blocks) or not result.columns:
        raise NotSupportedError("The result has no rows, so there is nothing to draw.")
    rows = rows_in(result.blocks)
    try:
        if isinstance(query, Simulate | SimulateMissing):
            rows = _first_paths(rows, *map(result.columns.index, ("series", "sample")))
        columns = dict(zip(result.columns, map(list, zip(*rows, strict=True)), strict=True))
        if isinstance(query, PairwiseQuery) or query.options.summary:
            return heatmap_of(query, columns)
        return _charts_of(query, columns, open_population(session, query.population))
    except (KeyError, ValueError, TypeError):
        raise NotSupportedError(
            "A picture needs the query's own columns and values. Plot SELECT * of it."
        ) from None


def _first_paths(rows: Iterator[Row], series: int, sample: int) -> Iterator[Row]:
    """A simulation can be far too large to hold, and only a few of its paths are drawn."""
    drawn: dict[Any, set[Any]] = defaultdict(set)
    for row in rows:
        if len(samples := drawn[row[series]]) < _MOST_PATHS:
            samples.add(row[sample])
        if row[sample] in samples:
            yield row


def _charts_of(query: Query, columns: Columns, population: Population) -> Picture:
    panel = population.whole_panel()
    # A chart's steps are the times that results show, so that no line breaks at a hidden one.
    past, horizon = len(panel.calendar.history), getattr(query, "horizon", 0)
    times = panel.calendar.ahead(horizon)[: past + horizon].times
    names, every = [one.name for one in panel.series], np.arange(len(panel.series))
    histories = dict(zip(names, panel.shown(every), strict=True))
    labels = ["" if time is None else str(time) for time in times]
    if isinstance(query, Clusters):
        return _limited(
            "Clusters, each series scaled to its own range",
            "clusters",
            cluster_charts(columns, histories),
            labels,
        )
    ends = panel.times_observed(every).tolist() if query.options.from_each_end else []
    if isinstance(query, Episodes):
        for part in ("first", "last", "peak"):
            columns[part] = _places({"time": columns[f"{part}_time"]}, times, {}, past)
    else:
        columns["at"] = _places(columns, times, dict(zip(names, ends, strict=False)), past)
    if spans_of := _SPANS.get(type(query)):
        spans = {name: spans_of(rows) for name, rows in grouped(columns, "series").items()}
        return spans_picture(type(query).__name__, spans, histories, labels)
    if isinstance(query, Similarity):
        line = Mark("line", np.array(columns["at"]), np.array(columns["value"], float), ESTIMATE)
        return Picture(f"Similarity to {query.moment}", [Chart(query.context.name, [line])], labels)
    if isinstance(query, Decompose):
        charts = _components(columns, histories, past)
        return _limited("Decomposition", "components", charts, labels)
    title, marks_of = _CHARTS[type(query)]
    if query.options.sums_series:
        title, histories = f"{title} of sums", _summed(histories, query, population)
    if query.options.cumulative:
        title, marks_of = f"{title}, cumulative", _CUMULATIVE_MARKS[type(query)]
    groups = list(grouped(columns, "series").items())
    charts = [
        Chart(name, marks_of(rows, histories.get(name, np.full(1, np.nan))))
        for name, rows in groups[:MOST_CHARTS]
    ]
    return _limited(title, "series", charts, labels, len(groups))


def _summed(
    histories: dict[str, ndarray], query: Query, population: Population
) -> dict[str, ndarray]:
    """A member counts from its first value on, and its later gaps are gaps in the sum."""
    sums = {}
    for series, members in totals_of(population, query.series, query.options):
        if all(one.name in histories for one in members):  # A faulty partition has none.
            values = np.array([histories[one.name] for one in members])
            has_begun = np.logical_or.accumulate(~np.isnan(values), axis=1)
            total = values.sum(axis=0, where=has_begun)
            sums[series.name] = np.where(has_begun.any(axis=0), total, np.nan)
    return sums


def _places(columns: Columns, times: list[Any], ends: dict[str, int], past: int) -> list[int]:
    """Each row's place in `times`. A series' step 1 follows its own end, or else the `past`."""
    firsts = {time: place for place, time in reversed(list(enumerate(times)))}
    lasts = {time: place for place, time in enumerate(times)}
    places, seen = [], set()
    for row, time in enumerate(columns["time"]):
        if time is None:  # Past the end of EVERY ROW there are no times, only steps.
            places.append((ends.get(columns["series"][row]) or past) - 1 + columns["step"][row])
        elif firsts[time] == lasts[time]:
            places.append(firsts[time])
        else:  # Without offsets, the two laps of a repeated hour are spelled alike.
            line = time, *(columns[name][row] for name in _LINE_COLUMNS if name in columns)
            places.append(lasts[time] if line in seen else firsts[time])
            seen.add(line)
    return places


def _limited(
    title: str, things: str, charts: list[Chart], labels: Sequence[str], total: int = 0
) -> Picture:
    total = max(total, len(charts))
    note = (
        f" ({MOST_CHARTS} of {total} {things}; choose others with WHERE)"
        if total > MOST_CHARTS
        else ""
    )
    return Picture(title + note, charts[:MOST_CHARTS], labels)


def _recent(rows: Columns, values: ndarray) -> Mark:
    reach = max(_HISTORIES * (max(rows["at"]) - min(rows["at"]) + 1), _LEAST_HISTORY)
    return line_of(values[: max(rows["at"]) + 1], min(max(min(rows["at"]) - reach, 0), len(values)))


def _along(rows: Columns, name: str) -> tuple[ndarray, ndarray]:
    """A column over every step from its first to its last, NaN where it has no row."""
    steps = np.arange(min(rows["at"]), max(rows["at"]) + 1)
    values = np.full(len(steps), np.nan)
    values[np.array(rows["at"]) - steps[0]] = np.array(rows[name], float)
    return steps, values


def _estimate(rows: Columns) -> list[Mark]:
    quantiles = sorted(
        (name for name in rows if name[:1] == "q" and name[1:2].isdigit()),
        key=lambda name: rows[name][0] or 0,
    )
    pairs = [
        ("lower", "upper"),
        *zip(quantiles[: len(quantiles) // 2], reversed(quantiles), strict=False),
    ]
    bands = [
        Mark("band", *_along(rows, low), ESTIMATE, _along(rows, high)[1]) for low, high in pairs
    ]
    return [*bands, Mark("line", *_along(rows, "value"), ESTIMATE)]


def _paths(rows: Columns) -> list[Mark]:
    paths = grouped(rows, "sample").values()
    return [Mark("line", *_along(path, "value"), FAINT) for path in paths]


def _anomalies(rows: Columns, values: ndarray) -> list[Mark]:
    band = Mark("band", *_along(rows, "lower"), ESTIMATE, _along(rows, "upper")[1])
    return [line_of(values), band, Mark("dots", *_along(rows, "actual"), ALARM)]


def _backtest(rows: Columns, values: ndarray) -> list[Mark]:
    return [
        _recent(rows, values),
        *(mark for fold in grouped(rows, "cutoff").values() for mark in _estimate(fold)),
    ]


def _cumulative_backtest(rows: Columns, values: ndarray) -> list[Mark]:
    return [
        mark
        for fold in grouped(rows, "cutoff").values()
        for mark in (Mark("line", *_along(fold, "actual"), INK), *_estimate(fold))
    ]


def _components(columns: Columns, histories: dict[str, ndarray], past: int) -> list[Chart]:
    """For each series in turn, its values over their fit, and then its largest parts."""
    charts = list[Chart]()
    for name, rows in grouped(columns, "series").items():
        parts = {part: _along(own, "value") for part, own in grouped(rows, "component").items()}
        sizes = {part: np.nan_to_num(np.abs(values)).max() for part, (_, values) in parts.items()}
        largest = sorted(sizes, key=sizes.__getitem__)[1 - MOST_CHARTS :]
        shown = [part for part in parts if part in largest and sizes[part]]
        if {TREND, REMAINDER} <= parts.keys():
            steps, fit = parts[TREND][0], np.zeros(max(rows["at"]) + 1)
            for part in parts.keys() - {REMAINDER}:
                fit[parts[part][0]] += np.nan_to_num(parts[part][1])
            history = line_of(histories[name][: steps[-1] + 1], steps[0], FAINT)
            charts.append(Chart(name, [history, Mark("line", steps, fit[steps], ESTIMATE)]))
        charts += [Chart(f"{name}: {part}", _past_and_future(*parts[part], past)) for part in shown]
    return charts


def _past_and_future(steps: ndarray, values: ndarray, past: int) -> list[Mark]:
    spans = ((steps < past, INK), (steps >= past - 1, ESTIMATE))[: 1 + (steps[-1] >= past)]
    return [Mark("line", steps[own], values[own], colour) for own, colour in spans if own.any()]


_SPANS: dict[type, Callable[[Columns], list[Span]]] = {
    Regimes: regime_spans,
    Changes: change_spans,
    Episodes: episode_spans,
}
_OTHERS = (PairwiseQuery, Clusters, Decompose, Similarity, *_SPANS)
_CHARTS: dict[type, tuple[str, Callable[[Columns, ndarray], list[Mark]]]] = {
    Forecast: ("Forecast", lambda rows, values: [_recent(rows, values), *_estimate(rows)]),
    InferMissing: (
        "Imputed gaps",
        lambda rows, values: [line_of(values), *_estimate(rows)],
    ),
    Simulate: (
        "Simulated paths",
        lambda rows, values: [*_paths(rows), _recent(rows, values)],
    ),
    SimulateMissing: (
        "Simulated gaps",
        lambda rows, values: [*_paths(rows), line_of(values)],
    ),
    Anomalies: ("Anomalies", _anomalies),
    PredictiveProbability: (
        "Log density",
        lambda rows, values: [Mark("line", *_along(rows, "log_density"), ESTIMATE)],
    ),
    Backtest: ("Backtest", _backtest),
}
# A history of single steps would be on another scale, so these leave it out.
_CUMULATIVE_MARKS: dict[type, Callable[[Columns, ndarray], list[Mark]]] = {
    Forecast: lambda rows, values: _estimate(rows),
    Simulate: lambda rows, values: _paths(rows),
    Backtest: _cumulative_backtest,
}
