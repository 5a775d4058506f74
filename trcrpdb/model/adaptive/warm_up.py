"""The stages that bring a chain, or some new series, near the posterior."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from .kernels.jump_search import search_jumps
from .kernels.layout import AdaptiveData
from .kernels.priors import LONGEST_LAG, NO_JUMP, SMALLEST_JUMP
from .sampler import SamplerStage, iterate, with_gaps_drawn
from .states import AdaptiveState
from .target import AdaptiveTarget

# Jumps that were drawn before the coefficients would take a season's peaks, and never let go.
COEFFICIENTS_FIRST = SamplerStage(
    dynamics_moves=0,
    smallest_jump=NO_JUMP,
    regimes=False,
    link_probability=0,
    broad_probability=0,
    membership=False,
)
# Small jumps come last, since they would explain away whatever the regimes have not yet found. This
# size has a deviation of about 24 errors.
_LARGE_JUMP = 4
# Each stage with its number of iterations: the series alone, then clusters, then links, which take
# what the factors leave, and then regimes.
_EARLY = SamplerStage(
    smallest_jump=_LARGE_JUMP,
    regimes=False,
    link_probability=0,
    regrouping=False,
    awaits_links=True,
)
_EARLY_STAGES = (
    (_EARLY._replace(membership=False), 3),
    (_EARLY._replace(moving_share=0.5), 3),
    (_EARLY._replace(moving_share=0.5, link_probability=0.7, gap_probability=0.6), 5),
)
_LATE_STAGES = (
    (SamplerStage(dynamics_moves=1, smallest_jump=_LARGE_JUMP, switch_probability=0.5), 8),
)


def with_jumps_placed(
    data: AdaptiveData, state: AdaptiveState, offered: ndarray, smallest: int, rng: Generator
) -> AdaptiveState:
    """Clear the jumps at the `offered` [series, steps], and search for new ones, in place.

    The parents' gaps are drawn first, or a child would jump wherever they had not yet followed it.
    """
    if not offered.any():
        return state
    first = max(int(offered.any(axis=0).argmax()) - LONGEST_LAG, 0)
    stage = SamplerStage(gap_probability=1.0, first_step=first)
    no_candidates = state.arrays.links[:, :0]
    completed, arrays = with_gaps_drawn(data, state.arrays, no_candidates, stage, rng)
    search_jumps(completed, arrays, offered, smallest)
    return AdaptiveState(arrays, state.outer_concentration)


def warm_up(
    target: AdaptiveTarget,
    state: AdaptiveState,
    rng: Generator,
    stopped: Callable[[], bool] = lambda: False,
    only: ndarray | None = None,
    order: int | None = None,
) -> AdaptiveState:
    """Bring in the parts of the model one by one. These iterations do not sample the posterior.

    The series, or `only` some of them, start with no jumps but `AdaptiveDesign.initial_jumps`.
    """

    def through(stages: Sequence[tuple[SamplerStage, int]], state: AdaptiveState) -> AdaptiveState:
        for stage, iterations in stages:
            for _ in range(iterations):
                if not stopped():
                    state, _report = iterate(target, state, stage._replace(order=order), rng, only)
        return state

    offered = target.data.observed & ~target.data.is_count[:, None]
    offered &= True if only is None else only[:, None]
    # Jumps would take the large movements that series share, and no link could then win them back.
    is_late = target.may_be_linked[:, None]
    np.copyto(
        state.arrays.idiosyncratic.jumps,
        NO_JUMP,
        where=(offered & target.candidates.echoes)[:, None],
    )
    state, _report = iterate(target, state, COEFFICIENTS_FIRST, rng, only)
    state = with_jumps_placed(target.data, state, offered & ~is_late, _LARGE_JUMP, rng)
    state = through(_EARLY_STAGES, state)
    state = with_jumps_placed(target.data, state, offered & is_late, _LARGE_JUMP, rng)
    state = through(_LATE_STAGES, state)
    if stopped():
        return state
    return with_jumps_placed(target.data, state, offered, SMALLEST_JUMP, rng)
