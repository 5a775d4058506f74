"""Python, numpy and pandas values as SQLite values."""

import datetime
import decimal
import os
import sys
from typing import Any

PLAIN = frozenset({int, float, str, bytes, type(None)})
BINDABLE = int | float | str | bytes | bytearray | memoryview | None


def sql_value(value: Any) -> Any:
    """A value that apsw binds faithfully; left alone, it would take numpy scalars for BLOBs."""
    if type(value) in PLAIN:
        return value
    numpy, pandas, uuid = map(sys.modules.get, ("numpy", "pandas", "uuid"))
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
        # Some warehouses have no integers but these.
        is_whole = value.as_tuple().exponent == 0 and abs(value) < 2**63
        return int(value) if is_whole else float(value)
    is_text = (uuid and isinstance(value, uuid.UUID)) or isinstance(value, os.PathLike)
    if is_text or (pandas and isinstance(value, pandas.Period)):
        return str(value)
    return value
