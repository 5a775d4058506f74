"""From a result's columns to marks."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy import ndarray

from .picture import INK, Mark

Columns = dict[str, list[Any]]
MOST_CHARTS = 12


def grouped(columns: Columns, by: str) -> dict[Any, Columns]:
    rows = defaultdict(list)
    for row, key in enumerate(columns[by]):
        rows[key].append(row)
    return {
        key: {name: [cells[row] for row in own] for name, cells in columns.items()}
        for key, own in rows.items()
    }


def line_of(values: ndarray, first: int = 0, colour: str = INK) -> Mark:
    return Mark("line", np.arange(first, len(values)), values[first:], colour)
