"""Reading from and writing to a database by its SQLAlchemy URL."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..data.loading import BATCH_CELLS, Batches
from ..errors import NotSupportedError, OperationalError, ProgrammingError, missing_extra
from ..names import fold, listing, resolve

try:
    import sqlalchemy as sa
except ImportError:
    raise missing_extra("SQLAlchemy", "sqlalchemy") from None

from .column_types import column_type, first_of, like
from .urls import parsed_url, scrubbed

Outcome = TypeVar("Outcome")

_DRIVERS = {"postgresql": ("psycopg", "postgres"), "duckdb": ("duckdb-engine", "duckdb")}
_ROWS_AT_ONCE = 10_000


class Warehouse:
    def __init__(self, url: Any) -> None:
        self._is_borrowed = isinstance(url, sa.Engine)
        self._url = url.url if self._is_borrowed else parsed_url(url)
        self._engine: Any = url if self._is_borrowed else None
        self.examples: dict[str, Any] = {}  # a value of each column that has been read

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

    def first_value(self, query: str, column: str) -> tuple[str, Any]:
        """A column's name as the query spells it, and any one of its values."""
        with self._engine.connect() as connection:
            names = connection.execute(_select(query).where(sa.false())).keys()
            name = resolve(column, names, "column", "the query to pull")
            wanted: Any = sa.column(self._quoted(name))
            some = _select(query, wanted).where(wanted.is_not(None)).limit(1)
            return name, connection.execute(some).scalar()

    @contextmanager
    def read(self, query: str, key: str | None = None, least: Any = None) -> Iterator[Batches]:
        """A query's rows in batches; with `least`, those whose key is no less."""
        select = _select(query)
        if key and least is not None:
            select = select.where(
                sa.column(self._quoted(key)) >= sa.bindparam("least", least, sa.types.NullType())
            )
        with self._engine.connect() as connection:
            result = connection.execute(select, execution_options={"stream_results": True})
            names = list(result.keys())

            def batches() -> Iterator[list[Any]]:
                for rows in result.partitions(BATCH_CELLS // len(names) + 1):
                    columns = list(zip(*rows, strict=True))
                    for name, values in zip(names, columns, strict=True):
                        if (example := first_of(values)) is not None:
                            self.examples.setdefault(fold(name), example)
                    yield columns

            with result:
                yield Batches([(name, "") for name in names], batches())

    def write(
        self, into: str, names: Sequence[str], examples: Sequence[Any], rows: Sequence[Any]
    ) -> int:
        """Make a table hold some rows, in one transaction; return how many had to be written.

        A column takes the type of its example.
        """
        schema, _, name = into.rpartition(".")
        columns = [
            sa.Column(self._quoted(n), column_type(e)) for n, e in zip(names, examples, strict=True)
        ]
        table = sa.Table(self._quoted(name), sa.MetaData(), *columns, schema=schema or None)
        rows = [tuple(map(like, row, examples)) for row in rows]
        with self._engine.begin() as connection:
            if not sa.inspect(connection).has_table(name, schema or None):
                connection.execute(sa.schema.CreateTable(table))
            everything = sa.select(sa.text("*")).select_from(table).where(sa.false())
            present = list(connection.execute(everything).keys())
            if not set(map(fold, names)) <= set(map(fold, present)):
                raise ProgrammingError(
                    f"{into} has the columns {listing(present)}, and the result has "
                    f"{listing(names)}. Drop that table, or write into another."
                )
            if Counter(map(tuple, connection.execute(table.select()))) == Counter(rows):
                return 0
            connection.execute(table.delete())
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                batch = rows[start : start + _ROWS_AT_ONCE]
                connection.execute(
                    table.insert(), [dict(zip(names, r, strict=True)) for r in batch]
                )
        return len(rows)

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


def _select(query: str, column: Any = None) -> Any:
    """The query is the user's own SQL, in which a colon is not a parameter."""
    text = query.strip().rstrip(";").replace(":", r"\:")
    wanted: Any = sa.text("*") if column is None else column
    return sa.select(wanted).select_from(sa.text(f"(\n{text}\n) pulled"))
