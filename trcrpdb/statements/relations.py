"""The table-valued functions through which SQLite reads our queries.

In trcrp_rows(query, columns), column ci holds the i-th of `columns`, a JSON list of names. `query`
is a `Pending` bound by our own rewriting, or the text of a query, which is how a view stores one.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import apsw

from ..errors import ProgrammingError
from ..names import quote
from .session import Row, Session

if TYPE_CHECKING:
    from ..language.syntax import Query

FUNCTION = "trcrp_rows"
WIDTH = 1998  # SQLite's limit of 2000 columns, less the two arguments
_POSITIONS = [f"c{index}" for index in range(WIDTH)]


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


def register_rows(session: Session) -> None:
    def pending(arguments: dict[str, Any]) -> Pending:
        from ..language.embedding import parse_query

        if isinstance(arguments.get("query"), Pending):
            return arguments["query"]
        try:
            names = [str(name) for name in json.loads(arguments["columns"])]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise ProgrammingError(
                f"{FUNCTION} needs a query and a JSON list of column names."
            ) from None
        return Pending(session, parse_query(str(arguments.get("query"))), names)

    add_function(session.db, FUNCTION, ["query", "columns"], _POSITIONS, pending)


def add_function(
    db: apsw.Connection,
    name: str,
    parameters: list[str],
    columns: Sequence[str],
    pending: Callable[[dict[str, Any]], Pending],
) -> None:
    """Make a table-valued function of whatever query some arguments stand for."""
    module: Any = _Table(parameters, columns, pending)
    db.create_module(name, module, use_bestindex_object=True, eponymous_only=True, read_only=True)


@dataclass
class _Table:
    """Both a module and its one table, in apsw's protocol. Parameters come before the columns."""

    parameters: list[str]
    columns: Sequence[str]
    pending: Callable[[dict[str, Any]], Pending]

    def Connect(self, *arguments: Any) -> tuple[str, "_Table"]:
        declared = [f"{quote(name)} HIDDEN" for name in self.parameters] + list(
            map(quote, self.columns)
        )
        return f"CREATE TABLE x({', '.join(declared)})", self

    def BestIndexObject(self, plan: apsw.IndexInfo) -> bool:
        """Ask for every argument, and for an equality on the first column if there is one."""
        first_column = len(self.parameters)
        equal: dict[int, int] = {}
        unusable = set()
        for index in range(plan.nConstraint):
            column = plan.get_aConstraint_iColumn(index)
            if (
                plan.get_aConstraint_op(index) != apsw.SQLITE_INDEX_CONSTRAINT_EQ
                or not 0 <= column <= first_column
            ):
                continue
            if not plan.get_aConstraint_usable(index):
                unusable.add(column)
            elif column < first_column or plan.get_aConstraint_collation(index) == "BINARY":
                equal.setdefault(column, index)
        if unusable - equal.keys() - {first_column}:
            return False
        for place, (column, index) in enumerate(sorted(equal.items()), start=1):
            plan.set_aConstraintUsage_argvIndex(index, place)
            plan.set_aConstraintUsage_omit(index, column < first_column)
            plan.idxNum |= 1 << column
            if column == first_column and plan.get_aConstraintUsage_in(index):
                plan.set_aConstraintUsage_in(index, True)
        plan.estimatedCost, plan.estimatedRows = (
            (1e3, 10) if first_column in equal else (1e6, 10_000)
        )
        return True

    def Open(self) -> "_Cursor":
        return _Cursor(self)

    def Disconnect(self) -> None:
        """There is nothing to release."""


class _Cursor:
    def __init__(self, table: _Table) -> None:
        self._table, self._first_column = table, len(table.parameters)
        self._latest: tuple[dict[str, Any], Pending] | None = None
        self._rows: list[Row] = []
        self._place = 0

    def Filter(self, given: int, name: str, values: Sequence[Any]) -> None:
        names = [name for place, name in enumerate(self._table.parameters) if given >> place & 1]
        arguments, filters = dict(zip(names, values, strict=False)), values[len(names) :]
        if self._latest is None or self._latest[0] != arguments:
            self._latest = arguments, self._table.pending(arguments)
        only = (
            frozenset(filters[0] if isinstance(filters[0], set) else filters) if filters else None
        )
        if only is not None and not all(isinstance(name, str) for name in only):
            only = None  # SQLite may yet find '12' equal to 12.
        self._rows, self._place = self._latest[1].rows(only), 0

    def Eof(self) -> bool:
        return self._place >= len(self._rows)

    def Next(self) -> None:
        self._place += 1

    def Column(self, index: int) -> Any:
        row, index = self._rows[self._place], index - self._first_column
        return row[index] if 0 <= index < len(row) else None

    def Rowid(self) -> int:
        return hash(self._rows[self._place])

    def Close(self) -> None:
        """There is nothing to release."""
