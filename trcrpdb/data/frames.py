"""Python, numpy and pandas values as SQLite values, and data frames as tables."""

import datetime
import decimal
import os
import sys
from typing import Any

import apsw

from ..errors import ProgrammingError
from ..names import quote
from .tables import create_table, insert_rows, table_exists

_PLAIN = frozenset({int, float, str, bytes, type(None)})
_SQL_TYPES = {"b": "INTEGER", "i": "INTEGER", "u": "INTEGER", "f": "REAL", "M": "TEXT"}
_BATCH_ROWS = 20_000


def sql_value(value: Any) -> Any:
    """A value that apsw binds faithfully; left alone, it would take numpy scalars for BLOBs."""
    if type(value) in _PLAIN:
        return value
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    if pandas and (value is pandas.NaT or value is pandas.NA):
        return None
    if numpy and isinstance(value, numpy.generic):
        if isinstance(value, numpy.datetime64) and numpy.datetime_data(value.dtype)[0] == "ns":
            value = value.astype("datetime64[us]")
        value = value.item()
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, os.PathLike) or (pandas and isinstance(value, pandas.Period)):
        return str(value)
    return value


def load_frame(db: apsw.Connection, frame: Any, table: str, if_exists: str) -> None:
    """Write a pandas or Arrow table. An index that is named or holds times becomes columns."""
    if if_exists not in ("fail", "replace", "append"):
        raise ProgrammingError(f"if_exists is 'fail', 'replace' or 'append', not {if_exists!r}.")
    frame = _as_frame(frame)
    names = [str(name) for name in frame.columns]
    if table_exists(db, table) and if_exists == "fail":
        raise ProgrammingError(f"{table} exists already. Pass if_exists='replace' or 'append'.")
    if if_exists == "replace":
        db.execute(f"DROP TABLE IF EXISTS {quote(table)}")
    if not table_exists(db, table):
        kinds = [_SQL_TYPES.get(dtype.kind, "") for dtype in frame.dtypes]
        create_table(db, table, list(zip(names, kinds, strict=True)))
    dated = [_holds_only_dates(column) for _, column in frame.items()]
    for start in range(0, len(frame), _BATCH_ROWS):
        batch = frame.iloc[start : start + _BATCH_ROWS]
        columns = [
            map(sql_value, (column.dt.date if is_dated else column).tolist())
            for (_, column), is_dated in zip(batch.items(), dated, strict=True)
        ]
        insert_rows(db, table, names, zip(*columns, strict=True))


def _as_frame(frame: Any) -> Any:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        if not hasattr(frame, "to_pandas"):
            raise ProgrammingError(
                f"load takes a pandas or Arrow table, not {type(frame).__name__}."
            )
        frame = frame.to_pandas()
    if frame.index.name is None and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    if not len(frame.columns):
        raise ProgrammingError("The frame has no columns, so there is no table to make.")
    return frame


def _holds_only_dates(column: Any) -> bool:
    if column.dtype.kind != "M" or column.dt.tz is not None:
        return False
    return bool((column.dropna() == column.dropna().dt.normalize()).all())
