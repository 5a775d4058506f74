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

# A series leaves the pool as the share of its surprises that a lead explains rises between these.
_LEADS = (0.15, 0.4)


def pooling_of(
    prepared: PreparedData,
    regimes: Sequence[PooledRegimes],
    chains: Sequence[Chain],
    updater: Updater,
    seed: int,
) -> Pooling | None:
    """The effects that the windows leave to the structural part are the chains' latest."""

    def effects_of(place: int, stop: int) -> FixedEffects:
        states = [updater.state(chain, max(chain.samples)) for chain in chains]
        return prepared.model.fixed_effects(states, place, stop)

    return Pooling(prepared, regimes, effects_of, seed) if regimes and chains else None


def freedoms(prepared: PreparedData, states: Sequence[Any], places: ndarray, start: int) -> ndarray:
    """From 0 to 1, how freely each of some series may be moved towards the pooled forecast.

    A window shows only its own series. So it must not thin out what others' values from `start` on
    say, nor part a follower's paths from its leader's.
    """
    leads = np.mean([prepared.model.leads(state)[places] for state in states], axis=0)
    return np.interp(leads, _LEADS, [1, 0]) * (1 - _informed(prepared, states, places, start))


def _informed(
    prepared: PreparedData, states: Sequence[Any], places: ndarray, start: int
) -> ndarray:
    """The share of states in which each depends on a later value that is not its covariate's."""
    shares = np.zeros(len(places))
    later = np.flatnonzero(~np.isnan(prepared.values[prepared.modelled, start:]).all(axis=1))
    if not len(later):
        return shares
    is_unseen = np.ones((len(places), len(later)), bool)
    for row, place in enumerate(places.tolist()):
        for _, source, _ in prepared.series[place].covariates():
            is_unseen[row] &= later != source.series
    for state in states:
        clusters, are_related = state.arrays.clusters, prepared.model.are_related
        are_joined = are_related(state, places, later) | (clusters[places, None] == clusters[later])
        shares += (are_joined & is_unseen).any(axis=1)
    return shares / len(states)
