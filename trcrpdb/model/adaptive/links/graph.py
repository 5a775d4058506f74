"""The directed graph that some links make."""

from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...sample import InvalidSampleError
from ..kernels.layout import LAG, PADDING, PARENT


class LinkGraph:
    """Each of `children`, `parents` and `lags` has an entry for each link."""

    def __init__(self, links: ndarray) -> None:
        self.size = len(links)
        self.children, places = np.nonzero(links[:, :, PARENT] != PADDING)
        self.parents, self.lags = (links[self.children, places, part] for part in (PARENT, LAG))

    def __bool__(self) -> bool:
        return len(self.children) > 0

    @cached_property
    def is_parent(self) -> ndarray:
        return np.bincount(self.parents, minlength=self.size) > 0

    @cached_property
    def is_linked(self) -> ndarray:
        return self.is_parent | (np.bincount(self.children, minlength=self.size) > 0)

    @cached_property
    def order(self) -> ndarray:
        """All the series, with each after its parents."""
        depths = np.zeros(self.size, np.int64)
        for _ in range(self.is_linked.sum() + 1):
            if (depths[self.children] > depths[self.parents]).all():
                return np.argsort(depths, kind="stable")
            np.maximum.at(depths, self.children, depths[self.parents] + 1)
        raise InvalidSampleError("its links form a cycle")

    @cached_property
    def components(self) -> ndarray:
        """A label for each series, which those that are connected share."""
        edges = (np.ones(len(self.children)), (self.children, self.parents))
        return connected_components(coo_array(edges, shape=(self.size,) * 2), directed=False)[1]

    def with_ancestors(self, series: ndarray) -> ndarray:
        """Some series and all that they descend from, in order of their numbers."""
        is_reached = np.zeros(self.size, bool)
        is_reached[series] = True
        while (is_new := is_reached[self.children] & ~is_reached[self.parents]).any():
            is_reached[self.parents[is_new]] = True
        return np.flatnonzero(is_reached)

    def needed_spans(self, spans: ndarray) -> ndarray:
        """[series, 2] spans, with each parent's widened to what its children's refer to.

        A lag does not widen one backwards, just as it cannot at the first step of all.
        """
        firsts, stops = spans.T.copy()
        while True:
            earliest, latest = firsts[self.children], stops[self.children] - self.lags
            if (firsts[self.parents] <= earliest).all() and (stops[self.parents] >= latest).all():
                return np.column_stack([firsts, stops])
            np.minimum.at(firsts, self.parents, earliest)
            np.maximum.at(stops, self.parents, latest)
