"""The ADAPTIVE model behind the interface that chains and queries use."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..crp.constraints import by_series
from ..crp.kernels.blocks import Blocks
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
from ..sample import UNASSIGNED, Sample
from ..settings import Settings
from . import samples
from .broad_factors import broad_groups
from .components import components, fixed_effects, residuals
from .continuing import Continuation, have_sound_links, partners_of
from .coupling import Coupling
from .design import AdaptiveDesign
from .held_out import held_out
from .idle import with_idle_steps, without_idle_steps
from .information import CovariateEffect, are_related, information
from .initialisation import initial_arrays
from .kernels.forecast import draw_forecasts
from .kernels.impute import draw_missing
from .kernels.layout import FIRST, STOP, YOUNG, AdaptiveArrays, AdaptiveData
from .kernels.priors import ABSENT, EFFECT_PRIORS
from .links.candidates import Eligibility
from .links.completion import Completion
from .links.graph import LinkGraph
from .links.imputation import LinkedGaps
from .links.leads import leads
from .links.ordering import ORDERS
from .sampler import SamplerStage, iterate, run
from .shifts import accounts_of
from .states import AdaptiveState
from .storms import with_stormy_gaps
from .target import AdaptiveTarget
from .terms import FIRST_COVARIATE
from .updating import update
from .warm_up import warm_up

# A forecast here weights no particles, so all of its paths are effective.
_ALL_EFFECTIVE = 1.0
# The first mixture indicator under which the regimes' means differ by more than their noise.
_STRONG_EFFECTS = next(index for index, prior in enumerate(EFFECT_PRIORS) if prior.kappa < 1)
_FADING = 0.25  # Each further step ahead keeps this share of what such a regime foretells.


class AdaptiveModel:
    """A `Model`, which describes these methods. docs/model.md states the model in full."""

    def __init__(
        self, design: AdaptiveDesign, window: int, blocks: Blocks, settings: Settings
    ) -> None:
        self.design = design
        self._has_idle_steps = len(design.active) < design.values.shape[1] - design.first
        # A series that must be independent of another takes nothing from the rest, or it might come
        # to share an ancestor with that other.
        is_constrained = by_series(blocks, np.asarray(blocks.cannot_link.any(axis=1)))
        is_open = ~is_constrained & (not self._has_idle_steps)
        broad = broad_groups(settings.variables, settings.keys, is_open)
        self._data = data = design.data(window, broad.rows)
        may_lead = ~data.is_count & (data.roles != YOUNG) & (not self._has_idle_steps)
        covariates = [(series, other) for series, other, _ in self._series_as_covariates]
        self.target = AdaptiveTarget(
            without_idle_steps(data, design.active) if self._has_idle_steps else data,
            blocks,
            settings.regimes,
            broad,
            Eligibility(may_lead, may_lead & is_open, covariates),
            design.steady_residuals,
        )
        self._latest_whole: tuple[AdaptiveState, AdaptiveArrays] | None = None
        self._latest_coupling: Coupling | None = None
        self._continuation: Continuation | None = None

    def start(self, chain: int, rng: Generator, stopped: Callable[[], bool]) -> AdaptiveState:
        target = self.target
        arrays = initial_arrays(target.data, target.blocks, target.residuals(), chain, rng)
        arrays.idiosyncratic.jumps[:] = self.design.initial_jumps
        self.design.start_dynamics(arrays, np.ones(len(arrays.clusters), bool))
        return warm_up(
            target,
            AdaptiveState(arrays, outer_concentration=1.0),
            rng,
            stopped,
            order=chain % ORDERS,
        )

    def step(
        self, state: AdaptiveState, sampler: Sampler, rng: Generator
    ) -> tuple[AdaptiveState, IterationReport]:
        return iterate(self.target, state, SamplerStage(), rng)

    def to_sample(self, state: AdaptiveState) -> Sample:
        return samples.to_sample(self.target.data, self.target.broad.labels, state)

    def from_sample(self, sample: Sample) -> AdaptiveState:
        return samples.from_sample(self.target.data, self.target.broad.labels, sample)

    def adapt(self, sample: Sample, change: Change, rng: Generator) -> AdaptiveState:
        if (sample.clusters == UNASSIGNED).all():
            state = self.start(change.chain, rng, stopped=lambda: False)
            return run(self.target, state, change.iterations, rng)
        return update(self.target, self.design, sample, change, rng)

    def can_continue(self, states: Sequence[AdaptiveState]) -> bool:
        return have_sound_links(self.target, self.design, states)

    def partners(self, states: Sequence[AdaptiveState], series: int) -> list[tuple[int, int]]:
        return partners_of(states, series)

    def continued(self, state: AdaptiveState, first_new: int, rng: Generator) -> AdaptiveState:
        if self._continuation is None:
            self._continuation = Continuation(self.target, self.design, first_new)
        return self._continuation.of(state, rng)

    def forecast(
        self, state: AdaptiveState, cluster: int, request: ForecastRequest
    ) -> tuple[ndarray, float]:
        steps = np.arange(request.start, request.stop)
        coupling, data, request = self._coupling(state, request)
        members, rng = np.flatnonzero(state.arrays.clusters == cluster), request.generator(cluster)
        paths = draw_forecasts(
            data, coupling.arrays, members, request.start, request.stop, request.paths, rng
        )
        for member, series in enumerate(members.tolist()):
            if (drift := self.design.drifts[series]).rate:
                coefficient = state.arrays.coefficients[series, 0]
                paths[..., member] += coefficient * drift.departures(steps, request.paths, rng)
        return paths, _ALL_EFFECTIVE

    def with_ancestors(self, state: AdaptiveState, series: ndarray) -> ndarray:
        return LinkGraph(state.arrays.links).with_ancestors(series)

    def couple(
        self, state: AdaptiveState, series: ndarray, paths: ndarray, request: ForecastRequest
    ) -> None:
        coupling, data, request = self._coupling(state, request)
        coupling.add_to(paths, series, data, request)

    def imputer(
        self, states: Sequence[AdaptiveState], shares: ndarray, generator: Callable[..., Generator]
    ) -> Imputer:
        states = [
            replace(
                state, arrays=with_stormy_gaps(self.target.data, state.arrays, generator(index))
            )
            for index, state in enumerate(states)
        ]
        linked = [
            LinkedGaps(
                self.target.data, state.arrays, share, len(states), partial(generator, index)
            )
            for index, (state, share) in enumerate(zip(states, shares.tolist(), strict=True))
        ]
        return partial(self._impute, list(zip(states, shares.tolist(), linked, strict=True)))

    def _impute(
        self,
        sources: Sequence[tuple[AdaptiveState, int, LinkedGaps]],
        series: int,
        within: range,
        rng: Generator,
    ) -> ndarray:
        data, own, parts = self._data, self.target.data, []
        first, stop = data.spans[series].tolist()
        is_inside = first <= within.start and within.stop <= stop  # It has no need of idle steps.
        first, stop = min(first, within.start), max(stop, within.stop)
        gaps = np.flatnonzero(~data.observed[series])
        if not len(gaps):
            return np.empty((sum(count for _, count, _ in sources), 0))
        for state, count, linked in sources:
            skipped = gaps.searchsorted(first)
            if not self._has_idle_steps and linked.is_linked[series]:
                draws, skipped = linked.of(series), 0
            elif is_inside:
                span = int(own.spans[series, FIRST]), int(own.spans[series, STOP])
                draws = draw_missing(own, state.arrays, int(series), *span, count, rng)
            else:
                draws = draw_missing(data, self._whole(state), int(series), first, stop, count, rng)
            parts.append(draws[:, slice(*gaps.searchsorted([within.start, within.stop]) - skipped)])
        return np.concatenate(parts)

    def components(self, states: Sequence[AdaptiveState], series: int, stop: int) -> Components:
        samples = list(map(self._whole, states))
        return components(
            self.design, [(self._completed(self._data, one), one) for one in samples], series, stop
        )

    def fixed_effects(
        self, states: Sequence[AdaptiveState], series: int, stop: int
    ) -> FixedEffects:
        return fixed_effects(self.design, [state.arrays for state in states], series, stop)

    def residuals(self, states: Sequence[AdaptiveState], series: int, stop: int) -> Residuals:
        return residuals(self.design, [state.arrays for state in states], series, stop)

    def accounts(
        self, values: ndarray, floors: ndarray, scales: ndarray, terms: ndarray, *, has_slopes: bool
    ) -> list[Account]:
        return accounts_of(values, floors, scales, terms, has_slopes=has_slopes)

    def hidden_shares(self, state: AdaptiveState, series: ndarray, horizon: int) -> ndarray:
        indicators = state.arrays.idiosyncratic.indicators[series]
        switches = np.outer(
            indicators.max(axis=1) >= _STRONG_EFFECTS, _FADING ** np.arange(horizon)
        )
        return np.maximum(leads(self.target.data, state.arrays)[series, None], switches)

    def held_out(self, state: AdaptiveState, series: Sequence[int]) -> Iterator[StudentMixture]:
        mixtures = held_out(self._completed(self.target.data, state.arrays), state.arrays, series)
        if not self._has_idle_steps:
            return mixtures
        places = self.design.active.searchsorted(np.arange(self._data.values.shape[1]), "right") - 1
        return (mixture.at(places) for mixture in mixtures)

    def information(self, state: AdaptiveState, rng: Generator) -> ndarray:
        return information(self.target.data, state.arrays, self._covariate_effects(state))

    def are_related(self, state: AdaptiveState, rows: ndarray, columns: ndarray) -> ndarray:
        return are_related(
            self.target.data, state.arrays, self._covariate_effects(state), rows, columns
        )

    def covariate_coefficients(self, state: AdaptiveState, series: int) -> ndarray:
        return state.arrays.coefficients[series, self.design.covariate_terms(series)]

    def _covariate_effects(self, state: AdaptiveState) -> list[CovariateEffect]:
        """For each series that is present as a covariate, the line with its effect's variance."""
        data, effects = self.target.data, []
        is_present = (state.arrays.variance_indices != ABSENT) | (data.prior_means != 0)
        for series, other, terms in self._series_as_covariates:
            if is_present[series, terms].any():
                rows, seen = data.design_matrix[data.terms[series, terms]], data.observed[other]
                effect = state.arrays.coefficients[series, terms] @ rows
                values, effect = data.values[other][seen], effect[seen]
                sign = np.sign(np.cov(effect, values)[0, 1])
                slope = effect.std() / (values.std() + 1e-300) * sign
                effects.append(CovariateEffect(series, other, float(slope)))
        return effects

    def _coupling(
        self, state: AdaptiveState, request: ForecastRequest
    ) -> tuple[Coupling, AdaptiveData, ForecastRequest]:
        """A state's coupling, its data as far as the request goes, and the request in their steps.

        The latest coupling is kept, since all of a sample's clusters share it.
        """
        known, first = self.design.known_ahead(request.stop), self.design.first
        request = request._replace(start=request.start - first, stop=request.stop - first)
        arrays, latest = self._whole(state), self._latest_coupling
        if latest is None or latest.arrays is not arrays or latest.start != request.start:
            self._latest_coupling = latest = Coupling(self._data, arrays, request.start)
        return latest, latest.data._replace(**known._asdict()), request

    @staticmethod
    def _completed(data: AdaptiveData, arrays: AdaptiveArrays) -> AdaptiveData:
        return Completion.of_parents(data, arrays).data

    def _whole(self, state: AdaptiveState) -> AdaptiveArrays:
        """A state's arrays over every step."""
        if not self._has_idle_steps:
            return state.arrays
        if self._latest_whole is None or self._latest_whole[0] is not state:
            self._latest_whole = (
                state,
                with_idle_steps(state.arrays, self._data, self.design.active),
            )
        return self._latest_whole[1]

    @cached_property
    def _series_as_covariates(self) -> list[tuple[int, int, slice]]:
        """Each series that is regressed on another, that other, and the places of its terms."""
        return [
            (place, source.series, slice(FIRST_COVARIATE + own.start, FIRST_COVARIATE + own.stop))
            for place, series in enumerate(self.design.series)
            for _, source, own in series.covariates()
            if source.series is not None
        ]
