"""Joint draws of all the gaps of the series that are linked in one sample."""

import math
from collections.abc import Callable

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
from .completion import Completion, in_pairs
from .graph import LinkGraph

# A query keeps at most about so many numbers. Past that, draws are used more than once.
_MOST_KEPT, _FEWEST_PAIRS = 50_000_000, 7
# More draws than this come in antithetic pairs, which halves the work and steadies the median.
_FEW_DRAWS = 128


class LinkedGaps:
    """It solves each batch of series once, when one of them is first asked for."""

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
        self.is_linked = LinkGraph(arrays.links).is_linked
        cells = max(int(np.count_nonzero(~data.observed[self.is_linked])), 1)
        wanted = draws if draws * samples <= _FEW_DRAWS else math.ceil(draws / 2)
        self._pairs = min(wanted, max(_MOST_KEPT // (cells * samples), _FEWEST_PAIRS))
        self._solved: dict[int, tuple[GapCells, ndarray]] = {}
        self._batches: ndarray | None = None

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
        if self._batches is None or self._batches[series] not in self._solved:
            # It is as large as the data, and so is not kept.
            spans = np.where(
                self.is_linked[:, None], (0, self._data.values.shape[1]), self._data.spans
            )
            completion = Completion(self._data, self._arrays, self.is_linked, spans)
            self._batches, batch = completion.batches, int(completion.batches[series])
            cells = completion.cells(batch, first=0)
            solved = completion.solved(cells, self._pairs, self._generator(batch))
            solved[0] += completion.data.values[
                np.repeat(cells.members, np.diff(cells.starts)), cells.steps
            ]
            self._solved[batch] = cells, solved
        cells, solved = self._solved[int(self._batches[series])]
        place = cells.places[series]
        return in_pairs(solved[:, cells.starts[place] : cells.starts[place + 1]], self._draws)
