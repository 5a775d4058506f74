"""Giving a warning, or holding it for the thread that the user is on."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import errors

# `warnings.catch_warnings` would catch every thread's.
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    if (held := _HELD.get()) is None:
        warnings.warn(message, errors.Warning, stacklevel=3)
    else:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Within this, the thread's warnings are not given, and their messages go into the list."""
    messages: list[str] = []
    token = _HELD.set(messages)
    try:
        yield messages
    finally:
        _HELD.reset(token)
