"""For each fault of a CREATE POPULATION, the smallest change that would get past it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import apsw

from ..data.cells import as_number, is_missing
from ..data.roles import guess_keys, inspect_columns
from ..data.spelling import kind_of
from ..data.tables import column_names, shown, table_names
from ..data.time_parts import joined_time_of
from ..faults import Fault
from ..language.syntax import Reference, Schema
from ..language.writing import clauses_of
from ..names import fold, listing, quote, unused

_MOST_WORDS = 8  # that a column of numbers can have for a missing value
# The fields of a Schema that can hold the name of a column, a series or a table.
_MOST_ODD_TIMES = 4
_FEWEST_IN_BLOCK, _MOST_FILLED = 3, 20_000  # rows; a view that fills down is slow on more
_ISO_WEEK = re.compile(r"[0-9]{4}-?W[0-9]{2}")
_NAMING = (
    *("time", "series_by", "partition_by", "variables", "covariates", "ignore", "holidays_from"),
    *("dependent", "independent", "transform", "distribution", "bounds"),
)


@dataclass(frozen=True)
class Draft:
    """With a new column or some conditions, the population is of a view on the table."""

    population: str
    table: str
    schema: Schema
    added: str = ""
    conditions: tuple[str, ...] = ()

    def view(self, db: apsw.Connection) -> tuple[str, str] | None:
        """Its name, and its query."""
        if not (self.added or self.conditions):
            return None
        where = f" WHERE {' AND '.join(self.conditions)}" * bool(self.conditions)
        query = f"SELECT {self.added}* FROM {shown(self.table)}{where}"
        return unused(f"{self.table}_tidy", table_names(db)), query

    def written(self, db: apsw.Connection) -> str:
        source, query = self.view(db) or (self.table, "")
        clauses = ", ".join(clauses_of(self.schema, shown))
        create = f"CREATE POPULATION {shown(self.population)} FOR {shown(source)}"
        view = f"CREATE VIEW {shown(source)} AS {query};\n" * bool(query)
        return f"{view}{create}{f' ({clauses})' * bool(clauses)};"

    def changed(self, **clauses: Any) -> "Draft":
        return replace(self, schema=replace(self.schema, **clauses))


Remedy = tuple[Draft, str] | None  # with a sentence on whatever had to be assumed


def mended(db: apsw.Connection, draft: Draft, fault: Fault) -> Remedy:
    remedy = _REMEDIES.get(fault.kind)
    return remedy(db, draft, **fault.facts) if remedy else None


def _respelled(db: apsw.Connection, draft: Draft, what: str, name: str, nearest: str) -> Remedy:
    def respelled(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(respelled, value))
        if isinstance(value, Reference):
            return replace(value, name=respelled(value.name))
        return nearest if value == name else value

    if what == "table or view" and draft.table == name:
        return replace(draft, table=nearest), ""
    return draft.changed(**{one: respelled(getattr(draft.schema, one)) for one in _NAMING}), ""


def _with_joined_time(db: apsw.Connection, draft: Draft) -> Remedy:
    schema = draft.schema
    taken = set(map(fold, (*schema.series_by, *schema.partition_by, *(schema.variables or ()))))
    columns = [one for one in inspect_columns(db, draft.table) if fold(one.name) not in taken]
    if draft.added or not (joined := joined_time_of(columns)):
        return None
    name = unused(joined.name, column_names(db, draft.table))
    used = set(map(fold, (*schema.ignore, *schema.covariates)))
    ignore = (*schema.ignore, *(part for part in joined.parts if fold(part) not in used))
    draft = draft.changed(time=name, ignore=ignore)
    added = f"{joined.expression} AS {shown(name)}, "
    return replace(draft, added=added), f"A view can join {listing(joined.parts)} into one time."


def _one_time(db: apsw.Connection, draft: Draft, columns: list[str]) -> Remedy:
    has_dates = any(one.holds_dates for one in inspect_columns(db, draft.table))
    if not has_dates and (joined := _with_joined_time(db, draft)):
        return joined
    ignore = (*draft.schema.ignore, *columns[1:])
    return draft.changed(time=columns[0], ignore=ignore), f"The time is taken to be {columns[0]}."


def _told_apart(db: apsw.Connection, draft: Draft, time: str, keys: tuple[str, ...]) -> Remedy:
    if remedy := _with_joined_time(db, draft) or _filled_down(db, draft, time, keys):
        return remedy
    schema, view = draft.schema, draft.view(db)
    taken = (*schema.ignore, *schema.covariates, *(schema.variables or ()))
    if more := guess_keys(db, draft.table, time, keys, taken, query=view and view[1]):
        return draft.changed(series_by=(*schema.series_by, *more)), ""
    assumed = "Rows that share a time are taken to be readings, and averaged. For sales, use SUM."
    return draft.changed(duplicates="MEAN"), assumed


def _stepped(db: apsw.Connection, draft: Draft, time: str, every: tuple[int, str]) -> Remedy:
    return draft.changed(time=time, every=every), ""


def _without_rows(db: apsw.Connection, draft: Draft, column: str, value: Any) -> Remedy:
    """A few odd rows can be left out. If many are odd, they are data, and must not be."""
    if isinstance(value, str) and _ISO_WEEK.fullmatch(value):
        return _with_numbered_weeks(db, draft, column)
    source = f"({view[1]})" if (view := draft.view(db)) else quote(draft.table)
    counts: Any = db.execute(f"SELECT {quote(column)}, count(*) FROM {source} GROUP BY 1")
    counts = dict(counts)
    odd = {time: count for time, count in counts.items() if time == value or not kind_of(time)}
    if len(odd) > _MOST_ODD_TIMES or 2 * sum(odd.values()) > sum(counts.values()):
        return None
    [(text,)] = db.execute("SELECT quote(?)", (value,))
    conditions = (*draft.conditions, f"{shown(column)} IS NOT {text}")
    return replace(draft, conditions=conditions), "A view can leave out the rows with wrong times."


def _with_numbered_weeks(db: apsw.Connection, draft: Draft, column: str) -> Remedy:
    if draft.added:
        return None
    name = unused("year_week", column_names(db, draft.table))
    number = f"substr({shown(column)}, 1, 4) * 100 + substr({shown(column)}, -2)"
    draft = draft.changed(time=name, ignore=(*draft.schema.ignore, column))
    return replace(draft, added=f"{number} AS {shown(name)}, "), "A view can number the weeks."


def _filled_down(db: apsw.Connection, draft: Draft, time: str, keys: tuple[str, ...]) -> Remedy:
    """A pivot table has each label only on the first row of its block."""
    table, used = shown(draft.table), set(map(fold, (time, *keys, *draft.schema.covariates)))
    for column in inspect_columns(db, draft.table) if not draft.added else ():
        if column.is_numeric or fold(column.name) in used:
            continue
        label, name = shown(column.name), unused(column.name, column_names(db, draft.table))
        above = f"""(SELECT {label} FROM {table} AS above WHERE above.rowid <= {table}.rowid \
AND {label} IS NOT NULL ORDER BY above.rowid DESC LIMIT 1)"""
        listed = ", ".join([*map(shown, (time, *keys)), above])
        try:
            [(rows, labelled)] = db.execute(f"SELECT count(*), count({label}) FROM {table}")
            if not 1 < labelled <= rows / _FEWEST_IN_BLOCK or rows > _MOST_FILLED:
                continue
            distinct = db.execute(
                f"SELECT count(*) FROM (SELECT DISTINCT {listed} FROM {table})"
            ).get
        except apsw.SQLError:  # A view has no rowid, and so no row above.
            return None
        if distinct == rows:
            series_by, ignore = (*draft.schema.series_by, name), (*draft.schema.ignore, column.name)
            draft = replace(draft, added=f"{above} AS {shown(name)}, ")
            assumed = f"A blank in {column.name} is taken to repeat the label above it."
            return draft.changed(series_by=series_by, ignore=tuple(dict.fromkeys(ignore))), assumed
    return None


def _of_one_period(db: apsw.Connection, draft: Draft, condition: str, kind: str) -> Remedy:
    return replace(draft, conditions=(*draft.conditions, condition)), f"The {kind}s are kept."


def _without_words(db: apsw.Connection, draft: Draft, column: str) -> Remedy:
    schema, name = draft.schema, quote(column)
    sql = f"SELECT DISTINCT {name} FROM {quote(draft.table)} WHERE typeof({name}) = 'text'"
    cells = (cell.strip() for (cell,) in db.execute(sql))
    words = [cell for cell in cells if as_number(cell) is None and not is_missing(cell)]
    if not words or len(words) > _MOST_WORDS:
        return None
    missing = tuple(dict.fromkeys([*schema.missing, *words]))
    return draft.changed(missing=missing), "Words among the numbers are taken as missing values."


_REMEDIES: dict[str, Callable[..., Remedy]] = {
    "misspelt": _respelled,
    "several times": _one_time,
    "duplicates": _told_apart,
    "uneven": _stepped,
    "wrong time": _without_rows,
    "mixed periods": _of_one_period,
    "word": _without_words,
}
