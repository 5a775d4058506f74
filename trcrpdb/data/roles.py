"""Guessing what each column of a table is for."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apsw

from ..errors import DataError
from ..faults import because
from ..names import fold, listing, quote
from .cells import as_number, is_missing
from .inputs import FLAG, as_flag, kind_of_input
from .spelling import kind_of
from .tables import column_names

_INSPECTED_VALUES = 1000
_FEWEST_TIMES, _NUMBERED_DENSITY = 3, 0.7  # for a series: in all, and as a share of the table's
TIME_WORDS = frozenset(
    "t ds ts time timestamp date datetime epoch step tick period "
    "second minute hour day week month quarter year".split()
)


@dataclass(frozen=True)
class ColumnPreview:
    name: str
    values: list[Any]  # the first ones that are not missing

    @property
    def is_numeric(self) -> bool:
        """Mostly numbers, so that a stray word is reported and not a reason to drop the column."""
        return 2 * sum(as_number(value) is None for value in self.values) <= len(self.values)

    @property
    def holds_dates(self) -> bool:
        dates = sum(kind_of(value) not in (None, "integer") for value in self.values)
        return 2 * dates > len(self.values)

    @property
    def named_like_a_time(self) -> bool:
        return re.split(r"[^a-z]+", fold(self.name))[-1] in TIME_WORDS


def inspect_columns(db: apsw.Connection, table: str) -> list[ColumnPreview]:
    columns = []
    for name in column_names(db, table):
        sql = f"SELECT {quote(name)} FROM {quote(table)} WHERE {quote(name)} != '' LIMIT ?"
        values = [value for (value,) in db.execute(sql, (_INSPECTED_VALUES,))]
        columns.append(ColumnPreview(name, [value for value in values if not is_missing(value)]))
    return columns


def input_kind(db: apsw.Connection, table: str, column: str, missing: Collection[str] = ()) -> str:
    """What a column would be as a covariate, if the `missing` words stand for no value."""
    sql = f"SELECT DISTINCT {quote(column)} FROM {quote(table)} LIMIT ?"
    cells = (cell for (cell,) in db.execute(sql, (_INSPECTED_VALUES,)))
    return kind_of_input([cell for cell in cells if str(cell).strip() not in missing])


def holds_flags(db: apsw.Connection, table: str, column: ColumnPreview) -> bool:
    """Whether a column has words for yes and no, and has a yes."""
    return any(map(as_flag, column.values)) and input_kind(db, table, column.name) == FLAG


def guess_time(columns: Sequence[ColumnPreview], table: str) -> str | None:
    """The one plausible time column, if there is one."""
    names = _plausible_times(columns)
    if len(names) > 1:
        error = DataError(
            f"Any of {listing(names)} could be the time in {table}. Say which, as in (TIME "
            f"{names[0]})."
        )
        raise because(error, "several times", columns=names)
    return names[0] if names else None


def guess_roles(db: apsw.Connection, table: str) -> Iterator[tuple[str, str, str]]:
    """Each column, the clause that it seems to belong in, and why."""
    columns = inspect_columns(db, table)
    times = _plausible_times(columns)
    keys = (
        _keys(db, quote(table), [times[0]], [c for c in columns if c.name not in times])
        if times
        else []
    )
    for column in columns:
        if column.name in times:
            why = "it holds dates" if column.holds_dates else "it is named like a time"
            yield (
                (column.name, "time", why)
                if column.name == times[0]
                else (column.name, "ignore", f"{why}, but {times[0]} comes first")
            )
        elif column.name in keys:
            yield column.name, "series", "it tells apart rows that have the same time"
        elif column.is_numeric:
            yield (
                column.name,
                "variable",
                "it holds numbers" if column.values else "it has no values yet",
            )
        elif holds_flags(db, table, column):
            yield column.name, "covariate", "it holds yes and no"
        else:
            yield column.name, "ignore", "it holds text"


def _plausible_times(columns: Sequence[ColumnPreview]) -> list[str]:
    """Columns of dates, or else those whose names say so."""
    return [column.name for column in columns if column.holds_dates] or [
        column.name
        for column in columns
        if column.named_like_a_time
        and (fold(column.name) in TIME_WORDS - {"t"} or all(map(kind_of, column.values)))
    ]


def guess_keys(
    db: apsw.Connection,
    table: str,
    time: str,
    known: Sequence[str],
    taken: Sequence[str],
    *,
    query: str | None = None,
    least_density: float = 0.0,
) -> list[str]:
    """Further keys, under which no two rows of a table, or of a query on it, share a time.

    There are none unless the series would be long and full enough not to be chance.
    """
    source, skipped = (
        f"({query})" if query else quote(table),
        set(map(fold, (time, *known, *taken))),
    )
    columns = [
        one
        for one in inspect_columns(db, table)
        if fold(one.name) not in skipped and not (one.holds_dates or one.named_like_a_time)
    ]
    keys = _keys(db, source, [time, *known], columns)
    rows = db.execute(f"SELECT count(*) FROM {source}").get
    if not keys or _distinct(db, source, [time, *known, *keys]) < rows:
        return []
    series, times = _distinct(db, source, [*known, *keys]), _distinct(db, source, [time])
    # A whole number that is measured may tell rows apart, but does not come back at every time.
    is_numbered = any(one.is_numeric for one in columns if one.name in keys)
    least = max(least_density, _NUMBERED_DENSITY * is_numbered)
    return keys if rows >= max(_FEWEST_TIMES, least * times) * series else []


def _distinct(db: apsw.Connection, source: str, names: Sequence[str]) -> int:
    listed = ", ".join(map(quote, names))
    return int(db.execute(f"SELECT count(*) FROM (SELECT DISTINCT {listed} FROM {source})").get)


def _keys(
    db: apsw.Connection, source: str, known: list[str], columns: list[ColumnPreview]
) -> list[str]:
    """Few more columns that tell the rows apart: text first, then whole numbers."""
    rows = db.execute(f"SELECT count(*) FROM {source}").get
    keys, reached = list[str](), _distinct(db, source, known)
    for column in sorted(columns, key=lambda column: column.is_numeric):
        is_label = not column.is_numeric or all(kind_of(v) == "integer" for v in column.values)
        if reached < rows and is_label:
            more = _distinct(db, source, [*known, *keys, column.name])
            if more >= 1.2 * reached or (more == rows and not column.is_numeric):
                keys, reached = [*keys, column.name], more
    for key in keys[:-1]:  # A region says nothing more once its shop is known.
        if _distinct(db, source, [*known, *(others := [k for k in keys if k != key])]) == reached:
            keys = others
    return keys
