"""What a connection carries from one statement to the next."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import apsw

from ..workers.base import Workers

Row = tuple[Any, ...]
Item = TypeVar("Item")


class Progress:
    """Hears how long work is going. This one ignores it; the shell's draws a bar."""

    def begin(self, label: str) -> None:
        """Work has started."""

    def update(self, share: float, note: str) -> None:
        """So much of it, from 0 to 1, is done."""

    def end(self) -> None:
        """It has ended, in whatever way."""

    def over(
        self, items: Generator[Item, None, None], count: int, label: str, unit: str
    ) -> Generator[Item, None, None]:
        """Report on so many items as they are worked through, and close them after."""
        self.begin(label)
        try:
            for done, item in enumerate(items, start=1):
                yield item
                self.update(done / count, f"{done} {unit}")
        finally:
            items.close()
            self.end()


@dataclass
class Session:
    db: apsw.Connection
    seed: int
    workers: Workers
    # Runs a statement, which may itself hold queries. It is handed in so that imports run one way.
    run: Callable[["Session", str, Sequence[Any]], "Result"]
    progress: Progress = field(default_factory=Progress)
    cache: dict[int, Any] = field(default_factory=dict)  # by population; see live.py
    depth: int = 0  # of queries that are being computed inside each other

    def select(self, sql: str, values: Sequence[Any]) -> "Result":
        return self.run(self, sql, values)


@dataclass
class Result:
    columns: list[str] | None = None
    rows: Iterator[Row] = field(default_factory=lambda: iter(()))
    types: list[str | None] | None = None  # as declared; None to take them from `table`
    changes: int = -1
    last_rowid: int | None = None
    notice: str | None = None  # says in a sentence what the rows of a command say
    query: Any = None  # the first of our queries in the statement
    table: list[Row] | None = None  # all the rows, kept for a picture if there is such a query
