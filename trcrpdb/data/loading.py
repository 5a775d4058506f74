"""Writing a stream of batches into a table, whatever they come from."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import apsw

from ..errors import DataError, ProgrammingError
from ..names import quote, resolve
from .tables import column_names, create_table, insert_rows, table_exists
from .values import BINDABLE, PLAIN, sql_value

BATCH_CELLS = 200_000
_MIDNIGHT = " 00:00:00"


class Batches(NamedTuple):
    columns: list[tuple[str, str]]  # names and SQL types
    batches: Iterable[Sequence[Sequence[Any]]]  # each with a list of values for each column


def load(db: apsw.Connection, source: Batches, table: str, if_exists: str) -> None:
    """A column of timestamps that are all at midnight is written as dates."""
    if if_exists not in ("fail", "replace", "append"):
        raise ProgrammingError(f"if_exists is 'fail', 'replace' or 'append', not {if_exists!r}.")
    if not source.columns:
        raise ProgrammingError("The frame has no columns, so there is no table to make.")
    if table_exists(db, table) and if_exists == "fail":
        raise ProgrammingError(f"{table} exists already. Pass if_exists='replace' or 'append'.")
    if if_exists == "replace":
        db.execute(f"DROP TABLE IF EXISTS {quote(table)}")
    if not table_exists(db, table):
        create_table(db, table, source.columns)
    known = column_names(db, table)
    writers = [_Column(db, table, resolve(n, known, "column", table)) for n, _ in source.columns]
    for batch in source.batches:
        columns = [writer.cells(values) for writer, values in zip(writers, batch, strict=True)]
        insert_rows(db, table, [writer.name for writer in writers], zip(*columns, strict=True))


class _Column:
    def __init__(self, db: apsw.Connection, table: str, name: str) -> None:
        self.name, self._db, self._table = name, db, quote(table)
        self._is_dated: bool | None = None  # unknown until it meets a timestamp
        self._was_empty = False

    def cells(self, values: Sequence[Any]) -> Sequence[Any]:
        kinds = set(map(type, values))
        if kinds <= PLAIN:
            return values
        cells = list(map(sql_value, values))
        for kind in set(map(type, cells)) - PLAIN:
            if not issubclass(kind, BINDABLE):
                raise DataError(
                    f"The column {self.name} holds a {kind.__name__}. Make it a number or text."
                )
        if any(issubclass(kind, datetime.datetime) for kind in kinds) and self._as_dates(cells):
            return [cell and cell.removesuffix(_MIDNIGHT) for cell in cells]
        return cells

    def _as_dates(self, cells: list[Any]) -> bool:
        """Rows that are appended are spelled like those that are there."""
        name, table = quote(self.name), self._table
        if self._is_dated is None:
            sql = f"SELECT length({name}) FROM {table} WHERE {name} IS NOT NULL LIMIT 1"
            length = self._db.execute(sql).get
            self._was_empty, self._is_dated = length is None, (length or 0) <= len("2020-01-31")
        if self._is_dated and not all(c is None or str(c).endswith(_MIDNIGHT) for c in cells):
            self._is_dated = False
            if self._was_empty:
                self._db.execute(f"UPDATE {table} SET {name} = {name} || ?", (_MIDNIGHT,))
        return self._is_dated
