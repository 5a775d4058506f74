"""Hints for a new population whose times may not be what they were taken for."""

import re
from collections.abc import Iterator, Sequence

import apsw

from ..data.layout import Layout
from ..data.roles import ColumnPreview, inspect_columns
from ..data.spelling import kind_of
from ..names import fold, words_of
from ..warning import warn

_FEWEST = 3  # different labels, to be judged by
_LIKE_A_TIME = re.compile(
    r"[0-9]|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE
)


def hint_at_times(db: apsw.Connection, layout: Layout, name: str, ignored: Sequence[str]) -> None:
    used = set(map(fold, (*layout.columns, *ignored)))
    for column in inspect_columns(db, layout.source):
        labels = [one for one in dict.fromkeys(column.values) if isinstance(one, str)]
        if len(labels) < _FEWEST:
            continue
        if column.name == layout.time:
            for doubt in _doubts(column, labels, layout):
                warn(doubt)
        elif not layout.time and fold(column.name) not in used and _are_times(column, labels):
            warn(
                f"{name} has no time column, so its rows are taken in order, with the oldest "
                f"first. {column.name} has labels such as {labels[0]!r:.40}, which are not read as "
                "times. Rewrite them as dates in a view. Or, if the order is right and no row is "
                f"a total, name {column.name} in IGNORE."
            )
            return


def _are_times(column: ColumnPreview, labels: list[str]) -> bool:
    like = sum(bool(_LIKE_A_TIME.search(label)) for label in labels)
    return not column.is_numeric and 2 * like > len(labels)


def _doubts(column: ColumnPreview, labels: list[str], layout: Layout) -> Iterator[str]:
    name, kinds = column.name, set(map(kind_of, labels))
    if kinds == {"month"}:
        if all((int(one[:4]) + 1) % 100 == int(one[-2:]) for one in map(str.strip, labels)):
            yield (
                f"{name} is read as months, but {labels[0]} and the rest look like fiscal years. "
                "If they are, make a view with only the first four characters of each."
            )
        elif {"week", "wk", "ww"} & set(words_of(name).split()):
            yield (
                f"{name} is read as months, as in {labels[0]}. If those are weeks, make a view "
                "that drops their hyphens."
            )
    elif None in kinds and layout.every and layout.every[1] == "row":
        ranked = sorted(labels)
        has_digits = {any(map(str.isdigit, label)) for label in labels}
        if labels not in (ranked, ranked[::-1]) or len(has_digits) > 1:
            yield (
                f"The values of {name} are taken in alphabetical order, from {ranked[0]!r:.40} to "
                f"{ranked[-1]!r:.40}. If that is not their order in time, or if one is a total, "
                "rewrite them as dates in a view."
            )
