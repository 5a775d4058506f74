"""Times of the week that never have a row, such as nights and Sundays, and so are not steps.

A slot is a place on the full grid. Slots are numbered from the start of 1970, a Thursday.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

_THURSDAY, _WEEKEND = 3, 5
_FEWEST_WEEKDAYS = 10  # So many dates, with none on a weekend, show that weekends are closed.
# Any other time is closed if it has gone by so often, and the chance is this small that any time
# would be empty on each occasion, given how many rows the others lack.
_FEWEST_OCCASIONS, _CHANCE = 3, 0.01


@dataclass(frozen=True)
class OpeningTimes:
    is_open: tuple[bool, ...]  # for each slot of a week, from Monday

    @property
    def slots_a_day(self) -> int:
        return len(self.is_open) // 7

    @property
    def steps_a_week(self) -> int:
        return len(self._open_slots)

    @cached_property
    def steps_by_day(self) -> list[int]:
        return np.reshape(self.is_open, (7, -1)).sum(axis=1).tolist()

    @property
    def has_saturdays(self) -> bool:
        return self.steps_by_day[_WEEKEND] > 0

    def positions_of(self, slots: ndarray) -> ndarray | None:
        """Some slots counted among the open ones alone; None unless they are all open."""
        places = (slots + _THURSDAY * self.slots_a_day) % len(self.is_open)
        return self.open_before(slots) if np.isin(places, self._open_slots).all() else None

    def open_before(self, slots: ndarray) -> ndarray:
        """The position of each slot, or if it is closed, of the next that is open."""
        weeks, places = np.divmod(slots + _THURSDAY * self.slots_a_day, len(self.is_open))
        return weeks * self.steps_a_week + self._open_slots.searchsorted(places)

    def slot_at(self, position: int) -> int:
        week, rank = divmod(position, self.steps_a_week)
        return (7 * week - _THURSDAY) * self.slots_a_day + int(self._open_slots[rank])

    @cached_property
    def _open_slots(self) -> ndarray:
        return np.flatnonzero(self.is_open)


def find_opening_times(slots: ndarray, slots_a_day: int) -> OpeningTimes | None:
    """From the distinct slots that have rows; None if no time is clearly closed."""
    week, slots = 7 * slots_a_day, slots + _THURSDAY * slots_a_day
    first, span = int(slots.min()), int(np.ptp(slots)) + 1
    if span == len(slots):
        return None
    # How often each slot of the week has gone by, and how often with a row, as [day, time].
    occasions = (span // week + ((np.arange(week) - first) % week < span % week)).reshape(7, -1)
    rows = np.bincount(slots % week, minlength=week).reshape(7, -1)
    has_day, has_time = rows.sum(axis=1) > 0, rows.sum(axis=0) > 0

    def is_clear(empty_occasions: ndarray, elsewhere: ndarray) -> ndarray:
        return _are_clear(
            empty_occasions, empty_occasions.size, occasions[elsewhere].sum(), len(slots)
        )

    usual = np.outer(has_day, has_time)
    closed_days = ~has_day & is_clear(occasions.min(axis=1), usual)
    closed_times = ~has_time & is_clear(occasions[has_day].sum(axis=0), usual)
    # What runs through the night may well run through a weekend, and have had an outage.
    keeps_days = slots_a_day == 1 or closed_times.any()
    dates = len(np.unique(slots // slots_a_day))
    if keeps_days and dates >= _FEWEST_WEEKDAYS and not has_day[_WEEKEND:].any():
        closed_days[_WEEKEND:] = True
    is_closed = closed_days[:, None] | closed_times | ((rows == 0) & is_clear(occasions, rows > 0))
    return OpeningTimes(tuple((~is_closed).ravel().tolist())) if is_closed.any() else None


def have_unseen_times(values: ndarray, week: int) -> ndarray:
    """For each of [series, steps], whether it clearly never has a value at some time of the week.

    A series that has values at only one time of the week is simply a weekly one.
    """
    is_seen = np.pad(~np.isnan(values), ((0, 0), (0, -values.shape[1] % week)))
    occasions, rows = (
        some.reshape(len(values), -1, week).sum(axis=1) for some in (within_span(is_seen), is_seen)
    )
    elsewhere, filled = ((some * (rows > 0)).sum(axis=1)[:, None] for some in (occasions, rows))
    is_unseen = (rows == 0) & _are_clear(occasions, week, elsewhere, filled)
    return is_unseen.any(axis=1) & (np.count_nonzero(rows, axis=1) > 1)


def within_span(is_seen: ndarray) -> ndarray:
    """True from each row's first true entry to its last."""
    has_begun = np.logical_or.accumulate(is_seen, axis=1)
    return has_begun & np.logical_or.accumulate(is_seen[:, ::-1], axis=1)[:, ::-1]


def _are_clear(empty_occasions: ndarray, tried: int, elsewhere: Any, filled: Any) -> ndarray:
    """Whether times of the week that never had a row were empty too often for it to be chance.

    `tried` such times were tested. The other times went by `elsewhere` times, `filled` with a row.
    """
    lacking = (elsewhere - filled + 1) / (elsewhere + 2)
    return (empty_occasions >= _FEWEST_OCCASIONS) & (tried * lacking**empty_occasions < _CHANCE)
