"""What a cell of text means."""

import re
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "nan", "null", "none", "<na>", "x", "-", "--", ".", "..", "?"}
    | {":", "...", "\u2026", "\u2013", "\u2014"}
)
_NUMBER = re.compile(
    r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?inf(?:inity)?", re.I
)


def is_missing(cell: Any) -> bool:
    """Whether a cell is NULL, blank or a word such as NA."""
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in MISSING_WORDS)


def may_be_missing(cells: Sequence[Any]) -> bool:
    """A quick look at many. No word for a missing value has a digit."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        return not "".join(map(itemgetter(slice(1)), cells)).isdigit() or "" in cells
    return not kinds <= {int, float}


def as_number(cell: Any) -> float | None:
    """The number in a cell, or None if there is none."""
    if isinstance(cell, int | float):
        return float(cell)
    if isinstance(cell, str) and _NUMBER.fullmatch(cell.strip()):
        return float(cell)
    return None
