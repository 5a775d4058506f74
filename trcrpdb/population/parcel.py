"""A partition's rows and stored chains, in a form that a worker can be sent and can open."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..data.clocks import LocalClock
from ..data.panel import Panel, build_panel
from ..errors import DataError
from ..results.blocks import Row
from .definition import Definition
from .partition import Partition
from .storage import StoredChains, UnreadChains


class PartitionData(NamedTuple):
    definition: Definition
    panel: Panel
    given: Sequence[Row]
    padding: Sequence[Row] = ()


@dataclass(frozen=True)
class Parcel:
    definition: Definition
    rows: list[Row]
    given: Sequence[Row]
    times: Sequence[Any]  # to which it is stretched, if they are on its calendar
    clocks: Sequence[LocalClock]  # that the other partitions show
    chains: UnreadChains
    usual_chains: Sequence[int] = ()

    def open(self) -> Partition:
        """Raises DamagedError if the stored chains cannot be used."""
        return self._with(self.chains.read(self.definition.family))

    def open_without_chains(self) -> Partition:
        return self._with(StoredChains.empty(self.chains.empty.entry, self.chains.empty.key))

    def _with(self, stored: StoredChains) -> Partition:
        definition, panel, given, padding = stretched(
            self.definition, self.rows, self.given, self.times, self.clocks
        )
        return Partition(definition, panel, stored, given, padding, self.usual_chains)


def stretched(
    definition: Definition,
    rows: list[Row],
    given: Sequence[Row],
    times: Sequence[Any],
    clocks: Sequence[LocalClock],
) -> PartitionData:
    """A sound partition's panel, with blank rows at some times if they are on its calendar."""
    layout = definition.layout
    panel = build_panel(layout, rows, given)
    own, every = set(panel.calendar.steps_by_time), panel.calendar.every
    if (new := set(times) - own) and every[1] != "microsecond":
        blanks = [(time, *panel.series[0].keys, *[None] * len(layout.measured)) for time in new]
        # With its step given, a distant time is not taken for a mistake.
        if panel.calendar.opening and every[1] != "weekday":
            layout = replace(layout, opening=panel.calendar.opening)
        else:
            layout = replace(layout, every=every)
        with suppress(DataError):
            longer = build_panel(layout, rows, [*given, *blanks], clocks)
            if own | new <= set(longer.calendar.steps_by_time):
                return PartitionData(replace(definition, layout=layout), longer, given, blanks)
    return PartitionData(definition, panel, given)
