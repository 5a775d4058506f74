"""A table, wide or long, as a matrix of series by steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import DataError
from ..faults import because
from ..names import listing
from .calendar import Calendar, Placement, row_order
from .cells import as_number, is_missing, may_be_missing
from .clocks import LocalClock
from .inputs import (
    CATEGORY,
    FLAG,
    InputColumn,
    InputGrid,
    read_categories,
    read_flags,
    with_blanks_off,
)
from .laps import LapValues, with_laps
from .layout import Layout, Series, each_series, key_name, key_order
from .local_times import check_zone
from .placing import build_calendar
from .timeline import Timeline
from .transactions import LogFindings, LogRows, read_as_log

MOST_CELLS, MOST_STEPS, MOST_SERIES = 100_000_000, 5_000_000, 20_000


@dataclass(frozen=True)
class Panel:
    series: list[Series]
    values: ndarray  # [series, steps], NaN where missing
    calendar: Calendar
    cells: ndarray  # for each of the source's rows, its key's number times the steps, plus its step
    laps: ndarray  # likewise, its lap of that step
    # By variable, under DUPLICATES SUM or ABSENT ZERO.
    logs: dict[str, LogFindings] = field(default_factory=dict)
    inputs: Sequence[InputGrid] = ()
    by_lap: LapValues | None = None  # where `values` has the mean of two laps

    def shown(self, series: int | ndarray) -> ndarray:
        """The values of one series or of several at the times of the calendar's history."""
        if not self.calendar.breaks:
            return self.values[series]
        return self.along(self.calendar.history, series)

    def along(self, timeline: Timeline, series: int | ndarray) -> ndarray:
        values = self.values[series][..., timeline.steps]
        if self.by_lap:
            places = np.flatnonzero(np.isin(timeline.steps, self.by_lap.steps))
            steps = self.by_lap.steps.searchsorted(timeline.steps[places])
            values[..., places] = self.by_lap.values[series][..., steps, timeline.laps[places]]
        return values

    def times_observed(self, series: ndarray) -> ndarray:
        """For each series, how many of the history's times there are up to its last value."""
        is_seen = ~np.isnan(self.shown(series))
        return np.logical_or.accumulate(is_seen[:, ::-1], axis=1).sum(axis=1)

    @cached_property
    def row_spans(self) -> ndarray:
        """[keys, 2]: the first and last places in `calendar.spanned` at which each has a row."""
        keys, steps = np.divmod(self.cells, self.calendar.steps)
        spanned = self.calendar.spanned
        places = spanned.places_of(steps, self.laps)
        spans = np.tile([len(spanned), -1], (len({one.keys for one in self.series}), 1))
        np.minimum.at(spans[:, 0], keys, places)
        np.maximum.at(spans[:, 1], keys, places)
        return spans

    def same_as(self, other: "Panel") -> bool:
        mine, theirs = self.calendar, other.calendar
        return self is other or (
            self.is_modelled_like(other)
            and (mine.spelled, mine.respelled, mine.span)
            == (theirs.spelled, theirs.respelled, theirs.span)
            and np.array_equal(self.row_spans, other.row_spans)
            and (not self.by_lap or self.by_lap.same_as(other.by_lap))
        )

    def is_modelled_like(self, other: "Panel") -> bool:
        """Whether they differ at most in how results show them."""
        mine, theirs = self.calendar, other.calendar
        return (
            (self.series, mine.every, mine.clock, mine.opening)
            == (other.series, theirs.every, theirs.clock, theirs.opening)
            and mine.time_at(0) == theirs.time_at(0)
            and np.array_equal(self.values, other.values, equal_nan=True)
            and all(
                one.levels == two.levels and np.array_equal(one.values, two.values, equal_nan=True)
                for one, two in zip(self.inputs, other.inputs, strict=True)
            )
        )


def build_panel(
    layout: Layout,
    rows: Sequence[Sequence[Any]],
    given: Sequence[Sequence[Any]] = (),
    clocks: Sequence[LocalClock] = (),
) -> Panel:
    """Place rows that begin with `layout.columns` on their calendar. Values in `given` rows win.

    `clocks` are other partitions', which may know of changes that these rows do not reach.
    """
    check_zone(layout)
    if not rows and not given:
        raise DataError(f"{layout.source} has no rows. Insert some, and try again.")
    own, rows = len(rows), [*rows, *given]
    # zip(*rows) would make an object for each row, and so set the garbage collector off.
    columns = {name: tuple(map(itemgetter(n), rows)) for n, name in enumerate(layout.columns)}
    keys, groups = _groups([columns[key] for key in layout.keys], len(rows))
    # The whole table's last and first times are placed too, after the rows'.
    ends = [end.time for end in layout.log_ends.values()]
    ends += [] if layout.log_start is None else [layout.log_start]
    times = [*columns[layout.time], *ends] if layout.time else []
    placement = _placed(layout, times, groups, own, clocks)
    calendar = placement.calendar
    series = _series(layout, keys)
    if (
        len(series) * calendar.steps > MOST_CELLS
        or calendar.steps > MOST_STEPS
        or len(series) > MOST_SERIES
    ):
        raise DataError(
            f"{len(series):,} series by {calendar.steps:,} steps of {calendar.description} is past "
            f"the limits of {MOST_SERIES:,} series, {MOST_STEPS:,} steps and {MOST_CELLS:,} cells. "
            "Check the times, give a longer step with EVERY, or model fewer series."
        )
    cells = groups * calendar.steps + placement.steps[: len(rows)]
    laps = placement.laps[: len(rows)]
    if layout.duplicates is None:
        for part in (slice(own), slice(own, None)):
            _refuse_duplicates(layout, calendar, keys, 2 * cells[part] + laps[part])
    values = np.full((len(layout.variables), len(keys), calendar.steps), np.nan)
    logs, by_lap, hidden = {}, [], calendar.hidden(calendar.steps)
    valued = set(hidden if len(hidden) == calendar.steps else ())  # Some time must be shown.
    for grid, variable in zip(values, layout.variables, strict=True):
        numbers = _numbers(columns[variable], variable, layout, rows)
        _place(grid.reshape(-1), cells[:own], numbers[:own], layout.duplicates)
        if times and (layout.absent == "ZERO" or layout.duplicates == "SUM"):
            log = LogRows(placement, cells[:own], numbers[:own])
            if variable in layout.log_ends:
                log = log._replace(end=len(rows) + list(layout.log_ends).index(variable))
            logs[variable] = read_as_log(grid, layout, variable, log, times)
        _place(grid.reshape(-1), cells[own:], numbers[own:], layout.duplicates)
        if len(hidden):
            valued.update(np.intersect1d(hidden, cells[~np.isnan(numbers)] % calendar.steps))
        if calendar.repeated(calendar.steps):
            by_lap.append(_by_lap(layout, calendar, grid, cells, laps, numbers, own))
            means, is_whole = by_lap[-1].means, ~(grid % 1 > 0).any(axis=1, keepdims=True)
            grid[:, by_lap[-1].steps] = np.where(is_whole, means.round(), means)  # for a count
    if len(hidden):
        calendar = replace(calendar, valued=frozenset(map(int, valued)))
        values[:, :, calendar.hidden(calendar.steps)] = np.nan  # ABSENT ZERO has filled them.
    by_series = np.ascontiguousarray(values.swapaxes(0, 1)).reshape(len(series), -1)
    inputs = [
        _input(column, layout, rows, own, cells, laps, values.shape[1:]) for column in layout.inputs
    ]
    panel = Panel(series, by_series, calendar, cells[:own], laps[:own], logs, inputs)
    if not by_lap:
        return panel
    both = np.stack([one.values for one in by_lap], axis=1).reshape(len(series), -1, 2)
    return replace(panel, by_lap=LapValues(by_lap[0].steps, both))


def _by_lap(
    layout: Layout,
    calendar: Calendar,
    grid: ndarray,
    cells: ndarray,
    laps: ndarray,
    numbers: ndarray,
    own: int,
) -> LapValues:
    """A variable's values for each key at the repeated steps, once its `grid` has been filled."""
    repeated = np.concatenate(calendar.repeated(calendar.steps))
    repeated = repeated[repeated < calendar.steps]
    keys, steps = np.divmod(cells, calendar.steps)
    rows = np.flatnonzero(np.isin(steps, repeated))
    places = 2 * (keys[rows] * len(repeated) + repeated.searchsorted(steps[rows])) + laps[rows]
    values = np.full((len(grid), len(repeated), 2), np.nan)
    if layout.absent == "ZERO":
        spanned = calendar.spanned
        for lap in (0, 1):
            values[:, np.isin(repeated, spanned.steps[spanned.laps == lap]), lap] = 0.0
        values.reshape(-1)[places[rows < own]] = np.nan
    for part in (rows < own, rows >= own):
        _place(values.reshape(-1), places[part], numbers[rows[part]], layout.duplicates)
    values[np.isnan(grid[:, repeated])] = np.nan  # before a key's first row, or unfinished
    return LapValues(repeated, values)


def _input(
    column: InputColumn,
    layout: Layout,
    rows: Sequence[Any],
    own: int,
    cells: ndarray,
    laps: ndarray,
    shape: tuple[int, ...],
) -> InputGrid:
    """A covariate's grid. The first `own` rows are the table's, and the rest are GIVEN.

    Where duplicates are summed, a number such as a price takes their mean instead.
    """
    place, levels = layout.columns.index(column.name), tuple[str, ...]()
    given, merge = tuple(row[place] for row in rows), layout.duplicates
    if column.kind == CATEGORY:
        numbers, levels = read_categories(given, own, column, layout.missing, layout.source)
        merge = merge and "LAST"
    else:
        numbers = (
            read_flags(given, column, layout.missing, layout.source)
            if column.kind == FLAG
            else _numbers(given, column.name, layout, rows)
        )
        numbers[:own], merge = with_blanks_off(numbers[:own]), "MEAN" if merge == "SUM" else merge
    values = np.full(shape, np.nan)
    for part in (slice(own), slice(own, None)):
        for lap in (1, 0):  # A mean of two laps would be no flag and no category.
            is_lap = laps[part] == lap
            _place(values.reshape(-1), cells[part][is_lap], numbers[part][is_lap], merge)
    return InputGrid(column, values, levels)


def _place(flat: ndarray, cells: ndarray, numbers: ndarray, duplicates: str | None) -> None:
    cells, numbers = cells[~np.isnan(numbers)], numbers[~np.isnan(numbers)]
    if duplicates == "LAST":
        cells, latest = np.unique(cells[::-1], return_index=True)
        numbers = numbers[::-1][latest]
    elif duplicates is not None:
        cells, codes, counts = np.unique(cells, return_inverse=True, return_counts=True)
        numbers = np.bincount(codes, numbers, len(cells)) / (counts if duplicates == "MEAN" else 1)
    flat[cells] = numbers


def _factorize(items: Any) -> tuple[list[Any], ndarray]:
    distinct = list(dict.fromkeys(items := list(items)))
    if len(distinct) == len(items):
        return distinct, np.arange(len(items))
    codes = dict(zip(distinct, range(len(distinct)), strict=True))
    return distinct, np.fromiter(map(codes.__getitem__, items), np.int64, len(items))


def _groups(
    key_columns: list[tuple[Any, ...]], count: int
) -> tuple[list[tuple[Any, ...]], ndarray]:
    """The distinct keys in SQLite's order, so that the order of the rows does not matter."""
    if not key_columns:
        return [()], np.zeros(count, np.int64)
    keys, codes = _factorize(zip(*key_columns, strict=True))
    order = sorted(range(len(keys)), key=lambda index: key_order(keys[index]))
    return [keys[i] for i in order], np.argsort(order)[codes]


def _placed(
    layout: Layout, column: list[Any], groups: ndarray, own: int, clocks: Sequence[LocalClock]
) -> Placement:
    """Each row's step: by its time, or with no time column, by its place among its key's rows."""
    if layout.time is None:
        order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        steps = np.empty(len(groups), np.int64)
        steps[order] = np.arange(len(groups)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return Placement(row_order(int(sizes.max())), steps, np.zeros(len(steps), np.int8))
    times, codes = _factorize(column)
    for code, time in enumerate(times if may_be_missing(times) else ()):
        if is_missing(time):
            error = DataError(
                f"Row {np.argmax(codes == code) + 1} of {layout.source} has no {layout.time}. "
                "Give it a time, or delete it."
            )
            raise because(error, "wrong time", column=layout.time, value=time)
    own_times = int(codes[: own or None].max()) + 1
    longest = codes[: own or len(groups)][
        groups[: own or None] == np.bincount(groups[: own or None]).argmax()
    ]
    calendar, steps, laps, elapsed = build_calendar(times, layout, own_times, clocks, longest)
    placement = Placement(
        calendar, steps[codes], laps[codes], None if elapsed is None else elapsed[codes]
    )
    return with_laps(placement, groups, own, merges=layout.duplicates is not None)


def _series(layout: Layout, keys: list[tuple[Any, ...]]) -> list[Series]:
    series: dict[str, Series] = {}
    for one in each_series(layout, keys):
        if series.setdefault(one.name, one) is not one:
            raise DataError(
                f"The keys {series[one.name].keys} and {one.keys} of {layout.source} would both "
                f"name the series {one.name}. Respell one of them."
            )
    return list(series.values())


def _refuse_duplicates(
    layout: Layout, calendar: Calendar, keys: list[tuple[Any, ...]], cells: ndarray
) -> None:
    """Each of `cells` is twice a cell of the panel plus its lap, so two laps are no duplicates."""
    ranked = np.sort(cells)
    repeated = np.unique(ranked[1:][ranked[1:] == ranked[:-1]])
    if len(repeated):
        places = [(*divmod(cell // 2, calendar.steps), cell % 2) for cell in repeated[:7].tolist()]
        shown = [
            f"{key_name(keys[group])} {calendar.time_at(step, lap)}".strip()
            for group, step, lap in places
        ]
        needs_zone = calendar.is_naive and not calendar.clock
        hint = " If the clock was put back then, name its TIME ZONE."
        error = DataError(
            f"{layout.source} has more than one row at {len(repeated)} times: "
            f"{listing(shown[:6])}. If other columns tell the rows apart, name them in SERIES BY; "
            "otherwise say how to merge them, with DUPLICATES SUM, MEAN or LAST."
            + hint
            * (needs_zone and calendar.every[1] in ("hour", "minute", "second"))
        )
        raise because(error, "duplicates", time=layout.time, keys=layout.keys)


def _numbers(cells: tuple[Any, ...], name: str, layout: Layout, rows: Sequence[Any]) -> ndarray:
    numbers: Sequence[Any] = cells
    if not set(map(type, cells)) <= {int, float, type(None)}:
        read = {
            cell: np.nan
            if is_missing(cell) or str(cell).strip() in layout.missing
            else as_number(cell)
            for cell in set(cells)
        }
        numbers = [np.inf if read[cell] is None else read[cell] for cell in cells]
    values = np.array(numbers, float)
    values[
        np.isin(values, [number for number in map(as_number, layout.missing) if number is not None])
    ] = np.nan
    if np.isinf(values).any():
        row = int(np.argmax(np.isinf(values)))
        when = f" ({layout.time} {rows[row][0]})" if layout.time else ""
        error = DataError(
            f"{name} holds {cells[row]!r:.60} in row {row + 1} of {layout.source}{when}, which is "
            "not a finite number. Correct it, set it to NULL, or list it in MISSING (...). A "
            "nominal column belongs in SERIES BY or IGNORE."
        )
        raise because(error, "word", column=name)
    return values
