"""trcrp_rows(query, columns): the table-valued function through which SQLite reads our queries.

Column ci holds the i-th of `columns`, a JSON list of names. `query` is a `Pending` bound by our
own rewriting, or the text of a query, which is how a view stores one.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import apsw

from ..errors import ProgrammingError
from .session import Row, Session

if TYPE_CHECKING:
    from ..language.syntax import Query

FUNCTION = "trcrp_rows"
WIDTH = 1998  # SQLite's limit of 2000 columns, less the two arguments


class Pending:
    """A query that is computed when SQLite first asks, and not again."""

    def __init__(self, session: Session, query: "Query", columns: list[str]) -> None:
        self._session, self._query, self._columns = session, query, columns
        self._rows: list[Row] | None = None
        self._covers: frozenset[Any] | None = None
        self._by_series: dict[Any, list[Row]] = defaultdict(list)

    def rows(self, only: frozenset[Any] | None) -> list[Row]:
        """All the rows, or at least those whose first column is one of `only`."""
        if self._columns[:1] != ["series"]:
            only = None
        if self._rows is None or (self._covers is not None and self._covers != only):
            # A second filter suggests a loop over series, so then everything is computed.
            self._covers = only if self._rows is None else None
            self._rows = self._compute(self._covers)
        if only is None or len(only) != 1 or self._covers is not None:
            return self._rows
        if not self._by_series:
            for row in self._rows:
                self._by_series[row[0]].append(row)
        return self._by_series[next(iter(only))]

    def _compute(self, only: frozenset[Any] | None) -> list[Row]:
        from .queries import columns_of, rows_of

        present = columns_of(self._session, self._query)
        rows = rows_of(self._session, self._query, only)
        if present == self._columns:
            return rows
        if not set(self._columns) <= set(present):
            raise ProgrammingError(
                f"A view expects columns that its query of {self._query.population} no longer has. "
                "Create the view again."
            )
        places = [present.index(name) for name in self._columns]
        return [tuple(row[place] for place in places) for row in rows]


def register(session: Session) -> None:
    module: Any = _Table(session)
    session.db.create_module(FUNCTION, module, use_bestindex_object=True, eponymous_only=True, read_only=True)


class _Table:
    """Both the module and its one table, in apsw's protocol."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def Connect(self, *arguments: Any) -> tuple[str, "_Table"]:
        columns = ", ".join(f"c{index}" for index in range(WIDTH))
        return f"CREATE TABLE x(query HIDDEN, columns HIDDEN, {columns})", self

    def BestIndexObject(self, plan: apsw.IndexInfo) -> bool:
        equal: dict[int, int] = {}
        for index in range(plan.nConstraint):
            is_equality = plan.get_aConstraint_op(index) == apsw.SQLITE_INDEX_CONSTRAINT_EQ
            if is_equality and plan.get_aConstraint_usable(index):
                column = plan.get_aConstraint_iColumn(index)
                if column < 2 or plan.get_aConstraint_collation(index) == "BINARY":
                    equal.setdefault(column, index)
        if not equal.keys() >= {0, 1}:
            return False
        for column in equal.keys() & {0, 1, 2}:
            plan.set_aConstraintUsage_argvIndex(equal[column], column + 1)
            plan.set_aConstraintUsage_omit(equal[column], column < 2)
        if 2 in equal and plan.get_aConstraintUsage_in(equal[2]):
            plan.set_aConstraintUsage_in(equal[2], True)
        plan.estimatedCost, plan.estimatedRows = (1e3, 10) if 2 in equal else (1e6, 10_000)
        return True

    def Open(self) -> "_Cursor":
        return _Cursor(self._session)

    def Disconnect(self) -> None:
        """There is nothing to release."""


class _Cursor:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._parsed: dict[tuple[Any, Any], Pending] = {}
        self._rows: list[Row] = []
        self._place = 0

    def Filter(self, number: int, name: str, arguments: Sequence[Any]) -> None:
        pending, columns, *filters = arguments
        if not isinstance(pending, Pending):
            if (pending, columns) not in self._parsed:
                self._parsed[pending, columns] = self._parse(pending, columns)
            pending = self._parsed[pending, columns]
        only = frozenset(filters[0] if isinstance(filters[0], set) else filters) if filters else None
        if only is not None and not all(isinstance(name, str) for name in only):
            only = None  # SQLite may yet find '12' equal to 12.
        self._rows, self._place = pending.rows(only), 0

    def _parse(self, text: Any, columns: Any) -> Pending:
        from ..language.embedding import parse_query

        try:
            names = [str(name) for name in json.loads(columns)]
        except (ValueError, TypeError, RecursionError):
            raise ProgrammingError(f"{FUNCTION} needs a JSON list of column names.") from None
        return Pending(self._session, parse_query(str(text)), names)

    def Eof(self) -> bool:
        return self._place >= len(self._rows)

    def Next(self) -> None:
        self._place += 1

    def Column(self, index: int) -> Any:
        row = self._rows[self._place]
        return row[index - 2] if 2 <= index < len(row) + 2 else None

    def Rowid(self) -> int:
        return hash(self._rows[self._place])

    def Close(self) -> None:
        """There is nothing to release."""
