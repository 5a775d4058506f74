"""Reading from and writing to a database by its SQLAlchemy URL."""

import decimal
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from ..data.loading import BATCH_CELLS, Batches
from ..data.values import sql_value
from ..data.whole_numbers import LONG
from ..errors import DataError, NotSupportedError, OperationalError, ProgrammingError, missing_extra
from ..names import fold, listing
from ..warning import warn

try:
    import sqlalchemy as sa
except ImportError:
    raise missing_extra("SQLAlchemy", "sqlalchemy") from None

from .column_types import (
    BOOLEAN,
    INTEGER,
    REAL,
    TEXT,
    Kind,
    described_kind,
    exact_number,
    kind_of_values,
    like,
)
from .urls import parsed_url, scrubbed

Outcome = TypeVar("Outcome")

_DRIVERS = {"postgresql": ("psycopg", "postgres"), "duckdb": ("duckdb-engine", "duckdb")}
_ROWS_AT_ONCE = 10_000


class Periods(NamedTuple):
    """Some of a query's times, in the warehouse's own form and order."""

    column: str
    times: list[Any]
    is_open: bool  # whether they stand for every time from the first of them on


class Warehouse:
    def __init__(self, url: Any) -> None:
        self._is_borrowed = isinstance(url, sa.Engine)
        self._url = url.url if self._is_borrowed else parsed_url(url)
        self._engine: Any = url if self._is_borrowed else None
        self.kinds: dict[str, Kind] = {}  # of the pulled columns, by their folded names

    def session(self, work: Callable[[], Outcome]) -> Outcome:
        """Do some work. The driver's errors come out as ours, with no link back to them."""
        try:
            self._engine = self._engine or sa.create_engine(self._url, hide_parameters=True)
            return work()
        except (ImportError, sa.exc.NoSuchModuleError) as error:
            failure = self._missing_driver(error)
        except (sa.exc.SQLAlchemyError, self._driver_error()) as error:
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
            cause = scrubbed(self._url, cause).rstrip(".")
            failure = OperationalError(f"The warehouse reports: {cause}. Nothing was changed.")
        finally:
            if self._engine and not self._is_borrowed:
                self._engine.dispose()
        raise failure

    def describe(self, query: str) -> list[str]:
        """A query's columns, whose kinds are noted if the driver knows them."""
        with self._engine.connect() as connection:
            columns = self._columns_of(connection.execute(_select(query).where(sa.false())))
        self.kinds |= {fold(name): kind for name, kind in columns.items() if kind}
        return list(columns)

    def _columns_of(self, result: Any) -> dict[str, Kind | None]:
        with result:
            columns = zip(result.keys(), result.cursor.description, strict=True)
            return {name: described_kind(self._engine.dialect.name, c[1]) for name, c in columns}

    def can_sum(self, name: str) -> bool:
        """SQLite adds up anything. Elsewhere a column must be known to hold numbers."""
        kind = self.kinds.get(fold(name))
        return self._engine.dialect.name == "sqlite" or (kind is not None and _is_number(kind))

    def totals(
        self,
        query: str,
        by: Sequence[str],
        summed: Sequence[str],
        apart_from: Periods | None = None,
    ) -> list[Any]:
        """Each group in order, its count of rows, and each column's count, sum and sum of sizes."""
        groups, totals = [self._column(name) for name in by], list[Any]([sa.func.count()])
        for name in summed:
            cell, kind = self._column(name), self.kinds.get(fold(name))
            if self._engine.dialect.name == "postgresql" and kind in (BOOLEAN, REAL):
                # Its single floats reach us as they are spelled, and its booleans are no floats.
                cell = sa.cast(cell, sa.Text if kind is REAL else sa.Integer)
            cell = sa.cast(cell, sa.Double)
            sums = [sa.func.sum(each, type_=sa.Double) for each in (cell, sa.func.abs(cell))]
            totals += [sa.func.count(self._column(name)), *sums]
        select = _select(query, *groups, *totals).group_by(*groups).order_by(*groups)
        if apart_from:
            is_dated = self._column(apart_from.column).is_not(None)
            select = select.where(is_dated, ~self._is_among(apart_from))
        with self._engine.connect() as connection:
            return list(connection.execute(select))

    def _is_among(self, periods: Periods) -> Any:
        column, times = self._column(periods.column), periods.times
        bound = [
            sa.literal(t, sa.types.NullType()) for t in times[: 1 if periods.is_open else None]
        ]
        if periods.is_open:
            return column >= bound[0]
        return column.in_(bound) if bound else sa.false()

    def as_ours_would_read(self, name: str, values: list[Any]) -> list[Any]:
        self._note_kind(name, values)
        plain = (v if isinstance(v, decimal.Decimal) else sql_value(v) for v in values)
        return [like(value, self.kinds.get(fold(name), TEXT)) for value in plain]

    def _note_kind(self, name: str, values: Sequence[Any]) -> None:
        if fold(name) not in self.kinds and (kind := kind_of_values(values)):
            self.kinds[fold(name)] = kind

    @contextmanager
    def read(self, query: str, periods: Periods | None = None) -> Iterator[Batches]:
        """A query's rows in batches: all of them, or those of some periods."""
        select = _select(query).where(self._is_among(periods)) if periods else _select(query)
        with self._engine.connect() as connection:
            result = connection.execute(select, execution_options={"stream_results": True})
            names = list(result.keys())

            def batches() -> Iterator[list[Any]]:
                for rows in result.partitions(BATCH_CELLS // len(names) + 1):
                    columns = list(zip(*rows, strict=True))
                    for name, values in zip(names, columns, strict=True):
                        self._note_kind(name, values)
                    yield columns

            with result:
                yield Batches([(name, "") for name in names], batches())

    def write(
        self, into: str, names: Sequence[str], kinds: Sequence[Kind], rows: Sequence[Any]
    ) -> int:
        """Make a table hold some rows, in one transaction; return how many had to be written."""
        schema, _, name = into.rpartition(".")
        columns = [sa.Column(self._quoted(n), k.column) for n, k in zip(names, kinds, strict=True)]
        table = sa.Table(self._quoted(name), sa.MetaData(), *columns, schema=schema or None)
        rows = [tuple(map(like, row, kinds)) for row in rows]
        with self._engine.begin() as connection:
            if not sa.inspect(connection).has_table(name, schema or None):
                connection.execute(sa.schema.CreateTable(table))
            everything = sa.select(sa.text("*")).select_from(table).where(sa.false())
            present = self._columns_of(connection.execute(everything))
            if not set(map(fold, names)) <= set(map(fold, present)):
                raise ProgrammingError(
                    f"{into} has the columns {listing(present)}, and the result has "
                    f"{listing(names)}. Drop that table, or write into another."
                )
            floats = {fold(name) for name, kind in present.items() if kind is REAL}
            for place, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
                is_misfit = fold(column.name) in floats and not _is_number(kind)
                if is_misfit and any(row[place] is not None for row in rows):
                    _retype(connection, column, kind)
            _warn_of_fractions(table, present, rows)
            if Counter(_stored_rows(connection, table, kinds)) == Counter(rows):
                return 0
            connection.execute(table.delete())
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                batch = rows[start : start + _ROWS_AT_ONCE]
                connection.execute(
                    table.insert(), [dict(zip(names, r, strict=True)) for r in batch]
                )
            _refuse_rounding(connection, table, rows)
        return len(rows)

    def _column(self, name: str) -> Any:
        return sa.column(self._quoted(name))

    def _quoted(self, name: str) -> Any:
        """Where SQLAlchemy shows capitals in lower case, as for Oracle, it must decide."""
        return sa.quoted_name(name, not self._engine.dialect.requires_name_normalize or None)

    def _driver_error(self) -> type[Exception]:
        """What a driver raises where SQLAlchemy does not wrap it."""
        dbapi = self._engine and self._engine.dialect.loaded_dbapi
        return getattr(dbapi, "Error", ValueError)

    def _missing_driver(self, error: Exception) -> Exception:
        backend = self._url.get_backend_name()
        module = getattr(error, "name", None) or f"SQLAlchemy's dialect for {backend}"
        if backend in _DRIVERS and module != "psycopg2":
            return missing_extra(*_DRIVERS[backend])
        return NotSupportedError(f"That URL needs {module}. Install it with pip.")


def _is_number(kind: Kind) -> bool:
    return kind in (BOOLEAN, INTEGER, REAL) or kind.convert is exact_number


def _retype(connection: Any, column: Any, kind: Kind) -> None:
    """Floats were only a guess for a column with no values. Altering it keeps the grants."""
    if connection.execute(sa.select(sa.func.count(column))).scalar():
        raise DataError(
            f"The column {column.name} of {column.table.name} holds floats, and the result has "
            f"{kind.name} there. Drop that table, or change the type."
        )
    dialect = connection.dialect
    table = dialect.identifier_preparer.format_table(column.table)
    name = dialect.identifier_preparer.format_column(column)
    sql_type = kind.column.compile(dialect)
    connection.exec_driver_sql(f"ALTER TABLE {table} ALTER {name} TYPE {sql_type} USING NULL")


def _stored_rows(connection: Any, table: Any, kinds: Sequence[Kind]) -> Iterator[tuple[Any, ...]]:
    """A table that we did not make may hold decimals as floats."""
    for row in connection.execute(table.select()):
        yield tuple(
            decimal.Decimal(str(cell))
            if type(cell) is float and k.convert is exact_number
            else cell
            for cell, k in zip(row, kinds, strict=True)
        )


def _warn_of_fractions(table: Any, present: dict[str, Kind | None], rows: Sequence[Any]) -> None:
    """A warehouse rounds a fraction into a column of integers without a word."""
    integers = {fold(name) for name, kind in present.items() if kind is INTEGER}
    for place, column in enumerate(table.columns):
        cells = (row[place] for row in rows) if fold(column.name) in integers else ()
        for cell in cells:
            if isinstance(cell, float | decimal.Decimal) and cell % 1:
                warn(
                    f"{table.name} may round values such as {cell}, since its column "
                    f"{column.name} holds integers. Drop that table, change the type, or round "
                    "them in the query to push."
                )
                break


def _refuse_rounding(connection: Any, table: Any, rows: Sequence[Any]) -> None:
    """A warehouse puts a long key, or text such as 007, in a column of floats without a word."""
    for place, column in enumerate(table.columns):
        if keys := {row[place] for row in rows if _is_key(row[place])}:
            stored = connection.execute(sa.select(column).distinct()).scalars()
            if any(type(cell) is float for cell in stored):
                raise DataError(
                    f"{table.name} would lose digits of keys such as {min(map(str, keys))}, since "
                    f"its column {column.name} holds floats. Drop that table, or change the type."
                )


def _is_key(cell: Any) -> bool:
    return type(cell) is str or (type(cell) is int and abs(cell) > LONG)


def _select(query: str, *columns: Any) -> Any:
    """The query is the user's own SQL, in which a colon is not a parameter."""
    text = query.strip().rstrip(";").replace(":", r"\:")
    wanted: Any = columns or [sa.text("*")]
    return sa.select(*wanted).select_from(sa.text(f"(\n{text}\n) pulled"))
