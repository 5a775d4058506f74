"""Rows as an .xlsx workbook, in which text is never a formula, a link, a number or a date."""

import math
import tempfile
from collections.abc import Sequence
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError, FileSizeError

from ..errors import DataError
from .exporting import Rows, as_text

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
_LARGEST_WHOLE = 10**15 - 1  # A spreadsheet keeps 15 digits.
_CURE = "Export to CSV or Parquet, which has no such limit."


def write_excel(path: str, columns: Sequence[str], rows: Rows) -> None:
    with tempfile.TemporaryDirectory() as scratch, open(path, "wb") as file:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch})
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        try:
            sheet.freeze_panes(1, 0)
            for place, name in enumerate(columns):
                sheet.set_column(place, place, min(max(len(name) + 2, 12), 40))
                _write_text(sheet, 0, place, name, bold)
            for line, row in enumerate(rows, 1):
                if line > _MOST_ROWS:
                    raise DataError(f"A sheet holds at most {_MOST_ROWS:,} rows. {_CURE}")
                for place, cell in enumerate(row):
                    if _is_number(cell):
                        sheet.write_number(line, place, cell)
                    elif cell is not None:
                        _write_text(sheet, line, place, str(as_text(cell)))
        finally:
            _close(book)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, int):
        return abs(cell) <= _LARGEST_WHOLE
    return isinstance(cell, float) and math.isfinite(cell)


def _write_text(sheet: Any, line: int, place: int, text: str, *style: Any) -> None:
    if len(text) > _MOST_CHARACTERS:
        raise DataError(
            f"Row {line} has text of over {_MOST_CHARACTERS:,} characters, which no cell of a "
            f"sheet can hold. {_CURE}"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would write it as XML.
        sheet.write_rich_string(line, place, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(line, place, text, *style)


def _close(book: Any) -> None:
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    except FileSizeError:
        raise DataError(f"A workbook holds at most 4 GB. {_CURE}") from None
