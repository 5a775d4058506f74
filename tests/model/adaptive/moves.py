"""Each of the sampler's moves alone, and its whole sweep, as a function of one `Replicate`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from trcrpdb.model.adaptive import sampler
from trcrpdb.model.adaptive.kernels.priors import SMALLEST_JUMP
from trcrpdb.model.adaptive.regrouping import followers, splits
from trcrpdb.model.adaptive.sampler import SamplerStage
from trcrpdb.model.adaptive.states import AdaptiveState
from trcrpdb.model.protocol import MOVES as COUNTED

from .cases import LOOSE, PANEL, STORMY, Case


class Move(NamedTuple):
    case: Case
    make: Callable
    changes: str  # one of the `summaries`, so that a move cannot pass by doing nothing
    replicates: int
    times: int = 1


def counters():
    return np.zeros((len(COUNTED), 2), np.int64)


def within_clusters(one, rng, **moves):
    due, settings = np.arange(len(one.arrays.regimes)), one.settings(**moves)
    one.arrays, _ = sampler.draw_within_clusters(
        one.data, one.arrays, settings, due, counters(), rng
    )


def broad_factors(one, rng, **moves):
    sampler.draw_broad_factors(one.target, one.data, one.arrays, one.settings(**moves), 1.0, rng)


def gaps(one, rng):
    target, stage = one.target, SamplerStage(gap_probability=1.0)
    _, one.arrays = sampler.with_gaps_drawn(
        target.data, one.arrays, target.candidates.links, stage, rng
    )


def membership(one, rng, only=None):
    stage = SamplerStage(regrouping=False)
    one.arrays, one.outer = sampler.draw_clusters(
        one.target, one.data, one.arrays, one.outer, stage, counters(), rng, only
    )


def outer_concentration(one, rng):
    membership(one, rng, only=np.zeros(len(one.arrays.clusters), bool))


def following_blocks(one, rng):
    """The moves are valid at any rates, and the sampler's own are too low to try them well."""
    with patch.multiple(followers, _SHARE=0.4, _REVERSE_RATE=0.5):
        one.arrays = followers.move_followers(
            one.target, one.data, one.arrays, one.outer, counters()[0], rng
        )


def split_or_merge(one, rng):
    one.arrays = splits.attempt(one.target, one.data, one.arrays, one.outer, rng)


def hyperpriors(one, rng):
    links = one.target.candidates.links
    settings = sampler.draw_settings(one.target, one.arrays, SamplerStage(), links, rng)
    one.dynamics_prior, one.grid_log_priors = settings.dynamics_priors[0], settings.grid_log_priors


def sweep(one, rng, **stage):
    """A state does not keep the population's priors, so they are drawn again to go with it."""
    state = AdaptiveState(one.arrays, one.outer)
    state, _ = sampler.iterate(one.target, state, SamplerStage(**stage), rng)
    one.arrays, one.outer = state.arrays, state.outer_concentration
    hyperpriors(one, rng)


def _within(**moves):
    return partial(within_clusters, **moves)


def _for_splits(case):
    """They never make or remove a factor that one series has to itself, so none is drawn."""
    return replace(case, has_lone_factors=False, outer=2.0)


_JUMPS = {"smallest_jump": SMALLEST_JUMP}
MOVES = {
    "dynamics and rates": Move(PANEL, _within(dynamics_moves=6), "series dynamics", 1000),
    "jumps": Move(STORMY, _within(**_JUMPS), "series jumps", 1000),
    "coefficients": Move(STORMY, _within(coefficients=True), "coefficients", 1000),
    "links": Move(PANEL, _within(coefficients=True, link_probability=0.6), "links", 1000),
    "factor's path": Move(STORMY, _within(), "factor errors", 1000),
    "broad factors": Move(
        PANEL, partial(broad_factors, dynamics_moves=4, **_JUMPS), "broad factor errors", 1000
    ),
    "regimes and effects": Move(STORMY, _within(regimes=True), "regimes", 1000, 2),
    "indicators": Move(
        LOOSE, _within(regimes=True, switch_probability=0.2), "series following", 800, 4
    ),
    "gaps": Move(STORMY, gaps, "gaps", 600),
    "membership": Move(LOOSE, membership, "clusters", 1000),
    "membership of blocks": Move(PANEL, membership, "clusters", 1000),
    "followers": Move(LOOSE, following_blocks, "series following", 1000),
    "followers in blocks": Move(PANEL, following_blocks, "series following", 600),
    "splits": Move(_for_splits(LOOSE), split_or_merge, "clusters", 1000),
    "splits of blocks": Move(_for_splits(PANEL), split_or_merge, "clusters", 500),
    "outer concentration": Move(LOOSE, outer_concentration, "outer", 1000),
    "hyperpriors": Move(PANEL, hyperpriors, "dynamics prior", 1000),
    "sweep": Move(PANEL, sweep, "clusters", 400, 3),
    "sweep of the last steps": Move(PANEL, partial(sweep, first_step=3), "clusters", 300),
}
