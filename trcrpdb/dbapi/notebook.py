"""Rows as Jupyter shows them."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

SHOWN_ROWS = 50


def html_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    body = "".join(_line("td", row) for row in rows[:SHOWN_ROWS])
    more = f"<p>The first {SHOWN_ROWS} rows; .df() has them all.</p>" * (len(rows) > SHOWN_ROWS)
    return f"<table><thead>{_line('th', columns)}</thead><tbody>{body}</tbody></table>{more}"


def _line(tag: str, cells: Iterable[Any]) -> str:
    texts = ("" if c is None else f"{c:.6g}" if isinstance(c, float) else str(c) for c in cells)
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"
