"""The pooled regimes, set beside some chains."""

from collections.abc import Sequence

from ..mcmc.chain import Chain
from ..mcmc.updating import Updater
from ..pooled.pooling import Pooling
from ..pooled.regimes import PooledRegimes
from ..preparation.prepared import PreparedData
from ..protocol import FixedEffects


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
