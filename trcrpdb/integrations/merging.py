"""Tonight's rows of a series against ours.

What is delivered replaces what we hold. What is absent stays, since we may have the only copy,
unless it is a plan that has been withdrawn beyond doubt.
"""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..data.layout import key_name, key_order
from ..names import listing
from ..warning import warn
from .comparing import Comparison
from .rows import Row, Shape

ByTime = dict[Any, list[Row]]

_DATED = re.compile(r"[0-9]{4}-[0-9]{2}")
_WITHDRAWN = "The warehouse has withdrawn the plans at {places}, so they were deleted from {table}."
_DROPPED = (
    "Some of our rows at {places} have left the warehouse, and were replaced by those that it has "
    "for the same series and time. If it drops rows in the middle of a period, use a key that "
    "differs for every row."
)
_KEPT = (
    "The warehouse no longer has some values at {places}. They were kept, since ours may be the "
    "only copy. If they are wrong, delete them from {table}."
)
_ADDED = (
    "The rows at {places} have new keys, and were added to ours. If they are corrections, delete "
    "the older rows from {table}, and make the time the key."
)


@dataclass
class Merger:
    shape: Shape
    time_of: Callable[[Any], Any]
    seen: Comparison
    pulled: int = 0  # the rows that changed, and all from our latest period on
    _notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def changes(
        self, ours: Sequence[Row], theirs: Sequence[Row]
    ) -> Iterator[tuple[list[Row], list[Row]]]:
        """For one series, rows to remove and to add. Ours may have cells after the pulled ones."""
        old, new, seen = self._by_time(ours), self._by_time(theirs), self.seen
        times = sorted({*old, *new})
        plans = self._plans(times, old, new)
        absent = {time for time in old if time not in new and time not in seen.settled}
        withdrawn = self._withdrawn(old, plans, absent)
        is_moved = False
        for time in times:
            if time not in new and not is_moved and time not in withdrawn:
                if time in absent and seen.keeps_start and seen.covered:
                    self._note(_KEPT, old[time][0], time)
                continue
            before = [row[: len(self.shape.names)] for row in old.get(time, [])]
            read = new.get(time, [])
            if time in withdrawn:
                self._note(_WITHDRAWN, before[0], time)
                after = []
            elif before and read:
                after = self._replaced(before, read, time, time in plans)
            else:
                after = before or read
            is_changed = Counter(after) != Counter(before)
            self.pulled += len(read) * (is_changed or time >= seen.latest)
            if is_changed or is_moved:
                is_moved = self.shape.is_ordered
                yield old.get(time, []), after

    def warn(self, table: str) -> None:
        for message, places in self._notes.items():
            text = message.format(places=listing(dict.fromkeys(places)), table=table)
            warn(text)

    def _by_time(self, rows: Iterable[Row]) -> ByTime:
        groups, place = defaultdict(list), self.shape.names.index(self.shape.time)
        for row in rows:
            groups[self.time_of(row[place])].append(row)
        groups.pop(None, None)
        return dict(groups)

    def _plans(self, times: Sequence[Any], old: ByTime, new: ByTime) -> set[Any]:
        """The times after the last actual value of what is forecast.

        A value that is dated after tomorrow is not an actual one.
        """
        tomorrow = str(datetime.date.today() + datetime.timedelta(1))  # in any time zone
        for place in reversed(range(len(times))):
            text = str(time := times[place])
            if not (_DATED.match(text) and text[:10] > tomorrow) and any(
                self.shape.is_value(row[column])
                for row in (*old.get(time, ()), *new.get(time, ()))
                for column in self.shape.forecast
            ):
                return set(times[place + 1 :])
        return set()

    def _withdrawn(self, old: ByTime, plans: set[Any], absent: set[Any]) -> set[Any]:
        gone, held = plans & absent, plans - absent
        if self.seen.keeps_start and gone == absent:
            return gone
        # Two plans that changed, in a warehouse of changes, say nothing of those between them.
        if not gone or len(held) <= 2 * len(gone):
            return set()
        first, last = min(held), max(held)
        return {time for time in gone if first < time < last}

    def _replaced(self, before: list[Row], read: list[Row], time: Any, is_plan: bool) -> list[Row]:
        """The rows to hold at a time for which both sides have some."""
        seen, key = self.seen, self.shape.names.index(self.shape.key)
        is_covered = time in seen.covered
        old_keys, new_keys = (Counter(row[key] for row in rows) for rows in (before, read))
        may_be_correction = len(before) == len(read) and old_keys.keys().isdisjoint(new_keys)
        is_whole = is_covered or (may_be_correction and seen.keeps_start and bool(seen.covered))
        if not self.shape.allows_repeats or (is_whole and len(before) == len(read) == 1):
            return [self._completed(row, before[-1], time, is_plan) for row in read]
        alone = {row[key]: row for row in before if old_keys[row[key]] == new_keys[row[key]] == 1}
        read = [self._completed(row, alone.get(row[key], row), time, is_plan) for row in read]
        lost, gained = Counter(before) - Counter(read), Counter(read) - Counter(before)
        # A window may cut its first period short, and a load that is under way its last.
        if not gained and not (is_covered and seen.keeps_start and time != seen.their_latest):
            if lost and is_covered:
                self._note(_KEPT, before[0], time)
            return before
        if is_whole:
            kept, is_dropped = [], len(read) < len(before)
        else:
            kept = [row for row in before if row[key] not in new_keys]
            is_dropped = any(row[key] in new_keys and old_keys[row[key]] > 1 for row in lost)
        if is_dropped or (may_be_correction and not is_whole):
            self._note(_DROPPED if is_dropped else _ADDED, before[0], time)
        return sorted(kept + read, key=lambda row: key_order((row[key],)))

    def _completed(self, read: Row, ours: Row, time: Any, is_plan: bool) -> Row:
        """A NULL is an absence too: a join leaves one where a value is late, or too old."""
        shape = self.shape
        blank = [place for place in shape.places if not shape.is_value(read[place])]
        if not (lost := [place for place in blank if shape.is_value(ours[place])]):
            return read
        is_mirrored = self.seen.keeps_start and time in self.seen.covered
        if is_plan and (is_mirrored or blank == shape.places):
            self._note(_WITHDRAWN, read, time)
            return read
        if is_mirrored:
            self._note(_KEPT, read, time)
        return tuple(ours[place] if place in lost else cell for place, cell in enumerate(read))

    def _note(self, message: str, row: Row, time: Any) -> None:
        series = key_name(tuple(row[: len(self.shape.series)]))
        self._notes[message].append(f"{time} in {series}" if series else str(time))
