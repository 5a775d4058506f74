"""Numbers as people write them."""

import re

from ..whole_numbers import LONG
from .dates import is_date

_GROUPERS = " '\u2019\u00a0\u202f\u2009"
CURRENCIES = "$€£¥"
_DRESSED = re.compile(
    rf"(\(?)([-+\u2212]?)\s*[{CURRENCIES}]?\s*([-\u2212]?)(.*?)\s*[{CURRENCIES}%]?\s*(\)?)"
)
_BODIES = {
    decimal: re.compile(
        rf"(?:(?:[1-9][0-9]{{0,2}}(?:[{other}{_GROUPERS}][0-9]{{3}})+|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}|[0-9]+)"
        rf"(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for decimal, other in (".,", ",.")
}
_UNGROUPED = {
    decimal: str.maketrans(decimal, ".", other + _GROUPERS) for decimal, other in (".,", ",.")
}
_LONGEST_NUMBER = 400
# Statisticians' marks for provisional, estimated and the like. None is k or m, for thousands.
_LETTERS = "[bcdefnprsuz]{1,3}"
_MARKS = r"\*+|[(\[][A-Za-z]{1,3}[)\]]"
_FLAGGED = {
    is_tight: re.compile(rf"(|:|.{{0,40}}[0-9%])(?: ?({_MARKS})|(?<=.){space}({_LETTERS}))")
    for is_tight, space in ((False, " "), (True, " ?"))
}


def read_number(cell: str, decimal: str) -> int | float | None:
    """A cell's number, with any grouping, currency or percent sign left out; (5) is -5."""
    if len(cell) < _LONGEST_NUMBER and cell.isascii() and cell.isdigit():
        return int(cell)
    parts = _DRESSED.fullmatch(cell) if len(cell) < _LONGEST_NUMBER else None
    if parts is None or len(parts[1]) != len(parts[5]):
        return None
    sign = -1 if parts[1] or parts[3] or parts[2] not in ("", "+") else 1
    if parts[4].lower() in ("inf", "infinity"):
        return sign * float("inf")
    if not _BODIES[decimal].fullmatch(parts[4]):
        return None
    digits = parts[4].translate(_UNGROUPED[decimal])
    whole, point, places = digits.partition(".")
    is_whole = whole.isdigit() and not places.strip("0") and (not point or int(whole) >= LONG)
    return sign * (int(whole) if is_whole else float(digits))


def split_flag(cell: str, *, is_tight: bool) -> tuple[str, str]:
    """What comes before a flag such as `p` or `*`, and the flag, or else the cell and nothing.

    A letter needs a space before it unless it `is_tight`, since 12b may be a name.
    """
    parts = _FLAGGED[is_tight].fullmatch(cell)
    if parts and (parts[1] in ("", ":") or any(read_number(parts[1], d) is not None for d in ".,")):
        return parts[1], parts[2] or parts[3]
    return cell, ""


def is_period(cell: str) -> bool:
    return (len(cell) == 4 and cell.isdigit() and "1500" < cell < "2200") or is_date(cell)


def is_datum(cell: str) -> bool:
    """Whether a cell reads as a number or a date, in any way."""
    return any(read_number(cell, decimal) is not None for decimal in ".,") or is_date(cell)


def is_code(cell: str) -> bool:
    """Digits that would lose a leading zero as a number."""
    return cell.isdigit() and cell[0] == "0" and len(cell) > 1
