"""The ways in which a function is compiled."""

import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_LOG = logging.getLogger("trcrpdb")
_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


class _Compilations(event.Listener):
    """Times the compiler, which a warm cache never calls, and logs once that it is the wait."""

    depth, began, seconds = 0, 0.0, 0.0  # numba compiles one function at a time, with its callees

    def on_start(self, compilation: Any) -> None:
        if self.depth == 0 and compilation.data["dispatcher"].py_func.__qualname__.endswith(
            _DIGEST
        ):
            if not self.began:
                _LOG.info(
                    "Compiling for this machine. That can take a minute, and is kept for next time."
                )
            self.began, self.depth = time.monotonic(), 1
        elif self.depth:
            self.depth += 1

    def on_end(self, compilation: Any) -> None:
        if self.depth == 1:
            self.seconds += time.monotonic() - self.began
        self.depth = max(self.depth - 1, 0)


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def working_time() -> float:
    """A clock that stands still while a kernel compiles, so that budgets go on sampling."""
    now = _COMPILATIONS.began if _COMPILATIONS.depth else time.monotonic()
    return now - _COMPILATIONS.seconds


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    # numba names a cache file after the function, and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, **_COMMON, **options)(function)
    except RuntimeError:  # No folder is writable, so every process compiles afresh.
        compiled = numba.njit(**_COMMON, **options)(function)
    # Left alone, numba compiles a callee again for each literal number that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compiled(function)


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """Compile a routine that allocates nothing, and so need not count references."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a leaf so short that passing its arrays would cost as much as running it."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)
