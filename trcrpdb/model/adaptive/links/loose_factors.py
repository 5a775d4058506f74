"""Factors as further series, so that they can be drawn together with their members' gaps.

Where most of a factor's members are missing, its path is much of what a fill is unsure of. A few
samples' paths would stand for that badly, and the sampler moves them only slowly there.
"""

import numpy as np
from numpy import ndarray

from ..kernels.layout import (
    JUMPING_KINDS,
    LINK_PARTS,
    PADDING,
    PARENT,
    PLAIN,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)

# A factor is drawn again at the steps where this share of its members' information is missing.
_MISSING_SHARE = 0.3
# Asking for one member then costs as much as asking for all, so they may have only so many values.
_MOST_VALUES = 500_000


class LooseFactors:
    """The factors of one sample that have such steps. The clusters' are numbered first."""

    def __init__(self, data: AdaptiveData, arrays: AdaptiveArrays) -> None:
        self._data, self._arrays = data, arrays
        broad = np.where(data.broad_rows != PADDING, data.broad_rows + len(arrays.regimes), PADDING)
        self._numbers = np.column_stack([arrays.clusters, broad])
        self._loadings = np.column_stack([arrays.loadings, arrays.broad_loadings])
        variances = np.exp(2 * arrays.idiosyncratic.dynamics[:, :JUMPING_KINDS]).sum(axis=1)
        weights = self._loadings**2 / variances[:, None]
        self._is_loose: dict[int, ndarray] = {}
        for factor in np.unique(self._numbers[weights > 0]).tolist():
            members, kinds = np.nonzero(self._numbers == factor)
            if len(members) * data.values.shape[1] <= _MOST_VALUES:
                own = weights[members, kinds]
                is_loose = own @ ~data.observed[members] > _MISSING_SHARE * own.sum()
                is_loose[np.argmax(own @ data.observed[members])] = False  # It fixes the level.
                if is_loose.any():
                    self._is_loose[factor] = is_loose
        self._is_replaced = np.isin(self._numbers, list(self._is_loose))
        self.has_one = self._is_replaced.any(axis=1)  # for each series

    def as_series(self) -> tuple[AdaptiveData, AdaptiveArrays]:
        """With a row for each, whose gaps are its loose steps, and plain links for its loadings."""
        data, arrays, factors = self._data, self._arrays, np.array(list(self._is_loose), np.int64)
        if not len(factors):
            return data, arrays
        paths = np.concatenate([arrays.factors, arrays.broad_factors])[factors]
        is_held = ~np.array(list(self._is_loose.values()))

        def longer(array: ndarray, more: ndarray | float = 0) -> ndarray:
            rows = np.broadcast_to(more, (len(factors), *array.shape[1:]))
            return np.concatenate([array, rows.astype(array.dtype)])

        links = np.zeros((*self._numbers.shape, LINK_PARTS), np.int64)
        links[:] = PADDING, 0, PLAIN, False
        parents = len(data.values) + factors.searchsorted(self._numbers)
        links[:, :, PARENT] = np.where(self._is_replaced, parents, PADDING)
        links = np.hstack([links, arrays.links])
        order = np.argsort(links[:, :, PARENT] == PADDING, axis=1, kind="stable")
        coefficients = np.hstack([self._loadings, arrays.link_coefficients])
        loadings = longer(self._loadings * ~self._is_replaced)
        data = data._replace(
            values=longer(data.values, paths * is_held),
            observed=longer(data.observed, is_held),
            known=longer(data.known, is_held),
            spans=longer(data.spans, np.array([0, paths.shape[1]])),
            broad_rows=longer(data.broad_rows, PADDING),
            terms=longer(data.terms, PADDING),
            spikes=longer(data.spikes),
            noise_floors=longer(data.noise_floors),
            offsets=longer(data.offsets),
        )
        return data, arrays._replace(
            clusters=longer(arrays.clusters, np.where(factors < len(arrays.regimes), factors, 0)),
            loadings=loadings[:, 0].copy(),
            broad_loadings=loadings[:, 1:].copy(),
            coefficients=longer(arrays.coefficients),
            idiosyncratic=ProcessParameters._make(
                map(longer, arrays.idiosyncratic, self._processes(factors))
            ),
            links=longer(np.take_along_axis(links, order[:, :, None], 1), PADDING),
            link_coefficients=longer(np.take_along_axis(coefficients, order, 1)),
            gaps=longer(arrays.gaps, paths),
        )

    def _processes(self, factors: ndarray) -> ProcessParameters:
        common, broad = self._arrays.common, self._arrays.broad
        no_effects = np.zeros((len(broad.effects), *common.effects.shape[1:]), np.float32)
        pairs = zip(common, broad._replace(effects=no_effects), strict=True)
        return ProcessParameters._make(np.concatenate(pair)[factors] for pair in pairs)
