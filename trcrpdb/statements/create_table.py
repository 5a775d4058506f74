"""CREATE TABLE ... FROM a file."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..data.importing.files import import_file
from ..data.importing.options import ImportOptions
from ..data.importing.remedies import mended, written
from ..data.tables import table_exists
from ..errors import DataError, ProgrammingError
from ..faults import explained
from ..results.result import Result
from ..session import Session
from ..store.transactions import atomic, rehearsed
from ..warning import warn


@dataclass(frozen=True, kw_only=True)
class CreateTable:
    table: str
    path: str
    if_not_exists: bool
    file_options: dict[str, Any] = field(default_factory=dict)

    def run(self, session: Session) -> Result:
        db = session.db
        if table_exists(db, self.table):
            if self.if_not_exists:
                return Result()
            raise ProgrammingError(f"{self.table} exists already. Drop it, or add IF NOT EXISTS.")
        before, options = db.total_changes(), ImportOptions(**self.file_options)

        def attempt(options: ImportOptions) -> None:
            with rehearsed(db):
                import_file(db, self.table, self.path, options)

        try:
            with atomic(db):
                notes = import_file(db, self.table, self.path, options)
        except (DataError, ProgrammingError) as error:
            statement = partial(written, self.table, self.path)
            raise explained(error, options, mended, attempt, statement) from None
        if notes:
            warn(f"{self.path}: {' '.join(notes)}")
        return Result(changes=db.total_changes() - before)
