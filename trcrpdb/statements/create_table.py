"""CREATE TABLE ... FROM a file."""

from dataclasses import dataclass, field
from typing import Any

from ..data.importing.files import import_file
from ..data.importing.options import ImportOptions
from ..data.tables import table_exists
from ..errors import ProgrammingError
from ..results.result import Result
from ..session import Session
from ..store.transactions import atomic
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
        before = db.total_changes()
        with atomic(db):
            notes = import_file(db, self.table, self.path, ImportOptions(**self.file_options))
        if notes:
            warn(f"{self.path}: {' '.join(notes)}")
        return Result(changes=db.total_changes() - before)
