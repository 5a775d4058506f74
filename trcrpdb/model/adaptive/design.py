"""Each series' regression terms, and the rest of what the kernels hold fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..choosing.choices import Choices
from ..choosing.rough import filled, rough_fit, without_wild
from ..choosing.seasons import waveforms
from ..classic.grids import concentration_grid
from ..kernels.adaptive.echoes import echo
from ..kernels.adaptive.jumps import SIZES
from ..kernels.adaptive.tables import Data
from ..kernels.lanes import LANES

# Terms of one family learn their prior from each other, across the series.
DRIFT, COVARIATE, ECHO, WAVE, FIRST_HARMONIC, SECOND_HARMONIC, HIGHER_HARMONIC = range(7)
FAMILIES = 7
_SAME_AS_PREVIOUS = -1
_DRIFT_STEPS = 10
_MEMORIES = (0.5, 0.85)
_ABSENT_VARIANCE = 1e-10
_SMALLEST_DEVIATION = 0.04


class Design:
    """A term is named by a tuple: drift, covariate, echo or season, and then which."""

    def __init__(self, values: ndarray, choices: Sequence[Choices], names: Sequence[str]) -> None:
        self.values, self.choices = values, choices
        self._tamed = [without_wild(row) for row in values]
        places = {name: place for place, name in enumerate(names)}
        self.covariates = [[places[name] for name in own.covariates] for own in choices]
        self._terms: dict[tuple[Any, ...], int] = {}
        rows = [self._terms_of(series) for series in range(len(values))]
        table = np.full((2, len(values), max(map(len, rows))), -1)
        for series, row in enumerate(rows):
            table[:, series, : len(row)] = np.transpose(row)
        self.terms, self.families = table
        self._banks: dict[int, ndarray] = {}

    def data(self, window: int) -> Data:
        observed, steps = ~np.isnan(self.values), self.values.shape[1]
        spreads, tops = zip(*map(_spreads, self._tamed), strict=True)
        ladders = np.full((len(observed), LANES), _ABSENT_VARIANCE)
        ladders[:, 1:] = np.geomspace(_SMALLEST_DEVIATION, tops, LANES - 1).T ** 2
        return Data(
            values=np.nan_to_num(self.values),
            observed=observed,
            spans=np.column_stack(
                [observed.argmax(axis=1), steps - observed[:, ::-1].argmax(axis=1)]
            ),
            spreads=np.array(spreads),
            noise_floors=np.array([own.noise_floor for own in self.choices]),
            bank=self.bank(steps),
            terms=self.terms,
            families=self.families,
            ladders=ladders,
            window=window,
            regime_grid=concentration_grid(steps),
        )

    def bank(self, steps: int) -> ndarray:
        """[terms, steps], where a covariate keeps its last value past the end of the data."""
        steps = max(steps, self.values.shape[1])
        if steps not in self._banks:
            bank = np.array([self._column(term, np.arange(steps)) for term in self._terms])
            self._banks = {steps: bank}
            return bank
        return self._banks[steps]

    def covariate_column(self, series: int, standard: ndarray) -> ndarray:
        """A covariate's term at some of its standardised values."""
        return standard / self.choices[series].spread

    def possible_values(self, series: int, drawn: ndarray) -> ndarray:
        """Draws of a covariate; those of a flag become its two values, in the usual proportions."""
        seen = self.values[series][~np.isnan(self.values[series])]
        low, high = seen.min(), seen.max()
        if ((seen > low) & (seen < high)).any():
            return drawn
        threshold = seen.mean() + seen.std() * ndtri(np.mean(seen == low))
        return np.where(drawn > threshold, high, low) + 0 * drawn

    def outlier_ranks(self) -> ndarray:
        """[series, steps]: for each wild value, the rank of the jump that would explain it."""
        ranks = np.zeros(self.values.shape, np.int8)
        for series, (values, tamed) in enumerate(zip(self.values, self._tamed, strict=True)):
            if (wild := np.isnan(tamed) & ~np.isnan(values)).any():
                misses = (values - filled(tamed))[wild] ** 2
                ranks[series, wild] = np.searchsorted(SIZES[:-1], misses)
        return ranks

    def residuals(self) -> ndarray:
        """[series, steps] one-step errors of a rough fit, 0 where there is none."""
        bank, residuals = self.bank(0).T, np.zeros(self.values.shape)
        for series, terms in enumerate(self.terms):
            rough = rough_fit(self._tamed[series], bank[:, terms[terms >= 0][1:]])
            residuals[series, rough.steps] = np.clip(rough.residuals, -3, 3)
        return residuals

    def _terms_of(self, series: int) -> list[tuple[int, int]]:
        """A series' (term, family) pairs: its drift, its covariates, then its seasons."""
        choices, covariates = self.choices[series], self.covariates[series]
        named: list[tuple[tuple[Any, ...], int]] = [(("drift",), DRIFT)]
        named += [(("covariate", other), COVARIATE) for other in covariates]
        named += [
            (("echo", series, period, memory), ECHO)
            for period in choices.periods
            for memory in _MEMORIES
        ]
        for harmonic in choices.harmonics:
            for wave in range(harmonic.waves + 1):
                term = ("season", harmonic._replace(waves=wave), choices.span if wave else (0, 1))
                family = WAVE if wave else min(FIRST_HARMONIC + harmonic.order - 1, HIGHER_HARMONIC)
                named.append(((*term, 0), family))
                if 2 * harmonic.order != harmonic.period:  # That sine is zero at every step.
                    named.append(((*term, 1), _SAME_AS_PREVIOUS))
        return [(self._terms.setdefault(term, len(self._terms)), family) for term, family in named]

    def _column(self, term: tuple[Any, ...], steps: ndarray) -> ndarray:
        if term[0] == "drift":
            return steps / _DRIFT_STEPS
        if term[0] == "covariate":
            whole = filled(self.values[term[1]])
            return self.covariate_column(term[1], whole[np.minimum(steps, len(whole) - 1)])
        if term[0] == "echo":
            return echo(self._tamed[term[1]], term[2], term[3], len(steps))
        _, harmonic, (first, stop), phase = term
        # Cosines over the history are the smoothest paths of a random walk, and end flat.
        age = np.clip((steps - first) / (stop - first), 0, 1)
        envelope = np.cos(np.pi * harmonic.waves * age) / max(harmonic.waves, 1)
        return waveforms([harmonic], steps)[:, phase] * envelope


def _spreads(tamed: ndarray) -> tuple[tuple[float, float, float], float]:
    """A series' center, deviation and deviation of changes; and its largest likely coefficient."""
    steps = np.flatnonzero(~np.isnan(tamed))
    seen = tamed[steps]
    deviation, changes = max(seen.std(), 1e-3), np.diff(seen)
    slope = abs(seen[-1] - seen[0]) / max(steps[-1] - steps[0], 1)
    top = max(5.0, 1.5 * deviation, 1.5 * _DRIFT_STEPS * slope)
    return (seen.mean(), deviation, np.sqrt(np.mean(changes**2)) + 1e-3), top
