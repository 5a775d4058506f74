"""Looking over a table's partitions, and keeping of each only what is needed to find it again."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import apsw
import numpy as np

from ..data.clocks import LocalClock
from ..data.codes import code_of, may_be_coded
from ..data.layout import Layout, LogEnd, Series, key_name, series_in
from ..data.panel import Panel, build_panel
from ..data.spelling import in_order, kind_of
from ..data.spool import Key
from ..errors import DataError, ProgrammingError
from ..results.blocks import Row
from .cautions import Caution, Concern, cautions_of, look_alikes
from .definition import Definition
from .settings import check_against_data
from .source import PartitionRows, open_rows, with_holiday_rows


@dataclass(frozen=True)
class PartitionSummary:
    key: Key  # empty without PARTITION BY
    series: list[Series]
    fault: str | None = None
    steps: int = 0
    every: tuple[int, str] | None = None
    span: tuple[Any, ...] = ()  # its first and last times
    ends: Sequence[Any] = ()  # the last time at which each series is observed, if it ever is
    cautions: Sequence[Caution] = ()
    log_ends: dict[str, LogEnd] = field(default_factory=dict)  # by variable
    clock: LocalClock | None = None
    panel: Panel | None = None  # kept if it is the whole table's

    @property
    def name(self) -> str:
        return key_name(self.key)


def with_shared_calendar(definition: Definition, source: PartitionRows) -> Definition:
    """With what the partitions' calendars must agree on, and one alone may not show."""
    layout = definition.layout
    if not (layout.partition and layout.time):
        return definition
    return _with_log_span(replace(definition, layout=_with_code(layout, source)), source)


def _with_code(layout: Layout, source: PartitionRows) -> Layout:
    """Decide from the whole table what a time such as 202403 is: a week, or a month."""
    numbers: set[int] = set()
    for key in source.keys:
        times = {row[0] for row in source.rows(key)}
        numbers.update(round(float(time)) for time in times if kind_of(time) == "integer")
        if not (numbers and may_be_coded(next(iter(numbers)))):  # The others need not be read.
            return layout
    if not numbers:
        return layout
    unit = layout.every[1] if layout.every else None
    return replace(layout, code=code_of(np.array(list(numbers)), unit, str(layout.time)))


def _with_log_span(definition: Definition, source: PartitionRows) -> Definition:
    """Under ABSENT ZERO, partitions share their periods, and their zeros end together."""
    layout, time = definition.layout, definition.layout.time
    if not (time and layout.absent == "ZERO"):
        return definition
    sound = [one for one in survey(definition, source) if not one.fault]
    layout = replace(layout, log_start=in_order([one.span[0] for one in sound], time)[0])
    if layout.every not in ((1, "day"), (1, "month")):  # Other periods depend on where they start.
        sound = survey(replace(definition, layout=layout), source)
    log_ends = {}
    for variable in layout.variables:
        if ends := [one.log_ends[variable] for one in sound if variable in one.log_ends]:
            last = in_order([end.time for end in ends], time)[-1]
            log_ends[variable] = LogEnd(last, LogEnd(last, is_unfinished=True) in ends)
    return replace(definition, layout=replace(layout, log_ends=log_ends))


def survey(definition: Definition, source: PartitionRows) -> list[PartitionSummary]:
    """If no partition is sound, the first one's fault is the error."""
    layout, summaries, first_error = definition.layout, [], None
    for key in source.keys:
        rows = source.rows(key)
        try:
            summaries.append(summarise(definition, key, rows))
        except (DataError, ProgrammingError) as error:
            first_error = first_error or error
            summaries.append(PartitionSummary(key, series_in(layout, rows), str(error)))
    if all(summary.fault for summary in summaries):
        raise first_error or DataError(f"{layout.source} has no rows. Insert some, and try again.")
    series = [one for summary in summaries for one in summary.series]
    alike = look_alikes(series)
    shared = {name for name, count in Counter(one.name for one in series).items() if count > 1}
    if not (alike or shared):
        return summaries
    return [_with_key_cautions(summary, alike, shared) for summary in summaries]


def _with_key_cautions(
    summary: PartitionSummary, alike: dict[tuple[int, str], str], shared_names: set[str]
) -> PartitionSummary:
    cautions = [
        Caution(Concern.LOOK_ALIKES, alike[pair], range(place, place + 1))
        for place, one in enumerate(summary.series)
        for pair in enumerate(one.keys)
        if pair in alike
    ]
    cautions += [
        Caution(Concern.NAMESAKES, one.name, range(place, place + 1))
        for place, one in enumerate(summary.series)
        if one.name in shared_names
    ]
    return replace(summary, cautions=[*summary.cautions, *cautions])


def checked_summaries(
    db: apsw.Connection, definition: Definition, name: str
) -> list[PartitionSummary]:
    """For a new definition: an error, unless the data can be modelled by it."""
    source = open_rows(db, definition.layout, name)
    summaries = survey(with_shared_calendar(with_holiday_rows(db, definition), source), source)
    if panel := summaries[0].panel:
        check_against_data(definition, panel)
    return summaries


def summarise(
    definition: Definition, key: Key, rows: list[Row], given: Sequence[Row] = ()
) -> PartitionSummary:
    """Raises the error that is the partition's fault, if it has one."""
    layout = definition.layout
    if not key:  # There is no other partition to line it up with, or to spare its faults.
        panel = build_panel(layout, rows, given)
        steps, cautions = panel.calendar.steps, cautions_of(layout, panel)
        return PartitionSummary(key, panel.series, steps=steps, cautions=cautions, panel=panel)
    panel = build_panel(replace(layout, source=f"the partition {key_name(key)}"), rows, given)
    check_against_data(definition, panel)
    calendar, counts = panel.calendar, panel.times_observed(np.arange(len(panel.series)))
    ends = [calendar.history.time(count - 1) if count else None for count in counts.tolist()]
    span = (calendar.spanned.time(0), calendar.spanned.time(-1))
    return PartitionSummary(
        key,
        panel.series,
        steps=calendar.steps,
        every=calendar.every,
        span=span,
        ends=ends,
        cautions=cautions_of(layout, panel),
        log_ends={variable: log.end for variable, log in panel.logs.items() if log.end},
        clock=calendar.clock,
    )
