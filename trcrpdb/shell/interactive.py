"""apsw's shell, taught our statements."""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import apsw
import apsw.ext
import apsw.shell

from ..data.exporting import replacing, write_exact_csv
from ..data.tables import column_names, table_names
from ..dbapi.connection import Connection
from ..dbapi.cursor import Cursor
from ..errors import Error, visible
from ..language.script import is_complete, split
from ..names import listing
from ..results.result import Result
from ..store.catalog import SUMMARY_COLUMNS, population_names, summary
from .output import readable, table_width, write_json, write_records
from .progress import ProgressBar
from .screen import Screen, guarded, visible_picture, visible_row
from .topics import help_on

_INTRO = 'trcrpdb: end each statement with ";". Enter ".help" for help.\n'
_STATEMENTS = """\
Besides SQLite's own statements:
  CREATE TABLE t FROM 'file.csv';
  CREATE POPULATION p FOR t (TIME c, SERIES BY (k), VARIABLES (x, y));
  ANALYZE POPULATION p;    or    ANALYZE p FOR 200 ITERATIONS;
  FORECAST x FROM p HORIZON 10;    (then TOTAL, TOTAL BY (k) or ROLLUP (k), and CUMULATIVE)
  FORECAST x FROM p HORIZON 10 GIVEN (SELECT ...);    SIMULATE x FROM p HORIZON 10;
  INFER MISSING x FROM p;    INFER * FROM p;    DETECT ANOMALIES FROM p;
  BACKTEST x FROM p HORIZON 10 FOLDS 3 SUMMARY;    DECOMPOSE x FROM p HORIZON 10;
  ESTIMATE DEPENDENCE PROBABILITY FROM p;    (or MUTUAL INFORMATION, or CORRELATION)
  ESTIMATE CLUSTERS FROM p INTO 3;    ESTIMATE REGIMES OF x FROM p;
  DETECT CHANGES IN x FROM p;    DETECT EPISODES IN x FROM p;
  GUESS SCHEMA FOR t;    DESCRIBE p;    DIAGNOSE p;    DROP POPULATION p;
For more on one, with an example, enter .help FORECAST or the like.

"""
_EXPORTS = {"csv": Cursor.to_csv, "xlsx": Cursor.to_excel, "parquet": Cursor.to_parquet}
_UNLIMITED_WIDTH = 100_000
_TABLE_ROWS = 10_000
# These look after their own output, change where it goes, or show no data.
_UNSCREENED = frozenset(".output .plot .populations .py .read .report .show".split())


def error_text(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return (
            "Error: There is not enough memory. Ask for less at once; what was committed is intact."
        )
    return visible(f"Error: {error}")


class Shell(apsw.shell.Shell):
    FAILURES = (apsw.shell.Shell.Error, apsw.Error, OSError, ValueError, MemoryError)

    # apsw's ways to swap the connection would bypass ours.
    command_connection = command_close = None  # type: ignore[assignment]

    _first_line = 1
    _export: str | None = None  # the file that the next result is to go to

    def __init__(self, path: str, mode: str | None, connect: Callable[[str], Connection]) -> None:
        self._connect = connect
        self.connection = self._connect(path)
        self._session.progress = ProgressBar()
        super().__init__(db=self._session.db)
        self.prompt, self.moreprompt = "trcrpdb> ", "     ..> "
        self.history_file = os.environ.get("TRCRPDB_HISTORY", "~/.trcrpdb_history")
        self.header, self._last = True, self.connection.cursor()
        self.command_mode([mode or ("box" if sys.stdout.isatty() else "table")])
        if "NO_COLOR" in os.environ:
            self.command_colour(["off"])
        if mode is None:
            self.box_options["string_sanitize"] = str  # Cells are made visible beforehand.
            self.box_options["text_width"] = _UNLIMITED_WIDTH

    @property
    def _session(self) -> Any:
        return self.connection._session

    def __dir__(self) -> Iterable[str]:
        return [name for name in super().__dir__() if getattr(type(self), name, True) is not None]

    def converse(self) -> None:
        self.interactive = True
        try:
            self.cmdloop(_INTRO)
        except OSError as error:  # such as a history file that cannot be written
            self.write_error(f"{error}\n")

    def run_scripts(self, scripts: Sequence[str]) -> None:
        for script in scripts:
            self.stdin = io.StringIO(script)
            self.run_input()

    def run_input(self) -> None:
        """Run what is on the input, up to its first error."""
        self.interactive, self.input_line_number = False, 0
        while (text := self.get_complete_line()) is not None:
            self.process_complete_line(text)

    def get_complete_line(self) -> str | None:
        """A dot command, or statements up to a semicolon or the end of the input."""
        self._completion_first = True
        self._first_line = 1 if self.interactive else self.input_line_number + 1
        try:
            text = self.get_line(self.prompt)
            if text is None or text.lstrip().startswith("."):
                return text and text.strip()
            self._completion_first, line = False, text
            while (";" not in line and text != line) or not is_complete(text):
                if (line := self.get_line(self.moreprompt)) is None:
                    break
                text += "\n" + line
        except KeyboardInterrupt:
            self.handle_interrupt()
            return ""
        return text

    def process_sql(
        self, sql: str, bindings: Any = None, internal: bool = False, summary: Any = None
    ) -> None:
        if internal or summary:
            super().process_sql(sql, bindings, internal, summary)
            return
        for source in split(sql, self._first_line):
            if self.echo:
                self.write_error(source.text + "\n")
            with apsw.ext.ShowResourceUsage(file=self.stderr if self.timer else None, indent="* "):
                cursor = self.connection.cursor()
                cursor._run(source, self.bindings if bindings is None else bindings)
                self._show(cursor)
            if cursor.description and not cursor._result.notice:
                self._last = cursor
            if self.changes and cursor.rowcount > 0:
                self.write(self.stdout, f"changes: {cursor.rowcount}\n")

    def process_command(self, command: str) -> None:
        """apsw's commands write names and values as they are, so they are given a screen."""
        with nullcontext() if command.split()[0] in _UNSCREENED else self._screened():
            super().process_command(command)

    def _show(self, cursor: Cursor) -> None:
        columns, notice = cursor._result.columns, cursor._result.notice
        if notice:
            print(visible(notice), file=self.stderr)
        elif columns is None:
            return
        elif self._export:
            path, self._export = self._export, None
            _EXPORTS[path.rpartition(".")[2].lower()](cursor, path)
        elif self.output in (self.output_json, self.output_jsonl):
            write_json(self.stdout, columns, cursor, self.output == self.output_jsonl)
        elif self.output == self.output_csv and len(self.separator) == 1:
            header = columns if self.header else None
            write_exact_csv(guarded(self.stdout), header, cursor, self.separator)
        elif getattr(self.output, "all_at_once", False):
            self._show_tables(visible_row(columns), cursor)
        else:
            shown = visible_row if self.stdout.isatty() else tuple
            self.output(True, shown(columns))
            for row in cursor:
                self.output(False, shown(row))

    def _show_tables(self, columns: list[str], cursor: Cursor) -> None:
        """A table's widths depend on all its rows, so a long result is several tables."""
        room = shutil.get_terminal_size().columns if self.stdout.isatty() else _UNLIMITED_WIDTH
        while page := cursor.fetchmany(_TABLE_ROWS):
            rows = [list(map(readable, row)) for row in page]
            if table_width(columns, rows) > room:  # Squeezed columns would break numbers in two.
                write_records(self.stdout, columns, map(visible_row, rows))
            else:
                self.output(columns, rows)

    def write_error(self, text: str) -> None:
        super().write_error(visible(text))

    def handle_exception(self) -> None:
        error = sys.exception()
        if isinstance(error, Error | MemoryError) and not self.bail:
            self.write_error(error_text(error) + "\n")
        else:
            with self._screened():
                super().handle_exception()

    @contextmanager
    def _screened(self) -> Iterator[None]:
        streams = self.stdout, self.stderr
        self.stdout, self.stderr = guarded(self.stdout), Screen(self.stderr)
        self.colour = self._colours["off"]
        try:
            yield
        finally:
            self.stdout, self.stderr = streams
            self._out_colour()

    def complete_sql(self, line: str, token: str, beg: int, end: int) -> list[str]:
        from ..language.parser import keywords
        from ..model.registry import MODELS

        db = self._session.db
        try:
            tables = table_names(db)
            names = population_names(db) + tables + [c for t in tables for c in column_names(db, t)]
        except (Error, apsw.Error):
            names = []
        known = (*keywords(), *MODELS, *apsw.keywords)
        words = [word.lower() if token.islower() else word for word in known]
        names = [name for name in names if name.isprintable()]
        return sorted({word for word in names + words if word.lower().startswith(token.lower())})

    def command_help(self, cmd: list[str]) -> None:
        """help ?COMMAND?: Shows the statements and commands, or more about one of them"""
        if cmd and (text := help_on(cmd)):
            self.write(self.stderr, text)
            return
        if not cmd:
            self.write(self.stderr, _STATEMENTS)
        super().command_help(cmd)

    def command_plot(self, cmd: list[str]) -> None:
        """plot ?FILE?: Draws the last result here, or saves it as a PNG or SVG file"""
        from ..pictures.terminal import text_of

        if len(cmd) > 1 or (cmd and not cmd[0].lower().endswith((".png", ".svg", ".pdf"))):
            raise self.Error(".plot takes at most one file name, which ends in .png, .svg or .pdf.")
        picture = visible_picture(self._last._picture())
        if cmd:
            from ..pictures.figures import figure_of

            with replacing(cmd[0]) as draft:
                figure_of(picture).savefig(draft, format=cmd[0][-3:].lower(), dpi=110)
        else:
            coloured = self.stdout.isatty() and "NO_COLOR" not in os.environ
            self.write(self.stdout, text_of(picture, shutil.get_terminal_size().columns, coloured))

    def command_populations(self, cmd: list[str]) -> None:
        """populations: Lists the populations, with their sources and how far they are analysed"""
        if rows := summary(self._session.db):
            cursor = self.connection.cursor()
            cursor._result = Result(list(SUMMARY_COLUMNS), iter(rows))
            self._show(cursor)

    def command_export(self, cmd: list[str]) -> None:
        """export FILE: Writes the next result to a CSV, Excel or Parquet file"""
        if len(cmd) != 1 or not cmd[0].lower().endswith(tuple(f".{e}" for e in _EXPORTS)):
            raise self.Error(".export takes one file name, which ends in .csv, .xlsx or .parquet.")
        self._export = cmd[0]

    def command_report(self, cmd: list[str]) -> None:
        """report FILE ?POPULATION? ?HORIZON?: Writes a page of forecasts and findings, as HTML"""
        path, *rest = cmd or [""]
        horizon = int(rest.pop()) if rest and rest[-1].isdecimal() else None
        if len(rest) > 1 or not path.lower().endswith((".html", ".htm")):
            raise self.Error(
                ".report takes a file name that ends in .html, and then maybe a population and a "
                "horizon, as in .report sales.html shop 12"
            )
        if len(names := rest or population_names(self._session.db)) != 1:
            raise self.Error(
                f"Name one of {listing(names)}, as in .report {path} {names[0]}"
                if names
                else "There is no population yet. Run CREATE POPULATION and ANALYZE first."
            )
        self.connection.report(names[0], path, horizon=horizon)

    def check_nothing_waits(self) -> None:
        if self._export:
            raise self.Error(f"{self._export} was not written. Put .export before its query.")

    def command_open(self, cmd: list[str]) -> None:
        """open FILE: Closes this database and opens another"""
        if len(cmd) != 1:
            raise self.Error(".open takes one file name.")
        opened = self._connect(cmd[0])
        opened._session.progress = self._session.progress
        self.connection.close()
        self.connection, self._last = opened, opened.cursor()
        self.db = self._session.db, self._session.db.filename
