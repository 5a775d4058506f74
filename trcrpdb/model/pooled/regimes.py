"""The regimes of the lag windows of all the series, drawn by the paper's collapsed moves.

The customers are windows. A row of the table has a window's traits, which are what G sees, and then
what it emitted: how far three later values were from a regression that all windows share. This is
the `FAST` posterior, on the kernels of `crp`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..compiled.lanes import LANES
from ..crp.kernels.student import ROW_PARTS, SEEN, VALUE
from ..crp.kernels.sweep import sweep_regimes
from ..randomness import Purpose, stream
from ..sample import UNASSIGNED, require, shortened
from .emissions import Customers
from .histories import Histories
from .regression import SHARED_RIDGE, ridge_fit, robust_weights
from .windows import FEWEST_WINDOWS, TRAITS, Standardiser, Windows, past_windows

SAMPLES = 4  # each from a chain of its own
_CUSTOMERS, _SWEEPS, _CONCENTRATION = 3000, 6, 1.0
# Within a regime each standardised column is N(μ, σ²), with σ² ~ InverseGamma(shape, shape · 0.25)
# and μ ~ N(0, σ² / kappa). The large shape keeps the regimes about equally wide.
_KAPPA, _SHAPE, _VARIANCE = 0.5, 20.0, 0.25
_DIGITS = 5


class PooledRegimes(NamedTuple):
    """One sample: each regime's size, and the normal that G gives each trait in it."""

    sizes: ndarray  # [regimes]
    means: ndarray  # [regimes, TRAITS]
    deviations: ndarray  # [regimes, TRAITS]

    def chances(self, traits: ndarray) -> ndarray:
        """[windows, regimes], in proportion to n_k · G(traits | regime k)."""
        x, precisions = traits.astype(float), self.deviations**-2
        constants = np.log(self.sizes) - np.log(self.deviations).sum(axis=1)
        constants -= 0.5 * (self.means**2 * precisions).sum(axis=1)
        scores = constants + x @ (self.means * precisions).T - 0.5 * x**2 @ precisions.T
        weights = np.exp((scores - scores.max(axis=1, keepdims=True)).clip(-30).astype(np.float32))
        return weights / weights.sum(axis=1, keepdims=True)

    def to_records(self) -> list[list[Any]]:
        return [list(one) for one in zip(*(part.tolist() for part in self), strict=True)]


def pooled_regimes_from(records: list[list[Any]]) -> PooledRegimes:
    """Raises ValueError or TypeError for damaged records."""
    sizes, means, deviations = (np.array(part, float) for part in zip(*records, strict=True))
    require(
        means.shape == deviations.shape == (len(sizes), len(TRAITS))
        and len(sizes) <= _CUSTOMERS
        and bool(((sizes >= 1) & (sizes < 1e9)).all() and (np.abs(means) < 1e9).all())
        and bool(((deviations > 1e-9) & (deviations < 1e9)).all()),
        "a pooled regime is out of range",
    )
    return PooledRegimes(sizes.astype(np.int64), means, deviations)


def draw_pooled_regimes(histories: Histories, seed: int) -> list[PooledRegimes]:
    """There are none if the windows are too few to learn from."""
    windows = past_windows(histories, seed, is_phased=False)
    if len(windows) < FEWEST_WINDOWS:
        return []
    aheads = sorted({1, max(2, histories.cycle // 2), histories.window // 2})
    traits = Standardiser(windows.traits)(windows.traits)
    table = np.column_stack([windows.traits, *(_errors(windows, traits, one) for one in aheads)])
    return [_run_chain(table, stream(seed, Purpose.POOLING, 1 + one)) for one in range(SAMPLES)]


def _errors(windows: Windows, traits: ndarray, ahead: int) -> ndarray:
    """Those of the shared regression, with NaN where a window has no value so far ahead."""
    aheads = np.full(len(windows), ahead)
    errors = windows.targets(aheads)
    if len(rows := np.flatnonzero(~np.isnan(errors))):
        x, y = windows.regressors(aheads, traits, ahead)[rows], errors[rows]
        customers = Customers(windows.series, traits, ()).at(rows)
        weights, variance = robust_weights(x, y, customers.spread_terms)
        errors[rows] -= x @ ridge_fit(x, y, weights, SHARED_RIDGE * variance)
    return errors


def _run_chain(table: ndarray, rng: Generator) -> PooledRegimes:
    """On a random part of the windows, which are first seated in turn."""
    table = table[rng.permutation(len(table))[:_CUSTOMERS]]
    standardiser, width = Standardiser(table), table.shape[1]
    rows = np.zeros((len(table), ROW_PARTS, width + -width % LANES), np.float32)
    rows[:, VALUE, :width] = np.nan_to_num(standardiser(table))
    rows[:, SEEN, :width] = ~np.isnan(table)
    prior = np.outer([0.0, _KAPPA, _SHAPE, _SHAPE * _VARIANCE], np.ones(rows.shape[2]))
    regimes, order = np.full(len(rows), UNASSIGNED), np.arange(len(rows))
    for _ in range(_SWEEPS):
        sweep_regimes(rows, prior, regimes, _CONCENTRATION, order, rng)
    # The conjugate update of `crp.kernels.student`, for the traits alone.
    traits = slice(len(TRAITS))
    members, x = np.eye(regimes.max() + 1)[regimes].T, rows[:, VALUE, traits].astype(float)
    sizes = members.sum(axis=1, keepdims=True)
    means = members @ x / (sizes + _KAPPA)
    squares = 2 * _SHAPE * _VARIANCE + members @ x**2 - (sizes + _KAPPA) * means**2
    centers, units = standardiser.centers[traits], standardiser.units[traits]
    deviations = units * np.sqrt(squares / (2 * _SHAPE + sizes))
    return PooledRegimes(
        np.bincount(regimes),
        shortened(centers + units * means, _DIGITS),
        shortened(deviations, _DIGITS),
    )
