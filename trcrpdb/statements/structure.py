"""ESTIMATE: what depends on what, and the clusters and regimes that the chains agree on."""

import itertools

import numpy as np

from ..data.panel import Layout
from ..errors import ProgrammingError
from ..language import syntax
from .answers import Kind, Request, nullable, series_columns
from .selection import select_one
from .session import Row

_DEFAULT_THRESHOLD = 0.8
_OPTIONS = frozenset({"models"})


def _pairwise_columns(query: syntax.Pairwise, layout: Layout) -> list[str]:
    return [["name0", "name1", "value"], ["name", "value"], ["value"]][len(query.fixed)]


def _pairwise(request: Request, query: syntax.Pairwise) -> list[Row]:
    live, series = request.live, request.live.panel.series
    fixed = [np.array([select_one(series, reference, live.name)]) for reference in query.fixed]
    free = 2 - len(fixed)
    rows, columns = fixed + [np.arange(len(series))] * free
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
    posterior, times = request.live.posterior(query.options.models), calendar.times(0, calendar.steps)
    for series in wanted:
        regimes = posterior.regimes(series)
        changes = np.append(0.0, (regimes[:, 1:] != regimes[:, :-1]).mean(axis=0))
        rows += request.labelled(series, times, *consensus_regimes(regimes), changes)
    return rows


KINDS = {
    syntax.Pairwise: Kind(_pairwise_columns, _pairwise, _OPTIONS),
    syntax.Clusters: Kind(
        lambda query, layout: series_columns(layout, "cluster", "probability"), _clusters, _OPTIONS
    ),
    syntax.Regimes: Kind(
        lambda query, layout: series_columns(layout, "time", "regime", "probability", "change_probability"),
        _regimes,
        _OPTIONS,
    ),
}
