"""Rows as a file."""

import base64
import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ..errors import OperationalError

Rows = Iterable[Sequence[Any]]


def as_text(cell: Any) -> Any:
    return base64.b64encode(cell).decode() if isinstance(cell, bytes) else cell


def write_csv(file: TextIO, columns: Sequence[str] | None, rows: Rows, separator: str) -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    if columns is not None:
        writer.writerow(columns)
    writer.writerows([as_text(cell) for cell in row] for row in rows)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[str]:
    """A path to write to, which takes the place of the real one only if all goes well."""
    path = os.path.realpath(os.path.expanduser(path))
    is_special = os.path.exists(path) and not os.path.isfile(path)  # such as a pipe
    draft = path if is_special else f"{path}.{os.getpid()}.part"
    try:
        yield draft
        if not is_special:
            os.replace(draft, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OperationalError(f"Cannot write {path}: {cause}. Check the path.") from None
    finally:
        if not is_special:
            with suppress(OSError):
                os.remove(draft)
