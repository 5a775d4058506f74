"""Adding up one partition after another, and holding only the sums that are still open."""

from collections import defaultdict
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy import ndarray

from ..data.layout import key_name
from ..data.spelling import read_times
from ..errors import DataError
from ..language.syntax import QueryOptions, Selection
from ..model.predictive.sums import Part, sum_of
from ..population.partition import Partition
from ..results.filters import SeriesFilter, key_of
from .caveats import Caveat, Caveats, are_totals
from .request import Extent, PartitionRequest, Request
from .totals import levels_of, totals_of


class Share(NamedTuple):
    """What one partition has of a sum."""

    number: int  # of the sum
    places: list[int]  # of its members among the partition's wanted series
    is_whole: bool
    is_last: bool


class Summation:
    """A filter on `series` chooses among the sums, and each of those keeps all its members."""

    def __init__(self, request: Request, selection: Selection, options: QueryOptions) -> None:
        population, only = request.population, request.only
        every = totals_of(population, selection, options)
        self.totals = [one for one in every if only is None or one.series.name in only]
        self._numbers = defaultdict(list)  # of the sums that each series is in
        for number, total in enumerate(self.totals):
            for member in total.members:
                self._numbers[member].append(number)
        self._awaited = [len(total.members) for total in self.totals]
        members = SeriesFilter(frozenset(key_of(one.name) for one in self._numbers))
        self.split = replace(request, only=members).split(selection, Extent.ORIGIN)
        self.caveats, layout = Caveats(population.name), population.definition.layout
        for place in levels_of(options, layout, population.name)[-1] if options.rollup else ():
            if any(one.keys[place] is None for one in self._numbers):
                self.caveats.note(Caveat.NULL_KEY, [layout.keys[place]])

    def shares(self, request: PartitionRequest) -> list[Share]:
        """Call this once for each partition, in order."""
        partition, by_number, shares = request.partition, defaultdict(list), []
        for place, one in enumerate(request.wanted.tolist()):
            for number in self._numbers.get(partition.panel.series[one], ()):
                by_number[number].append(place)
        for number, places in by_number.items():
            self._awaited[number] -= len(places)
            total = self.totals[number]
            is_whole = len(places) == len(total.members)
            shares.append(Share(number, places, is_whole, is_last=not self._awaited[number]))
            members = request.wanted[places]
            doubled = members[are_totals(partition.panel.values[members])].tolist()
            self.caveats.note(Caveat.DOUBLED, [partition.panel.series[n].name for n in doubled])
            if not is_whole:
                self.caveats.note(Caveat.PARTITIONS, [total.series.name])
        if partition.fault:
            self.caveats.note(Caveat.FAULT, [key_name(partition.stored.key)])
        return shares

    def note(
        self, caveat: Caveat, request: PartitionRequest, applies: Sequence[bool] | ndarray
    ) -> None:
        """Note a caveat of each wanted series to which it applies, unless it is summed alone."""
        if request.partition.fault:
            return
        for place in request.wanted[np.array(applies, bool)].tolist():
            one = request.partition.panel.series[place]
            if any(len(self.totals[n].members) > 1 for n in self._numbers.get(one, ())):
                self.caveats.note(caveat, [one.name])


class RunningSum(Generic[Part]):
    """A sum so far. It takes its times from the first partition that has something to add."""

    part: Part

    def __init__(self) -> None:
        self.times: Sequence[Any] = ()  # the one before the paths, and then theirs
        self._first: tuple[str, str] | None = None  # that partition's name and its step
        self._is_void = False  # for want of a faulty partition, whose part is all NaN

    def add(self, partition: Partition, times: Sequence[Any], part: Part) -> None:
        part = deepcopy(part)  # A view would keep all its partition's draws alive.
        if not self.times or partition.fault:
            self.part, self.times = part, self.times or times
            self._is_void = bool(partition.fault)
        elif not self._is_void:
            self.part = sum_of([self.part, part])
        if not part.is_empty:
            self._line_up(partition, times)

    def _line_up(self, partition: Partition, times: Sequence[Any]) -> None:
        name, step = key_name(partition.stored.key), partition.panel.calendar.description
        if self._first is None:
            self._first, self.times = (name, step), times
            return
        other, other_step = self._first
        pairs = zip(self.times, times, strict=True)
        clash = next((pair for pair in pairs if not _is_one_time(*pair)), None)
        if clash or step != other_step:
            first, second = clash or (f"steps of {other_step}", f"steps of {step}")
            raise DataError(
                f"The partitions {other} and {name} of {partition.name} are on different "
                f"calendars, so they cannot be added up: one has {first} where the other has "
                f"{second}. Give them the same times, in a view or with TIME c EVERY n unit, or "
                "keep them apart with TOTAL BY."
            )


def _is_one_time(first: Any, second: Any) -> bool:
    """Partitions may spell an instant differently, as with the offsets of their own zones."""
    if first == second:
        return True
    try:
        moments = read_times([first, second], "")
    except DataError:
        return False
    return not np.ptp(moments.wall - moments.offsets)
