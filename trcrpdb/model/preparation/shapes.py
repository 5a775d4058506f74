"""Which periods have a sharp shape, and how much of it to take from the harmonics."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..settings import Settings
from .cleaning import breaks_of, span_of, without_outliers
from .phases.cycles import CONFIRMING
from .phases.profiles import SeasonalShape, profile_for
from .phases.sharpness import is_sharp, recurring_lag
from .pilot import pilot_regression
from .seasons import FEWEST_CYCLES, harmonics_of, waveforms

_MOST_DETECTED = 2
# A wide shape takes in some of the slow noise, so it has to cut the one-step error to this share.
_CLEARLY_LESS = 0.75
# A period that is not the calendar's has to cut the error with harmonics, or nearly end it without.
_SOMEWHAT_LESS, _NEARLY_ALL_GONE = 0.9, 0.2
_ORDERS, _STEPS = 15, 1500  # of the harmonics and the history on which errors are compared
_EDGE = 4.0  # times the change that nine in ten stay under

SeasonalShapes = tuple[SeasonalShape, ...]


def sharp_shapes(
    values: ndarray, settings: Settings, known: Sequence[float] = ()
) -> SeasonalShapes:
    """Among the periods that are given, or else the calendar's, some known ones and any other."""
    if not settings.family.fits_seasons:
        return ()
    periods, tried = sorted({*settings.sharp_periods, *known}), list(settings.sharp_periods)
    shapes: SeasonalShapes = ()
    rest = values
    for period in sorted(tried):
        if is_sharp(rest, period, settings.first_day):
            shapes, rest = _with_period(values, shapes, period, periods, settings.first_day)
    for turn in range(_MOST_DETECTED * settings.finds_seasons):
        for lag in [recurring_lag(rest), *(p for p in known if p % 1 == 0 and turn == 0)]:
            if not lag or any(abs(lag - period) < 1 for period in tried):
                continue
            if any(abs(lag / shape.period - 1) < 0.01 for shape in shapes):
                continue  # It would take the same peaks again.
            tried.append(lag)
            if is_sharp(rest, lag, settings.first_day, len(values) / CONFIRMING):
                more, less = _with_period(values, shapes, lag, [*periods, lag], settings.first_day)
                # A cycle of uneven length lines up for a while, and is better left to the regimes.
                is_exact = _error(less, ()) < _NEARLY_ALL_GONE * _error(rest, ())
                if is_exact or _is_clearly_calmer(less, rest, periods, _SOMEWHAT_LESS):
                    shapes, rest = more, less
        if not shapes:
            break
    return shapes


def has_new_shape(
    values: ndarray,
    rest: ndarray,
    shapes: SeasonalShapes,
    settings: Settings,
    known: Sequence[float],
) -> bool:
    """Whether a period has become sharp, given the `rest` that some shapes leave of the values."""
    had = {shape.period for shape in shapes}
    if not settings.family.fits_seasons or not (
        any(is_sharp(rest, p, settings.first_day) for p in set(settings.sharp_periods) - had)
        or (settings.finds_seasons and recurring_lag(rest))
    ):
        return False
    return any(shape.period not in had for shape in sharp_shapes(values, settings, known))


def _with_period(
    values: ndarray,
    shapes: SeasonalShapes,
    period: float,
    periods: Sequence[float],
    first_day: int | None,
) -> tuple[SeasonalShapes, ndarray]:
    """The shapes with one more, and what they leave. Narrow peaks are enough, unless there are
    edges that the harmonics cannot follow.
    """

    def leaving(option: SeasonalShapes) -> tuple[SeasonalShapes, ndarray]:
        return option, values - profile_for(values, option, first_day).means

    narrow = leaving((*shapes, SeasonalShape(period, is_wide=False)))
    # Where most phases have come only once, a mean for each would be the values themselves.
    is_too_short = span_of(values) < FEWEST_CYCLES * period
    if is_too_short or not is_sharp(narrow[1], period, first_day):
        return narrow
    # A week of hours takes over from the day, whose shape may not hold on all its days.
    others = [shape for shape in shapes if period % shape.period]
    wide = leaving((*others, SeasonalShape(period, is_wide=True)))
    return wide if _is_clearly_calmer(wide[1], narrow[1], periods, _CLEARLY_LESS) else narrow


def _is_clearly_calmer(
    after: ndarray, before: ndarray, periods: Sequence[float], share: float
) -> bool:
    """By its error, or by what would be taken for outliers and breaks, which that leaves out."""
    if _outlier_count(before) > 2 * _outlier_count(after) + 1:
        return True
    # The plain changes are a quick look, which spares most series the fit with harmonics.
    return all(_error(after, each) < share * _error(before, each) for each in ((), periods))


def _outlier_count(values: ndarray) -> int:
    return int(np.count_nonzero(breaks_of(values, _EDGE)))


def _error(values: ndarray, periods: Sequence[float]) -> float:
    """That of a pilot regression with harmonics, less the few largest, which a typo would make."""
    steps = np.arange(len(values))[~np.isnan(values)]
    harmonics = [h for h in harmonics_of(periods, len(steps)) if h.order <= _ORDERS]
    steps = np.arange(steps[0], steps[-1] + 1)[-int(max([_STEPS, *(3 * p for p in periods)])) :]
    regression = pilot_regression(without_outliers(values)[steps], waveforms(harmonics, steps))
    return float(np.sqrt(np.sort(regression.residuals**2)[:-2].sum() / max(regression.freedom, 1)))
