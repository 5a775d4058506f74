"""Reading a population's table or view."""

import apsw

from ..data.panel import Layout, Panel, build_panel
from ..data.tables import column_names
from ..errors import ProgrammingError
from ..names import fold, quote


def read_panel(db: apsw.Connection, layout: Layout, population: str) -> Panel:
    present = {fold(name) for name in column_names(db, layout.source)}
    if not present:
        raise ProgrammingError(
            f"{population} is defined on {layout.source}, which has been dropped or renamed. "
            f"Restore it, or DROP POPULATION {population}."
        )
    for column in layout.columns:
        if fold(column) not in present:
            raise ProgrammingError(
                f"{population} uses the column {column} of {layout.source}, which has been dropped "
                "or renamed. Restore it, or create the population again."
            )
    # An index would change the order of the rows, which is time when there is no time column.
    sql = f"SELECT {', '.join(map(quote, layout.columns))} FROM {quote(layout.source)} NOT INDEXED"
    return build_panel(layout, db.execute(sql).fetchall())


def is_plain_table(db: apsw.Connection, name: str) -> bool:
    """Whether only a write can change its rows; a view may depend on the clock."""
    kinds = {kind for (kind,) in db.execute("SELECT type FROM pragma_table_list(?)", (name,))}
    return kinds == {"table"}
