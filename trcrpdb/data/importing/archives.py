"""Looking inside a zipped workbook before it is read.

calamine holds a sheet as one rectangle, and ends the process if that does not fit in memory. So a
small file with a cell in each corner has to be refused beforehand.
"""

import re
import zipfile
import zlib
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from ...errors import DataError
from ...names import listing
from .kinds import not_a_table

MOST_BYTES, MOST_CELLS, DEEPEST = 1 << 30, 25_000_000, 64
_CHUNK_BYTES = 1 << 20
_REFERENCE = re.compile(r"([A-Za-z]+)([0-9]+)")
_ROWS, _CELLS = ("row", "table-row"), ("c", "table-cell", "covered-table-cell")
_CURE = "Save the sheet that you need as CSV, which has no such limit."


def check_archive(path: str, file: IO[bytes]) -> None:
    """Raises DataError unless it is a workbook within the limits."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            _check_names(path, archive.namelist())
            # zipfile refuses a member that is longer than it says.
            if sum(member.file_size for member in members) > MOST_BYTES:
                raise DataError(f"{path} unpacks to over {MOST_BYTES >> 20:,} MB. {_CURE}")
            cells = _CellCount(path)
            for member in members:
                with archive.open(member) as part:
                    cells.add(part)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise damaged(path, error) from None


def damaged(path: str, error: object) -> DataError:
    return DataError(f"{path} is a damaged workbook ({error}). Fetch it again, or save it anew.")


def _check_names(path: str, names: list[str]) -> None:
    known = {name.lower().replace("\\", "/") for name in names}
    if "xl/workbook.bin" in known:
        raise DataError(f"{path} is a binary workbook, or .xlsb. Save it as .xlsx.")
    if known & {"word/document.xml", "ppt/presentation.xml"}:
        raise not_a_table(path, "a document or some slides", "Copy its table into a workbook.")
    if not known & {"xl/workbook.xml", "content.xml"}:
        what = f"a zip archive of {listing(names) or 'nothing'}"
        raise not_a_table(path, what, "Unzip it, and import one of its files.")


@lru_cache(maxsize=1024)
def _column_of(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


class _CellCount:
    """It counts the cells of the rectangles that hold each sheet's values, in either format."""

    def __init__(self, path: str) -> None:
        self._path, self._before, self._depth = path, 0, 0
        self._row = self._column = self._height = self._width = 0
        self._is_in_cell = False

    def add(self, part: IO[bytes]) -> None:
        parser: expat.XMLParserType | None = expat.ParserCreate()
        assert parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler, self._depth = self._refuse_entity, 0
        self._next_sheet()
        while chunk := part.read(_CHUNK_BYTES):  # to its end, where its length is checked
            try:
                if parser:
                    parser.Parse(chunk)
            except (expat.ExpatError, LookupError) as error:
                if self._row or b"sheetData" in chunk or b"table-row" in chunk:
                    raise damaged(self._path, error) from None
                parser = None  # It is a picture, or the like.

    def _next_sheet(self) -> None:
        self._before += self._height * self._width
        self._row = self._column = self._height = self._width = 0

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > DEEPEST:
            raise DataError(f"{self._path} has XML that is nested over {DEEPEST} deep. {_CURE}")
        if (tag := name.rpartition(":")[2]) in _CELLS:
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._column, self._row = _column_of(place[1]), int(place[2])
            else:
                self._column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._is_in_cell = True
            if "office:value-type" in attributes or "office:value" in attributes:
                self._fill()
        elif self._is_in_cell:
            self._fill()
        elif tag in _ROWS:
            repeats = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = int(attributes.get("r", 0)) or self._row + repeats, 0
        elif name == "table:table":
            self._next_sheet()

    def _end(self, name: str) -> None:
        self._depth, self._is_in_cell = self._depth - 1, False

    def _fill(self) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            if self._before + self._height * self._width > MOST_CELLS:
                raise DataError(
                    f"The sheets of {self._path} span over {MOST_CELLS:,} cells: one reaches row "
                    f"{self._height:,} and column {self._width:,}. Delete any stray cell that is "
                    f"far from the others. {_CURE}"
                )

    def _refuse_entity(self, *declaration: object) -> None:
        raise damaged(self._path, "it declares XML entities")
