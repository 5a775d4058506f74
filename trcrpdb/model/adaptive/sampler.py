"""One iteration of the ADAPTIVE model's sampler."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..compiled.jit import compile_beside
from ..crp.grids import concentration_grid
from ..crp.kernels.draws import draw_concentration
from ..protocol import MOVES, IterationReport
from .first_kernels import companions
from .hyperparameters import draw_dynamics_prior, draw_grid_log_priors
from .initialisation import initialise_broad_factor
from .kernels.broad import update_broad_factors
from .kernels.cluster_update import update_clusters
from .kernels.emissions import NO_EMISSIONS
from .kernels.layout import PADDING, PRIOR_MEAN, UNDRAWN, YOUNG, AdaptiveArrays, AdaptiveData
from .kernels.membership import move_series
from .kernels.priors import FACTOR_PRIOR, SMALLEST_JUMP, YOUNG_DEVIATIONS
from .kernels.process_update import UpdateSettings
from .links.completion import Completion
from .links.graph import LinkGraph
from .regrouping.followers import move_followers
from .regrouping.renewal import with_first_regimes
from .regrouping.splits import split_or_merge
from .states import AdaptiveState, compacted, copied, with_capacity
from .target import AdaptiveTarget

compile_beside(update_clusters, companions)


class SamplerStage(NamedTuple):
    """Which moves an iteration makes. The defaults are those of an ordinary iteration."""

    dynamics_moves: int = 2  # With 0, the dynamics and the jump rates are held.
    coefficients: bool = True
    smallest_jump: int = SMALLEST_JUMP  # that is offered. With NO_JUMP, the jumps are held.
    regimes: bool = True
    # How often a cluster's disturbances may start or stop following its regimes. In the other
    # iterations, regimes that nothing follows are not drawn, which saves time.
    switch_probability: float = 0.2
    link_probability: float = 0.25  # that a link is offered a change. With 0, none is ever made.
    order: int | None = None  # With one, only the candidates of that order are offered.
    # Whether the jumps of series that have candidates are held.
    awaits_links: bool = False
    gap_probability: float = 0.3  # that the parents' gaps are drawn again
    broad_probability: float = 0.5  # that the broad factors of a grouping are moved
    membership: bool = True
    moving_share: float = 0.25  # of the blocks, which are offered other clusters
    regrouping: bool = True  # splits, merges, and moves of the blocks that follow regimes
    first_step: int = 0  # Before it, the factors' paths, the gaps and the regimes are held.


# The share is raised so that about this many blocks are offered other clusters, or all if fewer.
_FEWEST_MOVERS = 24
# When a cluster outgrows the room for effects, room is made for this many further regimes.
_SPARE_REGIMES = 4
_REGIME_SPLITS, _SERIES_MOVES, _CLUSTER_SPLITS = map(
    MOVES.index, ("regime splits", "series moves", "cluster splits")
)


def iterate(
    target: AdaptiveTarget,
    state: AdaptiveState,
    stage: SamplerStage,
    rng: Generator,
    only: ndarray | None = None,
) -> tuple[AdaptiveState, IterationReport]:
    """Draw gaps, move series between clusters, draw the priors, and update each cluster and factor.

    With `only` [series], just those series may move, and just their clusters are updated.
    """
    arrays, outer = state.arrays, state.outer_concentration
    moves, candidates = np.zeros((len(MOVES), 2), np.int64), arrays.links[:, :0].copy()
    if stage.link_probability:
        found = target.candidates
        candidates = found.links if stage.order is None else found.by_order[stage.order]
    data, arrays = with_gaps_drawn(target.data, arrays, candidates, stage, rng)
    if stage.membership and target.movable:
        arrays, outer = draw_clusters(target, data, arrays, outer, stage, moves, rng, only)
    else:
        arrays = copied(arrays)
    settings = draw_settings(target, arrays, stage, candidates, rng)
    due = np.arange(len(arrays.regimes)) if only is None else np.unique(arrays.clusters[only])
    arrays, log_likelihood = draw_within_clusters(data, arrays, settings, due, moves, rng)
    if only is None:
        draw_broad_factors(target, data, arrays, settings, stage.broad_probability, rng)
    report = IterationReport(log_likelihood, arrays.clusters, arrays.regimes, moves)
    return AdaptiveState(arrays, outer), report


def with_gaps_drawn(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    candidates: ndarray,
    stage: SamplerStage,
    rng: Generator,
) -> tuple[AdaptiveData, AdaptiveArrays]:
    """The data completed for all who are parents or may become so, and the arrays to match."""
    graph = LinkGraph(np.concatenate([arrays.links, candidates], axis=1))
    completion = Completion.of_parents(data, arrays, graph)
    has_guesses = completion.first_guess < data.values.shape[1]
    if completion.has_cells and (has_guesses or rng.random() < stage.gap_probability):
        arrays = arrays._replace(gaps=completion.redrawn(stage.first_step, rng))
        completion = Completion.of_parents(data, arrays, graph)
    return completion.data, arrays


def draw_clusters(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    outer: float,
    stage: SamplerStage,
    moves: ndarray,
    rng: Generator,
    only: ndarray | None = None,
) -> tuple[AdaptiveArrays, float]:
    """Offer some blocks other clusters. Return new arrays and a new outer concentration."""
    blocks, firsts = target.blocks, target.first_members
    arrays = copied(arrays, slots=len(firsts) + 1)
    movers = np.arange(len(firsts)) if only is None else np.flatnonzero(only[firsts])
    share = max(stage.moving_share, _FEWEST_MOVERS / max(len(movers), 1))
    movers = movers[rng.random(len(movers)) < share] if share < 1 else movers
    move_series(
        data, arrays, blocks, movers, outer, target.log_no_effects, moves[_SERIES_MOVES], rng
    )
    arrays = compacted(arrays)
    new = np.flatnonzero(arrays.regimes[:, 0] == UNDRAWN)
    arrays = with_first_regimes(
        data, arrays, new, rng, has_regimes=stage.regimes and target.regimes
    )
    if stage.regrouping and only is None:
        if target.regimes:
            arrays = move_followers(target, data, arrays, outer, moves[_SERIES_MOVES], rng)
        arrays = split_or_merge(target, data, arrays, outer, moves[_CLUSTER_SPLITS], rng)
    # The series that are alone are not customers of the outer CRP.
    tables, customers = arrays.has_factor.sum(), arrays.has_factor[arrays.clusters[firsts]].sum()
    grid = concentration_grid(len(firsts))
    return arrays, draw_concentration(grid, int(tables), int(customers), rng)


def draw_settings(
    target: AdaptiveTarget,
    arrays: AdaptiveArrays,
    stage: SamplerStage,
    candidates: ndarray,
    rng: Generator,
) -> UpdateSettings:
    """A stage as the kernels take it, with a new draw of the population's priors."""
    dynamics = arrays.idiosyncratic.dynamics[target.data.roles != YOUNG]
    dynamics_prior = draw_dynamics_prior(dynamics, rng)
    young_prior = [dynamics_prior[PRIOR_MEAN], YOUNG_DEVIATIONS]
    return UpdateSettings(
        dynamics_moves=stage.dynamics_moves,
        coefficients=stage.coefficients,
        smallest_jump=stage.smallest_jump,
        regimes=stage.regimes and target.regimes,
        switch_probability=float(stage.switch_probability),
        link_probability=float(stage.link_probability),
        first_step=stage.first_step,
        dynamics_priors=np.array([dynamics_prior, FACTOR_PRIOR, young_prior]),
        grid_log_priors=draw_grid_log_priors(target.data, arrays, rng),
        candidates=candidates,
        held_jumps=target.data.is_count | (stage.awaits_links and target.may_be_linked),
    )


def draw_within_clusters(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    due: ndarray,
    moves: ndarray,
    rng: Generator,
) -> tuple[AdaptiveArrays, float]:
    """In place, unless the arrays must grow. The second result is the log likelihood."""
    log_likelihood, emissions = 0.0, NO_EMISSIONS
    while len(due):
        part, done, emissions = update_clusters(
            data, arrays, settings, due, emissions, moves[_REGIME_SPLITS], rng
        )
        log_likelihood, due = log_likelihood + part, due[done:]
        if len(due):
            needed = int(arrays.regimes[due[0]].max()) + 1
            arrays = with_capacity(arrays, needed + _SPARE_REGIMES)
    return arrays, log_likelihood


def draw_broad_factors(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    probability: float,
    rng: Generator,
) -> None:
    """In place. One that is still all 0 is started first, unless its loadings are held."""
    priors = target.broad.priors
    if settings.coefficients:
        for row in np.flatnonzero(~arrays.broad_factors.any(axis=1)).tolist():
            initialise_broad_factor(data, arrays, row, priors[row, PRIOR_MEAN], target.residuals())
    for grouping, own in enumerate(data.broad_rows.T):
        rows = np.unique(own[own != PADDING])
        rows = rows[arrays.broad_factors[rows].any(axis=1)]
        if len(rows) and rng.random() < probability:
            update_broad_factors(data, arrays, settings, grouping, rows, priors, rng)


def run(
    target: AdaptiveTarget,
    state: AdaptiveState,
    iterations: int,
    rng: Generator,
    only: ndarray | None = None,
) -> AdaptiveState:
    """The state after this many ordinary iterations, on all the series or on `only` some."""
    for _ in range(iterations):
        state, _report = iterate(target, state, SamplerStage(), rng, only)
    return state
