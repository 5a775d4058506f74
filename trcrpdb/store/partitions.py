"""The partitions that have models.

The other tables hold a partition's rows as if it were a population, under a negative number.
"""

import json
from collections.abc import Sequence
from typing import Any

import apsw

from .format import has_table


def key_text(key: Sequence[Any]) -> str:
    """JSON that is the same for keys that SQLite finds equal, such as 1 and 1.0."""
    parts = [int(part) if isinstance(part, float) and part.is_integer() else part for part in key]
    return json.dumps(parts, ensure_ascii=False, default=lambda blob: {"blob": blob.hex()})


def partitions_of(db: apsw.Connection, parent: int) -> dict[str, int]:
    """The number of each of a population's partitions, by key."""
    sql = "SELECT key, population FROM main.trcrp_partitions WHERE parent = ? ORDER BY key"
    rows: Any = db.execute(sql, (parent,)) if has_table(db, "trcrp_partitions") else ()
    return dict(rows)


def holders_of(db: apsw.Connection, population: int) -> list[int]:
    """Every number under which a population's models may be kept."""
    return [population, *partitions_of(db, population).values()]


def find_partition(db: apsw.Connection, parent: int, key: str) -> int | None:
    sql = "SELECT population FROM main.trcrp_partitions WHERE parent = ? AND key = ?"
    return db.execute(sql, (parent, key)).get


def add_partition(db: apsw.Connection, parent: int, key: str) -> int:
    number = db.execute("SELECT coalesce(min(population), 0) - 1 FROM main.trcrp_partitions").get
    db.execute("INSERT INTO main.trcrp_partitions VALUES (?, ?, ?, '{}')", (number, parent, key))
    return number


def table_of(holder: int) -> str:
    """Where a population or a partition has its own row."""
    return "trcrp_partitions" if holder < 0 else "trcrp_populations"
