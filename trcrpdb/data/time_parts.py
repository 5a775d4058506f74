"""A time that is spread over several columns, as one SQL expression."""

from collections.abc import Sequence
from typing import NamedTuple

from ..names import words_of
from .roles import ColumnPreview
from .spelling import kind_of
from .tables import shown

_MONTH = (
    "(instr('jan feb mar apr may jun jul aug sep oct nov dec', lower(substr({}, 1, 3))) + 3) / 4"
)
# The longest forms come first. Years and weeks are left to `codes`, which tells ISO's from others.
_FORMS = [
    ("time", "printf('%04d-%02d-%02d %02d:00', {}, {}, {}, {})", "year month day hour"),
    ("time", "printf('%04d-%02d-%02d', {}, {}, {})", "year month day"),
    ("year_week", "{} * 100 + {}", "year week"),
    ("time", "printf('%04d-%02d', {}, {})", "year month"),
    ("time", "{} || 'Q' || ltrim({}, 'Qq')", "year quarter"),
    ("time", "datetime({}, {} || ' hours')", "date hour"),
    ("time", "{0} || iif({1} GLOB '?[:.]*', ' 0', ' ') || replace({1}, '.', ':')", "date clock"),
]


class JoinedTime(NamedTuple):
    name: str
    expression: str
    parts: tuple[str, ...]


def joined_time_of(columns: Sequence[ColumnPreview]) -> JoinedTime | None:
    by_part: dict[str, tuple[str, str]] = {}
    for column in columns:
        word = (words_of(column.name).split() or [""])[-1]
        is_whole, sql = all(kind_of(one) == "integer" for one in column.values), shown(column.name)
        if column.holds_dates:
            by_part.setdefault("date", (column.name, sql))
        elif is_whole or word == "quarter":
            by_part.setdefault(word.replace("date", "day"), (column.name, sql))
        elif word == "month":
            by_part.setdefault(word, (column.name, _MONTH.format(sql)))
        elif word in ("time", "hour"):
            by_part.setdefault("clock", (column.name, sql))
    for name, form, parts in _FORMS:
        if set(parts.split()) <= by_part.keys():
            names, expressions = zip(*map(by_part.__getitem__, parts.split()), strict=True)
            return JoinedTime(name, form.format(*expressions), names)
    return None
