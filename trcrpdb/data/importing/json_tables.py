"""The table in a JSON or JSON Lines file. A nested member is the column `outer.inner`."""

import io
import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from ...errors import DataError
from ...names import listing, literal, resolve, unused
from .kinds import not_a_table
from .options import ImportOptions
from .text import Record, checked_encoding, opened

MOST_CHARACTERS, DEEPEST, _MOST_COLUMNS = 256 << 20, 32, 2000

Path = tuple[str, ...]


class JsonTable:
    """Stands in for a `Sheet`. A row's "line" is its number, except in JSON Lines."""

    delimiter = ""

    def __init__(self, path: str, options: ImportOptions, notes: list[str]) -> None:
        self._path, self._options, self._notes = path, options, notes
        self._objects: Callable[[], Iterator[tuple[int, Any]]] = self._lines
        if not self._has_lines():
            objects = self._chosen(self._document())
            self._objects = lambda: enumerate(objects, 1)
        self._places: dict[Path, int] = {}
        self.pointed, filled = set[int](), set[Path]()
        for line, one in self._objects():
            for name, value in self._members(one, line):
                place = self._places.setdefault(name, len(self._places))
                if value is not None:
                    filled.add(name)
                if type(value) is float:
                    self.pointed.add(place)
            if len(self._places) > _MOST_COLUMNS:
                raise DataError(
                    f"The objects of {path} have over {_MOST_COLUMNS:,} different members, and a "
                    "table cannot have more columns. Write an object for each row."
                )
        if not self._places:
            raise DataError(f"{path} has no rows. It needs at least one object with a member.")
        # A null in place of an object is no column. A blank one with no name is dropped.
        outer = {name[:end] for name in self._places for end in range(len(name))} - filled
        self.header = ["" if name in outer else _whole(".".join(name)) for name in self._places]

    def rows(self) -> Iterator[Record]:
        for line, one in itertools.islice(self._objects(), self._options.skip, None):
            cells = [""] * len(self.header)
            for name, value in self._members(one, line):
                cells[self._places[name]] = _as_text(value)
            yield line, cells

    def notes(self) -> list[str]:
        return []

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with opened(self._path) as file:
            given = self._options.encoding
            encoding = checked_encoding(given) if given else json.detect_encoding(file.read(4))
            file.seek(0)
            try:
                with io.TextIOWrapper(file, encoding) as text:
                    yield text
            except UnicodeError:
                raise DataError(
                    f"{self._path} is not {encoding} text. Give its encoding, as in "
                    "(ENCODING 'cp1252')."
                ) from None

    def _texts(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank."""
        with self._text() as text:
            lines = enumerate(iter(lambda: text.readline(MOST_CHARACTERS + 1), ""), 1)
            yield from ((number, line) for number, line in lines if line.strip())

    def _has_lines(self) -> bool:
        first = [line.strip() for _, line in itertools.islice(self._texts(), 2)]
        return len(first) == 2 and all(line[0] + line[-1] == "{}" for line in first)

    def _lines(self) -> Iterator[tuple[int, Any]]:
        return ((number, self._parsed(line.rstrip(), number)) for number, line in self._texts())

    def _document(self) -> Any:
        with self._text() as text:
            return self._parsed(text.read(MOST_CHARACTERS + 1), 1)

    def _parsed(self, text: str, line: int) -> Any:
        if len(text) > MOST_CHARACTERS:
            raise DataError(
                f"{self._path} has a JSON value of over {MOST_CHARACTERS >> 20} MB. Write it as "
                "JSON Lines, with an object on each line, which has no such limit."
            )
        try:
            return _DECODER.decode(text)
        except json.JSONDecodeError as error:
            line += error.lineno - 1
            fault = f"{error.msg.lower().removesuffix(' at')} at column {error.colno}"
        except ValueError as error:
            raise DataError(f"Cannot read {self._path}: {error}. Mend it there.") from None
        except RecursionError:
            raise self._too_deep() from None
        raise DataError(
            f"{self._path} looks like JSON, but line {line} is not: {fault}. Mend it there or "
            "fetch it again, or give DELIMITER if it is not JSON."
        )

    def _too_deep(self) -> DataError:
        return DataError(
            f"{self._path} is nested over {DEEPEST} deep. Write a flat object for each row."
        )

    def _chosen(self, document: Any) -> Sequence[Any]:
        tables = dict(self._tables(document, ()))
        if not tables and isinstance(document, dict) and not any(map(_nests, document.values())):
            return [document]  # It is JSON Lines, with one line.
        if not tables:
            cure = "It needs an array with an object for each row."
            raise not_a_table(self._path, "JSON with no rows", cure)
        if self._options.sheet is not None:
            return tables[resolve(self._options.sheet, tables, "table", self._path)]
        name = max(tables, key=lambda name: len(tables[name]))
        if others := [other for other in tables if other != name]:
            self._notes.append(
                f"The rows under {name} were read, and not those under {listing(others)}. An "
                f"option such as (SHEET {literal(others[0])}) chooses."
            )
        return tables[name]

    def _tables(self, value: Any, place: Path) -> Iterator[tuple[str, Sequence[Any]]]:
        if len(place) > DEEPEST:
            raise self._too_deep()
        if objects := _as_objects(value):
            yield ".".join(place), objects
        elif _nests(value):
            for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
                if _nests(inner):
                    yield from self._tables(inner, (*place, str(name)))

    def _members(self, one: Any, line: int, outer: Path = ()) -> Iterator[tuple[Path, Any]]:
        if not isinstance(one, dict):
            raise DataError(f"Line {line} of {self._path} is not an object. Mend it or remove it.")
        for name, value in one.items():
            if _nests(value) and _is_deeper(value, DEEPEST - 1 - len(outer)):
                raise self._too_deep()
            if isinstance(value, dict):
                yield from self._members(value, line, (*outer, name))
            else:
                yield (*outer, name), value


def _as_objects(value: Any) -> Sequence[Any]:
    """One for each row, if a value is a table in any of the usual forms."""
    if isinstance(value, list):
        if all(isinstance(row, dict) for row in value):
            return value
        is_headed = isinstance(value[0], list) and all(isinstance(name, str) for name in value[0])
        return _named(value[0], value[1:]) if is_headed else []
    if not isinstance(value, dict) or not value:
        return []
    columns = list(value.values())
    if isinstance(names := value.get("columns"), list) and "data" in value:  # pandas' "split"
        rows, index = _named(names, value["data"]), value.get("index")
        is_indexed = isinstance(index, list) and len(index) == len(rows)
        return _with_index(index, rows) if is_indexed else rows  # type: ignore[arg-type]
    if all(isinstance(own, list) and not any(map(_nests, own)) for own in columns):
        is_even = len(set(map(len, columns))) == 1
        return _named(list(value), [*map(list, zip(*columns, strict=True))]) if is_even else []
    if not all(isinstance(own, dict) and not any(map(_nests, own.values())) for own in columns):
        return []
    # The rows' labels are numbers or dates, and are either the outer names or the inner.
    if all(name[:1].isdigit() for name in value):
        return _with_index(list(value), columns)
    labels = list(dict.fromkeys(label for own in columns for label in own))
    if not all(label[:1].isdigit() for label in labels):
        return []
    return _with_index(labels, [{n: own.get(at) for n, own in value.items()} for at in labels])


def _named(names: list[Any], rows: Any) -> list[dict[str, Any]]:
    names = list(map(str, names))
    if not isinstance(rows, list) or len(set(names)) < len(names):
        return []
    is_even = all(isinstance(row, list) and len(row) == len(names) for row in rows)
    return [dict(zip(names, row, strict=True)) for row in rows] if is_even else []


def _with_index(labels: list[Any], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows with their labels as a first column, unless those are only row numbers."""
    if list(map(str, labels)) == list(map(str, range(len(rows)))):
        return rows
    name = unused("time", {name for row in rows for name in row})
    return [{name: label} | row for label, row in zip(labels, rows, strict=True)]


def _nests(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_deeper(value: Any, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value
    return levels < 1 or any(_is_deeper(one, levels - 1) for one in inner if _nests(one))


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return _whole(value.strip())
    if isinstance(value, list):
        return _whole(json.dumps(value, ensure_ascii=False))
    return "" if value is None else repr(int(value) if isinstance(value, bool) else value)


def _whole(text: str) -> str:
    """Half of a surrogate pair, which an escape can spell, cannot be stored."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"an object has two members named {name!r:.40}")
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_object)
