"""Whether a series' specification still fits its values."""

from enum import Enum, auto

import numpy as np
from numpy import ndarray
from scipy.special import bdtrc

from ..settings import Settings
from .cleaning import in_units_of, size_of, without_outliers
from .counts.distribution import CountParameters
from .covariates.pilot import covariate_part
from .phases.closures import closures_of, open_values
from .phases.profiles import profile_for
from .pilot import pilot_regression
from .robust import median
from .seasons import FEWEST_CYCLES, waveforms
from .shapes import has_new_shape
from .specification import Specification, roughness_of
from .subject import Subject
from .variogram import FEWEST_NEW, moves_otherwise

# A specification is stale when the count of values, their typical change or their spread moves by
# these factors, or their median by so many of the spreads that they had.
_GROWTH, _ROUGHENING, _SPREADING, _DISTANCE = 2.0, 2.0, 2.0, 3.0
_REVIEWED_SHARE = 0.2  # It is doubtful once so many of the steps have changed.
_SAME_SCALE = 1.4
_NEW_EXTREME = 0.1  # of the range
_SMALL_SHARE, _LARGE_SHARE, _CHANCE, _MOST_STEPS = 0.4, 0.05, 0.001, 2000


class Adequacy(Enum):
    SOUND = auto()
    DOUBTFUL = auto()  # It is to be identified again, and replaced if it comes out otherwise.
    STALE = auto()


def adequacy_of(
    old: Specification, subject: Subject, lot: float | None, settings: Settings, changed: ndarray
) -> Adequacy:
    """`changed` marks the steps that are new or restated since `old` was stored, and `lot` is the
    series' if it is now a low count.
    """
    values = subject.values
    seen = np.flatnonzero(~np.isnan(values))
    then, now = old.span[1] - old.span[0], seen[-1] - seen[0] + 1
    if not _within(len(seen), old.count, _GROWTH) or (
        settings.seasons is None
        and any(then < FEWEST_CYCLES * period <= now for period in settings.calendar_periods)
    ):
        return Adequacy.STALE
    is_borrowed = subject.is_featureless or subject.is_young
    if old.borrowed != subject.borrowed or (bool(old.counts) != bool(lot) and not is_borrowed):
        return Adequacy.STALE
    if not changed.any() and old.shapes is not None:
        return Adequacy.SOUND
    if old.counts or is_borrowed or not old.roughness:
        return _adequacy_in_outline(old, subject, settings, changed)
    unitless = in_units_of(old.size, open_values(values, old.closures))
    transformed = old.transform.forward(unitless) if old.transform else unitless
    rest = transformed - covariate_part(transformed, subject.columns(old.covariates), old.periods)
    shapes = old.shapes or ()
    remainder = rest - profile_for(rest, shapes, settings.first_day).means
    smooth = without_outliers(remainder)
    is_inlier, is_recent = ~np.isnan(smooth), changed.copy()
    before = seen[~changed[seen]]
    is_recent[before[max(len(before) - old.unreviewed, 0) :]] = True
    standard = (transformed[is_inlier] - old.center) / old.scale
    if not (
        _within(roughness_of(values), old.roughness, _ROUGHENING)
        and _within(standard.std(), old.spread, _SPREADING)
        and abs(median(standard)) < _DISTANCE * old.spread
        and (not old.transform or old.transform.covers(unitless[is_inlier]))
        and not _errs_otherwise(old, smooth, is_recent)
        and not _ends_otherwise(old, smooth, int(seen[~is_recent[seen]].max(initial=-1)) + 1)
        and (settings.family.extrapolates or not _has_new_extremes(old, values, changed))
    ):
        return Adequacy.STALE
    sharp = [*old.closures, *(shape.period for shape in shapes)]
    if (
        is_recent[seen].sum() > _REVIEWED_SHARE * old.count
        or closures_of(values, settings, sharp) != old.closures
        or has_new_shape(rest, remainder, shapes, settings, old.periods)
    ):
        return Adequacy.DOUBTFUL
    return Adequacy.SOUND


def _adequacy_in_outline(
    old: Specification, subject: Subject, settings: Settings, changed: ndarray
) -> Adequacy:
    """For a low count, or a series with too few values to test its errors."""
    if not (count := int((changed & subject.is_seen).sum())):
        return Adequacy.SOUND
    unitless = in_units_of(old.size, subject.values[subject.is_seen])
    if old.transform and not old.transform.covers(
        unitless.clip(old.transform.low * bool(old.counts))
    ):
        return Adequacy.STALE
    is_due = old.unreviewed + count > _REVIEWED_SHARE * old.count or not old.counts
    if is_due or closures_of(subject.raw, settings) != old.closures:
        return Adequacy.DOUBTFUL
    return Adequacy.SOUND


def same_model(old: Specification, fresh: Specification) -> bool:
    """Whether a fresh specification would do no better than the old."""
    return (
        (old.periods, old.shapes or (), old.closures)
        == (fresh.periods, fresh.shapes, fresh.closures)
        and _forms(fresh) <= _forms(old)
        and _same_counts(old.counts, fresh.counts)
        and bool(old.transform) == bool(fresh.transform)
        and _within(old.error, fresh.error, _SAME_SCALE)
    )


def _forms(specification: Specification) -> set[tuple[str, tuple[str, ...], bool]]:
    """Each covariate, and once more if it bends."""
    covariates = specification.covariates
    return {
        (one.name, one.levels, bends) for one in covariates for bends in (False, bool(one.knots))
    }


def _same_counts(old: CountParameters | None, fresh: CountParameters | None) -> bool:
    if not (old and fresh):
        return old is fresh
    before, now = ((one.dispersion + 0.2) * one.lot for one in (old, fresh))
    return _within(before, now, _SAME_SCALE)


def _has_new_extremes(old: Specification, values: ndarray, changed: ndarray) -> bool:
    """A model with no outliers and no level must learn of every value that is out of its range."""
    before = values[~changed & ~np.isnan(values)]
    if not len(before) or not _within(size_of(values), old.size, _SAME_SCALE):
        return True
    margin = _NEW_EXTREME * np.ptp(before)
    return bool(((values < before.min() - margin) | (values > before.max() + margin)).any())


def _errs_otherwise(old: Specification, smooth: ndarray, is_recent: ndarray) -> bool:
    """Whether the recent steps have far too many of the large residuals, or of the small."""
    seen = np.flatnonzero(~np.isnan(smooth))
    if is_recent[seen].sum() < 2:
        return False
    steps = np.arange(max(seen[-1] + 1 - _MOST_STEPS, 0), seen[-1] + 1)
    regression = pilot_regression(smooth[steps], waveforms(old.harmonics, steps))
    errors, is_recent = np.abs(regression.residuals), is_recent[steps][regression.steps]
    if (~is_recent).sum() < 1 / _LARGE_SHARE:
        return False
    recent, shares = errors[is_recent], np.array([_SMALL_SHARE, _LARGE_SHARE])
    small, large = np.quantile(errors[~is_recent], [_SMALL_SHARE, 1 - _LARGE_SHARE])
    counts = np.array([(recent < small).sum(), (recent > large).sum()])
    return bool((bdtrc(counts - 1, len(recent), shares) < _CHANCE).any())


def _ends_otherwise(old: Specification, smooth: ndarray, first_new: int) -> bool:
    """Whether what the harmonics leave moves otherwise from some step on."""
    if np.count_nonzero(~np.isnan(smooth[first_new:])) < FEWEST_NEW:
        return False
    steps = np.arange(max(first_new - _MOST_STEPS, 0), len(smooth))
    rest = smooth[steps] - covariate_part(
        smooth[steps], list(waveforms(old.harmonics, steps).T), ()
    )
    return moves_otherwise(rest, first_new - int(steps[0]))


def _within(first: float, second: float, factor: float) -> bool:
    return bool(first < factor * second and second < factor * first)
