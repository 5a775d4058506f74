"""Hints for a new population: columns that it could use, doubtful inputs, and stray holidays."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import apsw
import numpy as np

from .. import errors
from ..data.cells import as_number, is_missing
from ..data.inputs import CATEGORY, NUMBER, InputColumn
from ..data.layout import Layout, Series
from ..data.panel import Panel, build_panel
from ..data.roles import input_kind, inspect_columns
from ..model.preparation.covariates.selection import telling_inputs
from ..names import fold, listing, quote
from ..warning import warn
from .definition import Definition
from .settings import inputs_of
from .source import with_holiday_rows

_MOST_KEYS = _MOST_VARIABLES = 8  # that are looked at
_MOST_LEVELS = 30
_MANY_GAPS = 0.2
_FEW_WORDS = 0.1


def hint_at_covariates(
    db: apsw.Connection, definition: Definition, name: str, ignored: Sequence[str]
) -> None:
    """Warn of doubtful covariates and of useful ignored columns, judged by the first few keys."""
    layout = definition.layout
    for column in layout.inputs:
        if column.is_declared and column.kind == CATEGORY:
            _hint_at_stray_words(db, layout, column.name)
    if not definition.family.fits_covariates or layout.duplicates or layout.absent == "ZERO":
        return
    used = set(map(fold, (*layout.columns, *ignored)))
    unused = [
        InputColumn(column.name, input_kind(db, layout.source, column.name), is_declared=False)
        for column in inspect_columns(db, layout.source)
        if fold(column.name) not in used
        and not column.holds_dates
        and (column.is_numeric or 0 < len(set(column.values)) <= _MOST_LEVELS)
    ]
    if not (unused or layout.inputs):
        return
    with suppress(errors.DataError):  # A column that is ignored may hold anything.
        panel = _first_keys(db, replace(layout, inputs=(*layout.inputs, *unused)))
        if gappy := _gappy(panel):
            warn(
                f"{listing(gappy)} is missing at many steps of {name}, and its gaps are filled by "
                "straight lines. If they stand for 0, say so in a view, with coalesce()."
            )
        if useful := _useful(panel, unused):
            warn(
                f"{name} ignores {listing(useful)}, which seems to explain its series. Add "
                f"COVARIATES ({', '.join(useful)}) to use that, or else name it in IGNORE."
            )


def hint_at_holiday_keys(
    db: apsw.Connection, definition: Definition, series: Sequence[Series]
) -> None:
    keys = {one.keys for one in series}
    limits = {row.keys: row for row in with_holiday_rows(db, definition).holiday_rows}
    if strays := [own for own, row in limits.items() if not any(map(row.applies_to, keys))]:
        names = ("/".join(str(key) for key in own if key is not None) for own in strays)
        warn(
            f"{definition.holiday_table} has rows for {listing(names)}, which no series has as its "
            "key, so they do nothing. Spell each key as the table of series does."
        )


def _hint_at_stray_words(db: apsw.Connection, layout: Layout, column: str) -> None:
    counts: Any = db.execute(
        f"SELECT {quote(column)}, count(*) FROM {quote(layout.source)} GROUP BY 1"
    )
    counts = {cell: count for cell, count in counts if not is_missing(cell)}
    words = [cell for cell in counts if as_number(cell) is None]
    if words and sum(counts[word] for word in words) < _FEW_WORDS * sum(counts.values()):
        warn(
            f"{column} is taken as a category, since among its numbers it has "
            f"{listing(map(repr, words))}. If that stands for no value, name it in MISSING."
        )


def _first_keys(db: apsw.Connection, layout: Layout) -> Panel:
    source, keys = quote(layout.source), ", ".join(map(quote, layout.keys))
    sql = f"SELECT {', '.join(map(quote, layout.columns))} FROM {source} NOT INDEXED"
    if keys:
        sql += f" WHERE ({keys}) IN (SELECT DISTINCT {keys} FROM {source} LIMIT {_MOST_KEYS})"
    rows: Any = db.execute(sql).fetchall()
    return build_panel(layout, rows)


def _gappy(panel: Panel) -> list[str]:
    names = []
    for column, values, _ in panel.inputs:
        is_seen = ~np.isnan(panel.values.reshape(len(values), -1, values.shape[1])).all(axis=1)
        if column.is_declared and column.kind == NUMBER and is_seen.any():
            names += [column.name] * bool(np.isnan(values[is_seen]).mean() > _MANY_GAPS)
    return names


def _useful(panel: Panel, unused: list[InputColumn]) -> list[str]:
    """The unused columns that explain enough of the series.

    A numeric one counts only if it is known ahead, since VARIABLES left it out on purpose.
    """
    kinds, votes, inputs = {one.name: one.kind for one in unused}, Counter[str](), inputs_of(panel)
    per_key = len(panel.series) // max(len(inputs), 1)
    tried = [place for place in range(len(panel.series)) if place % per_key < _MOST_VARIABLES]
    for place in tried if unused else ():
        values = panel.values[place]
        end = np.flatnonzero(~np.isnan(values)).max(initial=len(values) * np.isnan(values).all())
        sources = [
            one
            for one in inputs[place // per_key]
            if one.name in kinds
            and not np.isnan(
                one.values[end + 1 :] if kinds[one.name] == NUMBER else one.values
            ).all()
        ]
        votes.update(one.name for one in telling_inputs(values, sources, panel.calendar.periods))
    return [name for name, count in votes.items() if count >= len(inputs) / 4]
