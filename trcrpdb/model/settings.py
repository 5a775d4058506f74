"""A population's definition in terms of the rows of its panel."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .clock import StepClock, months_of
from .crp.constraints import Groups
from .protocol import ModelFamily


class DayGrid(NamedTuple):
    """Steps that are so many open days apart."""

    first: int  # days since 1970
    stride: int
    open_days: tuple[bool, ...]  # from Monday

    @property
    def days_per_step(self) -> float:
        return self.stride * (7 / sum(self.open_days))

    def months(self, steps: ndarray) -> ndarray:
        """Since 1970."""
        first, counts = np.datetime64(self.first, "D"), steps * self.stride
        days = np.busday_offset(first, counts, roll="forward", weekmask=self.open_days)
        return months_of(days)


class Input(NamedTuple):
    """Something that may explain a series: another series, or a column that is not modelled."""

    name: str
    variable: str  # the same for each key
    values: ndarray  # [steps] with NaN where unknown; a category is its place in `levels`
    levels: tuple[str, ...] = ()
    usual_level: str | None = None  # over all the keys
    is_declared: bool = False  # If not, it is used only where it clearly matters.
    series: int | None = None
    # If so it runs past the data, and is known at any cutoff. If it is declared too, it is a flag
    # whose fractions are chances.
    is_calendar: bool = False
    ahead: ndarray = np.zeros(0)  # what is then known after the `values`

    def known(self, steps: ndarray) -> ndarray:
        return np.concatenate([self.values, self.ahead, [np.nan]]).take(steps, mode="clip")


def commonest_level(values: ndarray, levels: Sequence[str]) -> str | None:
    codes = values[~np.isnan(values)].astype(int) if levels else []
    return levels[int(np.bincount(codes).argmax())] if len(codes) else None


class Holiday(NamedTuple):
    days: ndarray  # since 1970
    limits: ndarray | None  # [series, days] booleans, unless every day is for every series


@dataclass(frozen=True)
class Settings:
    family: ModelFamily
    window: int | None
    regimes: bool
    seasons: Sequence[float] | None  # None to find them
    calendar_periods: Sequence[float]
    grid: DayGrid | None
    clock: StepClock | None  # None if no day is to have an effect of its own
    holidays: Mapping[str, Holiday]
    inputs: Mapping[int, Sequence[Input]]  # by key group
    dependent: Groups
    independent: Groups
    # For each series:
    names: Sequence[str]
    variables: Sequence[str]
    keys: Sequence[tuple[Hashable, ...]]
    peers: ndarray  # those of one variable of a long table share a number, and the others have -1
    key_groups: ndarray  # series with one key may be each other's covariates
    transforms: Sequence[str]  # AUTO, NONE or LOG
    distributions: Sequence[str]  # AUTO, CONTINUOUS or COUNT
    bounds: Sequence[tuple[float, float] | None]

    @property
    def first_day(self) -> int | None:
        """Since 1970, where each step is a day."""
        return self.grid.first if self.grid and self.grid.days_per_step == 1 else None

    @property
    def sharp_periods(self) -> Sequence[float]:
        """Those in which sharp seasons are looked for, besides any that the series shows."""
        if not self.family.fits_seasons:
            return ()
        return self.calendar_periods if self.seasons is None else self.seasons

    @property
    def finds_seasons(self) -> bool:
        """Whether a sharp season may have any period."""
        return self.family.fits_seasons and self.seasons is None

    def among(self, series: ndarray) -> "Settings":
        """The same for some of the series, renumbered."""
        places = {old: new for new, old in enumerate(series.tolist())}

        def renumbered(groups: Groups) -> Groups:
            return [[places[one] for one in group if one in places] for group in groups]

        return replace(
            self,
            dependent=renumbered(self.dependent),
            independent=renumbered(self.independent),
            names=[self.names[one] for one in places],
            variables=[self.variables[one] for one in places],
            keys=[self.keys[one] for one in places],
            peers=self.peers[series],
            holidays={
                name: own if own.limits is None else own._replace(limits=own.limits[series])
                for name, own in self.holidays.items()
            },
            key_groups=np.asarray(self.key_groups)[series],
            transforms=[self.transforms[one] for one in places],
            distributions=[self.distributions[one] for one in places],
            bounds=[self.bounds[one] for one in places],
        )
