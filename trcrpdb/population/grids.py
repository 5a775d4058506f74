"""A hint for a table that has a column for each month or quarter, and so has time both ways."""

import re

import apsw

from ..data.importing.dates import month_named
from ..data.layout import Layout
from ..data.tables import shown, table_names
from ..names import listing, quote, unused, words_of
from ..warning import warn

_FEWEST_MONTHS = 4  # April, May and June may be people.
_QUARTERS = ("Q1", "Q2", "Q3", "Q4")
_YEAR = re.compile(r"(1[5-9]|2[01])[0-9]{2}(\.0)?")


def hint_at_a_grid(db: apsw.Connection, layout: Layout) -> None:
    period = "month"
    endings = {name: f"-{n:02}" for name in layout.variables if (n := month_named(name))}
    if len(endings) < _FEWEST_MONTHS:
        period = "quarter"
        endings = {name: name.upper() for name in layout.variables if name.upper() in _QUARTERS}
        if len(endings) < len(_QUARTERS):
            return
    doubt = (
        f"{layout.source} seems to have a column for each {period}, but {listing(endings)} are "
        "each taken for a separate series. If that is right, name them in VARIABLES. If not, "
        f"create the population for a view with a row for each {period}"
    )
    # Columns that start from April are of a fiscal year, which may be named after either end.
    is_in_order = list(endings.values()) == sorted({*endings.values()})
    if layout.time and is_in_order and _holds_calendar_years(db, layout.source, layout.time):
        warn(f"{doubt}: {_view(db, layout, layout.time, period, endings)}")
    else:
        warn(f"{doubt}.")


def _holds_calendar_years(db: apsw.Connection, source: str, column: str) -> bool:
    if {"fiscal", "financial", "fy"} & set(words_of(column).split()):
        return False
    times = db.execute(f"SELECT DISTINCT {quote(column)} FROM {quote(source)}").fetchall()
    return all(_YEAR.fullmatch(str(time)) for (time,) in times)


def _view(
    db: apsw.Connection, layout: Layout, year: str, period: str, endings: dict[str, str]
) -> str:
    view = unused(f"{layout.source}_by_{period}", table_names(db))
    columns = [*layout.keys, unused(period, layout.keys), unused("value", layout.keys)]
    keys = "".join(f"{shown(key)}, " for key in layout.keys)
    selects = (
        f"SELECT {keys}printf('%d{ending}', {shown(year)}), {shown(name)} "
        f"FROM {shown(layout.source)}"
        for name, ending in endings.items()
    )
    names = ", ".join(map(shown, columns))
    return f"CREATE VIEW {shown(view)} ({names}) AS {' UNION ALL '.join(selects)};"
