"""pandas frames and Arrow streams as batches to load."""

import sys
from collections.abc import Iterator
from typing import Any

from ..errors import ProgrammingError
from .loading import BATCH_CELLS, Batches

_SQL_TYPES = {"b": "INTEGER", "i": "INTEGER", "u": "INTEGER", "f": "REAL", "M": "TEXT"}


def batches_of(frame: Any) -> Batches:
    """A pandas frame or series, a lazy Polars frame, or anything with Arrow's stream interface."""
    pandas, polars = map(sys.modules.get, ("pandas", "polars"))
    if pandas and isinstance(frame, pandas.DataFrame | pandas.Series):
        return _from_pandas(pandas, frame)
    if polars and isinstance(frame, polars.LazyFrame):
        frame = frame.collect()
    if not hasattr(frame, "__arrow_c_stream__"):
        raise ProgrammingError(
            "load takes a pandas or Polars frame, a DuckDB relation or an Arrow stream, not "
            f"{type(frame).__name__}."
        )
    from .arrow import from_stream

    return from_stream(frame)


def _from_pandas(pandas: Any, frame: Any) -> Batches:
    """An index that is named or holds times becomes columns."""
    if isinstance(frame, pandas.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    holds_times = isinstance(frame.index, pandas.DatetimeIndex | pandas.PeriodIndex)
    if frame.index.name is None and holds_times:
        frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame

    def batches() -> Iterator[list[list[Any]]]:
        size = BATCH_CELLS // len(frame.columns) + 1
        for start in range(0, len(frame), size):
            yield [column.tolist() for _, column in frame.iloc[start : start + size].items()]

    kinds = [(str(name), _SQL_TYPES.get(dtype.kind, "")) for name, dtype in frame.dtypes.items()]
    return Batches(kinds, batches())
