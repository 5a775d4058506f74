"""A few of a population's answers, drawn from each stored sample alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..mcmc.chain import Chain
from ..mcmc.updating import Updater
from ..preparation.prepared import PreparedData
from .posterior import Posterior

TAIL = 0.05  # outside each end of the intervals that are checked
_FORECAST_DRAWS = 32  # from each sample
_FORECAST_SAMPLES = 24  # A forecast of the default size reads about so many, the latest.
_FEWEST_SAMPLES = 3  # of a chain; with fewer, its own variation would pass for another mode


class ProbeOrigin(NamedTuple):
    """Some series that are forecast together."""

    series: ndarray
    start: int
    steps: ndarray


class Probe(NamedTuple):
    origins: list[ProbeOrigin]
    gaps: dict[int, ndarray]  # by series, some steps in order
    paired: ndarray  # the series between each two of which dependence is checked


class ProbeDraws(NamedTuple):
    """A cell is a series at a step. The cells of a group, all of one series, are judged as one."""

    values: ndarray  # [cells, chains, samples, draws]
    groups: ndarray  # [cells], from 0
    series: ndarray  # [groups]
    samples_used: int  # how many of each chain's samples a query's answer rests on

    def by_group(self, cells: ndarray) -> ndarray:
        """The means of a figure that each cell has."""
        return np.bincount(self.groups, cells) / np.bincount(self.groups)

    def uncertain(self) -> "ProbeDraws":
        """Without the certain answers, such as a closed day's 0, which would thin errors out."""
        varies = np.ptp(self.values, axis=(1, 2, 3)) > 0
        kept, groups = np.unique(self.groups[varies], return_inverse=True)
        return ProbeDraws(self.values[varies], groups, self.series[kept], self.samples_used)


class SampleAnswers:
    """Every chain gives as many of its latest samples as the one that has fewest."""

    def __init__(self, prepared: PreparedData, chains: Sequence[Chain], seed: int) -> None:
        self._prepared, updater = prepared, Updater(prepared, seed)
        self._samples = min(len(chain.samples) for chain in chains)

        def alone(chain: Chain, iteration: int) -> Posterior:
            # Noise that samples shared would not spread the chains, and yet be allowed for.
            own_seed = np.random.SeedSequence((seed, chain.number, iteration)).generate_state(1)
            own = replace(chain, samples={iteration: chain.samples[iteration]})
            return Posterior(prepared, [own], int(own_seed[0]), updater, is_plain=True)

        self._posteriors = [
            [alone(chain, iteration) for iteration in list(chain.samples)[::-1][: self._samples]]
            for chain in chains
        ]

    def forecasts(self, origins: Sequence[ProbeOrigin]) -> ProbeDraws:
        """Each cell is a group, since chains may agree on the next step and not on the trend."""
        used, parts = min(math.ceil(_FORECAST_SAMPLES / len(self._posteriors)), self._samples), []
        for series, start, steps in origins:
            horizon = int(steps.max()) + 1 - start
            paths = [
                [
                    one.forecast(series, start, horizon, _FORECAST_DRAWS)[..., steps - start]
                    for one in chain[: max(used, _FEWEST_SAMPLES)]
                ]
                for chain in self._posteriors
            ]
            parts += list(np.array(paths).transpose(2, 4, 0, 1, 3))
        series = np.concatenate([origin.series.repeat(len(origin.steps)) for origin in origins])
        return ProbeDraws(np.concatenate(parts), np.arange(len(series)), series, used)

    def fills(self, gaps: dict[int, ndarray], draws: int) -> ProbeDraws:
        """Each series is a group. A few samples, spread over the run, stand for them all."""
        count, parts = min(_FEWEST_SAMPLES, self._samples), []
        chosen = np.linspace(0, self._samples - 1, count).round().astype(int)
        for one, steps in gaps.items():
            within = range(int(steps[0]), int(steps[-1]) + 1)
            is_missing = np.isnan(self._prepared.values[one, within.start : within.stop])
            columns = np.flatnonzero(is_missing).searchsorted(steps - within.start)
            values = [
                [chain[index].impute(one, draws, within)[:, columns] for index in chosen]
                for chain in self._posteriors
            ]
            parts.append(np.moveaxis(np.array(values), -1, 0))
        groups = np.arange(len(gaps)).repeat([len(steps) for steps in gaps.values()])
        return ProbeDraws(np.concatenate(parts), groups, np.array(list(gaps)), self._samples)

    def dependence(self, series: ndarray) -> ndarray:
        """[series, series, chains, samples]."""
        votes = [
            [one.dependence(series, series).astype(np.float32) for one in chain]
            for chain in self._posteriors
        ]
        return np.array(votes).transpose(2, 3, 0, 1)
