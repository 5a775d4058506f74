"""The ADAPTIVE model behind the interface that chains and queries use."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..constraints import complete_clusters, free_to_move
from ..interface import Forecast, Report, Sampler
from ..kernels.adaptive.predict import draw_futures, draw_values
from ..kernels.adaptive.tables import NOISE, VARIANCE
from ..kernels.blocks import Blocks
from ..mixtures import Mixture
from ..sample import UNASSIGNED, Sample
from . import samples, states
from .design import Design
from .held_out import held_out
from .information import information
from .sampler import Stage, Target, iterate, warm_up
from .starts import start_factor, starting_state
from .states import ChainState

# An iteration each. Regimes that no shock follows need placing only once.
_ADAPTING_IDLE_SHARES = (0.0, 0.0, 1.0)
# When more of the steps than this have changed, the coefficients are drawn again as well.
_SHARE_THAT_KEEPS_COEFFICIENTS = 0.2


class Adaptive:
    """A `Model`. docs/model.md states it in full."""

    def __init__(self, design: Design, window: int, blocks: Blocks, regimes: bool) -> None:
        self.design = design
        self.target = Target(design.data(window), blocks, free_to_move(blocks), regimes)

    @cached_property
    def _residuals(self) -> ndarray:
        return self.design.residuals()

    @cached_property
    def _outlier_ranks(self) -> ndarray:
        return self.design.outlier_ranks()

    def start(self, chain: int, rng: Generator, stopped: Callable[[], bool]) -> ChainState:
        arrays = starting_state(self.target.data, self.target.blocks, self._residuals, chain, rng)
        arrays.own.jumps[:, NOISE] = self._outlier_ranks
        return warm_up(self.target, ChainState(arrays, 1.0), rng, stopped)

    def step(
        self, state: ChainState, sampler: Sampler, rng: Generator
    ) -> tuple[ChainState, Report]:
        return iterate(self.target, state, Stage(), rng)

    def freeze(self, state: ChainState) -> Sample:
        return samples.freeze(self.target.data, state)

    def thaw(self, sample: Sample) -> ChainState:
        return samples.thaw(self.target.data, sample)

    def adapt(self, sample: Sample, changed: ndarray, rng: Generator) -> ChainState:
        new = sample.clusters == UNASSIGNED
        if new.all():
            return self.start(int(rng.integers(3)), rng, lambda: False)
        state = self._completed(sample, rng)
        unseen = new[:, None] | changed
        state.arrays.own.jumps[:, NOISE][unseen] = self._outlier_ranks[unseen]
        if changed.mean() > _SHARE_THAT_KEEPS_COEFFICIENTS:
            stage = Stage(membership=False)
        else:
            stage = Stage(dynamics_moves=0, membership=False, first=int(changed.argmax()))
        for idle_share in _ADAPTING_IDLE_SHARES if changed.any() else ():
            state, _report = iterate(self.target, state, stage._replace(idle_share=idle_share), rng)
        if new.any():
            state = warm_up(self.target, state, rng, lambda: False, new)
        return state

    def forecast(self, state: ChainState, cluster: int, request: Forecast) -> tuple[ndarray, float]:
        paths = self._own_paths(state, cluster, request)
        if not any(self.design.covariates):
            return paths, 1.0
        arrays, design, inputs = state.arrays, self.design, {cluster: paths.copy()}
        # Paths were drawn with each covariate at its last known value; add what it does next.
        for member, series in enumerate(np.flatnonzero(arrays.clusters == cluster)):
            for term, other in enumerate(design.covariates[series], start=1):
                home = int(arrays.clusters[other])
                if self.target.data.spans[other, 1] >= request.stop:
                    continue
                if home not in inputs:
                    inputs[home] = self._own_paths(state, home, request)
                drawn = inputs[home][:, :, int((arrays.clusters[:other] == home).sum())]
                assumed = design.bank(request.stop)[
                    design.terms[series, term], request.start : request.stop
                ]
                surprise = np.nan_to_num(
                    design.covariate_column(other, design.possible_values(other, drawn)) - assumed
                )
                paths[:, :, member] += arrays.coefficients[series, term] * surprise
        return paths, 1.0

    def impute(
        self, states: Sequence[ChainState], series: int, shares: ndarray, rng: Generator
    ) -> ndarray:
        pairs = zip(states, shares.tolist(), strict=True)
        return np.concatenate(
            [draw_values(self.target.data, s.arrays, int(series), n, rng) for s, n in pairs]
        )

    def held_out(self, state: ChainState, series: Sequence[int]) -> Iterator[Mixture]:
        return held_out(self.target.data, state.arrays, series)

    def information(self, state: ChainState, rng: Generator) -> ndarray:
        inputs = [
            (
                series,
                other,
                float(self.design.covariate_column(other, state.arrays.coefficients[series, term])),
            )
            for series, others in enumerate(self.design.covariates)
            for term, other in enumerate(others, start=1)
        ]
        return information(self.target.data, state.arrays, inputs)

    def links(self, state: ChainState) -> list[tuple[int, int]]:
        return [
            (series, other)
            for series, others in enumerate(self.design.covariates)
            for term, other in enumerate(others, start=1)
            if state.arrays.rungs[series, term] > 0
        ]

    def _own_paths(self, state: ChainState, cluster: int, request: Forecast) -> ndarray:
        data, bank = self.target.data, self.design.bank(request.stop)
        members, rng = (state.arrays.clusters == cluster).nonzero()[0], request.generator(cluster)
        return draw_futures(
            data._replace(bank=bank),
            state.arrays,
            members,
            request.start,
            request.stop,
            request.paths,
            rng,
        )

    def _completed(self, sample: Sample, rng: Generator) -> ChainState:
        """A valid state: new series are alone, and new steps are in a broad regime of their own."""
        old = self.thaw(sample).arrays
        clusters = complete_clusters(self.target.blocks, sample.clusters, np.inf, rng)
        arrays = states.copied(old, int(clusters.max()) + 1)._replace(clusters=clusters)
        arrays.concentrations[len(old.regimes) :] = 1.0
        moved = clusters != sample.clusters
        arrays.own.styles[moved], arrays.loadings[moved] = 0, 0.0
        for cluster in np.flatnonzero(
            (np.bincount(clusters, minlength=len(arrays.regimes)) > 1) & ~arrays.has_factor
        ):
            start_factor(arrays, int(cluster), self._residuals)
        unplaced = np.flatnonzero(sample.regimes[0] == UNASSIGNED)
        if len(unplaced):
            fresh = (arrays.regimes.max(axis=1) + 1) * self.target.regimes
            arrays = states.with_capacity(arrays, int(fresh.max()) + 1)
            arrays.regimes[:, unplaced] = fresh[:, None]
            broad = np.eye(3)[VARIANCE]
            arrays.own.effects[np.arange(len(clusters)), :, fresh[clusters]] = broad
            arrays.shared.effects[np.arange(len(fresh)), :, fresh] = broad
            for step in unplaced[unplaced > 0]:
                arrays.factors[:, step] = arrays.factors[:, step - 1]
        return ChainState(states.compacted(arrays), sample.outer_concentration)
