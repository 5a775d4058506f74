"""Making, resizing and storing the states of a chain."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..kernels.adaptive.dynamics import HIGHEST, LOWEST
from ..kernels.adaptive.factor import LAG_MEANS
from ..kernels.adaptive.jumps import SIZES
from ..kernels.adaptive.switching import STYLE_CHANCES
from ..kernels.adaptive.tables import JUMPING, SHOCKS, VARIANCE, Data, State
from ..kernels.draws import relabel
from ..kernels.lanes import LANES
from ..sample import Sample, parameter, require, shortened
from .priors import DYNAMICS_MEANS

_CLUSTER_FIELDS = State._fields[State._fields.index("regimes") :]
_JUMP_NAMES = ("outliers", "shifts", "bursts")
_FIRST_JUMP_RATE = 0.005
_FLOAT32_DIGITS = 9


@dataclass(frozen=True)
class ChainState:
    arrays: State
    outer_concentration: float


def blank_state(data: Data, clusters: ndarray, capacity: int = 1) -> State:
    """Typical dynamics, and one regime, with no factor, regression or jump."""
    (series, steps), slots, reals = data.values.shape, int(clusters.max()) + 1, np.float32
    return State(
        clusters=clusters,
        dynamics=np.tile(DYNAMICS_MEANS.astype(reals), (series, 1)),
        loadings=np.zeros(series, reals),
        coefficients=np.zeros(data.terms.shape, reals),
        rungs=np.where(data.terms >= 0, LANES - 1, 0),
        jumps=np.zeros((series, JUMPING, steps), np.int8),
        jump_rates=np.full((series, JUMPING), _FIRST_JUMP_RATE, reals),
        styles=np.zeros((series, SHOCKS), np.int64),
        effects=np.zeros((series, SHOCKS, capacity, 3), reals),
        regimes=np.zeros((slots, steps), np.int64),
        concentrations=np.ones(slots),
        shares_shocks=np.zeros(slots, bool),
        factors=np.zeros((slots, steps), reals),
        factor_lags=np.tile(np.array(LAG_MEANS, reals), (slots, 1)),
        factor_styles=np.zeros(slots, np.int64),
        factor_effects=np.zeros((slots, capacity, 3), reals),
    )


def copied(arrays: State, slots: int = 0) -> State:
    """A copy that kernels may change, with at least so many cluster slots."""
    extra = max(slots - len(arrays.regimes), 0)
    return State._make(
        np.concatenate([array, np.zeros((extra * (name in _CLUSTER_FIELDS), *array.shape[1:]), array.dtype)])
        for name, array in arrays._asdict().items()
    )


def compacted(arrays: State) -> State:
    """Only the clusters in use, numbered in order of first appearance."""
    clusters = arrays.clusters.copy()
    slots = np.empty(relabel(clusters), np.int64)
    slots[clusters] = arrays.clusters
    return arrays._replace(clusters=clusters, **{name: getattr(arrays, name)[slots] for name in _CLUSTER_FIELDS})


def with_capacity(arrays: State, capacity: int) -> State:
    """The same state, with room for the effects of so many regimes."""

    def widened(effects: ndarray) -> ndarray:
        extra = np.zeros((*effects.shape[:-2], max(capacity - effects.shape[-2], 0), 3), effects.dtype)
        return np.concatenate([effects, extra], axis=-2)

    return arrays._replace(effects=widened(arrays.effects), factor_effects=widened(arrays.factor_effects))


def freeze(data: Data, state: ChainState) -> Sample:
    arrays = state.arrays
    used, shares = arrays.regimes.max(axis=1) + 1, arrays.shares_shocks

    def text(values: ndarray, present: ndarray | bool = True) -> ndarray:
        return np.where(present, shortened(values.astype(float), _FLOAT32_DIGITS), np.nan)

    own_mask = _effect_mask(arrays.styles, used[arrays.clusters], arrays.effects.shape[2])
    factor_mask = _effect_mask(arrays.factor_styles[:, None], used, arrays.effects.shape[2])
    return Sample(
        arrays.clusters,
        arrays.regimes,
        state.outer_concentration,
        arrays.concentrations,
        series_parameters={
            "dynamics": text(arrays.dynamics),
            "loading": text(arrays.loadings),
            "coefficients": text(arrays.coefficients, data.terms >= 0),
            "rungs": np.where(data.terms >= 0, arrays.rungs, np.nan),
            "jump_rates": text(arrays.jump_rates),
            "styles": arrays.styles.astype(float),
            "effects": text(_packed(arrays.effects, own_mask)),
        },
        series_paths={
            name: np.where(arrays.jumps[:, kind] > 0, arrays.jumps[:, kind], np.float32(np.nan))
            for kind, name in enumerate(_JUMP_NAMES)
        },
        cluster_parameters={
            "shares_shocks": shares.astype(float),
            "lags": text(arrays.factor_lags, shares[:, None]),
            "style": arrays.factor_styles.astype(float),
            "effects": text(_packed(arrays.factor_effects[:, None], factor_mask)),
        },
        cluster_paths={"factor": text(arrays.factors, shares[:, None])},
    )


def thaw(data: Data, sample: Sample) -> ChainState:
    """The checked state of a sample. Whatever an alignment left empty is as in a blank state."""
    series, slots = len(data.values), len(sample.regimes)
    own, shared = sample.series_parameters, sample.cluster_parameters
    used = np.maximum(sample.regimes.max(axis=1) + 1, 1)
    arrays = blank_state(data, np.full(series, slots - 1), int(used.max()))

    def fill(target: ndarray, source: dict[str, ndarray], name: str, low: object, high: object) -> None:
        values = parameter(source, name, *target.shape)
        require(not ((values < low) | (values > high)).any(), f"{name} is out of range")
        np.copyto(target, values, "unsafe", where=~np.isnan(values))

    with np.errstate(invalid="ignore"):
        fill(arrays.dynamics, own, "dynamics", LOWEST, HIGHEST)
        fill(arrays.loadings, own, "loading", -1e9, 1e9)
        fill(arrays.coefficients, own, "coefficients", -1e12, 1e12)
        fill(arrays.rungs, own, "rungs", 0, LANES - 1)
        fill(arrays.jump_rates, own, "jump_rates", 1e-7, 0.999)
        fill(arrays.styles, own, "styles", 0, len(STYLE_CHANCES) - 1)
        for kind, name in enumerate(_JUMP_NAMES):
            fill(arrays.jumps[:, kind], sample.series_paths, name, 0, len(SIZES) - 1)
        fill(arrays.shares_shocks, shared, "shares_shocks", 0, 1)
        fill(arrays.factor_lags, shared, "lags", -6, 6)
        fill(arrays.factor_styles, shared, "style", 0, len(STYLE_CHANCES) - 1)
        fill(arrays.factors, sample.cluster_paths, "factor", -1e12, 1e12)
    _unpack(arrays.effects, arrays.styles, used[sample.clusters], own)
    _unpack(arrays.factor_effects[:, None], arrays.factor_styles[:, None], used, shared)
    arrays = arrays._replace(clusters=sample.clusters, regimes=sample.regimes, concentrations=sample.concentrations)
    return ChainState(arrays, sample.outer_concentration)


def _effect_mask(styles: ndarray, used: ndarray, capacity: int) -> ndarray:
    """[rows, regimes, shocks, 3]: the effects that exist, with regimes outermost."""
    exists = (np.arange(capacity) < used[:, None])[:, :, None] & (styles > 0)[:, None]
    return np.repeat(exists[..., None], 3, axis=-1)


def _packed(effects: ndarray, mask: ndarray) -> ndarray:
    """The effects that exist, at the front of each row."""
    counts = mask.sum(axis=(1, 2, 3))
    packed = np.full((len(mask), counts.max()), np.nan)
    packed[np.arange(packed.shape[1]) < counts[:, None]] = effects.swapaxes(1, 2)[mask]
    return packed


def _unpack(effects: ndarray, styles: ndarray, used: ndarray, parameters: dict[str, ndarray]) -> None:
    mask = _effect_mask(styles, used, effects.shape[2])
    counts = mask.sum(axis=(1, 2, 3))
    packed = parameter(parameters, "effects", len(mask), int(counts.max()))
    effects.swapaxes(1, 2)[mask] = packed[np.arange(packed.shape[1]) < counts[:, None]]
    variances = effects.swapaxes(1, 2)[..., VARIANCE][mask[..., VARIANCE]]
    require(bool(np.isfinite(effects).all() and (variances > 0).all()), "an effect is missing")
