"""Joint draws of all the gaps of the series that are linked in one sample."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..kernels.gap_preconditioner import GapCells
from ..kernels.layout import SQUARED, VALUE_DEVIATION, VALUE_MEAN, AdaptiveArrays, AdaptiveData
from ..kernels.priors import FARTHEST_SQUARED
from .completion import Completion, in_pairs, pairs_for
from .graph import LinkGraph

# A query keeps at most about so many numbers. Past that, draws are used more than once.
_MOST_KEPT, _FEWEST_PAIRS = 50_000_000, 7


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
        self._pairs = min(pairs_for(draws), max(_MOST_KEPT // (cells * samples), _FEWEST_PAIRS))
        self._solved: dict[int, tuple[GapCells, ndarray]] = {}
        self._batches: ndarray | None = None

    def of(self, series: int) -> ndarray:
        """[draws, all its gaps]."""
        draws, gaps = self._linear(series), np.flatnonzero(~self._data.observed[series])
        links = zip(
            self._arrays.links[series].tolist(), self._arrays.link_coefficients[series], strict=True
        )
        for (parent, lag, form), coefficient in links:
            missing = np.flatnonzero(~self._data.observed[parent])
            if form == SQUARED and (is_met := np.isin(missing + lag, gaps)).any():
                steps, moments = missing[is_met], self._data.moments[parent]
                x = (
                    self._linear(parent)[:, is_met]
                    - (self._data.offsets + self._data.spikes)[parent, steps]
                )
                z = (np.abs(x - moments[VALUE_MEAN]) / moments[VALUE_DEVIATION]).clip(
                    max=FARTHEST_SQUARED
                )
                draws[:, gaps.searchsorted(steps + lag)] += (
                    coefficient * (z**2 - 1) * moments[VALUE_DEVIATION] / 2**0.5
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
