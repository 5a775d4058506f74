"""The specification of a series that the model takes as continuous."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..settings import Settings
from .cleaning import in_units_of, shifts_in, size_of, without_outliers
from .covariates.pilot import covariate_effects, covariate_part
from .covariates.selection import choose_covariates, covariates_of, plain_covariate, quick_columns
from .peer_effects import with_estimates
from .periods import PilotSeries
from .phases.closures import closures_of, open_values
from .phases.profiles import SeasonalShape, profile_for
from .pilot import pilot_regression, typical_error
from .robust import median
from .seasons import useful_harmonics, waveforms
from .shapes import sharp_shapes
from .specification import Specification, record_of_data
from .subject import Subject
from .transforms import choose_transform, logs_of

_FEWEST_CYCLES_TO_COMPARE = 4


def continuous_pilot(subject: Subject, settings: Settings) -> PilotSeries:
    """What looks like an outlier, a break or a Saturday peak may be a promotion, so the possible
    covariates come first.
    """
    values = in_units_of(size_of(subject.values), subject.values)
    cycles = [p for p in settings.sharp_periods if _FEWEST_CYCLES_TO_COMPARE * p <= len(values)]
    columns = quick_columns(subject.sources, subject.is_seen)
    explained = covariate_part(values, columns, cycles)
    shapes = sharp_shapes(values - explained, settings)
    closures = closures_of(values, settings, [shape.period for shape in shapes])
    if closures:
        values = open_values(values, closures)
        explained = covariate_part(values, columns, cycles)
        shapes = sharp_shapes(values - explained, settings)
    means = profile_for(values - explained, shapes, settings.first_day).means
    rest = without_outliers(values - explained - means)
    cleaned = np.where(np.isnan(rest), np.nan, values)
    if np.nanmin(cleaned) == np.nanmax(cleaned):  # The outliers are all that varies.
        rest, cleaned = values - explained - means, values
    return PilotSeries(closures, shapes, values, cleaned, rest - shifts_in(rest), explained)


def continuous_specification(
    subject: Subject, pilot: PilotSeries, periods: list[float], settings: Settings
) -> Specification:
    steps = np.arange(len(subject.raw))
    harmonics = useful_harmonics(pilot.smooth, periods)
    seasons, shown = waveforms(harmonics, steps), pilot.smooth + pilot.explained
    sources = choose_covariates(shown, seasons, subject.sources)
    covariates = covariates_of(shown, seasons, sources, in_logs=False)
    columns = subject.columns(covariates)

    def adjusted(transformed: ndarray, shapes: Sequence[SeasonalShape] = pilot.shapes) -> ndarray:
        rest = transformed - covariate_part(transformed, columns, periods)
        return transformed - profile_for(rest, shapes, settings.first_day).means

    transform = None
    if subject.transform == "AUTO":
        powers = (plain_covariate(one, subject.is_seen, in_logs=True) for one in sources)
        in_logs = subject.columns([one for one in powers if one])
        plain, logged = (np.column_stack([seasons, *own]) for own in (columns, in_logs))
        transform = choose_transform(pilot.cleaned, plain, logged, adjusted)
    elif subject.transform == "LOG" and np.nanmax(pilot.cleaned) > 0:
        [transform] = logs_of(pilot.cleaned)
    opened = transform.forward(pilot.opened) if transform else pilot.opened
    transformed = np.where(np.isnan(pilot.cleaned), np.nan, opened)
    if transform and sources:
        covariates = covariates_of(adjusted(transformed), seasons, sources, in_logs=True)
        columns = subject.columns(covariates)
    shapes = pilot.shapes
    if transform or subject.sources or not set(periods) <= set(settings.sharp_periods):
        shapes = sharp_shapes(opened - covariate_part(opened, columns, periods), settings, periods)
    smooth = adjusted(transformed, shapes)
    explained = covariate_part(smooth, columns, periods)
    smooth -= shifts_in(smooth - explained)
    if transform or shapes != pilot.shapes:
        harmonics = useful_harmonics(smooth - explained, periods)
    regression = pilot_regression(
        smooth, np.column_stack([waveforms(harmonics, steps), *columns]), len(columns)
    )
    spread = float(np.nanstd(transformed))
    # Without noise, the scale still has to keep the values within the reach of one jump.
    least = max(1e-3 * np.nanstd(smooth), 3e-5 * (np.nanmax(transformed) - np.nanmin(transformed)))
    scale = max(typical_error(regression), float(least)) if regression.freedom > 1 else spread
    specification = Specification(
        size=size_of(subject.values),
        transform=transform,
        center=median(transformed[~np.isnan(transformed)]),
        scale=scale,
        spread=spread / scale,
        noise_floor=(_least_noise(transformed, regression.residuals) / scale) ** 2,
        harmonics=harmonics,
        shapes=shapes,
        closures=pilot.closures,
        covariates=tuple(covariates),
        **record_of_data(subject),
    )
    if not covariates:
        return specification
    effects = covariate_effects(smooth, columns, periods)
    return with_estimates(specification, np.array(columns)[:, ~np.isnan(smooth)], effects)


def _least_noise(values: ndarray, residuals: ndarray) -> float:
    """Ties must not pass for exactness: rounding is noise, and so is the on and off of demand."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    commonest, error = counts.max() / counts.sum(), float(np.sqrt(np.mean(residuals**2)))
    if commonest > 0.95:
        return 0.0
    if commonest > 0.3:
        return 0.7 * error
    return min(float(np.diff(distinct).min()) / np.sqrt(12), 0.7 * error)
