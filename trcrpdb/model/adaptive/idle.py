"""Long stretches in which no series runs. Chains leave them out, and queries put them back."""

import zlib

import numpy as np
from numpy import ndarray

from .kernels.impute import draw_factor_elsewhere
from .kernels.layout import BY_STEP, FIRST, STOP, AdaptiveArrays, AdaptiveData, ProcessParameters


def without_idle_steps(data: AdaptiveData, active: ndarray) -> AdaptiveData:
    """At the `active` steps alone, which cover every series' span."""
    return data._replace(
        spans=active.searchsorted(data.spans),
        **{name: getattr(data, name).take(active, axis=1) for name in BY_STEP},
    )


def with_idle_steps(arrays: AdaptiveArrays, data: AdaptiveData, active: ndarray) -> AdaptiveArrays:
    """Over all the steps of the data. The idle ones have no jumps, and repeat the others' regimes.

    Outside the span of its members, a factor is drawn again from its own process.
    """
    steps = data.values.shape[1]

    def widened(array: ndarray) -> ndarray:
        wide = np.zeros((*array.shape[:-1], steps), array.dtype)
        wide[..., active] = array
        return wide

    def of(processes: ProcessParameters) -> ProcessParameters:
        return processes._replace(jumps=widened(processes.jumps))

    places = np.arange(steps) % len(active)
    places[active] = np.arange(len(active))
    wide = arrays._replace(
        idiosyncratic=of(arrays.idiosyncratic),
        common=of(arrays.common),
        regimes=arrays.regimes.take(places, axis=1),
        factors=widened(arrays.factors),
        gaps=widened(arrays.gaps),
    )
    for cluster in np.flatnonzero(arrays.has_factor).tolist():
        spans, is_known = data.spans[arrays.clusters == cluster], np.zeros(steps, bool)
        is_known[active] = (active >= spans[:, FIRST].min()) & (active < spans[:, STOP].max())
        # Every query of a sample is to see the same path.
        rng = np.random.default_rng(zlib.crc32(arrays.factors[cluster].tobytes()))
        draw_factor_elsewhere(wide, cluster, is_known, rng)
    return wide
