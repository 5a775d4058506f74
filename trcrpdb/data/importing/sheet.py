"""Finding the table among a file's records: its header, its rows, and what is neither."""

import itertools
from collections.abc import Iterator, Set
from typing import Protocol

from ...errors import DataError
from ...faults import because
from ...names import fold, listing, unused
from ..cells import is_missing
from .exported import VERBATIM, tidy_name
from .numbers import is_datum, is_period
from .options import ImportOptions
from .text import SAMPLE_RECORDS, Record


class Records(Protocol):
    """A text file, or a workbook's sheet."""

    path: str
    delimiter: str

    @property
    def pointed(self) -> Set[int]:
        """The columns that have numbers which were not text, and so have a decimal point."""

    def records(self) -> Iterator[Record]:
        """Every record, from the start each time that this is called."""


class Sheet:
    def __init__(self, file: Records, options: ImportOptions) -> None:
        self.delimiter, self.pointed = file.delimiter, file.pointed
        self._file, self._skip = file, options.skip
        after = max((options.header or 0) - 1, 0)
        records = (record for record in file.records() if any(record[1]) and record[0] > after)
        sample = list(itertools.islice(records, SAMPLE_RECORDS))
        if not sample:
            raise DataError(f"{file.path} is empty. It needs a header line at least.")
        # An export has a header and rows, whatever they look like, and nothing else.
        self._is_export = options.header is None and any(
            cell.startswith(VERBATIM) for _, cells in sample for cell in cells
        )
        if options.header == 0:
            self._header_line, self.header = 0, [""] * max(len(cells) for _, cells in sample)
        else:
            self._header_line, self.header = (
                sample[0] if options.header or self._is_export else _find_header(sample, file.path)
            )
        below = [record for record in sample if record[0] > self._header_line][self._skip :]
        if self._header_line and not self._is_export and (labelled := _notes_above(below)):
            self._skip += labelled
            if labelled > 1 and not options.header:  # Then the header's is such a label too.
                self.header = [unused("time", self.header[1:]), *self.header[1:]]
        self.skipped: list[int] = []  # the lines that have text but are not rows
        self.short: list[int] = []

    def rows(self) -> Iterator[Record]:
        """The rows, each as wide as the header."""
        width, to_skip = len(self.header), self._skip
        self.skipped, self.short = [], []
        notes: list[Record] = []  # Lone pieces of text are footnotes only if no row follows them.
        is_wide = sum(map(bool, self.header)) > 1
        after = 1 + next((place for place, name in enumerate(self.header) if name), 0)
        for line, cells in self._file.records():
            if self._is_export and line > self._header_line and len(cells) == width and not to_skip:
                yield line, cells
                continue
            if line == self._header_line or not any(cells):
                if line > self._header_line and len(self.header) == 1:
                    notes.append((line, [""]))  # With one column, a blank line is a gap.
                continue
            if line < self._header_line or cells == self.header or to_skip:
                to_skip -= line > self._header_line and to_skip > 0
                self.skipped.append(line)
                continue
            if len(cells) != width:
                if any(cells[width:]):
                    raise DataError(
                        f"Line {line} of {self._file.path} has {len(cells)} cells, but the header "
                        f"has {width}. Put quotes around any cell that holds the delimiter, or "
                        "give DELIMITER or HEADER."
                    )
                self.short += [line] * (len(cells) < width and any(cells[1:]) and all(self.header))
                cells = cells[:width] + [""] * (width - len(cells))
            if is_wide and not cells[after] and not any(cells[after:]) and _may_be_a_note(cells):
                notes.append((line, cells))
                continue
            if notes:
                yield from notes
                notes = []
            yield line, cells
        self.skipped += [line for line, cells in notes if any(cells)]

    def notes(self) -> list[str]:
        """What the last reading passed over or filled in."""
        notes = [f"These lines are not rows, and were skipped: {listing(self.skipped)}."] * bool(
            self.skipped
        )
        return notes + [f"These lines end early, and got NULLs: {listing(self.short)}."] * bool(
            self.short
        )


def distinct_names(header: list[str], places: list[int], notes: list[str]) -> list[str]:
    """Names for some columns: a blank one is called after its place, and a repeat is numbered."""
    names: list[str] = []
    taken = {fold(name.removeprefix(VERBATIM)) for name in header}
    for place in places:
        name = base = _name(header[place])
        if not name or fold(name) in map(fold, names):
            suffixes = itertools.count(2 if base else place + 1)
            name = next(n for i in suffixes if fold(n := f"{base or 'column'}_{i}") not in taken)
            notes.append(
                f"The {'repeated' if base else 'blank'} name of column {place + 1} became {name}."
            )
        taken.add(fold(name))
        names.append(name)
    return names


def _name(cell: str) -> str:
    return cell[1:].replace("\0", "") if cell.startswith(VERBATIM) else tidy_name(cell)


def _may_be_a_note(cells: list[str]) -> bool:
    cell, *others = filter(None, cells)
    return not (others or is_datum(cell) or cell.startswith(VERBATIM))


def _notes_above(records: list[Record]) -> int:
    """How many leading records begin with a label such as "Unit", if the rest begin with times."""
    labels = [cells[0] for _, cells in records]
    count = next((n for n, label in enumerate(labels) if is_missing(label) or is_datum(label)), 0)
    times = len(list(itertools.takewhile(is_period, labels[count:])))
    # One that starts with a digit is more likely a mistyped time, which must not pass for a note.
    is_worded = not any(label[0].isdigit() for label in labels[:count])
    return count if is_worded and times >= max(count, 3, 0.8 * (len(labels) - count)) else 0


def _find_header(sample: list[Record], path: str) -> Record:
    """The fullest record before the data begin. Titles are short, or end at a blank line."""
    widest = max(sum(map(bool, cells)) for _, cells in sample)
    before: list[Record] = []
    for line, cells in sample:
        filled = [cell for cell in cells if cell]
        is_full = 2 * len(filled) > widest
        is_comment = filled[0].startswith(("#", "sep=")) and len(filled) < widest
        if _holds_data(filled) and (is_full or is_datum(filled[0])) and not is_comment:
            break
        before.append((line, cells))
    else:  # It is all text.
        return next(record for record in sample if 2 * sum(map(bool, record[1])) > widest)
    if not before:
        error = DataError(
            f"Line {sample[0][0]} of {path} looks like data and not like a header. Write "
            f"(HEADER NONE) if it is data, or (HEADER {sample[0][0]}) if it is the header."
        )
        raise because(error, "option", header=0)
    # Rows that have only text so far belong to the data if the header is right above them.
    lines = [line for line, _ in before]
    block = max([0, *(i for i in range(1, len(lines)) if lines[i] > lines[i - 1] + 1)])
    most = max(sum(map(bool, cells)) for _, cells in before)
    candidates = [
        record for record in before[block:] + before[:block] if sum(map(bool, record[1])) == most
    ]
    return candidates[0]


def _holds_data(cells: list[str]) -> bool:
    """Whether a record has numbers or dates, other than as a run of years or dates to unpivot."""
    data = [cell for cell in cells if is_datum(cell) and not is_missing(cell)]
    are_periods = all(map(is_period, data))
    is_heading = are_periods and len(set(data)) == len(data) > 1 and not is_datum(cells[0])
    is_numbering = len(data) > 1 and data == [str(n) for n in range(len(data))]
    return bool(data) and not is_heading and not is_numbering
