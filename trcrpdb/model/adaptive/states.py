"""Making, copying, resizing and pruning the state of a chain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..crp.kernels.draws import relabel
from .kernels.layout import (
    DYNAMICS,
    EFFECT_PARTS,
    JUMPING_KINDS,
    KINDS,
    LINK_PARTS,
    PADDING,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .kernels.priors import DYNAMICS_MEANS, FACTOR_MEANS, GRID_POINTS, INITIAL_JUMP_RATE, MOST_LINKS

_REGIME_AXIS = 2  # of the effects


@dataclass(frozen=True)
class AdaptiveState:
    arrays: AdaptiveArrays
    outer_concentration: float


def blank_arrays(
    data: AdaptiveData, clusters: ndarray, slots: int, capacity: int = 1
) -> AdaptiveArrays:
    """Typical dynamics and one regime, with no factor, regression, link or jump.

    Each coefficient has its widest prior, and there is room for the effects of `capacity` regimes.
    """
    (series, steps), broad = data.values.shape, int(data.broad_rows.max(initial=PADDING)) + 1

    def processes(rows: int, dynamics: ndarray) -> ProcessParameters:
        return ProcessParameters(
            dynamics=np.full((rows, DYNAMICS), dynamics, np.float32),
            jumps=np.zeros((rows, JUMPING_KINDS, steps), np.int8),
            jump_rates=np.full((rows, JUMPING_KINDS), INITIAL_JUMP_RATE, np.float32),
            indicators=np.zeros((rows, KINDS), np.int64),
            effects=np.zeros((rows, KINDS, capacity, EFFECT_PARTS), np.float32),
        )

    return AdaptiveArrays(
        clusters=clusters,
        loadings=np.zeros(series, np.float32),
        coefficients=np.zeros(data.terms.shape, np.float32),
        variance_indices=np.where(data.terms != PADDING, GRID_POINTS - 1, 0),
        idiosyncratic=processes(series, DYNAMICS_MEANS),
        regimes=np.zeros((slots, steps), np.int64),
        concentrations=np.ones(slots),
        has_factor=np.zeros(slots, bool),
        factors=np.zeros((slots, steps), np.float32),
        common=processes(slots, FACTOR_MEANS),
        broad_loadings=np.zeros(data.broad_rows.shape, np.float32),
        broad_factors=np.zeros((broad, steps), np.float32),
        broad=processes(broad, FACTOR_MEANS),
        links=np.full((series, MOST_LINKS, LINK_PARTS), PADDING),
        link_coefficients=np.zeros((series, MOST_LINKS), np.float32),
        gaps=np.full((series, steps), np.nan, np.float32),
    )


def copied(arrays: AdaptiveArrays, slots: int = 0) -> AdaptiveArrays:
    """A copy that kernels may change, with at least this many slots. No kernel changes the gaps."""
    extra = slots - len(arrays.regimes)
    return _map_slots(arrays, lambda array: _padded(array, extra, axis=0))._replace(
        clusters=arrays.clusters.copy(),
        loadings=arrays.loadings.copy(),
        coefficients=arrays.coefficients.copy(),
        variance_indices=arrays.variance_indices.copy(),
        idiosyncratic=ProcessParameters._make(map(np.copy, arrays.idiosyncratic)),
        broad_loadings=arrays.broad_loadings.copy(),
        broad_factors=arrays.broad_factors.copy(),
        broad=ProcessParameters._make(map(np.copy, arrays.broad)),
        links=arrays.links.copy(),
        link_coefficients=arrays.link_coefficients.copy(),
    )


def compacted(arrays: AdaptiveArrays) -> AdaptiveArrays:
    """Only the slots that are in use, numbered in order of first appearance."""
    clusters = arrays.clusters.copy()
    slots = np.empty(relabel(clusters), np.int64)
    slots[clusters] = arrays.clusters
    return _map_slots(arrays, lambda array: array[slots])._replace(clusters=clusters)


def with_capacity(arrays: AdaptiveArrays, capacity: int) -> AdaptiveArrays:
    """The same arrays, with room for the effects of this many regimes."""

    def enlarged(processes: ProcessParameters) -> ProcessParameters:
        extra = capacity - processes.effects.shape[_REGIME_AXIS]
        return processes._replace(effects=_padded(processes.effects, extra, axis=_REGIME_AXIS))

    return arrays._replace(
        idiosyncratic=enlarged(arrays.idiosyncratic), common=enlarged(arrays.common)
    )


def keep_links(arrays: AdaptiveArrays, is_kept: ndarray) -> None:
    """Drop each link unless it `is_kept` [series, MOST_LINKS], in place. The padding stays last."""
    places = np.argsort(~is_kept, axis=1, kind="stable")
    kept = np.where(is_kept[:, :, None], arrays.links, PADDING)
    arrays.links[:] = np.take_along_axis(kept, places[:, :, None], 1)
    arrays.link_coefficients[:] = np.take_along_axis(arrays.link_coefficients * is_kept, places, 1)


def _map_slots(arrays: AdaptiveArrays, change: Callable[[ndarray], ndarray]) -> AdaptiveArrays:
    """Apply a change to every array that has a row for each slot."""
    return arrays._replace(
        regimes=change(arrays.regimes),
        concentrations=change(arrays.concentrations),
        has_factor=change(arrays.has_factor),
        factors=change(arrays.factors),
        common=ProcessParameters._make(map(change, arrays.common)),
    )


def _padded(array: ndarray, extra: int, *, axis: int) -> ndarray:
    """A copy with this many more zeros along an axis."""
    if extra <= 0:
        return array.copy()
    shape = (*array.shape[:axis], array.shape[axis] + extra, *array.shape[axis + 1 :])
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
