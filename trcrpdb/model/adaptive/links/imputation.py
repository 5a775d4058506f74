"""Joint draws of the gaps of series that are linked in one sample, or share a loose factor."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..kernels.gap_preconditioner import GapCells
from ..kernels.layout import (
    FORM,
    LAG,
    PARENT,
    SQUARED,
    AdaptiveArrays,
    AdaptiveData,
)
from ..kernels.links import squares
from .completion import Completion, in_pairs, series_of
from .graph import LinkGraph
from .loose_factors import LooseFactors

# A query keeps at most about so many numbers. Past that, draws are used more than once.
_MOST_KEPT, _FEWEST_PAIRS = 50_000_000, 7
# More draws than this come in antithetic pairs, which halves the work and steadies the median.
_FEW_DRAWS = 128


class LinkedGaps:
    """The draws from one sample. A batch is solved when one of its series is first asked for."""

    def __init__(
        self,
        data: AdaptiveData,
        arrays: AdaptiveArrays,
        draws: int,
        samples: int,
        generator: Callable[[int], Generator],
    ) -> None:
        """There are to be so many `draws` from this sample, which is one of so many `samples`."""
        self._data, self._arrays, self._draws, self._generator = data, arrays, draws, generator
        self._samples, self._batches = samples, np.zeros(0, np.int64)
        self._solved: dict[int, tuple[GapCells, ndarray]] = {}

    @cached_property
    def is_linked(self) -> ndarray:
        """[series] whether each has a link, or a factor that is to be drawn with it."""
        return LinkGraph(self._arrays.links).is_linked | self._factors.has_one

    @cached_property
    def _factors(self) -> LooseFactors:
        return LooseFactors(self._data, self._arrays)

    def of(self, series: int) -> ndarray:
        """[draws, all its gaps]."""
        data, links, draws = self._data, self._arrays.links[series], self._linear(series)
        gaps = np.flatnonzero(~data.observed[series])
        for k in np.flatnonzero(links[:, FORM] == SQUARED).tolist():
            parent, lag = links[k, [PARENT, LAG]].tolist()
            missing = np.flatnonzero(~data.observed[parent])
            if (is_met := np.isin(missing + lag, gaps)).any():
                steps = missing[is_met]
                x = self._linear(parent)[:, is_met] - data.offsets[parent, steps]
                term = squares(x - data.spikes[parent, steps], data.moments[parent])
                draws[:, gaps.searchsorted(steps + lag)] += (
                    self._arrays.link_coefficients[series, k] * term
                )
        return draws

    def _linear(self, series: int) -> ndarray:
        """Without the squares of the parents' gaps."""
        if not len(self._batches) or self._batches[series] not in self._solved:
            self._solve_batch_of(series)
        cells, solved = self._solved[int(self._batches[series])]
        place = cells.places[series]
        return in_pairs(solved[:, cells.starts[place] : cells.starts[place + 1]], self._draws)

    def _solve_batch_of(self, series: int) -> None:
        """The completed data are as large as the data, and so are not kept."""
        data, arrays = self._factors.as_series()
        is_linked = LinkGraph(arrays.links).is_linked
        spans = np.where(is_linked[:, None], (0, data.values.shape[1]), data.spans)
        completion = Completion(data, arrays, is_linked, spans)
        self._batches, batch = completion.batches, int(completion.batches[series])
        is_few = self._draws * self._samples <= _FEW_DRAWS
        wanted = self._draws if is_few else math.ceil(self._draws / 2)
        most = max(_MOST_KEPT // (int(completion.is_cell.sum()) * self._samples), _FEWEST_PAIRS)
        cells = completion.cells(batch, first=0)
        solved = completion.solved(cells, min(wanted, most), self._generator(batch))
        solved[0] += completion.data.values[series_of(cells), cells.steps]
        self._solved[batch] = cells, solved
