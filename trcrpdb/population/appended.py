"""Reading only the rows that a table has gained, where it is certain that nothing else changed.

SQLite counts the rows that this connection has inserted, updated or deleted, in any table. If no
other connection has written, and that count has risen by just the number of rows past the last
rowid, then those inserts were all that happened. A REPLACE also deletes without being counted, so
the table's size must agree too.
"""

from typing import Any, NamedTuple

import apsw

from ..data.layout import Layout
from ..names import fold, quote
from ..session import Session
from ..store.transactions import ChangeStamp

_MOST_CELLS = 2_000_000  # that are kept between queries, at about 40 bytes each
_FEWEST_ROWS = 2000  # Fewer are read again in no time.


class KeptRows(NamedTuple):
    """All of a table's rows, as they stood at one moment."""

    rows: list[Any]
    last_rowid: int
    changes: int  # SQLite's count for this connection
    circumstances: object  # differs after another's commit, a new schema or a swapped database


def kept_rows(
    session: Session, layout: Layout, rows: list[Any], stamp: ChangeStamp
) -> KeptRows | None:
    """None unless they are worth keeping, and a later change could be told from an append."""
    db, table = session.db, layout.source
    is_worthwhile = _FEWEST_ROWS <= len(rows) <= _MOST_CELLS // len(layout.columns)
    # Through a borrowed connection a blob can be written, or a backup restored, without a count.
    if session.is_borrowed or not is_worthwhile or not _has_rowids(db, table):
        return None
    last = db.execute(f"SELECT max(_rowid_) FROM {quote(table)}").get
    return KeptRows(rows, last, stamp.changes, (stamp.others, session.swaps))


def with_appended(
    session: Session, layout: Layout, old: KeptRows, stamp: ChangeStamp
) -> list[Any] | None:
    """All the rows, or None if they must all be read again."""
    if old.circumstances != (stamp.others, session.swaps):
        return None
    db, table, names = session.db, quote(layout.source), ", ".join(map(quote, layout.columns))
    sql = f"SELECT {names} FROM {table} NOT INDEXED WHERE _rowid_ > ? ORDER BY _rowid_"
    new = db.execute(sql, (old.last_rowid,)).fetchall()
    if not new or len(new) != stamp.changes - old.changes:
        return None
    count = db.execute(f"SELECT count(*) FROM {table}").get
    return old.rows + new if count == len(old.rows) + len(new) else None


def _has_rowids(db: apsw.Connection, table: str) -> bool:
    columns = db.execute("SELECT name FROM pragma_table_xinfo(?)", (table,))
    is_shadowed = "_rowid_" in {fold(str(name)) for (name,) in columns}
    kinds = db.execute("SELECT wr FROM pragma_table_list(?)", (table,)).fetchall()
    return kinds == [(0,)] and not is_shadowed
