"""What joins the clusters' forecasts: their broad factors, and the links between their series."""

import math
from functools import cached_property, partial

import numpy as np
from numpy import ndarray

from ..protocol import ForecastRequest
from .kernels.following import follow_parents
from .kernels.forecast import draw_broad_factor
from .kernels.layout import (
    LAG,
    PADDING,
    STOP,
    AdaptiveArrays,
    AdaptiveData,
)
from .links.completion import Completion, in_pairs, series_of
from .links.doubts import doubts

# Each path draws the gaps of at least this many last steps anew. Earlier ones are the sample's.
_RECENT_STEPS = 8
_BROAD_STREAM, _GAP_STREAM, _DOUBT_STREAM = range(3)


class Coupling:
    """For one sample, and forecasts that start at one step."""

    def __init__(self, data: AdaptiveData, arrays: AdaptiveArrays, start: int) -> None:
        self.arrays, self.start = arrays, start
        self._completion = Completion.of_parents(data, arrays, stop=start)
        self.data, self._graph = self._completion.data, self._completion.graph

    def add_to(
        self, paths: ndarray, series: ndarray, data: AdaptiveData, request: ForecastRequest
    ) -> None:
        """Change the `paths` [series, paths, steps] of some series, which include their ancestors.

        `data` is this one's, with the known inputs as far as the paths go.
        """
        rows = data.broad_rows[series]
        for row in np.unique(rows[rows != PADDING]).tolist():
            if self.arrays.broad_factors[row].any() and self._ends[row] < request.stop:
                members, groupings = np.nonzero(rows == row)
                loadings = self.arrays.broad_loadings[series[members], groupings]
                change = self._broad_change(row, request)
                for member, loading in zip(members.tolist(), loadings.tolist(), strict=True):
                    paths[member, :, -change.shape[1] :] += loading * change
        if self._graph.is_linked[series].any():
            steps = range(self.start, request.stop)
            generator = partial(request.generator, _DOUBT_STREAM)
            paths_of = dict(zip(series.tolist(), paths, strict=True)).__getitem__
            lagging = np.flatnonzero((self.arrays.links[series, :, LAG] > 0).any(axis=1)).tolist()
            changes = [
                doubts(data, self.arrays, series[row], steps, paths_of, generator)
                for row in lagging
            ]
            for row, doubted in zip(lagging, changes, strict=True):
                paths[row] += doubted
            self._follow(paths, series, data, request)

    @cached_property
    def _ends(self) -> ndarray:
        """For each broad factor, the first step at which it is not the sample's own."""
        ends = np.full(len(self.arrays.broad_factors), self.start)
        members, groupings = np.nonzero(self.data.broad_rows != PADDING)
        np.maximum.at(
            ends, self.data.broad_rows[members, groupings], self.data.spans[members, STOP]
        )
        return ends

    def _broad_change(self, row: int, request: ForecastRequest) -> ndarray:
        """[paths, steps from its end] a factor's paths, less what the clusters' were drawn with."""
        end, rng = int(self._ends[row]), request.generator(_BROAD_STREAM, row)
        held = self.arrays.broad_factors[row].take(np.arange(end, request.stop), mode="clip")
        return draw_broad_factor(self.arrays, row, end, request.stop, request.paths, rng) - held

    def _follow(
        self, paths: ndarray, series: ndarray, data: AdaptiveData, request: ForecastRequest
    ) -> None:
        graph, completion = self._graph, self._completion
        places = np.full(graph.size, PADDING)
        places[series] = np.arange(len(series))
        recent = self.start - max(_RECENT_STEPS, int(graph.lags.max()))
        first = max(min(recent, completion.first_guess), 0) if completion.has_cells else self.start
        changes, has_gaps = np.zeros((len(series), request.stop - first, request.paths)), False
        for batch in set(completion.batches[series].tolist()) - {PADDING}:
            cells, rng = completion.cells(batch, first), request.generator(_GAP_STREAM, batch)
            rows = places[series_of(cells)]
            if (is_used := (rows != PADDING) & (cells.steps < request.stop)).any():
                solved, has_gaps = completion.solved(cells, math.ceil(request.paths / 2), rng), True
                drawn = in_pairs(solved[:, is_used], request.paths)
                changes[rows[is_used], cells.steps[is_used] - first] = drawn.T
        members = graph.order[(graph.is_linked & (places != PADDING))[graph.order]]
        follow_parents(data, self.arrays, members, places, paths, changes, self.start, has_gaps)
