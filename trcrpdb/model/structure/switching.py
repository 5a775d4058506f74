"""An autoregression whose level, variance or dynamics switch among regimes (Hamilton, 1989).

    y_t = x_t' β_k + σ_k ε_t        p(z_t = k | z_t-1 = j) ∝ A_jk · exp(g_k' w_t)

Here ε is a Student-t, x has a constant and the recent values, and w is the last value and the last
change. The second factor is the paper's reweighting by the lag window. EM finds the parameters, and
Schwarz's criterion stands for their integral.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.signal import lfilter

from .kernels.paths import FREEDOM, expectations

_COLUMNS = 5  # of x
CONSTANT, LAST, CHANGE, AVERAGE, TIME = range(_COLUMNS)
_DISCOUNT = 0.85  # of the average
_PEAK = math.lgamma((FREEDOM + 1) / 2) - math.lgamma(FREEDOM / 2) - math.log(np.pi * FREEDOM) / 2
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _TOLERANCE = 40, 3, 0.05
_PATIENCE = 25  # A fit is given up unless so many more gains like its last would make it the best.


class Form(NamedTuple):
    """What differs among the regimes."""

    shared: tuple[int, ...]  # columns of x
    own: tuple[int, ...]
    has_variances: bool = False
    is_reweighted: bool = False
    # The values before a switch count as departures from the old regime's level.
    jumps: bool = False


class SwitchingFit(NamedTuple):
    log_evidence: float
    form: Form
    pairs: ndarray  # [steps, regimes, regimes] as `smooth_pairs` leaves them
    residuals: ndarray  # [steps] in each step's own deviations
    foretold: ndarray  # [regimes] the mean chance that each had just before its steps
    separation: float  # in deviations, of the two nearest levels, if only those differ

    @property
    def shares(self) -> ndarray:
        return self.pairs.sum(axis=1)


class Switching:
    """For some values at some `times`, and a variance under which no regime's may fall.

    The first value is only the past of the second, and is not one of the steps.
    """

    def __init__(self, values: ndarray, times: ndarray, floor: float) -> None:
        spread, steps = values.std() + 1e-9, len(values) - 1
        standard = (values - values.mean()) / spread
        self.y, last = standard[1:], standard[:-1]
        self._floor, self._log_spread = floor / spread**2 + 1e-12, steps * math.log(spread)
        average = lfilter([1 - _DISCOUNT], [1, -_DISCOUNT], last, zi=[_DISCOUNT * last[0]])[0]
        change, time = (
            np.diff(last, prepend=last[0]),
            2 * (times[1:] - times[1]) / np.ptp(times[1:]) - 1,
        )
        self.x = np.column_stack([np.ones(steps), last, change, average, time])
        self._products = (self.x[:, :, None] * self.x[:, None]).reshape(steps, -1)
        self._window = np.column_stack([last, change / (change.std() + 1e-9)]).clip(-5, 5)

    def fit(self, form: Form, labels: ndarray, to_beat: float = -np.inf) -> SwitchingFit:
        """From a first guess of each step's regime."""
        count, steps = int(labels.max()) + 1, len(labels)
        shares = (labels[:, None] == np.arange(count)) + 0.02
        pairs = np.roll(shares, 1, axis=0)[:, :, None] * shares[:, None] * (1 + 9 * np.eye(count))
        pairs /= pairs.sum(axis=(1, 2), keepdims=True)
        gates, odds = np.zeros((2, count)), np.ones((count, count))
        totals, offsets, persistence, last = shares, 0 * shares, 0.0, -np.inf
        sums, variances, places = shares.sum(axis=0), np.ones(count), _places(form, count)
        for iteration in range(_MOST_ITERATIONS):
            coefficients = self._coefficients(form, places, totals / variances, offsets / variances)
            errors = self.y[:, None] - self.x @ coefficients
            levels = self.y @ shares / (sums + 1e-9)
            if form.jumps:
                persistence = min(max(coefficients[LAST, 0] + coefficients[AVERAGE, 0], 0), 1)
            if not iteration:
                variances = self._variances(form, (totals * errors**2).sum(axis=0), sums)
            counts = np.einsum("tjk->jk", pairs)
            odds, gates, moves = self._transitions(form, pairs, counts + 0.1, odds, gates)
            fit, pairs, (shares, totals, offsets), (sums, squares, foretold) = expectations(
                errors, persistence * (levels - levels[:, None]), variances, moves
            )
            variances = self._variances(form, squares, sums)
            gain, last = fit - last, fit
            log_evidence = fit + steps * _PEAK - self._log_spread - _penalty(form, counts)
            is_hopeless = log_evidence + _PATIENCE * gain < to_beat
            if iteration >= _FEWEST_ITERATIONS and (abs(gain) < _TOLERANCE or is_hopeless):
                break
        residuals = (shares * errors / np.sqrt(variances)).sum(axis=1)
        gaps = np.diff(np.sort(levels if form.jumps else coefficients[CONSTANT]))
        gap = gaps.min(initial=np.inf) if form.own == (CONSTANT,) else np.inf
        foretold, separation = foretold / (sums + 1e-9), gap / np.sqrt(variances[0])
        return SwitchingFit(log_evidence, form, pairs, residuals, foretold, separation)

    def _coefficients(
        self, form: Form, places: ndarray, precisions: ndarray, offsets: ndarray
    ) -> ndarray:
        """[columns, regimes] by weighted least squares."""
        columns, size = [*form.shared, *form.own], int(places.max()) + 1
        grams = (precisions.T @ self._products).reshape(-1, _COLUMNS, _COLUMNS)
        grams = grams[:, columns][..., columns]
        scores = ((precisions * self.y[:, None] - offsets).T @ self.x)[:, columns]
        cells = (places[:, :, None] * size + places[:, None]).ravel()
        gram = np.bincount(cells, grams.ravel(), size**2).reshape(size, size)
        gram.flat[:: size + 1] = gram.diagonal() * (1 + 1e-10) + 1e-8
        coefficients = np.zeros((_COLUMNS, len(places)))
        solved = np.linalg.solve(gram, np.bincount(places.ravel(), scores.ravel()))
        coefficients[columns] = solved[places.T]
        return coefficients

    def _variances(self, form: Form, squares: ndarray, sums: ndarray) -> ndarray:
        """A regime's is drawn towards the common one, as by one more step."""
        common = squares.sum() / sums.sum()
        own = (squares + common) / (sums + 1) if form.has_variances else np.full(len(sums), common)
        return np.maximum(own, self._floor)

    def _transitions(
        self, form: Form, pairs: ndarray, counts: ndarray, odds: ndarray, gates: ndarray
    ) -> tuple[ndarray, ndarray, ndarray]:
        """A and g, one step nearer their best, and the chances of the moves that they give."""
        if not form.is_reweighted:
            return odds, gates, (counts / counts.sum(axis=1, keepdims=True))[None]
        before, after = np.einsum("tjk->tj", pairs), np.einsum("tjk->tk", pairs)
        window = self._window
        for _ in range(2):
            factors = np.exp((window @ gates).clip(-40, 40))
            exposures = before / (factors @ odds.T)
            odds = counts / (exposures.T @ factors + 0.1 * len(odds) / odds.sum(1, keepdims=True))
            exposures = before / (factors @ odds.T)
            expected = factors * (exposures @ odds)
            squares = factors**2 * ((exposures**2 / (before + 1e-12)) @ odds**2)
            curvatures = 2 * window.T**2 @ (expected - squares).clip(0) + 0.1
            gradients = window.T @ (after - expected) - 0.02 * gates
            gates = gates + (gradients / curvatures).clip(-2, 2)
        moves = odds * np.exp((window @ gates).clip(-40, 40))[:, None]
        return odds, gates, moves / moves.sum(axis=2, keepdims=True)


def _places(form: Form, count: int) -> ndarray:
    """[regimes, columns] of each one's coefficients among all that are fitted."""
    shared, own = len(form.shared), len(form.own)
    return np.arange(shared + own) + np.outer(np.arange(count), np.repeat([0, own], [shared, own]))


def _penalty(form: Form, counts: ndarray) -> float:
    """Half the log of how many steps bear on each parameter, from the counts of the moves.

    That is too little for a short series, so Hurvich and Tsai's (1989) correction is added.
    """
    regimes, steps = len(counts), counts.sum()
    switches = np.log1p(counts).sum() - np.log1p(counts.diagonal()).sum()
    shared = len(form.shared) + (not form.has_variances) + 2 * (regimes - 1) * form.is_reweighted
    own = len(form.own) + form.has_variances
    logs = shared * math.log(steps) + own * np.log1p(counts.sum(axis=0)).sum() + switches
    size = shared + regimes * (own + regimes - 1)
    return float(logs / 2 + size * (size + 1) / max(steps - size - 1, 1))
