"""A long panel with a few new rows, prepared with what was chosen and estimated without them."""

from functools import cached_property

import numpy as np
from numpy import ndarray

from ..settings import Settings
from .cleaning import in_units_of, without_outliers
from .covariates.candidates import inputs_for
from .identification import Identified
from .known_effects import HeldEffects, KnownEffects
from .phases.closures import closures_of
from .prepared import PreparedData

# The values of each series, before the new ones, that a forecast goes by. A level is then known as
# well as it ever is, and a regime that is not among them is too rare to show in an interval.
_VALUES_READ = 3000
_NEIGHBOURS = 100  # steps, beside which a new value may be an outlier
# The new rows would move an estimate if they had this share of what the others say of it.
_TELLING = 0.25


def reaching_back(observed: ndarray, stop: int, count: int) -> int:
    """The latest step from which each series has so many values before `stop`, or all of them."""
    return min(int(np.flatnonzero(own[:stop])[-count:][0]) for own in observed)


class ContinuedData(PreparedData):
    """Its values are those of `settled` up to step `first_new`. Use it only if it `is_sound`."""

    settled: PreparedData

    def __init__(
        self, values: ndarray, settings: Settings, settled: PreparedData, first_new: int
    ) -> None:
        super().__init__(values, settings)
        self.settled, self.first_new = settled, first_new

    @cached_property
    def is_sound(self) -> bool:
        """Whether the new rows leave the settled choices and estimates as they are."""
        settled, places = self.settled, range(len(self.modelled))
        return (
            len(places) > 0
            and np.array_equal(self.modelled, settled.modelled)
            and len(settled.active) == settled.values.shape[1]
            and not (settled.totals or self.totals)
            and not any(one.counts or one.borrowed for one in settled.specifications)
            and not any(one.is_young for one in settled.subjects)
            and not self._has_a_rare_day()
            and all(map(self._still_fits, places))
        )

    @cached_property
    def active(self) -> ndarray:
        observed = ~np.isnan([one.values for one in self.series])
        first = reaching_back(observed, self.first_new, _VALUES_READ)
        return np.arange(first, self.values.shape[1])

    @cached_property
    def window(self) -> int:
        return self.settled.window

    @cached_property
    def known_effects(self) -> KnownEffects:
        values, settings = self.values[self.modelled], self.modelled_settings
        inputs = inputs_for(values, settings)
        return HeldEffects(values, settings, inputs, self.settled.known_effects)

    @cached_property
    def _identified(self) -> list[Identified]:
        return [Identified(one, is_kept=True) for one in self.settled.specifications]

    def _has_a_rare_day(self) -> bool:
        """Whether a recurring day that has seldom been seen comes again in the new rows."""
        for effect in self.settled.known_effects.day_effects:
            steps = effect.steps_before(int(self.lasts.max()) + 1)
            is_new = steps >= self.first_new
            if is_new.sum() > _TELLING * (~is_new).sum():
                return True
        return False

    def _still_fits(self, place: int) -> bool:
        subject, old, new = self.subjects[place], self.specifications[place], self.first_new
        sharp = [*old.closures, *(shape.period for shape in old.shapes or ())]
        labels, settled_labels = (
            [effect.label for effect in one.adjustment.effects]
            for one in (subject, self.settled.subjects[place])
        )
        if (
            subject.signature != self.settled.subjects[place].signature
            or labels != settled_labels
            or not all(one.name in subject.by_name for one in old.covariates)
            or closures_of(subject.values, self.modelled_settings, sharp) != old.closures
        ):
            return False
        is_seen = ~np.isnan(self.series[place].values)
        for column in self.series[place].columns():
            before, since = column[:new][is_seen[:new]], column[new:][is_seen[new:]]
            if ((since - before.mean()) ** 2).sum() > _TELLING * before.var() * len(before):
                return False
        values = np.where(is_seen, in_units_of(old.size, subject.values), np.nan)
        values = without_outliers(values[new - _NEIGHBOURS :])[_NEIGHBOURS:]
        values = values[~np.isnan(values)]
        return not (old.transform and len(values)) or old.transform.covers(values)
