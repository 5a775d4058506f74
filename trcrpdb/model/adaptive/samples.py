"""A chain's state as a sample, and back. docs/storage.md describes what is stored."""

from typing import Any

import numpy as np
from numpy import ndarray

from ..sample import (
    LAGS,
    LINK_COEFFICIENTS,
    PARENTS,
    UNASSIGNED,
    Sample,
    parameter,
    require,
    shortened,
)
from .kernels.layout import (
    EFFECT_PARTS,
    EFFECT_VARIANCE,
    FORM,
    FORMS,
    IS_RAW,
    LAG,
    PADDING,
    PARENT,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .kernels.priors import (
    BROAD_LOADING_MEAN,
    DYNAMICS_HIGHEST,
    DYNAMICS_LOWEST,
    EFFECT_PRIORS,
    GRID_POINTS,
    LARGEST_JUMP,
    LONGEST_LAG,
    NO_EFFECTS,
    NO_JUMP,
)
from .links.graph import LinkGraph
from .states import AdaptiveState, blank_arrays, keep_links

# The keys under which the fields of the arrays are stored. They are a released format, and so stay
# as they are when a field is renamed.
_LOADINGS = "loading"
_COEFFICIENTS = "coefficients"
_VARIANCE_INDICES = "rungs"
_HAS_FACTOR = "has_factor"
_FACTORS = "factor"
_BROAD_LOADINGS = "broad_loadings"
_LABELS = "label"
_FORMS = "forms"
_ARE_RAW = "raw"
_GAPS = "gaps"
_DYNAMICS = "dynamics"
_JUMP_RATES = "jump_rates"
_INDICATORS = "styles"
_EFFECTS = "effects"
_JUMPS = ("outliers", "shifts", "bursts")  # in the noise, the level and the cycle

_FLOAT32_DIGITS = 9
_LARGEST = 1e12

_Stored = dict[str, ndarray]


def to_sample(data: AdaptiveData, labels: ndarray, state: AdaptiveState) -> Sample:
    """The sample of a state. It has NaN for padding, absent factors and steps with no jump.

    `labels` are those of the broad factors.
    """
    arrays, has_term = state.arrays, data.terms != PADDING
    regime_counts, has_factor = arrays.regimes.max(axis=1) + 1, arrays.has_factor[:, None]
    of_series, series_jumps = _store_processes(arrays.idiosyncratic, regime_counts[arrays.clusters])
    of_clusters, cluster_jumps = _store_processes(arrays.common, regime_counts, present=has_factor)
    of_series |= {
        _LOADINGS: _as_decimals(arrays.loadings),
        _COEFFICIENTS: _as_decimals(arrays.coefficients, present=has_term),
        _VARIANCE_INDICES: np.where(has_term, arrays.variance_indices, np.nan),
    }
    if (is_link := arrays.links[:, :, PARENT] != PADDING).any():
        for key, part in ((PARENTS, PARENT), (LAGS, LAG), (_FORMS, FORM), (_ARE_RAW, IS_RAW)):
            of_series[key] = np.where(is_link, arrays.links[:, :, part], np.nan)
        of_series[LINK_COEFFICIENTS] = _as_decimals(arrays.link_coefficients, present=is_link)
    if (is_drawn := ~np.isnan(arrays.gaps)).any():
        series_jumps[_GAPS] = _as_decimals(arrays.gaps, present=is_drawn)
    of_broad, broad_paths = _Stored(), _Stored()
    if len(labels):
        of_broad, broad_paths = _store_processes(arrays.broad, np.ones(len(labels), int))
        of_broad[_LABELS], broad_paths[_FACTORS] = labels, _as_decimals(arrays.broad_factors)
        of_series[_BROAD_LOADINGS] = _as_decimals(arrays.broad_loadings)
    return Sample(
        arrays.clusters,
        arrays.regimes,
        state.outer_concentration,
        arrays.concentrations,
        series_parameters=of_series,
        series_paths=series_jumps,
        cluster_parameters=of_clusters | {_HAS_FACTOR: arrays.has_factor.astype(float)},
        cluster_paths=cluster_jumps | {_FACTORS: _as_decimals(arrays.factors, present=has_factor)},
        broad_parameters=of_broad,
        broad_paths=broad_paths,
    )


def from_sample(data: AdaptiveData, labels: ndarray, sample: Sample) -> AdaptiveState:
    """The checked state of a sample. Whatever an alignment left empty is as in `blank_arrays`."""
    counts = np.maximum(sample.regimes.max(axis=1) + 1, 1)
    arrays = blank_arrays(data, sample.clusters, len(sample.regimes), capacity=int(counts.max()))
    of_series, of_clusters = sample.series_parameters, sample.cluster_parameters
    _load(arrays.loadings, of_series, _LOADINGS, -_LARGEST, _LARGEST)
    _load(arrays.coefficients, of_series, _COEFFICIENTS, -_LARGEST, _LARGEST)
    _load(arrays.variance_indices, of_series, _VARIANCE_INDICES, 0, GRID_POINTS - 1)
    _load(arrays.has_factor, of_clusters, _HAS_FACTOR, 0, 1)
    _load(arrays.factors, sample.cluster_paths, _FACTORS, -_LARGEST, _LARGEST)
    _load_processes(arrays.idiosyncratic, counts[sample.clusters], of_series, sample.series_paths)
    _load_processes(arrays.common, counts, of_clusters, sample.cluster_paths)
    if PARENTS in of_series:
        _load_links(arrays, of_series)
    if _GAPS in sample.series_paths:
        _load(arrays.gaps, sample.series_paths, _GAPS, -_LARGEST, _LARGEST)
    if sample.broad_parameters and len(labels):
        _load_broad_factors(data, arrays, labels, sample)
    arrays = arrays._replace(regimes=sample.regimes, concentrations=sample.concentrations)
    return AdaptiveState(arrays, sample.outer_concentration)


def _load_links(arrays: AdaptiveArrays, stored: _Stored) -> None:
    """Those whose parent has gone are dropped."""
    links = arrays.links
    _load(links[:, :, PARENT], stored, PARENTS, UNASSIGNED, len(links) - 1)
    _load(links[:, :, LAG], stored, LAGS, 0, LONGEST_LAG)
    _load(links[:, :, FORM], stored, _FORMS, 0, FORMS - 1)
    _load(links[:, :, IS_RAW], stored, _ARE_RAW, 0, 1)
    _load(arrays.link_coefficients, stored, LINK_COEFFICIENTS, -_LARGEST, _LARGEST)
    keep_links(arrays, (links != PADDING).all(axis=2))
    _ = LinkGraph(links).order  # It refuses a cycle.


def _load_broad_factors(
    data: AdaptiveData, arrays: AdaptiveArrays, labels: ndarray, sample: Sample
) -> None:
    """One that the sample does not have stays at 0. A new member has the prior's mean loading."""
    require(_LABELS in sample.broad_parameters, "a broad factor has no label")
    stored = parameter(sample.broad_parameters, _LABELS, len(sample.broad_parameters[_LABELS]))
    is_same = labels[:, None] == stored

    def in_order(fields: _Stored) -> _Stored:
        rows = {key: values[is_same.argmax(axis=1)] for key, values in fields.items()}
        for values in rows.values():
            values[~is_same.any(axis=1)] = np.nan
        return rows

    parameters, paths = in_order(sample.broad_parameters), in_order(sample.broad_paths)
    _load(arrays.broad_factors, paths, _FACTORS, -_LARGEST, _LARGEST)
    _load_processes(arrays.broad, np.ones(len(labels), int), parameters, paths)
    require(not arrays.broad.indicators.any(), "a broad factor follows regimes")
    arrays.broad_loadings[:] = BROAD_LOADING_MEAN
    _load(arrays.broad_loadings, sample.series_parameters, _BROAD_LOADINGS, -_LARGEST, _LARGEST)
    arrays.broad_loadings[data.broad_rows == PADDING] = 0.0


def _as_decimals(values: ndarray, *, present: ndarray | bool = True) -> ndarray:
    """float32 values as short decimals that give them back, or else NaN."""
    decimals, present = np.full(values.shape, np.nan), np.broadcast_to(present, values.shape)
    exact = values[present].astype(float)
    short = shortened(exact, _FLOAT32_DIGITS - 1)
    if len(lost := np.flatnonzero(short.astype(np.float32) != exact)):
        short[lost] = shortened(exact[lost], _FLOAT32_DIGITS)
    decimals[present] = short
    return decimals


def _store_processes(
    processes: ProcessParameters, regime_counts: ndarray, *, present: ndarray | bool = True
) -> tuple[_Stored, _Stored]:
    """The parameters and the paths of some processes."""
    exists, is_filled = _effect_places(processes, regime_counts)
    effects = np.full(is_filled.shape, np.nan)
    effects[is_filled] = _as_decimals(processes.effects.swapaxes(1, 2)[exists]).ravel()
    parameters = {
        _DYNAMICS: _as_decimals(processes.dynamics, present=present),
        _JUMP_RATES: _as_decimals(processes.jump_rates, present=present),
        _INDICATORS: np.where(present, processes.indicators, np.nan),
        _EFFECTS: effects,
    }
    jumps = np.where(processes.jumps != NO_JUMP, processes.jumps, np.float32(np.nan))
    return parameters, {key: jumps[:, kind] for kind, key in enumerate(_JUMPS)}


def _load_processes(
    processes: ProcessParameters, regime_counts: ndarray, parameters: _Stored, paths: _Stored
) -> None:
    _load(processes.dynamics, parameters, _DYNAMICS, DYNAMICS_LOWEST, DYNAMICS_HIGHEST)
    _load(processes.jump_rates, parameters, _JUMP_RATES, 1e-7, 0.999)
    _load(processes.indicators, parameters, _INDICATORS, 0, len(EFFECT_PRIORS) - 1)
    for kind, key in enumerate(_JUMPS):
        _load(processes.jumps[:, kind], paths, key, NO_JUMP, LARGEST_JUMP)
    exists, is_filled = _effect_places(processes, regime_counts)
    effects = parameter(parameters, _EFFECTS, *is_filled.shape)[is_filled].reshape(-1, EFFECT_PARTS)
    require(
        bool(np.isfinite(effects).all() and (effects[:, EFFECT_VARIANCE] > 1e-30).all()),
        "an effect is missing",
    )
    processes.effects.swapaxes(1, 2)[exists] = effects


def _effect_places(processes: ProcessParameters, regime_counts: ndarray) -> tuple[ndarray, ndarray]:
    """Which [rows, regimes, KINDS] effects exist, and which cells of packed rows they fill."""
    in_use = np.arange(processes.effects.shape[2]) < regime_counts[:, None]
    exists = in_use[:, :, None] & (processes.indicators != NO_EFFECTS)[:, None]
    lengths = EFFECT_PARTS * exists.sum(axis=(1, 2))
    return exists, np.arange(lengths.max()) < lengths[:, None]


def _load(target: ndarray, stored: _Stored, key: str, low: Any, high: Any) -> None:
    """Check the range of what is stored under a key, and copy all but its NaN to `target`."""
    values = parameter(stored, key, *target.shape)
    require(not ((values < low) | (values > high)).any(), f"{key} is out of range")
    present = ~np.isnan(values)
    target[present] = values[present]
