"""ESTIMATE: what depends on what, and the clusters and regimes that the chains agree on."""

import itertools

import numpy as np

from ..errors import ProgrammingError
from ..language import syntax
from ..model.correlation import correlation
from .answers import MODEL_OPTIONS, MOST_ROWS, Kind, Request, Source, nullable, series_columns
from .selection import select_one
from .session import Row

_DEFAULT_THRESHOLD = 0.8


def _pairwise_columns(query: syntax.Pairwise, source: Source) -> list[str]:
    return [["name0", "name1", "value"], ["name", "value"], ["value"]][len(query.fixed)]


def _pairwise(request: Request, query: syntax.Pairwise) -> list[Row]:
    live, series = request.live, request.live.panel.series
    fixed = [np.array([select_one(series, reference, live.name)]) for reference in query.fixed]
    free = 2 - len(fixed)
    rows, columns = fixed + [np.arange(len(series))] * free
    if len(rows) * len(columns) > MOST_ROWS:
        raise ProgrammingError(
            f"That is over {MOST_ROWS:,} pairs. Ask for one series at a time, with WITH."
        )
    if query.measure == "CORRELATION":
        values = correlation(live.panel.values[rows], live.panel.values[columns])
    elif query.measure == "MUTUAL INFORMATION":
        values = live.posterior(query.options.models).information(rows, columns)
    else:
        values = live.posterior(query.options.models).dependence(rows, columns)
    names = itertools.product([one.name for one in series], repeat=free)
    return [(*pair, value) for pair, value in zip(names, nullable(values.ravel()), strict=True)]


def _clusters(request: Request, query: syntax.Clusters) -> list[Row]:
    from ..model.consensus import consensus_clusters

    threshold = _DEFAULT_THRESHOLD if query.threshold is None else query.threshold
    if not 0 < threshold <= 1:
        raise ProgrammingError("THRESHOLD is a probability above 0, such as 0.8.")
    everything = request.select(())
    dependence = request.live.posterior(query.options.models).dependence(everything, everything)
    labels, probabilities = consensus_clusters(dependence, threshold)
    return [row for n in everything for row in request.labelled(n, labels[[n]], probabilities[[n]])]


def _regimes(request: Request, query: syntax.Regimes) -> list[Row]:
    from ..model.consensus import consensus_regimes

    calendar, rows = request.live.panel.calendar, []
    wanted = request.wanted(request.select(query.series))
    posterior, times = (
        request.live.posterior(query.options.models),
        calendar.times(0, calendar.steps),
    )
    for series in wanted:
        regimes = posterior.regimes(series)
        changes = np.append(0.0, (regimes[:, 1:] != regimes[:, :-1]).mean(axis=0))
        rows += request.labelled(series, times, *consensus_regimes(regimes), changes)
    return rows


def _similarity(request: Request, query: syntax.Similarity) -> list[Row]:
    live = request.live
    series, times = (
        select_one(live.panel.series, query.context, live.name),
        live.panel.calendar.times(0, live.panel.calendar.steps),
    )
    spelled = [str(time) for time in times]
    if query.time not in times and str(query.time) not in spelled:
        raise ProgrammingError(
            f"{query.time} is not a time of {live.name}. They run {', '.join(spelled[:2])} ... "
            f"{spelled[-1]}."
        )
    step = times.index(query.time) if query.time in times else spelled.index(str(query.time))
    regimes = live.posterior(query.options.models).regimes(series)
    return list(zip(times, (regimes == regimes[:, [step]]).mean(axis=0).tolist(), strict=True))


KINDS = {
    syntax.Similarity: Kind(lambda query, source: ["time", "value"], _similarity, MODEL_OPTIONS),
    syntax.Pairwise: Kind(_pairwise_columns, _pairwise, MODEL_OPTIONS),
    syntax.Clusters: Kind(
        lambda query, source: series_columns(source, "cluster", "probability"),
        _clusters,
        MODEL_OPTIONS,
    ),
    syntax.Regimes: Kind(
        lambda query, source: series_columns(
            source, "time", "regime", "probability", "change_probability"
        ),
        _regimes,
        MODEL_OPTIONS,
    ),
}
