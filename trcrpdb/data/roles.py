"""Guessing what each column of a table is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import apsw

from ..errors import DataError
from ..names import fold, listing, quote
from .cells import as_number, is_missing
from .spelling import kind_of
from .tables import column_names

_INSPECTED_VALUES = 1000
_TIME_WORDS = frozenset(
    "t ds ts time timestamp date datetime epoch step tick period "
    "second minute hour day week month quarter year".split()
)


@dataclass(frozen=True)
class Column:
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
        return re.split(r"[^a-z]+", fold(self.name))[-1] in _TIME_WORDS


def inspect_columns(db: apsw.Connection, table: str) -> list[Column]:
    columns = []
    for name in column_names(db, table):
        sql = f"SELECT {quote(name)} FROM {quote(table)} WHERE {quote(name)} != '' LIMIT ?"
        values = [value for (value,) in db.execute(sql, (_INSPECTED_VALUES,))]
        columns.append(Column(name, [value for value in values if not is_missing(value)]))
    return columns


def guess_time(columns: Sequence[Column], table: str) -> str | None:
    """The one plausible time column: one of dates, or else one whose name says so."""
    plausible = [column for column in columns if column.holds_dates]
    plausible = plausible or [
        column
        for column in columns
        if column.named_like_a_time
        and (fold(column.name) in _TIME_WORDS - {"t"} or all(map(kind_of, column.values)))
    ]
    if len(plausible) > 1:
        names = [column.name for column in plausible]
        raise DataError(
            f"Any of {listing(names)} could be the time in {table}. Say which, as in "
            f"(TIME {names[0]})."
        )
    return plausible[0].name if plausible else None
