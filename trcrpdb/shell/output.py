"""The output modes that must be exact or must suit our results."""

import json
import math
from collections.abc import Sequence
from typing import Any, TextIO

from ..data.exporting import Rows, as_text
from ..errors import visible
from ..names import unused

_SHOWN_DIGITS = 6


def write_json(file: TextIO, columns: Sequence[str], rows: Rows, as_lines: bool) -> None:
    """One array of objects, even with no rows, or one object to a line."""
    names: list[str] = []
    for name in columns:  # A join can repeat a name, and an object would keep only the last.
        names.append(unused(name, names) if name in names else name)
    objects = (_json_text(dict(zip(names, map(_as_json, row), strict=True))) for row in rows)
    if as_lines:
        file.writelines(f"{text}\n" for text in objects)
        return
    file.write("[")
    file.writelines((",\n" if index else "") + text for index, text in enumerate(objects))
    file.write("]\n")


def table_width(columns: Sequence[str], rows: Rows) -> int:
    return (
        sum(max(len(str(cell)) for cell in cells) + 3 for cells in zip(columns, *rows, strict=True))
        + 1
    )


def write_records(file: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """A line for each value that is not NULL, and a blank line after each row."""
    width = max(map(len, columns))
    for row in rows:
        pairs = zip(columns, row, strict=True)
        file.writelines(
            f"{name:>{width}}  {as_text(cell)}\n" for name, cell in pairs if cell is not None
        )
        file.write("\n")


def readable(cell: Any) -> Any:
    """An estimate without its meaningless last digits. A number that was typed keeps them all."""
    if isinstance(cell, str):
        return visible(cell).replace("\t", r"\t")
    if not isinstance(cell, float) or not math.isfinite(cell) or cell == float(f"{cell:.13g}"):
        return cell
    return float(f"{cell:.{max(_SHOWN_DIGITS, len(f'{abs(cell):.0f}') + 2)}g}")


def _json_text(value: Any) -> str:
    """json escapes only the first 32 control characters, unless it escapes all but ASCII."""
    text = json.dumps(value, ensure_ascii=False)
    return text if visible(text) == text else json.dumps(value)


def _as_json(cell: Any) -> Any:
    return str(cell) if isinstance(cell, float) and not math.isfinite(cell) else as_text(cell)
