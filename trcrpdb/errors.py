"""The exceptions of PEP 249. Every error that trcrpdb raises is an `Error`."""

import builtins


class Warning(builtins.UserWarning):
    """An answer was given, but there is something to know about it."""


class Error(Exception):
    """The base of every trcrpdb error."""


class InterfaceError(Error):
    """The Python interface was misused."""


class DatabaseError(Error):
    """Something is wrong with the database or a statement."""


class DataError(DatabaseError):
    """The data cannot be read or modelled as it stands."""


class OperationalError(DatabaseError):
    """The file is locked, read-only, full or out of reach, or the work was interrupted."""


class IntegrityError(DatabaseError):
    """A constraint failed."""


class InternalError(DatabaseError):
    """SQLite reported a fault of its own."""


class ProgrammingError(DatabaseError):
    """A statement is malformed, or names something that does not exist."""


class NotSupportedError(DatabaseError):
    """A statement asks for something that trcrpdb does not do."""


def missing_extra(package: str, extra: str) -> NotSupportedError:
    return NotSupportedError(
        f'This needs {package}. In the project folder, run pip install ".[{extra}]".'
    )
