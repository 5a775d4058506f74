"""The ways in which a function is compiled."""

import hashlib
import logging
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


class _CompilationNotice(event.Listener):
    """Logs once that the wait is for the compiler, which a warm cache never calls."""

    is_given = False

    def on_start(self, compilation: Any) -> None:
        if not self.is_given and compilation.data["dispatcher"].py_func.__qualname__.endswith(
            _DIGEST
        ):
            self.is_given = True
            _LOG.info("Compiling the sampler for this machine. That takes a minute, and only once.")

    def on_end(self, compilation: Any) -> None:
        """Its end needs no word."""


event.register("numba:compile", _CompilationNotice())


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
