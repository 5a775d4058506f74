"""The shifts of level and of slope in a series, weighed against the ways that it may wander.

A chain lets the level both wander and jump, and seldom crosses from one account to the other. Here
each of a grid of dynamics gets its own most probable jumps, by a greedy search, and the accounts
are then weighed by their evidence. The grid has the model's own process in its corners: noise, a
cycle, a walk, a wandering slope, and mixtures of them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.ndimage import maximum_filter1d

from ..protocol import Account, Shift
from .kernels.layout import CYCLE, KINDS, LEVEL, NOISE, SLOPE
from .kernels.shocks import jump_odds
from .kernels.state_space import PHI, RHO1, RHO2, SYSTEM_SIZE
from .shocks import shocks_of


class _Dynamics(NamedTuple):
    """The variances of the four kinds, in proportion, and the cycle's coefficients."""

    noise: float = 0.0
    level: float = 0.0
    cycle: float = 0.0
    slope: float = 0.0
    rho1: float = 0.0
    rho2: float = 0.0
    weight: float = 1.0  # in the prior; the plainest are also the commonest

    @property
    def wanders(self) -> bool:
        return self.level >= self.noise + self.cycle or self.rho1 + self.rho2 >= 0.9 > self.noise


_GRID = (
    _Dynamics(noise=1, weight=6),
    *(_Dynamics(cycle=1, rho1=rho) for rho in (-0.5, 0.3, 0.55, 0.75, 0.9)),
    *(_Dynamics(noise=1, cycle=0.2, rho1=rho) for rho in (0.8, 0.95)),
    *(_Dynamics(noise=1, level=ratio) for ratio in (0.005, 0.04, 0.12, 0.4, 2)),
    _Dynamics(level=1, weight=3),
    _Dynamics(level=0.05, cycle=1, rho1=0.6),
    *(_Dynamics(cycle=1, rho1=1 + rho, rho2=-rho) for rho in (0.4, 0.8)),  # Changes persist.
    _Dynamics(cycle=1, rho1=1.5, rho2=-0.7),
    *(_Dynamics(noise=1, slope=ratio) for ratio in (1e-5, 1e-3, 0.1)),
    _Dynamics(level=1, slope=0.02),
    _Dynamics(noise=0.3, slope=1),
)
# [KINDS, sizes] the variances that a jump may have, in squared errors, and the log chance of each.
_SIZES = np.array([3.0, 8, 25, 100, 1e3, 1e5]) ** 2 * np.ones((KINDS, 1))
_SIZES[SLOPE] = np.array([0.02, 0.1, 0.5, 2, 10, 1e3]) ** 2
_LOG_SIZE_CHANCES = np.log([0.35, 0.3, 0.2, 0.1, 0.04, 0.01])
# With m shifts of a kind in n steps, another has a chance of this times (m + 1) / n at each step.
_SHIFT_RATE, _OUTLIER_RATE = 0.7, 0.003
_LASTING, _BRIEF = [LEVEL, SLOPE], [NOISE, CYCLE]
_MOST_ROUNDS, _MOST_SHIFTS = 40, 60
_PATIENCE = 4  # A search is given up unless so many more rounds like its last would bring it close.
_CLOSE = 8.0  # log odds from the best, within which an account counts
_SLIGHT = -3.0  # log odds at one step, from which the steps around may add up to a shift
# One round may add several jumps, if each is the best within a window. For shifts that window is
# this share of the steps, and for outliers it is this many steps.
_APART, _OUTLIERS_APART = 0.1, 15
_LEAST_VARIANCE = 1e-4


class _Search:
    """For one point of the grid. A jump in the slope at the first step is the drift."""

    def __init__(
        self, rows: ndarray, floors: ndarray, scales: ndarray, dynamics: _Dynamics, kinds: ndarray
    ) -> None:
        """The `rows` are the values and then the terms. The `kinds` that may jump are booleans."""
        self._observed, self._rows = ~np.isnan(rows[0]), np.nan_to_num(rows)
        self._count, self._scales, self.dynamics = int(self._observed.sum()), scales**2, dynamics
        self._floors, self._shape = floors + _LEAST_VARIANCE, np.outer(dynamics[:KINDS], scales**2)
        self._system = np.zeros(SYSTEM_SIZE)
        self._system[[PHI, RHO1, RHO2]] = 1.0, dynamics.rho1, dynamics.rho2
        self._log_allowed = np.where([kinds, kinds], 0.0, -np.inf)
        self._log_allowed[0, [LEVEL, CYCLE]] = -np.inf
        self._log_allowed[1, CYCLE] = 0.0 if dynamics.cycle else -np.inf
        self._variance, self._jumps = 1.0, np.zeros((KINDS, len(scales)))
        self._sizes: dict[tuple[int, int], int] = {}  # by kind and step
        self._counts = [0] * KINDS  # of those past the first step
        self._log_prior = math.log(dynamics.weight)
        self._log_others = 0.0  # of how many other places and sizes would have done
        self._shifts: list[Shift] = []
        self._filter(rescales=6)

    @property
    def log_evidence(self) -> float:
        return self._log_likelihood + self._log_prior + self._log_others

    @property
    def log_promise(self) -> float:
        """About the most that its evidence can be once the shifts' other places are counted."""
        return self.log_evidence + 3 * len(self._lasting())

    def grow(self, to_beat: float = -np.inf) -> bool:
        """Add the most probable jumps until none is likelier than not, and say if any were."""
        for done in range(_MOST_ROUNDS):
            before, (_, totals, sizes) = self.log_promise, self._log_odds()
            if not (steps := self._best_steps(totals)):
                return done > 0
            for t in steps:
                kind = int(totals[:, t].argmax())
                self._add(kind, t, int(sizes[kind, t]))
            self._filter(rescales=3)
            if self.log_promise + _PATIENCE * (self.log_promise - before) < to_beat:
                break
        return True

    def with_terms(self, rows: ndarray) -> "_Search":
        """Grow the jumps that it would have as it is, and then take on some terms."""
        self.grow()
        self._rows = np.nan_to_num(rows)
        self._filter(rescales=3)
        return self

    def settled(self) -> Account:
        self._prune()
        self._refine()
        if self.grow() or len(self._shifts) > 1:
            self._refine()
        drift = float(self._jumps[SLOPE, 0] * self._scores[SLOPE, 0])
        fitted = self._coefficients @ self._rows[1:]
        return Account(self.log_evidence, self._shifts, self.dynamics.wanders, drift, fitted)

    def _best_steps(self, totals: ndarray) -> list[int]:
        lasting, brief = (
            np.maximum(totals[LEVEL], totals[SLOPE]),
            np.maximum(totals[NOISE], totals[CYCLE]),
        )
        either, reach, steps = np.maximum(lasting, brief), max(int(_APART * len(brief)), 10), []
        if (most := lasting.max()) > _SLIGHT and len(self._lasting()) < _MOST_SHIFTS:
            is_best = (lasting >= min(most / 2, most)) & (
                lasting == maximum_filter1d(either, reach)
            )
            for t in np.flatnonzero(is_best).tolist():
                # The place of a slight shift is vague, and all the places near it count for it.
                near = totals[_LASTING, max(t - reach, 1) : t + reach]
                if lasting[t] > 0 or (t and np.exp(near.clip(max=0)).sum() > 0.3):
                    steps.append(t)
        if brief.max() > 0:
            is_best = (brief > 0) & (brief == maximum_filter1d(either, _OUTLIERS_APART))
            steps += np.flatnonzero(is_best & (brief > lasting)).tolist()
        return steps

    def _refine(self) -> None:
        """Take each shift away, weigh every step near it, and put it back at the best one."""
        self._shifts, self._log_others = [], 0.0
        for kind, t in (lasting := self._lasting()):
            self._remove(kind, t)
            self._filter()
            log_odds, totals, sizes = self._log_odds()
            others = [step for _, step in self._lasting()]
            first = (max([s for s in others if s < t], default=-t) + t) // 2 + 1
            stop = (min([s for s in others if s > t], default=2 * len(self._scales)) + t + 1) // 2
            near = totals[_LASTING, first:stop]
            row, place = divmod(int(near.argmax()), near.shape[1])
            kind, t, log_total = _LASTING[row], first + place, _log_sum(near)
            log_rivals = np.logaddexp(0, _log_sum(totals[_BRIEF, max(t - 1, 0) : t + 1]))
            if totals[SLOPE, 0] > max(log_total, 0):  # It was a stair in a steady slope.
                self._add(SLOPE, 0, int(sizes[SLOPE, 0]))
            elif log_total > log_rivals + _SLIGHT / 2:
                self._add(kind, t, int(sizes[kind, t]))
                log_whole = float(np.logaddexp(log_total, log_rivals))
                self._log_others += log_whole - log_odds[kind, t]
                size = float(self._scores[kind, t] / self._informations[kind, t])
                chances = np.exp(near - log_whole).sum(axis=0)
                self._shifts.append(Shift(t, kind == SLOPE, size, first, chances))
        if lasting:
            self._filter(rescales=2)

    def _prune(self) -> None:
        """Drop the outliers and the drift that later jumps have made needless."""
        count = len(self._sizes)
        for (kind, t), size in list(self._sizes.items()):
            if kind in _BRIEF or not t:
                variance = self._jumps[kind, t]
                left = max(1 - variance * self._informations[kind, t], 1e-12)
                log_ratio = 0.5 * (variance * self._scores[kind, t] ** 2 / left + math.log(left))
                if log_ratio + _LOG_SIZE_CHANCES[size] + self._log_rate(kind, t) < -1:
                    self._remove(kind, t)
        if len(self._sizes) < count:
            self._filter(rescales=1)

    def _lasting(self) -> list[tuple[int, int]]:
        return [(kind, t) for kind, t in self._sizes if t and kind in _LASTING]

    def _log_rate(self, kind: int, t: int) -> float:
        """Of one more jump."""
        if kind in _BRIEF:
            return math.log(_OUTLIER_RATE + self._counts[kind] / (2 * self._count))
        return math.log(_SHIFT_RATE * (self._counts[kind] + 1) / self._count) if t else 0.0

    def _add(self, kind: int, t: int, size: int) -> None:
        self._log_prior += self._log_rate(kind, t) + _LOG_SIZE_CHANCES[size]
        self._counts[kind] += t > 0
        self._sizes[kind, t], self._jumps[kind, t] = size, _SIZES[kind, size] * self._scales[t]

    def _remove(self, kind: int, t: int) -> None:
        self._counts[kind] -= t > 0
        self._log_prior -= self._log_rate(kind, t) + _LOG_SIZE_CHANCES[self._sizes.pop((kind, t))]
        self._jumps[kind, t] = 0.0

    def _filter(self, rescales: int = 0) -> None:
        """Run the smoother, and again if the errors' variance proves to be far from the last."""
        for left in range(rescales, -1, -1):
            variances = self._variance * self._shape + self._jumps
            variances[NOISE] += self._floors
            self._scores, self._informations, squares, log_determinant, self._coefficients = (
                shocks_of(self._system, variances, self._rows, self._observed)
            )
            self._log_likelihood = -0.5 * (squares + log_determinant)
            ratio = squares / max(self._count - 1 - len(self._sizes) / 2, self._count / 2)
            is_least = ratio < 1 and self._variance < _LEAST_VARIANCE
            if not left or is_least or (ratio - 1) ** 2 * self._count < 0.5:
                return
            self._variance *= max(ratio, 1e-3)

    def _log_odds(self) -> tuple[ndarray, ndarray, ndarray]:
        log_rates = [[self._log_rate(kind, t) for kind in range(KINDS)] for t in (0, 1)]
        log_priors = (self._log_allowed + log_rates)[:, :, None] + _LOG_SIZE_CHANCES
        return jump_odds(
            self._scores, self._informations, self._jumps, _SIZES, log_priors, self._scales
        )


def _log_sum(logs: ndarray) -> float:
    """As scipy's `logsumexp`, whose checks cost more than the sum on arrays as short as these."""
    most = float(logs.max())
    return most + math.log(np.exp(logs - most).sum()) if most > -np.inf else most


def accounts_of(
    values: ndarray, floors: ndarray, scales: ndarray, terms: ndarray, *, has_slopes: bool
) -> list[Account]:
    """The likelier ones, best first. The first value is not missing."""
    kinds = (np.arange(KINDS) != SLOPE) | has_slopes
    rows = np.ascontiguousarray(np.vstack([values - values[0], terms]))
    searches, best = [_Search(rows, floors, scales, one, kinds) for one in _GRID], -np.inf
    for search in sorted(searches, key=lambda one: -one.log_evidence):
        search.grow(best - _CLOSE)
        best = max(best, search.log_evidence)
    accounts: dict[_Dynamics, Account] = {}
    for search in sorted(searches, key=lambda one: -one.log_evidence):
        if search.log_promise > best - _CLOSE:
            accounts[search.dynamics] = search.settled()
            best = max(best, accounts[search.dynamics].log_evidence)
    dynamics = max(accounts, key=lambda one: accounts[one].log_evidence)
    if len(terms) and accounts[dynamics].shifts:
        # A season may have taken a dip, and a rise in the other cycle have made up for it.
        other = _Search(rows[:1], floors, scales, dynamics, kinds).with_terms(rows).settled()
        accounts[dynamics] = max(accounts[dynamics], other, key=lambda one: one.log_evidence)
    ranked = sorted(accounts.values(), key=lambda one: -one.log_evidence)
    return [one for one in ranked if one.log_evidence > ranked[0].log_evidence - _CLOSE]
