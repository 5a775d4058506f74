"""Opening what the user names, which may be a data file and not a database."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..data.tables import shown
from ..dbapi.connection import Connection, connect
from ..errors import visible

IN_MEMORY = ":memory:"
_DATA_FILE = re.compile(
    r"(.*)\.(csv|tsv|tab|txt|json|jsonl|ndjson|xlsx|xlsm|xls|ods|parquet)(\.gz)?", re.IGNORECASE
)


def open_named(path: str, **settings: Any) -> Connection:
    """A data file is read into a table of a database in memory, and is never written to."""
    if not (parts := _DATA_FILE.fullmatch(Path(path).name)) or _is_a_database(path):
        return connect(path, **settings)
    table = re.sub(r"\W+", "_", parts[1]).strip("_")
    table = shown(f"t_{table}" if re.match(r"(?i)\d|sqlite_|trcrp_|$", table) else table)
    db = connect(IN_MEMORY, **settings | {"readonly": False})
    try:
        db.execute(f"CREATE TABLE {table} FROM ?", (path,))
    except BaseException:
        db.close()
        raise
    notice = (
        f"{path} is now the table {table}, in memory, so nothing will be saved. To forecast it:\n"
        f"  CREATE POPULATION p FOR {table}; ANALYZE p; FORECAST FROM p HORIZON 10;"
    )
    print(visible(notice), file=sys.stderr)
    return db


def _is_a_database(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(16) == b"SQLite format 3\0"
    return False
