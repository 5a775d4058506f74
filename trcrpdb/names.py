"""Names as SQLite treats them: quoted to stay text, and matched without regard to ASCII case."""

import difflib
import re
import string
from collections.abc import Iterable

from .errors import ProgrammingError
from .faults import because

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_LISTED = 6


def quote(name: str) -> str:
    """A name as an SQL identifier. Unlike "x", `x` is never mistaken for a string."""
    return "`" + name.replace("`", "``") + "`"


def literal(text: str) -> str:
    """Some text as an SQL string, for a statement that a message offers."""
    return "'" + text.replace("'", "''") + "'"


def fold(name: str) -> str:
    """The form in which two spellings of one name are equal."""
    return name.translate(_ASCII_LOWER)


def unused(name: str, taken: Iterable[str]) -> str:
    """A name with as many underscores after it as set it apart from some others."""
    folded = set(map(fold, taken))
    while fold(name) in folded:
        name += "_"
    return name


def listing(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - _LISTED} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + more


def counted(number: int, noun: str) -> str:
    """As in "1 day" and "2 days", for a noun whose plural ends in a plain s."""
    return f"{number} {noun}{'s' * (number != 1)}"


def _nearest(name: str, known: Iterable[str]) -> str | None:
    by_fold = {fold(other): other for other in known}
    matches = difflib.get_close_matches(fold(name), by_fold, n=1, cutoff=0.5)
    return by_fold[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str], or_list: bool = True) -> str:
    """A sentence that offers the nearest known name, or else lists some."""
    by_fold = {fold(other): other for other in known}
    if nearest := _nearest(name, by_fold.values()):
        return f"Did you mean {nearest}?"
    if not or_list:
        return ""
    return f"Choose from {listing(by_fold.values())}." if by_fold else "There are none yet."


def resolve(name: str, known: Iterable[str], kind: str, place: str = "") -> str:
    """The known spelling of a name, preferring an exact match."""
    known = list(known)
    if name in known:
        return name
    for other in known:
        if fold(other) == fold(name):
            return other
    where = f" in {place}" if place else ""
    error = ProgrammingError(f"There is no {kind} named {name}{where}. {suggestion(name, known)}")
    if nearest := _nearest(name, known):
        raise because(error, "misspelt", what=kind, name=name, nearest=nearest)
    raise error


def words_of(name: str) -> str:
    """The words of a column's name, in lower case and with spaces between them."""
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+|%", name)).lower()
