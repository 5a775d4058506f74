"""Rows as an Arrow table or a Parquet file."""

import itertools
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import DataError, missing_extra
from .exporting import Rows
from .loading import BATCH_CELLS

try:
    import pyarrow as pa
except ImportError:
    raise missing_extra("pyarrow", "arrow") from None

Types = Sequence[str | None]  # for each column INTEGER, REAL, TEXT or BLOB, if that is known
_ARROW_TYPES = {
    "INTEGER": pa.int64(),
    "REAL": pa.float64(),
    "TEXT": pa.string(),
    "BLOB": pa.binary(),
    None: pa.null(),
}


def to_table(names: Sequence[str], types: Types, rows: Rows) -> Any:
    with _of_one_type():
        tables = list(_tables(types, rows))
        schema = _schema(types, [table.schema for table in tables])
        whole = pa.concat_tables([schema.empty_table(), *(table.cast(schema) for table in tables)])
        return whole.rename_columns(names)


def write_parquet(path: str, names: Sequence[str], types: Types, rows: Rows) -> None:
    """The last row may change a column's type, so until then the rows wait in a temporary file."""
    from pyarrow import parquet

    with _of_one_type(), tempfile.TemporaryFile() as waiting:
        schemas = []
        for table in _tables(types, rows):
            schemas.append(table.schema)
            pickle.dump(table, waiting, pickle.HIGHEST_PROTOCOL)
        waiting.seek(0)
        schema = _schema(types, schemas)
        named = schema.empty_table().rename_columns(names).schema
        with parquet.ParquetWriter(path, named) as file:
            for _ in schemas:
                file.write_table(pickle.load(waiting).cast(schema).rename_columns(names))


def _tables(types: Types, rows: Rows) -> Iterator[Any]:
    """Batches, typed by their values. Names may repeat, so their columns are numbered."""
    places, rows = [str(place) for place in range(len(types))], iter(rows)
    while batch := list(itertools.islice(rows, BATCH_CELLS // max(len(types), 1) + 1)):
        yield pa.table(list(map(_array, zip(*batch, strict=True), types)), places)


def _array(values: Sequence[Any], kind: str | None) -> Any:
    array = pa.array(values)
    if kind == "REAL" and array.type == pa.int64():
        with suppress(pa.ArrowInvalid):  # They would lose digits.
            return array.cast(pa.float64())
    return array


def _schema(types: Types, schemas: list[Any]) -> Any:
    """SQLite lets a column hold anything, so its values win. Whole numbers and reals are reals."""
    untyped = pa.schema([(str(place), pa.null()) for place in range(len(types))])
    seen = pa.unify_schemas([untyped, *schemas], promote_options="permissive")
    return pa.schema(
        field.with_type(_ARROW_TYPES[kind]) if field.type == pa.null() else field
        for field, kind in zip(seen, types, strict=True)
    )


@contextmanager
def _of_one_type() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError) as error:
        raise DataError(f"A column mixes types ({error}). CAST it to one.") from None
