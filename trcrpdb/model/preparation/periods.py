"""The periods of a population's series, which lend each other those that many of them have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..settings import Settings
from .phases.profiles import SeasonalShape
from .seasons import detect_period, period_chances, significant_periods
from .specification import Specification

_MOST_DETECTED = 2


class PilotSeries(NamedTuple):
    """A series as the pilot regressions see it, in units of its size."""

    closures: tuple[float, ...]
    shapes: tuple[SeasonalShape, ...]
    opened: ndarray  # without its closed steps
    cleaned: ndarray  # without its outliers too
    smooth: ndarray  # and without its sharp shapes, its shifts and what is `explained`
    explained: ndarray | float  # by all its possible covariates
    may_have_any_period: bool = True  # or only the calendar's


def periods_of(
    pilots: dict[int, PilotSeries], settings: Settings, others: Sequence[Specification]
) -> dict[int, list[float]]:
    """Each series' periods. One that a third of the series have is offered to all that span it."""
    cleaned = {series: pilot.smooth for series, pilot in pilots.items()}
    if settings.seasons is not None:
        return {series: list(settings.seasons) for series in cleaned}
    chances = {
        series: period_chances(values, settings.calendar_periods)
        for series, values in cleaned.items()
    }
    found = {
        series: sorted({*significant_periods(chances[series]), *(s.period for s in pilot.shapes)})
        for series, pilot in pilots.items()
    }
    for series, values in cleaned.items():
        for _ in range(_MOST_DETECTED * pilots[series].may_have_any_period):
            period = detect_period(values, found[series])
            if period is None or period not in significant_periods(
                period_chances(values, [*found[series], period])
            ):
                break
            found[series].append(period)
    every = [*found.values(), *(other.periods for other in others)]
    periods, counts = np.unique([period for own in every for period in own], return_counts=True)
    common = periods[counts >= max(len(every) / 3, 2)].tolist()
    for series, values in cleaned.items():
        if missing := [period for period in common if period not in found[series]]:
            spanned = (
                chances[series]
                if set(missing) <= set(chances[series])
                else period_chances(values, missing)
            )
            found[series] += [period for period in missing if period in spanned]
    return found
