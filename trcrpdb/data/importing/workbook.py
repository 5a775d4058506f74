"""A sheet of an .xlsx, .xls or .ods workbook, as the records that a text file would have."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import python_calamine as calamine

from ...errors import DataError
from ...names import listing, literal, resolve
from ..whole_numbers import LONG
from .archives import MOST_BYTES, check_archive, damaged
from .options import ImportOptions
from .text import Record, opened

_LEAST_SHARE = 0.1  # of the fullest sheet's numbers and dates, which a sheet of notes lacks
_FUZZ = timedelta(milliseconds=2)  # A time is a fraction of a day, and may be this far out.


class WorkbookSheet:
    delimiter = ""

    def __init__(self, path: str, options: ImportOptions, notes: list[str]) -> None:
        self.path = path
        try:
            with _opened(path) as book:
                sheet = _chosen(book, path, options.sheet, notes)
                self._rows: list[list[Any]] = sheet.to_python(preserve_errors=True)
                top, left = sheet.start or (0, 0)
                for (first, column), (last, end) in _merged(sheet):
                    if column == end:
                        self._fill_down(first - top, last - top, column - left)
        except calamine.PasswordError:
            raise DataError(f"{path} has a password. Save a copy that has none.") from None
        except BaseException as error:
            # A panic in Rust is not an Exception, and its class cannot be imported.
            if isinstance(error, calamine.CalamineError) or "Panic" in type(error).__name__:
                raise damaged(path, error) from None
            raise
        self._first_line = top + 1
        kinds = [set(map(type, column)) for column in zip(*self._rows, strict=True)]
        self.pointed = {
            place
            for place, own in enumerate(kinds)
            if float in own and any(_is_fraction(row[place]) for row in self._rows)
        }
        self._clocked = [place for place, own in enumerate(kinds) if {date, datetime} <= own]
        if any(calamine.CellError in own for own in kinds):
            notes.append(f"These cells hold errors, and became NULL: {listing(self._errors())}.")

    def records(self) -> Iterator[Record]:
        for line, row in enumerate(self._rows, self._first_line):
            cells = list(map(_as_text, row))
            for place in self._clocked:  # Midnight is read as a date.
                cells[place] += " 00:00:00" * (type(row[place]) is date)
            yield line, cells

    def _fill_down(self, first: int, last: int, column: int) -> None:
        """A label that is merged over some rows is each one's, but an amount must count once."""
        if 0 <= first < len(self._rows) and 0 <= column < len(self._rows[0]):
            label = self._rows[first][column]
            if isinstance(label, str | date) or column == 0:
                for row in self._rows[first : last + 1]:
                    row[column] = label

    def _errors(self) -> Iterator[str]:
        for line, row in enumerate(self._rows, self._first_line):
            for cell in row:
                if isinstance(cell, calamine.CellError):
                    yield f"{cell.value} on line {line}"


def _opened(path: str) -> calamine.CalamineWorkbook:
    with opened(path) as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise DataError(f"{path} is over {MOST_BYTES >> 20:,} MB. Save its sheet as CSV.")
    if content.startswith(b"PK"):
        check_archive(path, io.BytesIO(content))
    elif "EncryptedPackage".encode("utf-16-le") in content:
        raise calamine.PasswordError
    elif not any(name.encode("utf-16-le") in content for name in ("Workbook", "Book", "BOOK")):
        raise DataError(f"{path} looks like an Office file with no sheets. Save its table as CSV.")
    return calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))


def _chosen(
    book: calamine.CalamineWorkbook, path: str, name: str | None, notes: list[str]
) -> calamine.CalamineSheet:
    """With no name, the first that is shown and has a fair share of the data."""
    if name is not None:
        return _sheet(book, resolve(name, book.sheet_names, "sheet", path))
    sheets = [
        sheet
        for one in book.sheets_metadata
        if one.typ == calamine.SheetTypeEnum.WorkSheet
        and one.visible == calamine.SheetVisibleEnum.Visible
        and (sheet := _sheet(book, one.name)).height
    ]
    if not sheets:
        raise DataError(
            f"{path} shows no sheet that has any cells. SHEET 'name' reads a hidden one."
        )
    if len(sheets) == 1:
        return sheets[0]
    counts = [sum(map(_is_datum, (c for row in one.iter_rows() for c in row))) for one in sheets]
    chosen = sheets.pop([count >= _LEAST_SHARE * max(counts) for count in counts].index(True))
    notes.append(
        f"The sheet {chosen.name} was read, and not {listing(one.name for one in sheets)}. An "
        f"option such as (SHEET {literal(sheets[0].name)}) chooses one."
    )
    return chosen


def _sheet(book: calamine.CalamineWorkbook, name: str) -> calamine.CalamineSheet:
    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:  # in .ods
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _merged(sheet: calamine.CalamineSheet) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    try:
        return sheet.merged_cell_ranges
    except calamine.MergedCellsNotSupported:
        return []


def _is_fraction(cell: Any) -> bool:
    return isinstance(cell, float) and not cell.is_integer()


def _is_datum(cell: Any) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) <= LONG else repr(cell)
    if isinstance(cell, int):
        return str(int(cell))
    if isinstance(cell, datetime):
        return _rounded(cell).isoformat(" ")
    if isinstance(cell, time):
        return _rounded(datetime.combine(date.min, cell)).time().isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date) else ""


def _rounded(moment: datetime) -> datetime:
    later = min(moment, datetime.max - _FUZZ) + _FUZZ
    is_whole = timedelta(microseconds=later.microsecond) <= 2 * _FUZZ
    return later.replace(microsecond=0) if is_whole else moment
