"""TIME FROM and UNPIVOT, which give a table its one time column."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ...errors import DataError
from ...faults import because
from ...names import resolve, unused
from ..loading import BATCH_CELLS, Batch, Batches
from ..spelling import kind_of
from .dates import joined_time, read_date
from .options import ImportOptions


class Table(NamedTuple):
    columns: list[tuple[str, str]]  # names and SQL types
    rows: Iterable[Sequence[Any]]


def reshaped(source: Batches, options: ImportOptions) -> Batches:
    if not options.time_from and not options.unpivot:
        return source
    table = Table(source.columns, (r for batch in source.batches for r in zip(*batch, strict=True)))
    if options.time_from:
        table = _with_joined_time(table, options)
    if options.unpivot:
        table = _unpivoted(table, options)
    return Batches(table.columns, _batches(table))


def _batches(table: Table) -> Iterator[Batch]:
    rows, width = iter(table.rows), len(table.columns)
    while flat := [c for row in itertools.islice(rows, BATCH_CELLS // width + 1) for c in row]:
        yield [flat[place::width] for place in range(width)]


def _with_joined_time(table: Table, options: ImportOptions) -> Table:
    names = [name for name, _ in table.columns]
    parts = [names.index(resolve(name, names, "column", "the file")) for name in options.time_from]
    others = [place for place in range(len(names)) if place not in parts]

    def rows() -> Iterator[Sequence[Any]]:
        for number, row in enumerate(table.rows, start=1):
            cells = [row[place] for place in parts]
            if (time := joined_time(cells, options.weeks)) is None:
                error = DataError(
                    f"Row {number} has {', '.join(map(str, cells))} for its time. TIME FROM takes "
                    "a date and a time of day; a year, month, day and so on; or, AS CDC WEEKS or "
                    "AS ISO WEEKS, a year and one of its weeks."
                )
                is_weekly = "week" in names[parts[-1]].lower() and options.weeks != "ISO"
                system = "ISO" if options.weeks else "CDC"
                raise because(error, "option", weeks=system) if is_weekly else error
            yield [time, *(row[place] for place in others)]

    kept = [table.columns[place] for place in others]
    return Table([(unused("time", dict(kept)), "TEXT"), *kept], rows())


def _unpivoted(table: Table, options: ImportOptions) -> Table:
    times = {place: _as_time(name, options) for place, (name, _) in enumerate(table.columns)}
    others = [place for place, time in times.items() if time is None]
    periods = {place: time for place, time in times.items() if time is not None}
    if not periods:
        error = DataError(
            "UNPIVOT needs columns that are named by years or dates, and there are none."
        )
        raise because(error, "option", unpivot=False)
    kept = [table.columns[place] for place in others]
    kind = "INTEGER" if all(isinstance(time, int) for time in periods.values()) else "TEXT"
    rows = (
        [*(row[place] for place in others), time, row[period]]
        for row in table.rows
        for period, time in periods.items()
    )
    added = [(unused("time", dict(kept)), kind), (unused("value", dict(kept)), "REAL")]
    return Table(kept + added, rows)


def _as_time(name: str, options: ImportOptions) -> int | str | None:
    if kind_of(name) == "integer":
        return int(float(name))
    readings = {
        read_date(name, order) for order in ([options.dates] if options.dates else ["DMY", "MDY"])
    } - {None}
    if len(readings) > 1:
        error = DataError(
            f"The column {name} could be day first or month first. Give DATES DMY or DATES MDY."
        )
        raise because(error, "option", dates="DMY")
    return next(iter(readings), None)
