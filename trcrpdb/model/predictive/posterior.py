"""Answers drawn from the samples of some chains, in the data's own units."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy import ndarray

from ..mcmc.chain import Chain
from ..mcmc.updating import Updater
from ..pooled.combination import FEWEST_DRAWS, combined
from ..pooled.pooling import Pooling
from ..preparation.prepared import PreparedData
from ..protocol import ForecastRequest, Imputer
from ..randomness import Purpose, RandomStreams, stream
from .excursions import excursion_of
from .futures import CovariateFutures
from .pooled_part import freedoms
from .volatility import volatility_of

# Bounds the memory of the particles that are alive at once.
_PATHS_AT_ONCE = 256
_FEWEST_PATHS = 40  # from each sample, once there are enough samples
_FEWEST_SAMPLES = 24  # Each has one drift, and so fewer would sway a long forecast.
_MOST_INFORMATION_SAMPLES, _MOST_RELATED_SAMPLES = 32, 8
_MOST_SPARE_DRAWS = 50_000_000  # that are made only so that a few can be recalibrated


class Posterior:
    """A series' draws are the same whichever other series are asked for with it."""

    def __init__(
        self,
        prepared: PreparedData,
        chains: Sequence[Chain],
        seed: int,
        updater: Updater | None = None,
        pooling: Pooling | None = None,
        *,
        is_plain: bool = False,
    ) -> None:
        """One that `is_plain` forecasts from the chains alone."""
        self.prepared, self.seed, self.pooling = prepared, seed, pooling
        self._is_plain = is_plain or not (pooling or prepared.family.follows_volatility)
        # In the last forecast, each particle filter's effective sample size over its particles.
        self.effective_shares: list[float] = []
        # And by place and term, what a drawn covariate added on average to its last known effect.
        self.drawn_effects: dict[int, dict[int, ndarray]] = {}
        # And by place, what broad factors and links added on average.
        self.shared_effects: dict[int, ndarray] = {}
        self._imputer: tuple[int, Imputer] | None = None  # for so many draws
        self.updater, self._streams = updater or Updater(prepared, seed), RandomStreams(seed)
        ranked = [
            (rank, chain, iteration)
            for chain in chains
            for rank, iteration in enumerate(reversed(chain.samples))
        ]
        # Latest first and chains in turn, so that a few draws still come from many chains.
        self._samples = [entry[1:] for entry in sorted(ranked, key=lambda entry: entry[0])]
        self._chains = len(chains)

    def states(self, most: int | None = None) -> list[Any]:
        """Those of the first so many samples, or of all."""
        return [self.updater.state(*sample) for sample in self._samples[:most]]

    def forecast(self, series: ndarray, start: int, horizon: int, draws: int) -> ndarray:
        """Joint paths [series, draws, horizon] from step `start`."""
        steps = np.arange(start, start + horizon)
        needed = min(FEWEST_DRAWS, _MOST_SPARE_DRAWS // max(len(series) * horizon, 1))
        if self._is_plain or draws >= needed:
            return self._paths(series, steps, draws)
        # The paths lie sample after sample, so those that are kept are spread through them.
        return self._paths(series, steps, needed)[:, np.arange(draws) * needed // draws]

    def _paths(self, series: ndarray, steps: ndarray, draws: int) -> ndarray:
        prepared, horizon = self.prepared, len(steps)
        paths = np.empty((len(series), draws, horizon))
        places, self.effective_shares, self.drawn_effects = prepared.places[series], [], {}
        paths[places < 0] = prepared.lowest[series[places < 0], None, None]
        if not len(asked := np.flatnonzero(places >= 0)):
            return paths
        # A chain's samples differ far less than its paths do, and each has a cost of its own.
        chains = max(self._chains, 1)
        each_chain = max(draws // (_FEWEST_PATHS * chains), math.ceil(_FEWEST_SAMPLES / chains))
        shares = self._shares(draws, each_chain * self._chains)
        own = places[asked]
        needed = self._with_ancestors(own, shares)
        futures = CovariateFutures(
            prepared, np.unique(np.concatenate(needed)), steps, draws, self.seed
        )
        if len(sources := futures.unknown_series):
            # A covariate and its ancestors have no series among their own covariates.
            drawn = np.empty((len(sources), draws, horizon))
            their_needs = self._with_ancestors(sources, shares)
            self._fill_paths(drawn, np.arange(len(sources)), sources, their_needs, futures, shares)
            self._recalibrate(drawn, np.arange(len(sources)), sources, steps)
            for place, one in zip(sources.tolist(), drawn, strict=True):
                futures.take_series(place, self._finished(place, one, futures))
        self._fill_paths(paths, asked, own, needed, futures, shares)
        self._recalibrate(paths, asked, own, steps)
        for row in asked.tolist():
            paths[row] = self._finished(int(places[row]), paths[row], futures)
        return paths

    def impute(self, series: int, draws: int, within: range) -> ndarray:
        """Draws [draws, gaps] of a series' missing values `within` some steps.

        Draw i is joint across series.
        """
        prepared, place = self.prepared, int(self.prepared.places[series])
        is_gap = np.isnan(prepared.values[series])
        gaps = np.flatnonzero(is_gap[within.start : within.stop]) + within.start
        if place < 0 or not len(gaps):
            return np.full((draws, len(gaps)), prepared.lowest[series])
        shares, own = self._shares(draws, draws), prepared.series[place]
        rng, unseen = stream(self.seed, Purpose.IMPUTE, place), np.flatnonzero(np.isnan(own.values))
        unseen = unseen[(unseen >= within.start) & (unseen < within.stop)]
        if self._imputer is None or self._imputer[0] != draws:
            generator = partial(stream, self.seed, Purpose.JOINT_GAPS)
            self._imputer = (
                draws,
                prepared.model.imputer(self.states(len(shares)), np.array(shares), generator),
            )
        standard = self._imputer[1](place, within, rng)
        return own.scaling.draw(standard[:, unseen.searchsorted(gaps)], gaps, rng)

    @cached_property
    def cluster_labels(self) -> ndarray:
        """[samples, series]. A series outside the model is alone, unless DEPENDENT ties it."""
        prepared = self.prepared
        by_tie = np.tile(
            np.arange(len(prepared.values)) + len(prepared.values), (max(len(self._samples), 1), 1)
        )
        for labels, state in zip(by_tie, self.states(), strict=False):
            labels[prepared.ties[prepared.modelled]] = state.arrays.clusters
        return by_tie[:, prepared.ties]

    def dependence(self, rows: ndarray, columns: ndarray) -> ndarray:
        """The share of samples in which each pair of series is in one cluster, or related."""
        together, states = np.zeros((len(rows), len(columns))), self.states()
        places = self.prepared.places
        down, across = np.flatnonzero(places[rows] >= 0), np.flatnonzero(places[columns] >= 0)
        for index, labels in enumerate(self.cluster_labels):
            joined = labels[rows, None] == labels[columns]
            if len(down) and len(across):
                pairs = places[rows[down]], places[columns[across]]
                joined[np.ix_(down, across)] |= self.prepared.model.are_related(
                    states[index], *pairs
                )
            together += joined
        return together / len(self.cluster_labels)

    def information(self, rows: ndarray, columns: ndarray) -> ndarray:
        """Mutual information in nats. A series' with itself is infinite, and is given as NaN."""
        prepared, states = self.prepared, self.states(_MOST_INFORMATION_SAMPLES)
        nats = np.zeros((len(prepared.values), len(prepared.values)))
        for index, state in enumerate(states):
            rng = stream(self.seed, Purpose.INFORMATION, index)
            own = prepared.model.information(state, rng)
            nats[np.ix_(prepared.modelled, prepared.modelled)] += own / len(states)
        np.fill_diagonal(nats, np.nan)
        return np.maximum(nats, 0)[np.ix_(rows, columns)]

    def regimes(self, place: int) -> ndarray:
        """[samples, active steps] the regimes of a modelled series' cluster."""
        return np.array([s.arrays.regimes[s.arrays.clusters[place]] for s in self.states()])

    def _shares(self, draws: int, most: int) -> list[int]:
        """How many draws each of the first samples gives."""
        count = min(draws, most, len(self._samples))
        return [draws // count + (index < draws % count) for index in range(count)]

    def _with_ancestors(self, places: ndarray, shares: list[int]) -> list[ndarray]:
        """For each sample that gives draws."""
        return [self.prepared.model.with_ancestors(one, places) for one in self.states(len(shares))]

    def _fill_paths(
        self,
        paths: ndarray,
        rows: ndarray,
        places: ndarray,
        needed: list[ndarray],
        futures: CovariateFutures,
        shares: list[int],
    ) -> None:
        """Write the model's own draws of the series at some `places` to some `rows` of `paths`."""
        model, steps, done = self.prepared.model, futures.steps, 0
        states = self.states(len(shares))
        paths[rows], others = 0.0, {}  # What drawn covariates add comes first.
        owners = dict(zip(places.tolist(), rows.tolist(), strict=True))
        for place in np.unique(np.concatenate(needed)).tolist():
            if (effect := self._drawn_effect(place, futures, shares)) is not None:
                if place in owners:
                    paths[owners[place]] = effect
                else:
                    others[place] = effect
        shared = np.zeros((len(rows), len(steps)))
        for index, (state, share, series) in enumerate(zip(states, shares, needed, strict=True)):
            asked = series.searchsorted(places)
            for part in range(0, share, _PATHS_AT_ONCE):
                generator = partial(self._streams.at, Purpose.FORECAST, index, part)
                count = min(_PATHS_AT_ONCE, share - part)
                request = ForecastRequest(int(steps[0]), int(steps[-1]) + 1, count, generator)
                own, draws = self._cluster_paths(state, series, request), slice(done, done + count)
                own[asked] += paths[rows, draws]
                for place in others.keys() & set(series.tolist()):
                    own[series.searchsorted(place)] += others[place][draws]
                shared -= own.sum(axis=1)[asked]
                model.couple(state, series, own, request)
                shared += own.sum(axis=1)[asked]
                paths[rows, draws], done = own[asked], done + count
        self.shared_effects |= zip(places.tolist(), np.nan_to_num(shared / done), strict=True)

    def _recalibrate(self, paths: ndarray, rows: ndarray, places: ndarray, steps: ndarray) -> None:
        """Bring in each series' volatility and excursion, and the pooled regimes' forecast."""
        if self._is_plain:
            return
        prepared, states, pooled = self.prepared, self.states(_MOST_RELATED_SAMPLES), None
        if self.pooling:
            pooled = self.pooling.forecast(places, steps)
            pooled.trust[:] *= freedoms(prepared, states, places, len(steps))
        for one, (row, place) in enumerate(zip(rows.tolist(), places.tolist(), strict=True)):
            if (specification := prepared.specifications[place]).counts:
                continue
            residuals = prepared.model.residuals(states, place, int(steps[-1]) + 1)
            residuals = residuals.with_effects(self.drawn_effects.get(place, {}).values(), steps)
            values = prepared.series[place].scaling.values
            excursion = excursion_of(residuals, is_outage=values[~np.isnan(values)][-1] == 0)
            volatility = volatility_of(
                excursion.removed(residuals) if excursion else residuals,
                [*specification.periods, *specification.borrowed],
                prepared.settings.sharp_periods,
            )
            own = volatility.with_rise(volatility.with_phases(paths[row], steps), steps)
            own = volatility.with_floor(combined(own, pooled.at(one)), steps) if pooled else own
            paths[row] = excursion.ended(own, steps) if excursion else own

    def _cluster_paths(self, state: Any, series: ndarray, request: ForecastRequest) -> ndarray:
        """[series, paths, steps], each drawn with the rest of its cluster."""
        paths = np.empty((len(series), request.paths, request.stop - request.start))
        for cluster, rows, columns in _by_cluster(state.arrays.clusters, series):
            values, effective_share = self.prepared.model.forecast(state, cluster, request)
            paths[rows] = values.transpose(2, 0, 1)[columns]
            self.effective_shares.append(effective_share)
        return paths

    def _drawn_effect(
        self, place: int, futures: CovariateFutures, shares: list[int]
    ) -> ndarray | None:
        """[draws, steps] what a series' drawn covariates add to their last known effect."""
        if not (changes := futures.changes(place)):
            return None
        own = [
            self.prepared.model.covariate_coefficients(s, place) for s in self.states(len(shares))
        ]
        coefficients = np.repeat(own, shares, axis=0)
        effects = {term: coefficients[:, [term]] * change for term, change in changes.items()}
        self.drawn_effects[place] = {term: own.mean(axis=0) for term, own in effects.items()}
        return np.sum(list(effects.values()), axis=0)

    def _finished(self, place: int, standard: ndarray, futures: CovariateFutures) -> ndarray:
        """A series' paths in its own units."""
        series = self.prepared.series[place]
        scaling, steps = series.scaling, futures.steps
        shared = None
        if scaling.counts and (part := self.prepared.shared_noise.get(place)):
            peers = self.prepared.modelled_settings.peers[place]
            shared = part.drawn(standard.shape, self._streams.at(Purpose.SHARED_NOISE, peers))
        rng = self._streams.at(Purpose.COUNTS, place) if scaling.counts else None
        paths = scaling.draw(standard, steps, rng, shared)
        if rng and (bursts := series.bursts) and (is_ahead := steps > bursts.last_step).any():
            ahead = bursts.paths(len(paths), steps[is_ahead], rng).clip(
                scaling.lower, scaling.upper
            )
            paths[:, is_ahead] = scaling.with_closures(ahead, steps[is_ahead])
        if series.halt and not (self._is_plain or scaling.counts):
            paths = series.halt.held(paths, steps)
        return futures.closed(place, paths)


def _by_cluster(clusters: ndarray, places: ndarray) -> Iterator[tuple[int, ndarray, ndarray]]:
    """Each cluster that has some of the series at `places`, their rows, and their ranks in it."""
    order = np.argsort(clusters, kind="stable")
    ranks = np.argsort(order) - clusters[order].searchsorted(clusters)
    order = np.argsort(clusters[places], kind="stable")
    memberships, rows, ranks = clusters[places][order], order, ranks[places][order]
    edges = np.flatnonzero(memberships[1:] != memberships[:-1]) + 1
    for start, stop in pairwise([0, *edges.tolist(), len(memberships)]):
        yield int(memberships[start]), rows[start:stop], ranks[start:stop]
