"""The three ways in which a function is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    # numba names a cache file after the function, and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_COMMON, **options)(function)
    except RuntimeError:  # No folder is writable, so every process compiles afresh.
        return numba.njit(**_COMMON, **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function)


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _cached(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """Compile a routine that allocates nothing, and so need not count references."""
    return _cached(function, no_cpython_wrapper=True, _nrt=False)
