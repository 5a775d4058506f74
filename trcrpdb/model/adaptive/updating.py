"""Bringing a sample up to new or restated rows, with as much work as they call for.

This is a heuristic of our own. It puts the sample near the new posterior and runs some of the
sampler's moves from there.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..crp.constraints import complete_clusters
from ..protocol import Change
from ..sample import LARGE_CHANGE, PARENTS, UNASSIGNED, Sample
from .design import AdaptiveDesign
from .initialisation import initialise_factor, joined_by_correlation
from .kernels.layout import (
    EFFECT_PARTS,
    EFFECT_VARIANCE,
    FORM,
    PADDING,
    PARENT,
    SMOOTHED,
    AdaptiveArrays,
)
from .kernels.priors import NO_EFFECTS, SMALLEST_JUMP
from .links.graph import LinkGraph
from .links.lapses import is_lost
from .sampler import SamplerStage, iterate, run
from .samples import from_sample
from .states import AdaptiveState, compacted, copied, keep_links, with_capacity
from .target import AdaptiveTarget
from .warm_up import COEFFICIENTS_FIRST, warm_up, with_jumps_placed

# Jumps within this many steps of a changed one are placed again, because yesterday's outlier may be
# today's new level.
NEAR_STEPS = 12
# There is one iteration for each. Regimes that no disturbance follows need drawing only once.
_SWITCH_PROBABILITIES = (0.0, 0.0, 1.0)
# A mean of 0 and a variance of 1, which suits any ordinary step.
_WIDE_EFFECT = np.eye(EFFECT_PARTS)[EFFECT_VARIANCE]


def update(
    target: AdaptiveTarget, design: AdaptiveDesign, sample: Sample, change: Change, rng: Generator
) -> AdaptiveState:
    """The state for an aligned sample, of which some series are not new."""
    changed = change.steps
    is_new, is_large = sample.clusters == UNASSIGNED, changed.mean() > LARGE_CHANGE
    state = _filled_in(target, sample, rng, is_large_change=is_large)
    is_new |= _drop_lost_links(target, design, sample, state.arrays)

    # Place the jumps again. Where coefficients may be stale they come first, as in a warm-up.
    is_near = np.convolve(changed, np.ones(2 * NEAR_STEPS + 1))[NEAR_STEPS:-NEAR_STEPS] > 0
    offered = (is_new | design.is_count)[:, None] | is_near
    np.copyto(state.arrays.idiosyncratic.jumps, design.initial_jumps, where=offered[:, None])
    is_stale = ~is_new & (is_large | _has_new_terms(design, changed))
    if is_stale.any():
        state, _report = iterate(target, state, COEFFICIENTS_FIRST, rng, only=is_stale)
    searched = offered & ~(is_new | design.is_count)[:, None]
    state = with_jumps_placed(target.data, state, searched, SMALLEST_JUMP, rng)
    if is_stale.any():
        state, _report = iterate(
            target, state, SamplerStage(link_probability=0.0, membership=False), rng, only=is_stale
        )

    # Draw the jumps, and the factors and regimes from the first changed step on.
    for probability in _SWITCH_PROBABILITIES if changed.any() else ():
        stage = catching_up(int(changed.argmax()), probability)
        state, _report = iterate(target, state, stage, rng)

    if is_new.any():
        design.start_dynamics(state.arrays, is_new)
        state = warm_up(target, state, rng, only=is_new)
    if is_large or is_new.any():
        state = run(target, state, change.iterations, rng, only=None if is_large else is_new)
    return state


def catching_up(first_step: int, switch_probability: float) -> SamplerStage:
    """The moves on what varies from step to step."""
    return SamplerStage(
        dynamics_moves=0,
        coefficients=False,
        switch_probability=switch_probability,
        link_probability=0.0,
        gap_probability=1.0,
        broad_probability=1.0,
        membership=False,
        first_step=first_step,
    )


def with_new_steps(arrays: AdaptiveArrays, steps: ndarray, *, has_regimes: bool) -> AdaptiveArrays:
    """Give some new steps one wide regime of their own, and hold the factors still over them.

    The regimes and the factors are changed in place, but only the result has the new effects.
    """
    if not len(steps):
        return arrays
    labels, clusters = (arrays.regimes.max(axis=1) + 1) * has_regimes, arrays.clusters
    arrays = with_capacity(arrays, int(labels.max()) + 1)
    arrays.regimes[:, steps] = labels[:, None]
    arrays.idiosyncratic.effects[np.arange(len(clusters)), :, labels[clusters]] = _WIDE_EFFECT
    arrays.common.effects[np.arange(len(labels)), :, labels] = _WIDE_EFFECT
    sources = np.arange(arrays.regimes.shape[1])
    sources[steps] = 0
    sources = np.maximum.accumulate(sources)[steps]
    arrays.factors[:, steps] = arrays.factors[:, sources]
    arrays.broad_factors[:, steps] = arrays.broad_factors[:, sources]
    return arrays


def _drop_lost_links(
    target: AdaptiveTarget, design: AdaptiveDesign, sample: Sample, arrays: AdaptiveArrays
) -> ndarray:
    """Drop the links that have lapsed or are no longer allowed, in place. Return their children."""
    (may_lead, may_follow, covariates), parents = target.eligibility, arrays.links[:, :, PARENT]
    is_link = parents != PADDING
    is_kept, graph = is_link & may_lead[parents] & may_follow[:, None], LinkGraph(arrays.links)
    regressed = [series for series, _ in covariates]
    for other in {other for _, other in covariates if is_link[other].any()}:
        is_kept[other] &= not np.isin(graph.with_ancestors(np.array([other])), regressed).any()
    for child, k in np.argwhere(is_kept & (arrays.links[:, :, FORM] != SMOOTHED)).tolist():
        if is_lost(target.data, design.pilot_residuals, child, arrays.links[child, k].tolist()):
            is_kept[child] &= parents[child] != parents[child, k]
    keep_links(arrays, is_kept)
    stored = sample.series_parameters.get(PARENTS, np.zeros((len(parents), 0)))
    return (is_link & ~is_kept).any(axis=1) | (stored == UNASSIGNED).any(axis=1)


def _has_new_terms(design: AdaptiveDesign, changed: ndarray) -> ndarray:
    """The series whose coefficients may no longer hold.

    From another first step the harmonics are out of phase. Sharp seasons, known effects and a low
    count's working values are estimated anew from any rows, and a covariate's effect may rest on
    just those that have changed.
    """
    pairs = ((one.specification, one.scaling.adjustment) for one in design.series)
    has_estimates = [bool(own.shapes or own.covariates or known.effects) for own, known in pairs]
    return np.array(has_estimates) | design.is_count | changed[0]


def _filled_in(
    target: AdaptiveTarget,
    sample: Sample,
    rng: Generator,
    *,
    is_large_change: bool,
) -> AdaptiveState:
    """A valid state, in which new series have clusters and new steps share a wide new regime."""
    old = from_sample(target.data, target.broad.labels, sample).arrays
    clusters = complete_clusters(target.blocks, sample.clusters, np.inf, rng)
    # No move would find that two series which are both alone now go together.
    is_free = (sample.clusters == UNASSIGNED) | (is_large_change & ~old.has_factor[sample.clusters])
    if is_free.any() and target.movable:
        clusters = joined_by_correlation(target.blocks, clusters, is_free, target.residuals())
    arrays = copied(old, slots=int(clusters.max()) + 1)._replace(clusters=clusters)
    arrays.concentrations[len(old.regimes) :] = 1.0
    moved = clusters != sample.clusters
    arrays.idiosyncratic.indicators[moved], arrays.loadings[moved] = NO_EFFECTS, 0.0
    sizes = np.bincount(clusters, minlength=len(arrays.regimes))
    for cluster in np.flatnonzero((sizes > 1) & ~arrays.has_factor):
        initialise_factor(arrays, int(cluster), target.residuals())
    new_steps = np.flatnonzero(sample.regimes[0] == UNASSIGNED)
    arrays = with_new_steps(arrays, new_steps, has_regimes=target.regimes)
    return AdaptiveState(compacted(arrays), sample.outer_concentration)
