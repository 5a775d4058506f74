"""Cursors."""

import html
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Self

from ..data.exporting import replacing, write_csv
from ..data.frames import to_pandas
from ..engine.dispatch import execute, execute_many
from ..engine.errors import translated
from ..engine.result_types import value_types
from ..errors import ProgrammingError
from ..language.parameters import Parameters
from ..language.script import Source, split
from ..results.blocks import Row
from ..results.result import Result
from ..session import Session
from ..store.transactions import atomic
from .arguments import bindable, only_statement, statement_text
from .notebook import SHOWN_ROWS, html_table
from .reader import Reader


class Cursor:
    """Made by `Connection.cursor` and `Connection.execute`."""

    def __init__(self, connection: Any, session: Callable[[], Session]) -> None:
        self.connection = connection
        self.arraysize = 1
        self._open_session = session
        self._result = Result()
        self._is_closed = False
        session()

    @property
    def _session(self) -> Session:
        if self._is_closed:
            raise ProgrammingError("The cursor is closed. Open a new one.")
        return self._open_session()

    @property
    def _result(self) -> Result:
        return self._reader.result

    @_result.setter
    def _result(self, result: Result) -> None:
        """This drops the last result, and with it any lock that its unread rows hold."""
        self._reader = Reader(result)

    @property
    def description(self) -> tuple[tuple[Any, ...], ...] | None:
        """For each column, its name, its SQL type and five Nones; None if there are no columns."""
        result = self._result
        if result.columns is None:
            return None
        pairs = itertools.zip_longest(result.columns, result.types)
        return tuple((*pair, *[None] * 5) for pair in pairs)

    @property
    def lastrowid(self) -> int | None:
        """The rowid that the last statement inserted, if it was an INSERT."""
        return self._result.last_rowid

    @property
    def rowcount(self) -> int:
        """The rows that the last statement wrote, or -1."""
        return self._result.changes

    def execute(self, statement: str, parameters: Parameters = ()) -> Self:
        """Run one statement, with a sequence for ? parameters or a mapping for :name ones."""
        self._run(only_statement(statement_text(statement)), parameters)
        return self

    def executemany(self, statement: str, parameters: Iterable[Parameters]) -> Self:
        """Run one statement for each set of parameters, all or nothing."""
        source, session = only_statement(statement_text(statement)), self._session
        self._result = Result()
        if source is not None:
            with translated(session.db):
                self.connection._announce(source)
                with atomic(session.db):
                    result = execute_many(session, source, map(bindable, parameters))
            self._result = result
        return self

    def executescript(self, script: str) -> Self:
        """Run statements until one fails, and hold the last one's result."""
        self._result = Result()
        for source in split(statement_text(script)):
            deque(self._remaining(), maxlen=0)
            self._run(source, ())
        return self

    def fetchone(self) -> Row | None:
        return self._reader.one(self._session.db)

    def fetchmany(self, size: int | None = None) -> list[Row]:
        return self._reader.some(self._session.db, max(self.arraysize if size is None else size, 0))

    def fetchall(self) -> list[Row]:
        return self._reader.some(self._session.db, None)

    def df(self) -> Any:
        """The remaining rows as a pandas DataFrame."""
        with self._taking_rows():
            return to_pandas(self._result.columns or [], self.fetchall())

    def arrow(self) -> Any:
        """The remaining rows as a pyarrow Table."""
        from ..data.arrow_output import to_table

        with self._taking_rows():
            types = value_types(self._session.db, self._result)
            return to_table(self._result.columns or [], types, self._remaining())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the remaining rows to a UTF-8 file, under a header."""
        columns = self._columns_to_export()
        with (
            self._taking_rows(),
            replacing(path) as draft,
            open(draft, "w", encoding="utf-8", newline="") as file,
        ):
            write_csv(file, columns, self._remaining(), ",")

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the remaining rows to an .xlsx workbook, under a header."""
        from ..data.excel_output import write_excel

        columns = self._columns_to_export()
        with self._taking_rows(), replacing(path) as draft:
            write_excel(draft, columns, self._remaining())

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        """Write the remaining rows to a Parquet file."""
        from ..data.arrow_output import write_parquet

        columns = self._columns_to_export()
        with self._taking_rows(), replacing(path) as draft:
            types = value_types(self._session.db, self._result)
            write_parquet(draft, columns, types, self._remaining())

    def _columns_to_export(self) -> list[str]:
        if self._result.columns is None:
            raise ProgrammingError("That statement gave no result to export. Run a query first.")
        return self._result.columns

    def plot(self) -> Any:
        """A matplotlib figure that suits the result, whether or not its rows have been fetched."""
        from ..pictures.figures import figure_of

        with translated():
            return figure_of(self._picture())

    def _picture(self) -> Any:
        from ..pictures.results import picture_of

        with translated(self._session.db):
            return picture_of(self._session, self._result)

    def _repr_html_(self) -> str | None:
        """The next few rows as a table, for Jupyter. They can still be fetched."""
        result = self._result
        if result.notice or result.columns is None:
            return html.escape(result.notice or "Done.")
        rows = self.fetchmany(SHOWN_ROWS + 1)
        self._reader.put_back(rows)
        return html_table(result.columns, rows)

    def close(self) -> None:
        self._result = Result(changes=self.rowcount)  # SQLAlchemy asks for it afterwards.
        self._is_closed = True

    def setinputsizes(self, sizes: Any) -> None:
        """SQLite needs no sizes."""

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """SQLite needs no sizes."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Row:
        if (row := self.fetchone()) is None:
            raise StopIteration
        return row

    def _run(self, source: Source | None, parameters: Parameters) -> None:
        session = self._session
        self._result = Result()
        if source is not None:
            with translated(session.db):
                self.connection._announce(source)
                self._result = execute(session, source, bindable(parameters))

    def _remaining(self) -> Iterator[Row]:
        return self._reader.rest(self._session.db)

    def _taking_rows(self) -> AbstractContextManager[None]:
        return self._reader.guarded(self._session.db)
