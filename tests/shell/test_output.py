"""What the commands write, on a terminal and off it."""

import csv
import io
import json
import re
import stat
import sys
import traceback

import numpy as np
import pytest

import trcrpdb
from trcrpdb.pictures.picture import INK, Chart, Mark, Picture
from trcrpdb.pictures.terminal import text_of
from trcrpdb.shell import command, interactive, sync
from trcrpdb.shell.progress import ProgressBar
from trcrpdb.shell.screen import visible_picture

from ..helpers import population, weekly_pair

KEY = "a\x1b[31m\x1b]0;t\x07\x9b2J\r\x08\u202eb"
SHOWN = r"a\x1b[31m\x1b]0;t\x07\x9b2J\r\x08\u202eb"
CONTROLS = re.compile("[\x1b\x07\x9b\r\x08\u202e]")
TABLE = f'CREATE TABLE "{KEY}" AS SELECT 1 AS day, \'{KEY}\' AS "{KEY}", 2 AS x'
QUERY = f'SELECT * FROM "{KEY}"'
REPEATED = [
    TABLE,
    f'INSERT INTO "{KEY}" {QUERY}',
    f'CREATE POPULATION p FOR "{KEY}" (SERIES BY ("{KEY}"))',
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def on_screen(monkeypatch):
    """What a command writes when both of its streams are a terminal."""

    def on_screen(*arguments, main=command.main):
        screen = Terminal()
        monkeypatch.setenv("NO_COLOR", "1")
        monkeypatch.setattr("warnings.showwarning", None)
        monkeypatch.setattr(sys, "stdout", screen)
        monkeypatch.setattr(sys, "stderr", screen)
        main(list(map(str, arguments)))
        return screen.getvalue()

    return on_screen


@pytest.mark.parametrize(
    "script",
    [
        *(
            [TABLE, f".mode {mode}", QUERY]
            for mode in "box qbox table column csv html insert json line list tabs tcl".split()
        ),
        *([TABLE, name] for name in (".tables", ".schema", ".dump", ".find 2")),
        [TABLE, f"SELECT *, zeroblob(1), printf('%200s', 1) FROM \"{KEY}\""],
        [".echo on", TABLE],
        [TABLE, f"{QUERY} WHERE WHERE"],
        [f".read '{KEY}'"],
        REPEATED,
    ],
    ids=lambda script: ascii(script[1:])[:30],
)
def test_no_control_character_reaches_a_terminal(on_screen, script):
    shown = on_screen(":memory:", *script)
    assert "31m" in shown
    assert not CONTROLS.search(shown)


@pytest.mark.filterwarnings("default::trcrpdb.Warning")
def test_nor_through_a_warning_a_notice_or_a_picture(run, tmp_path):
    path = tmp_path / "a.db"
    db = population(weekly_pair().rename(columns={"a": KEY}), "", None, trcrpdb.connect(path))
    db.execute(f'ALTER POPULATION p RENAME TO "{KEY}"')
    db.close()
    (tmp_path / "a.csv").write_text("k\x1b[31m,y\n1,1\n2,2\noops,3\n4,4\n")
    for script in (
        [f"CREATE TABLE u FROM '{tmp_path / 'a.csv'}'"],
        [f'ANALYZE "{KEY}" FOR 1 ITERATION'],
        [f'FORECAST FROM "{KEY}" HORIZON 1', ".plot"],
        [f'ESTIMATE DEPENDENCE PROBABILITY FROM "{KEY}"', ".plot"],
        [".populations"],
    ):
        shown = "".join(run(str(path), *script)[1:])
        assert ("31m" in shown, "Error" in shown, CONTROLS.search(shown)) == (True, False, None)


def test_nor_through_the_name_of_a_lane():
    bars = Mark("bars", np.arange(2), np.zeros(2), INK)
    picture = Picture("Changes", [Chart("lanes", [bars], [KEY])], ["1", "2"])
    shown = text_of(visible_picture(picture), 70, coloured=False)
    assert ("31m" in shown, CONTROLS.search(shown)) == (True, None)


def test_nor_through_the_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    bar = ProgressBar()
    bar.begin(KEY)
    bar.end()
    assert SHOWN in sys.stderr.getvalue()


def test_nor_through_a_traceback(db):
    with pytest.raises(trcrpdb.DataError) as caught:
        db.executescript(";".join(REPEATED))
    told = "".join(traceback.format_exception(caught.value))
    assert (SHOWN in told, CONTROLS.search(told)) == (True, None)


def test_programs_get_the_exact_text(run, on_screen):
    cells = [KEY, "=1+1", "a\rb", "a\r\n", "'=1"]
    query = "VALUES " + ", ".join(f"(cast(x'{cell.encode().hex()}' AS TEXT), -1)" for cell in cells)
    _, text, _ = run("--csv", ":memory:", query)
    assert list(csv.reader(io.StringIO(text, newline="")))[1:] == [[cell, "-1"] for cell in cells]
    assert [row["column1"] for row in json.loads(on_screen("--json", ":memory:", query))] == cells


def test_a_long_result_is_shown_before_it_ends(on_screen, monkeypatch):
    monkeypatch.setattr(interactive, "_TABLE_ROWS", 2)
    query = "SELECT abs(column1 - 1) FROM (VALUES (12), (13), (14), (15), (-0x7fffffffffffffff))"
    assert re.search(r"(?s) 11 .* 12 .*Error: integer overflow", on_screen(":memory:", query))


def test_files_that_the_shell_writes_keep_their_permissions(on_screen, tmp_path):
    files = [tmp_path / name for name in ("a.csv", "a.png", "a.txt")]
    for file in files:
        file.touch(0o600)
    population(weekly_pair(), "", "FOR 1 ITERATION", trcrpdb.connect(tmp_path / "a.db")).close()
    script = [f".export {files[0]}", "FORECAST FROM p HORIZON 1", f".plot {files[1]}"]
    on_screen(tmp_path / "a.db", *script, f".output {files[2]}", "SELECT 1", ".output stdout")
    statuses = [file.stat() for file in files]
    assert {(stat.S_IMODE(s.st_mode), s.st_size > 0) for s in statuses} == {(0o600, True)}


def test_running_out_of_memory_is_a_plain_error(on_screen, monkeypatch):
    def exhaust(*arguments, **more):
        raise MemoryError

    monkeypatch.setattr(interactive, "write_json", exhaust)
    monkeypatch.setattr(sync, "sync", exhaust)
    job = [f"--{flag}=x" for flag in ("warehouse", "pull", "population", "push", "into")]
    for shown in (
        on_screen("--json", ":memory:", "SELECT 1"),
        on_screen(":memory:", *job, main=sync.main),
    ):
        assert shown.startswith("Error: There is not enough memory.")


def test_json_keeps_columns_that_share_a_name(run):
    _, out, _ = run("--json", ":memory:", "SELECT 1 AS value, 2 AS value")
    assert json.loads(out) == [{"value": 1, "value_": 2}]
