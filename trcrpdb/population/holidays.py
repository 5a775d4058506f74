"""A panel's calendar and its definition's HOLIDAYS, as the model takes them."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy import ndarray

from ..data.calendar import Calendar
from ..data.holidays import YEARS_AHEAD, NamedDate, dates_in
from ..data.panel import Panel
from ..data.spelling import DAY
from ..errors import ProgrammingError
from ..model.clock import StepClock, first_days, months_of
from ..model.settings import Holiday, Input
from .definition import Definition

_MONTH, _LONGEST_STEP = 28, 92  # days
_MOST_NAMES = 1000
_SHIFTS = (0, -3, 3, -6, 6)  # days
# A step's share of such days may matter more than the holiday's own day, as in X-13ARIMA-SEATS.
_WINDOWS = {"the week before": np.arange(-7, 0), "the fortnight of": np.arange(-2, 12)}


def clock_of(calendar: Calendar) -> StepClock | None:
    """None unless the times are dates, and the steps are under a month."""
    wall_at, days = calendar.wall_at, calendar.days_per_step
    if wall_at is None or not days or days >= _MONTH:
        return None
    pattern = calendar.opening.steps_a_week if calendar.opening else 1
    if pattern == 1 and days < 1 and calendar.clock:  # Step 0 may be the last before a change.
        return StepClock((wall_at(0) / DAY,), days, days)
    ticks = np.array([wall_at(step) for step in range(pattern + 1)])
    starts, cycle = tuple((ticks[:-1] / DAY).tolist()), (ticks[-1] - ticks[0]) / DAY
    cycle = round(cycle) if cycle > 0.9 else cycle
    return StepClock(starts, float(cycle), min(float(np.diff(ticks).min() / DAY), cycle))


def holidays_of(definition: Definition, panel: Panel) -> dict[str, Holiday]:
    """The holidays of the definition's places and table, by name."""
    places, rows = definition.layout.holidays, list(definition.holiday_rows)
    if not (places or definition.holiday_table):
        return {}
    calendar = panel.calendar
    if calendar.wall_at is None or (calendar.days_per_step or np.inf) > _LONGEST_STEP:
        raise ProgrammingError(
            "HOLIDAYS needs times that are dates, with a step of a quarter or less. Give such a "
            "column with TIME, or leave HOLIDAYS out."
        )
    ends = np.array([calendar.wall_at(step) // DAY for step in (0, calendar.steps - 1)])
    first, last = (months_of(ends) // 12 + 1970).tolist()
    for place in places:
        prefix = f"{place}: " * (len(places) > 1)
        dates = dates_in(place, first - 1, last + YEARS_AHEAD)
        rows += [row._replace(name=prefix + row.name) for row in dates]
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.name].append(row)
    if len(by_name) > _MOST_NAMES:
        raise ProgrammingError(
            f"HOLIDAYS has {len(by_name):,} names, and the limit is {_MOST_NAMES:,}. Give all the "
            "dates of one holiday the same name."
        )
    holidays = {name: _holiday(own, panel) for name, own in sorted(by_name.items())}
    return {name: own for name, own in holidays.items() if len(own.days)}


def as_inputs(holidays: Mapping[str, Holiday], calendar: Calendar, series: int) -> list[Input]:
    """For steps of a month or more, a covariate for each holiday that moves between steps.

    The season already accounts for those that do not.
    """
    assert calendar.wall_at
    a_year = round(365.25 / (calendar.days_per_step or _MONTH))
    steps = range(calendar.steps + a_year * YEARS_AHEAD + 1)
    starts = np.array([calendar.wall_at(step) // DAY for step in steps])
    if calendar.every[1] in ("month", "quarter"):  # A month may be named after its last day.
        last_months = months_of(starts)
        is_end = calendar.every[1] == "quarter" and last_months[0] % 3 == 2
        starts = first_days(last_months - 2 * is_end)

    def counts(days: ndarray) -> ndarray:
        return np.diff(np.sort(days, axis=None).searchsorted(starts))

    def moves(values: ndarray) -> bool:
        return not np.array_equal(
            values[a_year : calendar.steps], values[: calendar.steps][:-a_year]
        )

    flags, near = (
        defaultdict[bytes, dict[str, ndarray]](dict),
        defaultdict[bytes, list[ndarray]](list),
    )
    windows = dict[bytes, Input]()
    for name, (days, limits) in holidays.items():
        if name.endswith("(observed)"):
            continue
        own = days if limits is None else days[limits[series]]
        for shift in _SHIFTS:
            if moves(flag := 1.0 * (counts(own + shift) > 0)):
                history = flag[: calendar.steps].tobytes()
                near[history] += [flag] * bool(shift)
                flags[history] |= {} if shift else {name: flag}
        firsts = own[np.diff(own, prepend=-(10**9)) > _MONTH]
        for words, offsets in _WINDOWS.items():
            if moves(shares := counts(firsts[:, None] + offsets) / len(offsets)):
                label = f"{words} {name}"
                windows.setdefault(shares.tobytes(), Input(label, label, shares, is_calendar=True))
    return [*(_flag(own, near[key]) for key, own in flags.items() if own), *windows.values()]


def _flag(days: Mapping[str, ndarray], near: list[ndarray]) -> Input:
    """One covariate for holidays that the history cannot tell apart, having had them together.

    Where they fall in different steps it is the share of them that a step has. That is averaged
    with the share of the days `near` a holiday which the history cannot tell from them either.
    """
    halves = [np.mean(half, axis=0) for half in (list(days.values()), near) if half]
    name = " or ".join(days)
    return Input(name, name, np.mean(halves, axis=0), is_declared=True, is_calendar=True)


def _holiday(rows: list[NamedDate], panel: Panel) -> Holiday:
    days, places = np.unique([row.day for row in rows], return_inverse=True)
    if not any(key is not None for row in rows for key in row.keys):
        return Holiday(days, None)
    limits, by_keys = np.zeros((len(panel.series), len(days)), bool), defaultdict(list)
    for row, place in zip(rows, places.tolist(), strict=True):
        by_keys[row._replace(day=0)].append(place)
    for row, own in by_keys.items():
        limits[np.ix_([row.applies_to(one.keys) for one in panel.series], own)] = True
    is_used = limits.any(axis=0)
    return Holiday(days[is_used], None if limits[:, is_used].all() else limits[:, is_used])
