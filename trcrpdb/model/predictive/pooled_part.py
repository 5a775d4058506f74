"""The pooled regimes, set beside some chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from ..mcmc.chain import Chain
from ..mcmc.updating import Updater
from ..pooled.pooling import Pooling
from ..pooled.regimes import PooledRegimes
from ..preparation.prepared import PreparedData
from ..protocol import FixedEffects

# A series leaves the pool as the share of it that is hidden from its windows rises between these.
_HIDDEN = (0.15, 0.4)
_PAIRS_AT_ONCE = 4_000_000


def pooling_of(
    prepared: PreparedData,
    regimes: Sequence[PooledRegimes],
    chains: Sequence[Chain],
    updater: Updater,
    seed: int,
    settled: Pooling | None = None,
) -> Pooling | None:
    """The effects that the windows leave to the structural part are the chains' latest."""

    def effects_of(place: int, stop: int) -> FixedEffects:
        states = [updater.state(chain, max(chain.samples)) for chain in chains]
        return prepared.model.fixed_effects(states, place, stop)

    return Pooling(prepared, regimes, effects_of, seed, settled) if regimes and chains else None


def freedoms(
    prepared: PreparedData, states: Sequence[Any], places: ndarray, horizon: int
) -> ndarray:
    """[series, horizon] from 0 to 1, how freely each may be moved towards the pooled forecast.

    A window shows only its own series. So it must not thin out what the later values of others say,
    part a follower's paths from its leader's, or blur a switch of regime.
    """
    hidden = np.mean(
        [prepared.model.hidden_shares(state, places, horizon) for state in states], axis=0
    )
    informed, lasts = np.zeros(len(places)), prepared.lasts[prepared.modelled]
    early, size = np.flatnonzero(lasts[places] < lasts.max()), _PAIRS_AT_ONCE // len(lasts)
    for first in range(0, len(early), size):
        rows = early[first : first + size]
        informed[rows] = _informed(prepared, states, places[rows], lasts)
    return np.interp(hidden, _HIDDEN, [1, 0]) * (1 - informed[:, None])


def _informed(
    prepared: PreparedData, states: Sequence[Any], places: ndarray, lasts: ndarray
) -> ndarray:
    """The share of states in which each depends on a series that ends later, covariates aside."""
    shares, later = np.zeros(len(places)), np.flatnonzero(lasts > lasts[places].min())
    is_unseen = lasts[later] > lasts[places, None]
    for row, place in enumerate(places.tolist()):
        for _, source, _ in prepared.series[place].covariates():
            is_unseen[row] &= later != source.series
    for state in states:
        clusters, are_related = state.arrays.clusters, prepared.model.are_related
        are_joined = are_related(state, places, later) | (clusters[places, None] == clusters[later])
        shares += (are_joined & is_unseen).any(axis=1)
    return shares / len(states)
