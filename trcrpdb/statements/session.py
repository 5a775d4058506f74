"""What a connection carries from one statement to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import apsw

Row = tuple[Any, ...]


class Progress:
    """Hears how long work is going. This one ignores it; the shell's draws a bar."""

    def begin(self, label: str) -> None:
        """Work has started."""

    def update(self, share: float, note: str) -> None:
        """So much of it, from 0 to 1, is done."""

    def end(self) -> None:
        """It has ended, in whatever way."""


@dataclass
class Session:
    db: apsw.Connection
    seed: int
    threads: int
    progress: Progress = field(default_factory=Progress)
    cache: dict[int, Any] = field(default_factory=dict)  # by population; see live.py
    reading: set[int] = field(default_factory=set)  # populations whose source is being read


@dataclass
class Result:
    columns: list[str] | None = None
    rows: Iterator[Row] = field(default_factory=lambda: iter(()))
    changes: int = -1
    notice: str | None = None  # says in a sentence what the rows of a command say
