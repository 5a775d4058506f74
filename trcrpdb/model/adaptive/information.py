"""Mutual information per step between two series, from the spectra of their Gaussian parts.

For two jointly Gaussian series with spectra S_a and S_b and cross-spectrum S_ab, the rate is the
mean over frequencies of -½ log(1 - |S_ab|² / (S_a S_b)) (Gelfand and Yaglom, 1957).

But for its links and covariates, a series has the spectrum of its idiosyncratic process, its noise
floor and its factors, and two series have a cross-spectrum through the factors that they share.
Call that matrix R. With B the response of each series to its parents and its covariates,

    S = G R G*        G = (I - B)^-1

This is an approximation. It has those of `process_spectra`, and it takes a curved effect for the
line that has the same variance.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .kernels.layout import (
    FORM,
    LAG,
    LINK_PARTS,
    PADDING,
    PARENT,
    PLAIN,
    SMOOTHED,
    AdaptiveArrays,
    AdaptiveData,
)
from .kernels.priors import SMOOTHING
from .links.graph import LinkGraph
from .process_spectra import process_spectra

_FREQUENCIES, _FEW_FREQUENCIES = 24, 5
# Every series has something of its broad factors, so sharing one counts as dependence only from
# this many nats a step, which is a correlation of 0.1.
_LEAST_RATE = 0.005
# Links whose effects should cancel do so only to within their own errors. So a chain of them must
# also give this many nats over all of a series' values.
_LEAST_NATS = 4.0
_ALL_SOURCES, _BROAD_SOURCES = slice(None), slice(1, -1)  # among those of `_Spectra._shared`


class CovariateEffect(NamedTuple):
    series: int
    covariate: int
    coefficient: float  # on the covariate's standardised values


def information(
    data: AdaptiveData, arrays: AdaptiveArrays, effects: Sequence[CovariateEffect]
) -> ndarray:
    """[series, series] nats."""
    everything = np.arange(len(data.values))
    return _Spectra(data, arrays, effects, _FREQUENCIES).rates(
        everything, everything, [_ALL_SOURCES]
    )[0]


def are_related(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    effects: Sequence[CovariateEffect],
    rows: ndarray,
    columns: ndarray,
) -> ndarray:
    """[rows, columns] whether one is linked to the other, or they have enough information."""
    spectra = _Spectra(data, arrays, effects, _FEW_FREQUENCIES)
    related, is_linked = np.zeros((len(rows), len(columns)), bool), spectra.graph.is_linked
    # Most series of a large population have too little of a broad factor to need working out.
    shares = (spectra.broad.sum(axis=1) / spectra.whole).max(axis=1)
    is_open = shares * (1 if spectra.graph else shares.max()) > _LEAST_RATE
    is_open |= np.isin(arrays.clusters, arrays.clusters[is_linked])
    down, across = np.flatnonzero(is_open[rows]), np.flatnonzero(is_open[columns])
    if len(down) and len(across):
        first, second = rows[down], columns[across]
        broad, whole = spectra.rates(first, second, [_BROAD_SOURCES, _ALL_SOURCES])
        least = np.maximum(_LEAST_RATE, _LEAST_NATS / data.observed.sum(axis=1))
        is_enough = whole > np.maximum(least[first, None], least[second])
        related[np.ix_(down, across)] = (broad > _LEAST_RATE) | is_enough
    places = np.full((2, len(data.values)), PADDING)
    places[0, rows], places[1, columns] = np.arange(len(rows)), np.arange(len(columns))
    ends = spectra.graph.children, spectra.graph.parents
    for first, second in (ends, ends[::-1]):
        is_asked = (places[0, first] != PADDING) & (places[1, second] != PADDING)
        related[places[0, first[is_asked]], places[1, second[is_asked]]] = True
    return related


class _Spectra:
    """Every spectrum here has the frequencies on its last axis."""

    def __init__(
        self,
        data: AdaptiveData,
        arrays: AdaptiveArrays,
        effects: Sequence[CovariateEffect],
        count: int,
    ) -> None:
        # At the middles of equal bands from 0 to π. At 0 a level's spectrum is infinite.
        self._frequencies = frequencies = np.pi * (np.arange(count) + 0.5) / count
        clusters = arrays.clusters
        slots, rows = np.arange(len(arrays.regimes)), np.arange(len(arrays.broad_factors))
        common = process_spectra(arrays.common, slots, arrays.regimes, frequencies)[clusters]
        broad = process_spectra(arrays.broad, rows, arrays.regimes, frequencies)[data.broad_rows]
        # [series, factors, frequencies] each loading times the root of its factor's spectrum
        loadings = np.column_stack([arrays.loadings, arrays.broad_loadings])[:, :, None]
        self._roots = loadings * np.sqrt(np.concatenate([common[:, None], broad], axis=1))
        self._factors = np.column_stack([clusters, data.broad_rows])
        self._own = process_spectra(
            arrays.idiosyncratic, np.arange(len(clusters)), arrays.regimes[clusters], frequencies
        )
        self._own += data.noise_floors.mean(axis=1, keepdims=True)
        self.broad, self.whole = self._roots[:, 1:] ** 2, self._own + (self._roots**2).sum(axis=1)
        self._links, self._coefficients = _with_covariates(arrays, effects)
        self.graph = LinkGraph(self._links)

    def rates(self, rows: ndarray, columns: ndarray, sources: Sequence[slice]) -> ndarray:
        """[sources, rows, columns] nats, through each choice of what series may share."""
        labels = self.graph.components
        down, across = (np.flatnonzero(np.isin(labels, labels[some])) for some in (rows, columns))
        asked = np.union1d(labels[rows], labels[columns])
        groups = [np.flatnonzero(labels == one) for one in asked[np.bincount(labels)[asked] > 1]]
        nats = np.zeros((len(sources), len(rows), len(columns)), np.float32)
        shared, within = self._shared(down, across), [self._shared(one, one) for one in groups]
        first, second = down.searchsorted(rows), across.searchsorted(columns)
        for index, frequency in enumerate(self._frequencies.tolist()):
            whole = self.whole[:, index].astype(np.float32)
            responses = [(group, self._response(group, frequency)) for group in groups]
            for (group, response), own in zip(responses, within, strict=True):
                unlinked = self._unlinked(group, group, own, index)
                whole[group] = ((response @ unlinked) * response.conj()).sum(axis=1).real
            for own_nats, own_sources in zip(nats, sources, strict=True):
                cross = self._unlinked(down, across, shared, index, own_sources)
                cross = _passed_on(cross, down, responses)[first].conj().T
                cross = _passed_on(cross, across, responses)[second].T
                coherence = (cross.real**2 + cross.imag**2) / np.outer(whole[rows], whole[columns])
                own_nats -= 0.5 * np.log(1 - coherence.clip(max=1 - 1e-6))
        return nats / len(self._frequencies)

    def _shared(self, down: ndarray, across: ndarray) -> list[ndarray]:
        """For each kind of factor, and then for a series' own process, which pairs share it."""
        pairs = zip(self._factors[down].T, self._factors[across].T, strict=True)
        return [*(first[:, None] == second for first, second in pairs), down[:, None] == across]

    def _unlinked(
        self,
        down: ndarray,
        across: ndarray,
        shared: list[ndarray],
        index: int,
        sources: slice = _ALL_SOURCES,
    ) -> ndarray:
        """Some of R at one frequency."""
        roots = np.column_stack([self._roots[:, :, index], np.sqrt(self._own[:, index])])
        pairs = zip(roots.T[sources].astype(np.float32), shared[sources], strict=True)
        cross = np.zeros((len(down), len(across)), np.float32)
        for root, is_shared in pairs:
            cross += np.outer(root[down], root[across]) * is_shared
        return cross

    def _response(self, group: ndarray, frequency: float) -> ndarray:
        """G among some series that are connected."""
        children, places = np.nonzero(self._links[group, :, PARENT] != PADDING)
        links, z = self._links[group[children], places], np.exp(-1j * frequency)
        gains = np.where(
            links[:, FORM] == SMOOTHED,
            (1 - SMOOTHING) / (1 - SMOOTHING * z),
            1,
        )
        matrix = np.eye(len(group), dtype=np.complex64)
        gains *= self._coefficients[group[children], places] * z ** links[:, LAG]
        np.subtract.at(matrix, (children, group.searchsorted(links[:, PARENT])), gains)
        return np.linalg.inv(matrix)


def _passed_on(
    matrix: ndarray, series: ndarray, responses: Sequence[tuple[ndarray, ndarray]]
) -> ndarray:
    """G times a matrix that has a row for each of some series, given G within each group."""
    result = matrix.astype(np.complex64, order="C") if responses else matrix
    for group, response in responses:
        if group[0] in series:
            places = series.searchsorted(group)
            result[places] = response @ result[places]
    return result


def _with_covariates(
    arrays: AdaptiveArrays, effects: Sequence[CovariateEffect]
) -> tuple[ndarray, ndarray]:
    """The links and their coefficients, with a plain one for each effect of a covariate."""
    counts = np.zeros(len(arrays.links), np.int64)
    room = max(Counter(effect.series for effect in effects).values(), default=0)
    links = np.full((len(counts), room, LINK_PARTS), PADDING)
    coefficients = np.zeros((len(counts), room))
    for series, other, coefficient in effects:
        links[series, counts[series]] = (other, 0, PLAIN, False)
        coefficients[series, counts[series]] = coefficient
        counts[series] += 1
    return np.hstack([arrays.links, links]), np.hstack([arrays.link_coefficients, coefficients])
