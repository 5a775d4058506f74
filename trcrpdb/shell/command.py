"""The command line."""

import argparse
import gc
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from ..errors import Error, visible
from .interactive import Shell, error_text
from .opening import IN_MEMORY, open_named

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def run() -> None:
    """The installed command."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")
    as_a_process(main)


def as_a_process(work: Callable[[], int]) -> None:
    """Do some work and exit. numba's many objects are spared most of the collector's visits."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Dask would log a traceback for a lost scheduler, of which our own error says enough.
    logging.getLogger("distributed.client").disabled = True
    status = work()
    gc.freeze()
    if threading.active_count() > 1 and status == _INTERRUPTED:
        # All is saved, and Python would wait for a thread that is mid-iteration or compiling.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = (parser := _parser()).parse_intermixed_args(arguments)
    if options.compile:
        if options.sql or options.database != IN_MEMORY:
            parser.error("--compile takes no database or SQL. Run it alone, and then the rest.")
        from .rehearsal import compile_everything  # Plain SQL has no need of numba.

        return reported(compile_everything)
    settings = {name: vars(options)[name] for name in ("seed", "threads", "readonly", "scheduler")}

    def work() -> None:
        shell = Shell(options.database, options.mode, partial(open_named, **settings))
        try:
            if options.sql:
                shell.run_scripts(options.sql)
            elif sys.stdin.isatty():
                shell.converse()
            else:
                shell.run_input()
            shell.check_nothing_waits()
        finally:
            shell.connection.close()

    return reported(work)


def reported(work: Callable[[], None]) -> int:
    """Do some work with its warnings and errors on standard error, and return an exit status."""
    warnings.showwarning = _show_warning
    log, handler = logging.getLogger("trcrpdb"), logging.StreamHandler()
    handler.setFormatter(_OverTheProgressBar())
    log.addHandler(handler)
    try:
        work()
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except (Error, *Shell.FAILURES) as error:
        print(error_text(error), file=sys.stderr)
        return 1
    finally:
        log.removeHandler(handler)
    return 0


class _OverTheProgressBar(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "\r\x1b[K" * sys.stderr.isatty() + visible(super().format(record))


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(visible(message))


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="trcrpdb",
        description="Forecast, impute and cluster time series in SQLite. With no SQL, reads "
        "standard input, or opens a shell on a terminal.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "database", nargs="?", default=IN_MEMORY, help="a database or a data file; default :memory:"
    )
    parser.add_argument("sql", nargs="*", help="statements or .commands, run in order")
    modes = parser.add_mutually_exclusive_group()
    for mode, text in (("csv", "CSV with a header"), ("json", "a JSON array of objects")):
        modes.add_argument(
            f"--{mode}", dest="mode", action="store_const", const=mode, help=f"write {text}"
        )
    add_connection_flags(parser)
    parser.add_argument("--readonly", action="store_true", help="never write to the file")
    parser.add_argument(
        "--compile",
        action="store_true",
        help="compile everything now, so that no query has to wait",
    )
    return parser


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, help="the seed of new populations; default 0"
    )
    parser.add_argument(
        "--threads", type=int, help="how many chains run at once; default every core"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run chains on")


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(visible(f"Warning: {message}"), file=sys.stderr)
