"""From a file's bytes to its records: compression, encoding and delimiter."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from typing import IO, Any

from ...errors import DataError, OperationalError, ProgrammingError
from ...faults import because
from .exported import is_as_exported, text_of
from .options import ImportOptions

Record = tuple[int, list[str]]  # the line that it ends on, and its cells

SAMPLE_RECORDS = 300
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In a tie the earlier wins: beside one of the others, commas are likely to be decimal.
_DELIMITERS = "\t;|,"
_END = "\udbff"  # marks the end of the file; no decoded text holds a lone surrogate
_LINE_END = re.compile(r"\r\n?")
_CHUNK_BYTES = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")


@contextmanager
def opened(path: str) -> Iterator[IO[bytes]]:
    """The bytes of a file, unzipped if it is gzipped."""
    try:
        with open(path, "rb") as file:
            is_gzipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            stream: Any = gzip.GzipFile(fileobj=file) if is_gzipped else file
            yield stream
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DataError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    except OSError as error:
        raise OperationalError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from None


def checked_encoding(encoding: str) -> str:
    try:
        b"a\0\0\0".decode(encoding)
    except (LookupError, ValueError):
        raise ProgrammingError(
            f"There is no text encoding named {encoding}. Try 'utf-8' or 'cp1252'."
        ) from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding


def _noted(lines: Iterable[str], texts: list[str]) -> Iterator[str]:
    for line in lines:
        texts.append(line)
        yield line


class TextFile:
    """A delimited file that can be read more than once. `notes` say what had to be assumed."""

    pointed: Set[int] = frozenset()

    def __init__(self, path: str, options: ImportOptions, notes: list[str]) -> None:
        self.path, self._notes = path, notes
        self._encoding = (
            checked_encoding(options.encoding) if options.encoding else self._detect_encoding()
        )
        self._may_be_an_export = options.delimiter in (None, ",") and self._starts_like_an_export()
        self.delimiter = (
            "," if self._may_be_an_export else options.delimiter or self._detect_delimiter()
        )
        if self.delimiter == r"\t":
            self.delimiter = "\t"
        if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
            raise ProgrammingError(r"DELIMITER is one character, such as ';', or '\t' for a tab.")

    def records(self, delimiter: str | None = None) -> Iterator[Record]:
        """Every record, with the padding taken off its cells."""
        if self._may_be_an_export:
            return self._exported_records()
        return ((line, [*map(str.strip, cells)]) for line, cells in self._parsed(delimiter))

    def _exported_records(self) -> Iterator[Record]:
        texts: list[str] = []
        for number, (line, cells) in enumerate(self._parsed(",", texts)):
            if '"' not in texts[0]:
                cells = [*map(str.strip, cells)]
            elif is_as_exported("".join(texts), cells, is_header=not number):
                cells = [text_of(cell, is_name=not number) for cell in cells]
            else:
                cells = [_LINE_END.sub("\n", cell.strip()) for cell in cells]
            texts.clear()
            yield line, cells

    def _starts_like_an_export(self) -> bool:
        texts: list[str] = []
        widths = set[int]()
        with suppress(DataError):
            for _, cells in itertools.islice(self._parsed(",", texts), SAMPLE_RECORDS):
                if not is_as_exported("".join(texts), cells, is_header=not widths):
                    return False
                widths.add(len(cells))
                texts.clear()
            return len(widths) == 1
        return False

    def _parsed(self, delimiter: str | None, texts: list[str] | None = None) -> Iterator[Record]:
        """With `texts`, each line is added to it as it is read, and its end is not translated."""
        newline = None if texts is None else ""
        with (
            opened(self.path) as file,
            io.TextIOWrapper(file, self._encoding, newline=newline) as lines,
        ):
            # The csv module lets a quote that is never closed swallow the rest, this mark included.
            marked = itertools.chain(lines if texts is None else _noted(lines, texts), [_END])
            reader = csv.reader(
                marked, delimiter=delimiter or self.delimiter, skipinitialspace=True
            )
            try:
                for cells in reader:
                    if cells and cells[-1].endswith(_END):
                        if cells == [_END]:
                            return
                        raise csv.Error("the file ends inside a cell")
                    if reader.line_num == 1 and cells:
                        cells[0] = cells[0].lstrip("\ufeff")
                    yield reader.line_num, cells
            except UnicodeError:
                raise DataError(
                    f"{self.path} is not {self._encoding} text. Give its encoding, as in "
                    "(ENCODING 'cp1250')."
                ) from None
            except csv.Error as error:
                raise DataError(
                    f"Cannot read line {reader.line_num} of {self.path}: {error}. Look for a "
                    "quote that is never closed."
                ) from None

    def _detect_encoding(self) -> str:
        with opened(self.path) as file:
            chunk = file.read(_CHUNK_BYTES)
            for mark, encoding in _MARKS.items():
                if chunk.startswith(mark):
                    return encoding
            for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
                if chunk[start:400:2].count(0) > len(chunk[:400]) / 4:
                    return encoding
            decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
            accents = strays = 0
            while chunk:
                text, chunk = (
                    decoder.decode(chunk, len(chunk) < _CHUNK_BYTES),
                    file.read(_CHUNK_BYTES),
                )
                if not text.isascii():
                    bad = len(_UNDECODED.findall(text))
                    strays, accents = (
                        strays + bad,
                        accents + len(text) - len(text.encode("ascii", "ignore")) - bad,
                    )
        if not strays:
            return "utf-8-sig"
        if accents >= strays:
            error = DataError(
                f"{self.path} is UTF-8 but for {strays} bytes. Save it again in one encoding, or "
                "give ENCODING if it is in another."
            )
            raise because(error, "option", encoding="latin-1")
        self._notes.append("It is not UTF-8, and was read as Windows-1252; ENCODING names another.")
        return "cp1252"

    def _detect_delimiter(self) -> str:
        """The one that a sep= line names, or under which the most records have one width."""
        for _, cells in itertools.islice(self.records("\x1f"), 1):
            if named := re.fullmatch(r"sep=(.?)", "".join(cells)):
                return named[1] or "\t"

        def regularity(delimiter: str) -> float:
            try:
                sample = itertools.islice(self.records(delimiter), SAMPLE_RECORDS)
                widths = Counter(len(cells) for _, cells in sample if any(cells))
            except DataError:
                return -1
            split = [count for width, count in widths.items() if width > 1]
            return (
                sum(split) + max(split, default=0) / SAMPLE_RECORDS
                if 2 * sum(split) >= widths.total()
                else 0
            )

        best = max(_DELIMITERS, key=regularity)
        return best if regularity(best) > 0 else ","
