"""The way between the data's units and the unit-free values that the models see."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..randomness import evenly_spread
from ..sample import require
from .adjustment import Adjustment
from .cleaning import in_units_of
from .counts.distribution import CountParameters, SharedNoise, draw_counts
from .monotone import as_monotone
from .phases.totals import RunningTotal
from .seasons import Harmonic, waveforms
from .transforms import Log

_RECENT_SHARE = 0.1
_MEAN_OVER_MEDIAN = 1.65  # that of a lognormal whose logarithm has a variance of 1


@dataclass(frozen=True)
class Scaling:
    """standard = (transform(x / size) - center - seasonal profile) / scale.

    Here x is the series less its known effects, and for a low count it is the intensity.
    """

    values: ndarray  # the series itself
    adjustment: Adjustment
    size: float
    transform: Log | None
    center: float
    scale: float
    lower: float
    upper: float
    is_whole: bool = False
    never_falls: bool = False
    counts: CountParameters | None = None
    harmonics: tuple[Harmonic, ...] = ()
    amplitudes: ndarray | None = None
    total: RunningTotal | None = None  # If so, x is the total that never starts again.

    @cached_property
    def standard(self) -> ndarray:
        """The whole series, closed steps and all."""
        unitless = self._unitless
        transformed = self.transform.forward(unitless) if self.transform else unitless
        return (transformed - self._baseline(np.arange(len(unitless)))) / self.scale

    @property
    def standard_effects(self) -> ndarray:
        """What its known effects add to each standard value, and 0 at its gaps and closed steps."""
        plain = replace(self, adjustment=Adjustment((), len(self.values), in_logs=False))
        return np.nan_to_num(self.adjustment.opened(plain.standard - self.standard))

    @cached_property
    def zero(self) -> float:
        """The standard value that stands for exactly 0, where there is no seasonal profile."""
        return float(self.transformed(np.zeros(1))[0])

    @cached_property
    def ceiling(self) -> float:
        """About where growth stops compounding, in the data's units."""
        if not self.transform or self.counts or self.total:
            return np.inf
        effects = np.nanmax(self.values) / np.nanmax(self._unitless)  # A holiday may be higher.
        return float((self.transform.high - self.transform.offset) * max(effects, self.size))

    def unadjusted(self, standard: ndarray, steps: ndarray) -> ndarray:
        """[draws, steps] values in the data's units, before its known effects and its bounds."""
        transformed = self._baseline(steps) + self.scale * standard
        values = self.size * (
            self.transform.backward(transformed) if self.transform else transformed
        )
        return self.total.restarted(values, steps) if self.total else values

    def untransformed(self, standard: ndarray) -> ndarray:
        """x / size for some standard values, where there is no seasonal profile."""
        transformed = self.center + self.scale * standard
        return self.transform.backward(transformed) if self.transform else transformed

    def transformed(self, unitless: ndarray) -> ndarray:
        """The inverse of `untransformed`."""
        transformed = self.transform.forward(unitless) if self.transform else unitless
        return (transformed - self.center) / self.scale

    def restore(self, standard: ndarray, steps: ndarray) -> ndarray:
        """[draws, steps] values in the data's units, and within its bounds."""
        values = self.unadjusted(standard, steps)
        values = self.adjustment.applied(self._tempered(values) if self.counts else values, steps)
        return np.clip(self.with_closures(values, steps), self.lower, self.upper)

    def draw(
        self,
        standard: ndarray,
        steps: ndarray,
        rng: Generator | None,
        shared: SharedNoise | None = None,
    ) -> ndarray:
        """As `restore`, but gives values that the series could have, such as whole numbers. Only
        a low count needs a generator.
        """
        values = self.restore(standard, steps)
        if self.counts:
            assert rng is not None
            history = self.adjustment.opened(self.values)
            counts = draw_counts(np.nan_to_num(values).clip(0), self.counts, history, rng, shared)
            values = counts + 0 * values  # A NaN stays NaN.
        if self.never_falls:
            values = as_monotone(values, steps, self.values)
        if self.is_whole:  # Adding 0 turns -0.0 into 0.0.
            return np.clip(np.rint(values), np.ceil(self.lower), np.floor(self.upper)) + 0.0
        return np.clip(values, self.lower, self.upper) if self.counts else values

    def added_variances(self, steps: int) -> ndarray | float:
        """What the doubt about the known effects adds to the noise, in standard units."""
        if not self.adjustment.effects:
            return 0.0
        seen = self.adjustment.opened(self._unitless)
        seen = seen[~np.isnan(seen)]
        level = np.sqrt(
            np.mean(seen[-max(int(_RECENT_SHARE * len(seen)), 30) :] ** 2, keepdims=True)
        )
        slope = level if self.adjustment.in_logs else 1 / self.size
        if self.transform:
            slope = 1.0 if self.counts else slope * np.exp(self.transform.log_slope(level))
        return self.adjustment.at(np.arange(steps)).variances * (slope / self.scale) ** 2

    def log_slope(self, steps: ndarray) -> ndarray:
        """log d standard / d x at some observed steps, which turns one density into the other."""
        stretch = self.transform.log_slope(self._unitless[steps]) if self.transform else 0.0
        effects = self.adjustment.at(steps).means * self.adjustment.in_logs
        return stretch - effects - np.log(self.size) - np.log(self.scale)

    @cached_property
    def _unitless(self) -> ndarray:
        values = self.total.unbroken(self.values) if self.total else self.values
        return in_units_of(self.size, self.adjustment.removed(values))

    def _tempered(self, intensities: ndarray) -> ndarray:
        """Scaled down wherever their mean is far above both their median and the history's mean.

        Erratic demand has a wide log intensity, but not a lognormal's upper tail.
        """
        intensities = intensities.clip(0)
        history = np.nanmean(self.adjustment.opened(self._unitless)) * self.size
        limits = np.maximum(_MEAN_OVER_MEDIAN * np.median(intensities, axis=0), history)
        return intensities * np.minimum(limits / (intensities.mean(axis=0) + 1e-300), 1)

    def with_closures(self, values: ndarray, steps: ndarray) -> ndarray:
        """[draws, steps] values, with 0 in as large a share as the chance of being closed."""
        if not self.adjustment.effects:
            return values
        places = evenly_spread(len(values))[:, None]
        return np.where(places <= self.adjustment.at(steps).closures, 0.0, values)

    def _baseline(self, steps: ndarray) -> ndarray | float:
        if self.amplitudes is None:
            return self.center
        return self.center + waveforms(self.harmonics, steps) @ self.amplitudes


def to_unit_variance(scaling: Scaling, harmonics: tuple[Harmonic, ...]) -> Scaling:
    """For a model with no seasons of its own: take their profile out, and standardise the rest."""
    unitless = in_units_of(scaling.size, scaling.values)
    transformed = scaling.transform.forward(unitless) if scaling.transform else unitless
    seen = np.flatnonzero(~np.isnan(unitless))
    rest, amplitudes = transformed[seen], None
    if harmonics:
        columns = waveforms(harmonics, seen)
        amplitudes = np.linalg.lstsq(columns, rest - rest.mean(), rcond=1e-6)[0]
        rest = rest - columns @ amplitudes
    scale = max(float(rest.std()), 1e-6 * float(transformed[seen].std()))
    require(scale > 0, "a size is out of range")  # Only a damaged one flattens a series.
    return replace(
        scaling, center=float(rest.mean()), scale=scale, harmonics=harmonics, amplitudes=amplitudes
    )
