"""One series made ready for a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy import ndarray

from ..protocol import ModelFamily
from ..settings import Input
from .adjustment import KnownEffect
from .counts.bursts import Bursts, bursts_of
from .counts.working import WorkingValues, working_values
from .covariates.terms import Covariate
from .halts import Halt, halt_of
from .monotone import never_falls
from .phases.closures import closed_before
from .phases.totals import RunningTotal
from .ratios import season_label
from .scaling import Scaling, to_unit_variance
from .specification import Specification
from .subject import Subject


@dataclass(frozen=True)
class PreparedSeries:
    subject: Subject
    specification: Specification
    scaling: Scaling

    @cached_property
    def values(self) -> ndarray:
        """As the model sees them, with NaN at its gaps and its closed steps."""
        if self.working:
            return (self.working.values - self.scaling.center) / self.scaling.scale
        return self.scaling.adjustment.opened(self.scaling.standard)

    @cached_property
    def working(self) -> WorkingValues | None:
        """The normal values that stand for it in the sampler, if it is a low count."""
        if not (counts := self.specification.counts):
            return None
        adjustment, values = self.scaling.adjustment, self.scaling.values
        offsets, harmonics = (
            adjustment.at(np.arange(len(values))).means,
            self.specification.harmonics,
        )
        return working_values(adjustment.opened(values), offsets, counts, harmonics, self.columns())

    @cached_property
    def bursts(self) -> Bursts | None:
        """If it is a low count that has them, and has no covariate that could tell when."""
        counts, scaling = self.specification.counts, self.scaling
        if not counts or self.specification.covariates:
            return None
        return bursts_of(scaling.adjustment.opened(scaling.values), counts.lot)

    @cached_property
    def halt(self) -> Halt | None:
        """The run of zeros that it ends with, if that is unlike its history."""
        if self.scaling.total or self.bursts:
            return None
        values = self.scaling.adjustment.opened(self.scaling.values)
        return halt_of(values, self.columns(), is_count=bool(self.specification.counts))

    def noise_floors(self, steps: int) -> ndarray:
        """The variance that is known at each of so many steps, which may reach past the data."""
        floors = np.full(steps, self.specification.noise_floor) + self.scaling.added_variances(
            steps
        )
        return floors + self.working_variances(steps)

    def working_variances(self, steps: int) -> ndarray | float:
        """The part of `noise_floors` that stands for a low count's own noise."""
        if not self.working:
            return 0.0
        variances = self.working.variances / self.scaling.scale**2
        return np.pad(variances, (0, steps - len(variances)))

    def columns(self, steps: int = 0) -> list[ndarray]:
        """The terms of its covariates, over the data or over more steps."""
        return self.subject.columns(self.specification.covariates, steps)

    def covariates(self) -> Iterator[tuple[Covariate, Input, slice]]:
        """Each with its source, and the places of its terms."""
        first = 0
        for covariate in self.specification.covariates:
            yield (
                covariate,
                self.subject.by_name[covariate.name],
                slice(first, first + covariate.width),
            )
            first += covariate.width


def scaling_of(
    values: ndarray,
    subject: Subject,
    specification: Specification,
    family: ModelFamily,
    bounds: tuple[float, float] | None,
    total: RunningTotal | None,
    *,
    is_whole: bool,
) -> Scaling:
    """With no bounds, a series never seen below zero is kept at or above it."""
    adjustment, periods = subject.adjustment, sorted(specification.closures)
    if periods:
        closures = partial(closed_before, subject.raw, periods)
        adjustment = adjustment.plus([KnownEffect(season_label(periods[-1]), closures)])
    lower, upper = bounds or (0.0 if np.nanmin(values) >= 0 else -np.inf, np.inf)
    scaling = Scaling(
        values,
        adjustment,
        specification.size,
        specification.transform,
        specification.center,
        specification.scale,
        lower,
        upper,
        is_whole=is_whole,
        never_falls=family.extrapolates and never_falls(values),
        counts=specification.counts,
        total=total,
    )
    return scaling if family.fits_seasons else to_unit_variance(scaling, specification.harmonics)
