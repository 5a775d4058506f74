"""From a series' arrays to its rows."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from numpy import ndarray

from ..data.layout import Series
from ..data.panel import Panel
from ..data.timeline import Timeline
from ..results.blocks import Block, Row


def observed_at(panel: Panel, series: int, steps: ndarray) -> tuple[Timeline, ndarray, ndarray]:
    """The times at which a series has a value, among some sorted steps.

    With them come those values, and the place of each one's step among the steps.
    """
    history, values = panel.calendar.history, panel.shown(series)
    is_wanted = np.zeros(panel.calendar.steps, bool)
    is_wanted[steps] = True
    is_seen = is_wanted[history.steps] & ~np.isnan(values)
    return history[is_seen], values[is_seen], steps.searchsorted(history.steps[is_seen])


def times_at(panel: Panel, series: int, steps: Sequence[int]) -> list[Any]:
    """Those of some steps at which a series has values. Of two laps, it is the first."""
    distinct, places = np.unique(np.array(steps, int), return_inverse=True)
    seen, _, own = observed_at(panel, series, distinct)
    times = seen.times
    return [times[first] for first in np.unique(own, return_index=True)[1][places]]


def series_block(series: Series, *columns: Sequence[Any] | ndarray) -> Block:
    return Block(len(columns[0]), partial(series_rows, series, *columns), series.name)


def series_rows(
    series: Series, *columns: Sequence[Any] | ndarray, before: Sequence[Any] = ()
) -> Iterator[Row]:
    keys = (*series.keys, series.variable) if series.keys else ()
    lists = [nullable(column) if isinstance(column, ndarray) else column for column in columns]
    return zip(*map(repeat, (*before, series.name)), *lists, *map(repeat, keys), strict=False)


def nullable(values: ndarray) -> list[Any]:
    if values.dtype.kind == "f" and np.isnan(values).any():
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return values.tolist()
