"""Answers drawn from the samples of some chains, in the data's own units."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import permutations
from typing import Any

import numpy as np
from numpy import ndarray

from .chain import Chain
from .fit import Fit
from .interface import Forecast
from .randomness import Purpose, stream

# Bounds the memory of the particles that are alive at once.
_PATHS_AT_ONCE = 256
_MOST_INFORMATION_SAMPLES = 32


class Posterior:
    """A series' draws are the same whichever other series are asked for with it."""

    def __init__(self, fit: Fit, chains: Sequence[Chain], seed: int) -> None:
        self.fit, self.seed = fit, seed
        self.survivals: list[float] = []  # the effective share of particles in the last forecast
        ranked = [
            (rank, chain.number, sample)
            for chain in chains
            for rank, sample in enumerate(reversed(chain.samples.values()))
        ]
        # Latest first and chains in turn, so that a few draws still come from many chains.
        self.samples = [sample for _, _, sample in sorted(ranked, key=lambda entry: entry[:2])]

    @cached_property
    def states(self) -> list[Any]:
        return [self.fit.model.thaw(sample) for sample in self.samples]

    def forecast(self, series: ndarray, start: int, horizon: int, draws: int) -> ndarray:
        """Joint paths [series, draws, horizon] from step `start`."""
        paths = np.empty((len(series), draws, horizon))
        places, done, self.survivals = self.fit.places[series], 0, []
        asked = np.flatnonzero(places >= 0)
        for index, share in enumerate(self._shares(draws) if len(asked) else ()):
            clusters = self.samples[index].clusters
            homes = clusters[places[asked]]
            for cluster in np.unique(homes).tolist():
                rows = asked[homes == cluster]
                columns = np.searchsorted(np.flatnonzero(clusters == cluster), places[rows])
                values = self._cluster_paths(index, cluster, start, horizon, share)
                paths[rows, done : done + share] = values[:, :, columns].transpose(2, 0, 1)
            done += share
        for row, one in enumerate(series):
            paths[row] = self._restored(one, paths[row], np.arange(start, start + horizon))
        return paths

    def impute(self, series: int, draws: int) -> ndarray:
        """Draws [draws, gaps] of a series' missing values; draw i is joint across series."""
        place, gaps = (
            int(self.fit.places[series]),
            np.flatnonzero(np.isnan(self.fit.values[series])),
        )
        if place < 0 or not len(gaps):
            return self._restored(series, np.zeros((draws, len(gaps))), gaps)
        shares = self._shares(draws)
        rng = stream(self.seed, Purpose.IMPUTE, place)
        standard = self.fit.model.impute(self.states[: len(shares)], place, np.array(shares), rng)
        return self._restored(series, standard, gaps)

    @cached_property
    def cluster_labels(self) -> ndarray:
        """[samples, series]. A series outside the model is alone, unless DEPENDENT ties it."""
        fit = self.fit
        by_tie = np.tile(
            np.arange(len(fit.values)) + len(fit.values), (max(len(self.samples), 1), 1)
        )
        for labels, sample in zip(by_tie, self.samples, strict=False):
            labels[fit.ties[fit.modelled]] = sample.clusters
        return by_tie[:, fit.ties]

    def dependence(self, rows: ndarray, columns: ndarray) -> ndarray:
        """The share of samples in which each pair of series is in one cluster, or linked."""
        together = np.zeros((len(rows), len(columns)))
        for index, labels in enumerate(self.cluster_labels):
            joined = labels[rows, None] == labels[columns]
            for pair in self.fit.model.links(self.samples[index]) if self.samples else ():
                for first, second in permutations(self.fit.modelled[list(pair)]):
                    joined[np.ix_(rows == first, columns == second)] = True
            together += joined
        return together / len(self.cluster_labels)

    def information(self, rows: ndarray, columns: ndarray) -> ndarray:
        """Mutual information in nats. A series' with itself is infinite, and is given as NaN."""
        fit, count = self.fit, min(len(self.samples), _MOST_INFORMATION_SAMPLES)
        nats = np.zeros((len(fit.values), len(fit.values)))
        for index in range(count):
            rng = stream(self.seed, Purpose.INFORMATION, index)
            nats[np.ix_(fit.modelled, fit.modelled)] += (
                fit.model.information(self.states[index], rng) / count
            )
        np.fill_diagonal(nats, np.nan)
        return np.maximum(nats, 0)[np.ix_(rows, columns)]

    def regimes(self, series: int) -> ndarray:
        """[samples, steps] regimes of a series; one outside the model has a single regime."""
        place = self.fit.places[series]
        if place < 0:
            return np.zeros((1, self.fit.values.shape[1]), np.int64)
        return np.array([sample.regimes[sample.clusters[place]] for sample in self.samples])

    def _cluster_paths(
        self, index: int, cluster: int, start: int, horizon: int, count: int
    ) -> ndarray:
        parts = []
        for done in range(0, count, _PATHS_AT_ONCE):
            generator = partial(stream, self.seed, Purpose.FORECAST, index, done)
            request = Forecast(start, start + horizon, min(_PATHS_AT_ONCE, count - done), generator)
            paths, survival = self.fit.model.forecast(self.states[index], cluster, request)
            parts.append(paths)
            self.survivals.append(survival)
        return np.concatenate(parts)

    def _shares(self, draws: int) -> list[int]:
        each, extra = divmod(draws, len(self.samples))
        return [each + (index < extra) for index in range(min(draws, len(self.samples)))]

    def _restored(self, series: int, standard: ndarray, steps: ndarray) -> ndarray:
        place = self.fit.places[series]
        if place < 0:
            return np.full(standard.shape, self.fit.lowest[series])
        return self.fit.scalings[place].restore(standard, steps)
