"""The decorators that compile a function, with the shortcuts of internals.py or with plain njit."""

import os
from collections.abc import Callable, Sequence, Set
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from . import internals
from .clock import Watch, watch
from .helper import Order
from .naming import renamed
from .purposes import purpose_of

Function = TypeVar("Function", bound=Callable[..., Any])

Call = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

KERNELS: list["_Kernel"] = []  # of the modules that have been imported
PLAIN_VARIABLE = "TRCRPDB_PLAIN_NUMBA"
_OPTIONS = {"nogil": True, "error_model": "numpy"}


class CompileMode(NamedTuple):
    shortcuts: Set[str]
    why_plain: str = ""  # if there are none


@cache
def compile_mode() -> CompileMode:
    """How this process compiles. It is decided when the first kernel is needed."""
    if os.environ.get(PLAIN_VARIABLE, "") not in ("", "0"):
        return CompileMode(frozenset(), f"{PLAIN_VARIABLE} is set")
    try:
        if not internals.is_tested():
            return CompileMode(frozenset(), f"numba {numba.__version__} is untested")
        if _SELF_CHECK(3) == 2:
            return _with_shortcuts()
        fault = "a wrong answer"
    except Exception as error:
        fault = type(error).__name__
    return CompileMode(frozenset(), f"numba's internals are not as expected ({fault})")


def _with_shortcuts() -> CompileMode:
    return CompileMode(internals.SHORTCUTS)


def _notice(purpose: str, mode: CompileMode, *, is_kept: bool) -> str:
    wait = f"a few minutes, because {mode.why_plain}" if mode.why_plain else "a minute"
    kept = "is kept" if is_kept else "cannot be kept"
    return (
        f"Compiling {purpose} for this machine. That takes up to {wait}, and {kept} for next time."
    )


class _Routine:
    """numba is given a function only when it is first needed, which a warm cache seldom does."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        allocates: bool = True,
        is_inlined: bool = False,
        mode: Callable[[], CompileMode] = compile_mode,
    ) -> None:
        self.function, self._allocates, self._mode = function, allocates, mode
        self._options = _OPTIONS | ({"forceinline": True} if is_inlined else {})

    @cached_property
    def callee(self) -> Any:
        """The dispatcher that compiled callers see."""
        shortcuts = self._mode().shortcuts
        options = self._options | internals.routine_options(shortcuts, allocates=self._allocates)
        dispatcher = numba.njit(**options)(renamed(self.function, shortcuts))
        if "literals" in shortcuts:
            internals.ignore_literals(dispatcher)
        return dispatcher


@typeof_impl.register(_Routine)
def _typeof_routine(value: _Routine, context: Any) -> Any:
    return numba.typeof(value.callee)


class _Kernel(_Routine):
    companions: Callable[[Sequence[Any]], Sequence[Call]] | None = None

    @cached_property
    def dispatcher(self) -> Any:
        """The dispatcher that Python calls. Only this one is cached."""
        mode = self._mode()
        options = self._options | internals.kernel_options(mode.shortcuts)
        make = partial(numba.njit(**options), renamed(self.function, mode.shortcuts))
        cached = internals.with_checked_cache(make, is_trusted=not mode.why_plain)
        dispatcher = make() if cached is None else cached
        self.is_kept = cached is not None
        purpose = purpose_of(self.function.__module__, self.function.__name__)
        notice = None if self is _SELF_CHECK else _notice(purpose, mode, is_kept=self.is_kept)
        watch(dispatcher, Watch(notice, self._orders))
        return dispatcher

    @property
    def signatures(self) -> list[Any]:
        """Those that this process has compiled or loaded."""
        return self.dispatcher.signatures if "dispatcher" in vars(self) else []

    def _orders(self, types: Sequence[Any]) -> list[Order]:
        calls = self.companions(types) if self.companions and self.is_kept else ()
        return [Order(one.function.__module__, one.function.__name__, own) for one, own in calls]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    KERNELS.append(_Kernel(function))
    return cast(Function, KERNELS[-1])


def compile_beside(first: Any, companions: Callable[[Sequence[Any]], Sequence[Call]]) -> None:
    """Have a helper compile some kernels whenever this one has to be, given its argument types."""
    first.companions = companions


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _Routine(function))


def leaf(function: Function) -> Function:
    """Compile a routine that allocates nothing, and so need not count references."""
    return cast(Function, _Routine(function, allocates=False))


def inlined(function: Function) -> Function:
    """Compile a leaf so short that passing its arrays would cost as much as running it."""
    return cast(Function, _Routine(function, allocates=False, is_inlined=True))


# The self-check uses every shortcut, through two levels of calls. It is cached as any kernel is,
# so a warm start only loads it.


def _set_last(values: np.ndarray, value: int) -> None:
    values[-1] = value


def _ending_in_two(count: int) -> np.ndarray:
    values = np.empty(count, np.float64)
    _CHECK_LEAF(values, value=2)
    return values


def _last_value(count: int) -> float:
    return _CHECK_ROUTINE(count)[count - 1]


_CHECK_LEAF: Any = _Routine(_set_last, allocates=False, mode=_with_shortcuts)
_CHECK_ROUTINE: Any = _Routine(_ending_in_two, mode=_with_shortcuts)
_SELF_CHECK = _Kernel(_last_value, mode=_with_shortcuts)
