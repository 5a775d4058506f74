"""Forecasts that go on from the posterior of a long history, unless the new rows belie it."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray
from scipy.special import bdtrc

from ..mcmc.chain import Chain
from ..mcmc.updating import ContinuingUpdater
from ..preparation.continued import ContinuedData
from ..preparation.covariates.pilot import covariate_effects
from ..preparation.robust import deviation_of, median, running_median
from ..preparation.variogram import moves_otherwise
from .pooled_part import pooling_of
from .posterior import Posterior

_RECENT_ERRORS = 48
_FEWEST_SHARED, _CALMER = 200, 0.8
_ERRORS_OF_AN_OUTLIER, _UNLIKELY = 2, 0.001
# A level is the median of so many values. It has shifted if it moves by a multiple of its most
# in all but a share of the earlier steps.
_LEVEL_VALUES, _SHIFT, _RESTLESS_SHARE = 9, 2.0, 0.02
# A phase has changed if its last two errors are large and of one sign, and no more than a share of
# its earlier ones were. A large one is so many deviations, and was this rare.
_USUAL_SHARE, _LARGE, _RARE = 0.1, 4.0, 0.005


def continued_posterior(
    prepared: ContinuedData, settled: Posterior, chains: Sequence[Chain]
) -> Posterior | None:
    """It can only forecast. None if the samples have to be brought up to all the rows."""
    if not (prepared.is_sound and prepared.model.can_continue(states := settled.states())):
        return None
    model, (first, stop) = prepared.model, (int(prepared.active[0]), prepared.values.shape[1])
    residuals = [model.residuals(states, place, stop) for place in range(len(prepared.modelled))]
    table, first_new = (
        np.array([one.values[first:] for one in residuals]),
        prepared.first_new - first,
    )
    for place, specification in enumerate(prepared.specifications):
        periods = {*specification.periods, *prepared.settings.sharp_periods}
        floors = residuals[place].noise_floors[first:stop]
        for own in (table[place], *_unexplained(table, place, model.partners(states, place))):
            if not _errs_as_before(own, floors, first_new, periods):
                return None
    seed, pooled = settled.seed, settled.pooling
    updater = ContinuingUpdater(prepared, seed, settled.updater)
    pooling = pooled and pooling_of(prepared, pooled.samples, chains, updater, seed, pooled)
    return Posterior(prepared, chains, seed, updater, pooling)


def _unexplained(table: ndarray, place: int, partners: list[tuple[int, int]]) -> Iterator[ndarray]:
    """What a regression on its partners leaves of a series, if that is clearly calmer. A change
    may show there that the series' own noise would hide.
    """
    own, steps = table[place], table.shape[1]
    if not partners:
        return
    columns = np.array([np.append(np.full(lag, np.nan), table[n])[:steps] for n, lag in partners])
    is_seen = ~np.isnan(own + columns.sum(axis=0))
    if is_seen.sum() < _FEWEST_SHARED:
        return
    rest = own - covariate_effects(own[is_seen], list(columns[:, is_seen]), ()) @ columns
    calm, wild = (np.abs(np.diff(one[is_seen])).mean() for one in (rest, own))
    if calm < _CALMER * wild:
        yield rest


def _errs_as_before(
    residuals: ndarray, floors: ndarray, first_new: int, periods: set[float]
) -> bool:
    """Whether the new steps' errors are like the old. An error is a change between values."""
    steps = np.flatnonzero(~np.isnan(residuals))
    values, floors = residuals[steps], floors[steps]
    errors, steps = np.diff(values) / np.sqrt(2 + floors[1:] + floors[:-1]), steps[1:]
    if (is_new := steps >= first_new).all() or moves_otherwise(residuals, first_new):
        return False
    if _has_shifted(values, int(is_new.sum())):
        return False
    usual = max(deviation_of(own, values) for own in (errors[~is_new], errors[-_RECENT_ERRORS:]))
    least = max(_LARGE * usual, np.quantile(np.abs(errors[~is_new]), 1 - _RARE))
    large, earlier = (int((np.abs(errors[part]) > least).sum()) for part in (is_new, ~is_new))
    chance = bdtrc(large - 1, is_new.sum(), (earlier + 1) / ((~is_new).sum() + 1))
    if large > _ERRORS_OF_AN_OUTLIER and chance < _UNLIKELY:
        return False
    first = int(steps[0])
    by_step = np.full(len(residuals) - first, np.nan)
    by_step[steps - first] = errors
    return not any(_has_new_peak(by_step, least, first_new - first, one) for one in periods)


def _has_shifted(values: ndarray, new: int) -> bool:
    """Whether the level shifts in the `new` last values. The held regressions would undo that."""
    levels = running_median(values, _LEVEL_VALUES)
    moves = np.abs(levels[_LEVEL_VALUES:] - levels[:-_LEVEL_VALUES])
    if (old := len(moves) - new) <= 0:
        return True
    return bool((moves[old:] > _SHIFT * np.quantile(moves[:old], 1 - _RESTLESS_SHARE)).any())


def _has_new_peak(errors: ndarray, least: float, first_new: int, period: float) -> bool:
    """An error is large if it is `least` from 0, and as far from what is usual at its phase."""
    last_cycle = max(len(errors) - round(period), first_new)
    for step in (last_cycle + np.flatnonzero(np.abs(errors[last_cycle:]) > least)).tolist():
        steps = np.rint(np.arange(step, 0, -period)).astype(int)
        own = errors[steps] * np.sign(errors[step])
        old = own[(steps < min(first_new, step - period)) & ~np.isnan(own)]
        bound = least + max(median(old) if len(old) else 0.0, 0.0)
        if (own[:2] > bound).sum() == 2 and (old > bound).sum() <= _USUAL_SHARE * len(old):
            return True
    return False
