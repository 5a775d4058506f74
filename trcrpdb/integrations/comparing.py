"""Which of the warehouse's periods must be read, judged by totals that both sides work out."""

import itertools
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import apsw

from ..data.values import sql_value
from ..names import quote
from .rows import Row, Shape
from .warehouse import Periods, Warehouse

_MOST_TOTALLED = 500  # Three totals of each must fit in a row of PostgreSQL's.
_MOST_LISTED = 500  # Any database takes so many parameters.


@dataclass(frozen=True)
class Comparison:
    """Times are as `Shape.reader` gives them."""

    wanted: Periods | None  # what to read; None for everything
    expected: int  # how many rows that should give
    settled: set[Any]  # the rest of the warehouse's times, at which it has just what we do
    covered: set[Any]  # times at which it has shown that it gives all the rows, not only new ones
    keeps_start: bool  # whether it still has our first periods
    latest: Any  # our last time
    their_latest: Any
    undated: int  # its rows that have no time


def compare(
    db: apsw.Connection, remote: Warehouse, query: str, table: str, shape: Shape
) -> Comparison:
    summed = [name for name in shape.others if remote.can_sum(name)][:_MOST_TOTALLED]
    totals = remote.totals(query, [shape.time], summed)
    undated = sum(row[1] for row in totals if row[0] is None)
    totals = [row for row in totals if row[0] is not None]
    spelled = [row[0] for row in totals]
    times = remote.as_ours_would_read(shape.time, spelled)
    theirs = {time: row[1:] for time, row in zip(times, totals, strict=True)}
    time_of = shape.reader(shape.time, remote.kinds)
    held = _totals(db, table, shape.time, [shape.time], summed) if theirs else []
    ours = {time_of(row[0]): row[1:] for row in held}
    order = sorted(ours)
    same = {time for time in order if time in theirs and _agree(ours[time], theirs[time])}
    settled, covered = _settled_and_covered(order, theirs, same)
    latest, their_latest = max(ours, default=None), max(theirs, default=None)
    settled -= {latest, their_latest}  # They may be unfinished in ways that no total shows.

    unsettled = [own for own, time in zip(spelled, times, strict=True) if time not in settled]
    wanted: Periods | None = Periods(shape.time, unsettled, len(unsettled) > _MOST_LISTED)
    if len(unsettled) > _MOST_LISTED:
        settled.intersection_update(times[: spelled.index(unsettled[0])])
    is_blind = not settled or not {*shape.variables, *shape.inputs} <= set(summed)
    if not is_blind and shape.series:
        # A value that moves from one series to another leaves its period's totals as they were.
        within = [row[0] for row in held if time_of(row[0]) in settled]
        is_blind = not _series_agree(
            _totals(db, table, shape.time, shape.series, summed, within),
            remote.totals(query, shape.series, summed, apart_from=wanted),
            len(shape.series),
        )
    if is_blind:
        wanted, settled = None, set()
    return Comparison(
        wanted,
        expected=sum(row[0] for time, row in theirs.items() if time not in settled),
        settled=settled,
        covered=covered,
        keeps_start=len(order) > 1 and order[0] in theirs and order[1] in theirs,
        latest=latest,
        their_latest=their_latest,
        undated=undated,
    )


def _settled_and_covered(
    ours: Sequence[Any], theirs: Mapping[Any, Row], same: set[Any]
) -> tuple[set[Any], set[Any]]:
    """One period may agree by chance, so it takes two in a row. A period that has gone ends it."""
    settled, covered = set(), set()
    for _, group in itertools.groupby(ours, theirs.__contains__):
        run = list(group)
        pairs = enumerate(itertools.pairwise(run))
        start = next((place for place, pair in pairs if same.issuperset(pair)), None)
        if start is not None:
            settled |= same.intersection(run)
            covered.update(run[start:])
    return settled, covered


def _totals(
    db: apsw.Connection,
    table: str,
    time: str,
    by: Sequence[str],
    summed: Sequence[str],
    within: Sequence[Any] | None = None,
) -> list[Any]:
    """Our table's totals, in the form that `Warehouse.totals` gives for the warehouse's."""
    groups = ", ".join(map(quote, by))
    sums = "".join(f", count({c}), total({c}), total(abs({c} + 0.0))" for c in map(quote, summed))
    test = "NOTNULL" if within is None else "IN (SELECT value FROM json_each(?))"
    sql = f"SELECT {groups}, count(*){sums} FROM {quote(table)} WHERE {quote(time)} {test}"
    values = () if within is None else (json.dumps(within, default=repr),)
    return db.execute(f"{sql} GROUP BY {groups}", values).fetchall()


def _series_agree(ours: Sequence[Row], theirs: Sequence[Row], width: int) -> bool:
    def name(row: Row) -> tuple[str, ...]:
        return tuple(str(int(c) if type(c) is bool else sql_value(c)) for c in row[:width])

    held = {name(row): row[width:] for row in ours}
    return len(ours) == len(theirs) and all(
        name(row) in held and _agree(held[name(row)], row[width:]) for row in theirs
    )


def _agree(ours: Row, theirs: Row) -> bool:
    """Sums may differ by as much as the order of adding can explain."""
    rounding = (ours[0] + 4) * sys.float_info.epsilon
    return ours[0] == theirs[0] and all(
        ours[at] == theirs[at]
        and abs((ours[at + 1] or 0) - (theirs[at + 1] or 0))
        <= rounding * min(ours[at + 2] or 0, theirs[at + 2] or 0)
        < float("inf")
        for at in range(1, len(ours), 3)
    )
