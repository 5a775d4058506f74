"""A warehouse's types, which are known from an example of each column's values."""

import datetime
import decimal
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import sqlalchemy as sa

from ..data.values import sql_value
from ..errors import DataError

# For each kind of value, its column in a warehouse, and the way back from our form of it.
_KINDS: dict[type, tuple[Any, Callable[[Any], Any]]] = {
    bool: (sa.Boolean(), bool),
    int: (sa.BigInteger(), int),
    float: (sa.Double(), float),
    decimal.Decimal: (sa.Double(), float),
    datetime.datetime: (sa.DateTime(), datetime.datetime.fromisoformat),
    datetime.date: (sa.Date(), lambda text: datetime.date.fromisoformat(text[:10])),
    uuid.UUID: (sa.Uuid(), uuid.UUID),
    bytes: (sa.LargeBinary(), bytes),
    object: (sa.Text(), str),
}


def like(value: Any, example: Any) -> Any:
    """One of our values, as the kind of value that the warehouse gave."""
    try:
        return None if value is None else _kind_of(example)[1](value)
    except (ValueError, TypeError, AttributeError):
        raise DataError(
            f"{value!r:.60} is in a column of values like {sql_value(example)!r:.60}. CAST the "
            "column to one type."
        ) from None


def example_of(values: Sequence[Any]) -> Any:
    """A value whose type could hold all of a result's column. An empty one may be estimates."""
    kinds = set(map(type, values)) - {type(None)}
    return 0.0 if float in kinds or not kinds else first_of(values)


def first_of(values: Sequence[Any]) -> Any:
    return next((value for value in values if value is not None), None)


def _kind_of(example: Any) -> tuple[Any, Callable[[Any], Any]]:
    return next(each for kind, each in _KINDS.items() if isinstance(example, kind))


def column_type(example: Any) -> Any:
    return sa.DateTime(timezone=True) if getattr(example, "tzinfo", None) else _kind_of(example)[0]
