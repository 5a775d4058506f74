"""The hierarchical TRCRP mixture of Saad and Mansinghka (2018)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..crp.constraints import complete_clusters, free_to_move, starting_clusters
from ..crp.grids import concentration_grid
from ..crp.kernels.blocks import Blocks
from ..crp.kernels.draws import relabel
from ..crp.kernels.sweep import sweep_regimes
from ..mixtures import StudentMixture
from ..protocol import (
    Account,
    Change,
    Components,
    FixedEffects,
    ForecastRequest,
    Imputer,
    IterationReport,
    Residuals,
    Sampler,
)
from ..sample import UNASSIGNED, Sample, parameter, shortened
from . import grids, priors
from .held_out import held_out
from .imputation import impute_series
from .information import information
from .kernels.cluster_moves import move_blocks
from .kernels.fast import update_clusters_fast
from .kernels.forecast import draw_paths
from .kernels.resampling import ParticlePaths
from .kernels.sequential import sequential_pass
from .kernels.smc import run_particles
from .kernels.tables import ClassicState, lag_table
from .samplers import (
    ClassicChainState,
    ClassicTarget,
    iterate,
    with_spare_slots,
    without_spare_slots,
)
from .search import first_hypers, search

HYPERPARAMETERS = ("m", "kappa", "a", "b")  # as they are stored, in the order of a prior's parts
_STORED_DIGITS = 5
_FILTER_PARTICLES = 8  # for taking in new rows
_CONDITIONING_PARTICLES = 32  # the fewest for a forecast that conditions on later values
_NEW_SERIES_ROUNDS = 3


class Classic:
    """A `Model` whose regimes emit independent Normals."""

    def __init__(self, values: ndarray, window: int, blocks: Blocks) -> None:
        regime_grid = concentration_grid(values.shape[1])
        data = grids.make_data(values, window, priors.hyper_grids(values), regime_grid)
        outer_grid = concentration_grid(len(blocks.cannot_link))
        self.target = ClassicTarget(data, blocks, outer_grid, free_to_move(blocks))

    def start(self, chain: int, rng: Generator, stopped: Callable[[], bool]) -> ClassicChainState:
        clusters = starting_clusters(self.target.blocks, chain, rng)
        steps = self.target.data.values.shape[1]
        state = self._assemble(
            clusters,
            regimes=np.empty((0, steps), np.int64),
            concentrations=np.empty(0),
            parameters=None,
            outer=1.0,
            rng=rng,
        )
        return search(self.target, state, rng, stopped)

    def step(
        self, state: ClassicChainState, sampler: Sampler, rng: Generator
    ) -> tuple[ClassicChainState, IterationReport]:
        if sampler.name == "SMC" and state.completed is None:
            completed = self.target.data.values.copy()
            for series, seen in enumerate(self.target.data.observed):
                completed[series, seen == 0] = impute_series(
                    self.target.data, state.arrays, series, 1, rng
                )[0]
            state = replace(state, completed=completed)
        return iterate(self.target, state, sampler, rng)

    def to_sample(self, state: ClassicChainState) -> Sample:
        data, arrays = self.target.data, state.arrays
        hypers = shortened(grids.values_at(data, arrays.hypers), _STORED_DIGITS)
        paths = {}
        if state.completed is not None:
            paths["simulated"] = np.where(data.observed > 0, np.nan, state.completed.astype(float))
        return Sample(
            arrays.clusters,
            arrays.regimes,
            state.outer_concentration,
            arrays.concentrations,
            {name: hypers[..., part] for part, name in enumerate(HYPERPARAMETERS)},
            paths,
        )

    def from_sample(self, sample: Sample) -> ClassicChainState:
        data = self.target.data
        regimes = sample.regimes.copy()
        for row in regimes:
            relabel(row)
        hypers = self._grid_indices(sample.series_parameters)
        completed = None
        if "simulated" in sample.series_paths:
            simulated = np.nan_to_num(sample.series_paths["simulated"]).astype(np.float32)
            completed = np.where(data.observed > 0, data.values, simulated)
        arrays = ClassicState(sample.clusters, regimes, sample.concentrations, hypers)
        return ClassicChainState(arrays, sample.outer_concentration, completed)

    def adapt(self, sample: Sample, change: Change, rng: Generator) -> ClassicChainState:
        changed = change.steps
        if (sample.clusters == UNASSIGNED).all():
            return self._run_on(self.start(change.chain, rng, lambda: False), change, rng)
        clusters = complete_clusters(self.target.blocks, sample.clusters, np.inf, rng)
        state = self._assemble(
            clusters,
            sample.regimes,
            sample.concentrations,
            sample.series_parameters,
            sample.outer_concentration,
            rng,
        )
        # A changed value is in its own step's row, and among the lags of the next few.
        stale, first = changed.copy(), changed.argmax()
        lags = np.ones(self.target.data.window + 1)
        stale[first:] = np.convolve(changed[first:], lags)[: len(changed) - first] > 0
        for cluster in range(len(state.arrays.regimes)):
            self._take_in_steps(state.arrays, cluster, stale, rng)
        if (sample.clusters == UNASSIGNED).any():
            state = self._seat_new_series(state, sample.clusters == UNASSIGNED, rng)
        return self._run_on(state, change, rng)

    def _run_on(
        self, state: ClassicChainState, change: Change, rng: Generator
    ) -> ClassicChainState:
        for _ in range(change.iterations):
            state, _report = self.step(state, Sampler("FAST"), rng)
        return state

    def forecast(
        self, state: ClassicChainState, cluster: int, request: ForecastRequest
    ) -> tuple[ndarray, float]:
        data, arrays, rng = self.target.data, state.arrays, request.generator(cluster)
        start, stop, count = request.start, request.stop, request.paths
        members = np.flatnonzero(arrays.clusters == cluster)
        if not data.observed[members, start:].any():
            past, alpha = arrays.regimes[cluster, :start], arrays.concentrations[cluster]
            return draw_paths(data, arrays.hypers, members, past, alpha, stop, count, rng), 1.0
        count = max(count, _CONDITIONING_PARTICLES)
        # Values just past the horizon still have its last steps among their lags.
        stop = max(stop, min(stop + data.window, data.values.shape[1]))
        paths = self._particles(arrays, cluster, start, stop, count, rng)
        chosen = paths.choose(request.paths, rng)
        return paths.values[chosen, : request.stop - start], paths.least_effective_size / count

    def with_ancestors(self, state: ClassicChainState, series: ndarray) -> ndarray:
        return np.unique(series)

    def couple(
        self, state: ClassicChainState, series: ndarray, paths: ndarray, request: ForecastRequest
    ) -> None:
        """Its clusters are independent."""

    def imputer(
        self,
        states: Sequence[ClassicChainState],
        shares: ndarray,
        generator: Callable[..., Generator],
    ) -> Imputer:
        return lambda series, within, rng: self.impute(states, series, within, shares, rng)

    def impute(
        self,
        states: Sequence[ClassicChainState],
        series: int,
        within: range,
        shares: ndarray,
        rng: Generator,
    ) -> ndarray:
        pairs = zip(states, shares, strict=True)
        data = self.target.data
        gaps = np.flatnonzero(data.observed[series] == 0)
        wanted = slice(*gaps.searchsorted([within.start, within.stop]))
        return np.concatenate(
            [impute_series(data, s.arrays, series, n, rng)[:, wanted] for s, n in pairs]
        )

    def components(self, states: Sequence[ClassicChainState], series: int, stop: int) -> Components:
        raise NotImplementedError("This model has nothing but regimes.")

    def fixed_effects(
        self, states: Sequence[ClassicChainState], series: int, stop: int
    ) -> FixedEffects:
        raise NotImplementedError("This model has nothing but regimes.")

    def residuals(self, states: Sequence[ClassicChainState], series: int, stop: int) -> Residuals:
        raise NotImplementedError("This model has nothing but regimes.")

    def accounts(
        self, values: ndarray, floors: ndarray, scales: ndarray, terms: ndarray, *, has_slopes: bool
    ) -> list[Account]:
        raise NotImplementedError("This model has nothing but regimes.")

    def hidden_shares(self, state: ClassicChainState, series: ndarray, horizon: int) -> ndarray:
        raise NotImplementedError("This model has nothing but regimes.")

    def can_continue(self, states: Sequence[ClassicChainState]) -> bool:
        return False

    def partners(self, states: Sequence[ClassicChainState], series: int) -> list[tuple[int, int]]:
        return []

    def continued(
        self, state: ClassicChainState, first_new: int, rng: Generator
    ) -> ClassicChainState:
        raise NotImplementedError("Its regimes' statistics are of the whole history.")

    def held_out(self, state: ClassicChainState, series: Sequence[int]) -> Iterator[StudentMixture]:
        return held_out(self.target.data, state.arrays, series)

    def information(self, state: ClassicChainState, rng: Generator) -> ndarray:
        return information(self.target.data, state.arrays, rng)

    def covariate_coefficients(self, state: ClassicChainState, series: int) -> ndarray:
        return np.zeros(0)

    def are_related(self, state: ClassicChainState, rows: ndarray, columns: ndarray) -> ndarray:
        return np.zeros((len(rows), len(columns)), bool)

    def _grid_indices(self, parameters: dict[str, ndarray] | None) -> ndarray:
        """The indices of stored hyperparameters, and of starting values where there are none."""
        data = self.target.data
        shape = (len(data.values), data.window + 1)
        if parameters is not None:
            hypers = np.stack([parameter(parameters, name, *shape) for name in HYPERPARAMETERS], -1)
        else:
            hypers = np.full((*shape, len(HYPERPARAMETERS)), np.nan)
        if np.isnan(hypers).any():
            hypers = np.where(np.isnan(hypers), first_hypers(data), hypers)
        return grids.nearest_indices(data, hypers)

    def _assemble(
        self,
        clusters: ndarray,
        regimes: ndarray,
        concentrations: ndarray,
        parameters: dict[str, ndarray] | None,
        outer: float,
        rng: Generator,
    ) -> ClassicChainState:
        """A state in which the clusters numbered past `regimes` get theirs from their data."""
        data, hypers = self.target.data, self._grid_indices(parameters)
        labels = np.bincount(clusters).nonzero()[0]
        clusters = labels.searchsorted(clusters)
        known = labels[labels < len(regimes)]
        arrays = ClassicState(
            clusters,
            np.zeros((len(labels), regimes.shape[1]), np.int64),
            np.ones(len(labels)),
            hypers,
        )
        arrays.regimes[: len(known)] = regimes[known]
        arrays.concentrations[: len(known)] = concentrations[known]
        for cluster in range(len(known), len(labels)):
            members = np.flatnonzero(clusters == cluster)
            own, alpha = arrays.regimes[cluster], arrays.concentrations[cluster]
            sequential_pass(
                data, hypers, members, own, alpha, rng, propose=True, by_runs=False, exact=False
            )
        return ClassicChainState(arrays, outer)

    def _take_in_steps(
        self, arrays: ClassicState, cluster: int, stale: ndarray, rng: Generator
    ) -> None:
        """Gibbs for the stale steps up to the last that has a regime, then filter the rest in."""
        regimes = arrays.regimes[cluster]
        assigned = np.flatnonzero(regimes != UNASSIGNED)
        known = int(assigned[-1]) + 1 if len(assigned) else 0
        if stale[:known].any() or len(assigned) < known:
            members = np.flatnonzero(arrays.clusters == cluster)
            rows, prior = lag_table(self.target.data, arrays.hypers, members, aligned=False)
            alpha = arrays.concentrations[cluster]
            sweep_regimes(rows, prior, regimes[:known], alpha, np.flatnonzero(stale[:known]), rng)
        if known < len(regimes):
            particles = 1 if known + 1 == len(regimes) else _FILTER_PARTICLES
            paths = self._particles(arrays, cluster, known, len(regimes), particles, rng)
            regimes[known:] = paths.regimes[paths.choose(1, rng)[0] if particles > 1 else 0]
        relabel(regimes)

    def _seat_new_series(
        self, state: ClassicChainState, new: ndarray, rng: Generator
    ) -> ClassicChainState:
        """Redraw the hyperparameters and offer the `new` series every cluster, a few times over."""
        data, blocks = self.target.data, self.target.blocks
        movers = np.flatnonzero(np.minimum.reduceat(new[blocks.series], blocks.starts[:-1]))
        arrays, moves = with_spare_slots(state.arrays, blocks), np.zeros(2, np.int64)
        for _ in range(_NEW_SERIES_ROUNDS):
            update_clusters_fast(
                data, arrays, steps=np.empty(0, np.int64), splits=0, moves=moves, rng=rng
            )
            move_blocks(
                data,
                arrays,
                blocks,
                movers,
                state.outer_concentration,
                moves,
                rng,
                new_share=1.0,
                exact=False,
            )
        return replace(state, arrays=without_spare_slots(arrays))

    def _particles(
        self, arrays: ClassicState, cluster: int, start: int, stop: int, count: int, rng: Generator
    ) -> ParticlePaths:
        members = np.flatnonzero(arrays.clusters == cluster)
        regimes, alpha = arrays.regimes[cluster], arrays.concentrations[cluster]
        return run_particles(
            self.target.data,
            arrays.hypers,
            members,
            regimes,
            alpha,
            start,
            stop,
            count,
            rng,
            conditional=False,
        )
