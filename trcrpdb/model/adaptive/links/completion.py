"""Data in which the gaps of linked series are filled in, and new draws of those gaps."""

from functools import cached_property

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ....warning import warn
from ...preparation.cleaning import filled
from ..kernels.gap_preconditioner import GapCells
from ..kernels.gaps import solve_gaps
from ..kernels.layout import FIRST, PADDING, STOP, AdaptiveArrays, AdaptiveData
from .graph import LinkGraph

# Small groups of connected series are solved together, up to about this many values, or more if
# there would be too many batches.
_BATCH_VALUES, _MOST_BATCHES = 20_000, 32
_MOST_STEPS = 2000  # of the solver. Real panels take about 100 at most.
_UNSOLVED = (
    "The gaps of some linked series could not be worked out in full, so answers near them may be "
    "off and their intervals too narrow. If one series is an exact sum of others, leave it out."
)


class Completion:
    """The gaps of the series that are `drawn`, within their `spans`, are its cells.

    A cell has the sample's value. If there is none it has a guess, and must be drawn.
    """

    def __init__(
        self, data: AdaptiveData, arrays: AdaptiveArrays, drawn: ndarray, spans: ndarray
    ) -> None:
        self._arrays, self.data = arrays, data
        self.first_guess = steps = data.values.shape[1]  # the first step that has one
        self.has_cells = False
        if not drawn.any():
            return
        times = np.arange(steps)
        known = data.observed | (
            drawn[:, None] & (spans[:, [FIRST]] <= times) & (times < spans[:, [STOP]])
        )
        self.is_cell = known & ~data.observed
        self.has_cells = bool(self.is_cell.any())
        if self.has_cells:
            values = np.where(self.is_cell, arrays.gaps, data.values)
            is_guessed = np.isnan(values)
            for series in np.flatnonzero(is_guessed.any(axis=1)):
                guesses = filled(np.where(data.observed[series], values[series], np.nan))
                values[series, is_guessed[series]] = guesses[is_guessed[series]]
                self.first_guess = min(self.first_guess, int(is_guessed[series].argmax()))
            self.data = data._replace(values=values, known=known, spans=spans)

    @classmethod
    def of_parents(
        cls,
        data: AdaptiveData,
        arrays: AdaptiveArrays,
        graph: LinkGraph | None = None,
        stop: int = 0,
    ) -> "Completion":
        """Wherever a child needs its parent, and at least up to step `stop`.

        A `graph` may have more links than the sample does.
        """
        graph = LinkGraph(arrays.links) if graph is None else graph
        if not graph:
            return cls(data, arrays, np.zeros(0, bool), data.spans)
        spans = data.spans.copy()
        spans[graph.parents, STOP] = np.maximum(spans[graph.parents, STOP], stop)
        return cls(data, arrays, graph.is_parent, graph.needed_spans(spans))

    @cached_property
    def graph(self) -> LinkGraph:
        """That of the sample's own links."""
        return LinkGraph(self._arrays.links)

    @cached_property
    def batches(self) -> ndarray:
        """For each series the batch in which it is solved, or PADDING if it bears on no cell."""
        if not self.has_cells:
            return np.full(self.graph.size, PADDING)
        if self.data.values.size <= _BATCH_VALUES:
            return np.where(self.graph.is_linked | self.is_cell.any(axis=1), 0, PADDING)
        components = self.graph.components
        is_due = np.bincount(components, self.is_cell.any(axis=1)) > 0
        sizes = np.bincount(components) * is_due * self.data.values.shape[1]
        each = max(_BATCH_VALUES, sizes.sum() // _MOST_BATCHES)
        return np.where(is_due, (sizes.cumsum() - sizes) // each, PADDING)[components]

    def cells(self, batch: int, first: int) -> GapCells:
        """Those of one batch, from step `first` on."""
        members = self.graph.order[self.batches[self.graph.order] == batch]
        places = np.full(self.graph.size, PADDING)
        places[members] = np.arange(len(members))
        rows, steps = np.nonzero(self.is_cell[members, first:])
        starts = rows.searchsorted(np.arange(len(members) + 1))
        return GapCells(members, places, starts, steps + first, first)

    def solved(self, cells: GapCells, pairs: int, rng: Generator) -> ndarray:
        """[1 + pairs, cells] as `solve_gaps` gives them, for `in_pairs`."""
        if not len(cells.steps):
            return np.zeros((1 + pairs, 0), np.float32)
        solved, steps = solve_gaps(self.data, self._arrays, cells, pairs, _MOST_STEPS, rng)
        if steps == _MOST_STEPS:
            warn(_UNSOLVED)
        return solved

    def redrawn(self, first: int, rng: Generator) -> ndarray:
        """New `AdaptiveArrays.gaps`, drawn from step `first` on or else from the first guess."""
        gaps = np.where(self.is_cell, self.data.values, np.nan).astype(np.float32)
        for batch in np.unique(self.batches[self.batches != PADDING]).tolist():
            cells = self.cells(batch, min(first, self.first_guess))
            gaps[series_of(cells), cells.steps] += self.solved(cells, 1, rng).sum(axis=0)
        return gaps


def series_of(cells: GapCells) -> ndarray:
    """The series that each cell belongs to."""
    return np.repeat(cells.members, np.diff(cells.starts))


def in_pairs(solved: ndarray, draws: int) -> ndarray:
    """[draws, cells] changes. If there are too few deviations, each is used with both signs."""
    if draws < len(solved):
        return solved[0] + solved[1 : 1 + draws].astype(float)
    turns = np.arange(draws)
    signs = np.where(turns % 2, -1.0, 1.0)[:, None]
    return solved[0] + signs * solved[1 + turns // 2 % (len(solved) - 1)]
