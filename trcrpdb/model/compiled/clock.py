"""The time spent compiling, which budgets leave out and the user is told of."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from subprocess import Popen
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from numba.core import event

from .helper import Order, finish_helper, start_helper

_LOG = logging.getLogger("trcrpdb")
_PATIENCE = 30  # seconds for which a helper is awaited, and then as long again as this has compiled


class Watch(NamedTuple):
    notice: str | None
    # From the types of its arguments, what a helper is to compile meanwhile.
    orders: Callable[[Sequence[Any]], Sequence[Order]]


_WATCHED: WeakKeyDictionary[Any, Watch] = WeakKeyDictionary()


class _Compilations(event.Listener):
    """Times the compiler, which a warm cache never calls, and logs that it is the wait."""

    def __init__(self) -> None:
        # numba compiles one function at a time, with its callees.
        self.depth, self.began, self.seconds = 0, 0.0, 0.0
        self._logged: set[str | None] = {None}
        self._helper: Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        if self.depth:
            self.depth += 1
        elif watched := _WATCHED.get(compilation.data["dispatcher"]):
            if watched.notice not in self._logged:
                self._logged.add(watched.notice)
                _LOG.warning(watched.notice)
            self.began, self.depth = time.monotonic(), 1
            orders = watched.orders(compilation.data["args"])
            self._helper = start_helper(orders) if orders else None

    def on_end(self, compilation: Any) -> None:
        try:
            if self.depth == 1 and self._helper:
                # An interrupt, or any other exception, is not kept waiting.
                patience = _PATIENCE + time.monotonic() - self.began
                finish_helper(self._helper, 0 if sys.exception() else patience)
        finally:
            if self.depth == 1:
                self.seconds += time.monotonic() - self.began
            self.depth = max(self.depth - 1, 0)


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def watch(dispatcher: Any, how: Watch) -> None:
    """Stop the clock while a dispatcher compiles. A process logs each notice once."""
    _WATCHED[dispatcher] = how


def working_time() -> float:
    """A clock that stands still while a kernel compiles, so that budgets go on sampling."""
    now = _COMPILATIONS.began if _COMPILATIONS.depth else time.monotonic()
    return now - _COMPILATIONS.seconds
