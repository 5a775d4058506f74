"""A Parquet file as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import DataError
from ..cells import as_number
from ..loading import BATCH_CELLS
from ..values import sql_value
from .options import Options
from .reshaping import Table


def read_parquet(path: str, options: Options) -> Table:
    from ..arrow import pa, sql_type  # isort: skip
    import pyarrow.compute as pc
    from pyarrow import parquet

    def batches(names: list[str]) -> Iterator[Any]:
        try:
            with parquet.ParquetFile(path) as file:
                yield from file.iter_batches(BATCH_CELLS // len(names) + 1, columns=names)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, error) from None

    try:
        schema = parquet.read_schema(path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from None
    kinds, dated = {}, set()
    for field in schema:
        kinds[field.name] = sql_type(field)
        if pa.types.is_timestamp(field.type) and field.type.tz is None:
            columns = (batch[0] for batch in batches([field.name]))
            if all(column.equals(pc.floor_temporal(column, unit="day")) for column in columns):
                dated.add(field.name)
    sentinels = {*options.missing, *map(as_number, options.missing)}

    def rows() -> Iterator[Sequence[Any]]:
        for batch in batches(list(kinds)):
            columns = [
                (batch[name].cast(pa.date32()) if name in dated else batch[name]).to_pylist()
                for name in kinds
            ]
            for row in zip(*columns, strict=True):
                yield [None if value in sentinels else value for value in map(sql_value, row)]

    return Table(list(kinds.items()), rows())


def _damaged(path: str, error: Exception) -> DataError:
    return DataError(f"{path} is a damaged Parquet file ({error}). Fetch it again.")
