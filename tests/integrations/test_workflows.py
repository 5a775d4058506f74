"""docs/warehouse.md from top to bottom, each example in the tool that it is written for."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd

from ..helpers import PROJECT

PAGE = (PROJECT / "docs" / "warehouse.md").read_text(encoding="utf-8")
# Neither tool may report its use to its makers.
QUIET = {
    "DO_NOT_TRACK": "1",
    "PLOOMBER_STATS_ENABLED": "false",
    "PLOOMBER_VERSION_CHECK_DISABLED": "true",
}
NOTEBOOK = """
import sys
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for line in sys.argv[1].splitlines():
    shell.run_cell(line).raise_error()
"""


def test_every_workflow_runs(client, tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    here = {"HOME": str(tmp_path), "SCHEDULER": client.scheduler.address}
    for name, value in (QUIET | here).items():
        monkeypatch.setenv(name, value)

    names, shown = {}, []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.S | re.M):
        if language == "python":
            exec(code, names)
            continue
        command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c", NOTEBOOK]
        done = subprocess.run([*command, code], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        shown.append(done.stdout + done.stderr)

    notebook, nightly, dbt, backtest = shown
    assert pd.read_parquet("outlook.parquet").value.equals(names["outlook"].value)
    assert "| lemonade | 2024-" in notebook
    assert not re.search("warning|error", notebook, re.IGNORECASE)
    assert names["report"][1:] == (True, 16)
    assert "Pulled 0 rows, kept the models of nightly, and wrote 0 rows" in nightly
    assert "PASS=3 WARN=0 ERROR=0" in dbt
    with duckdb.connect("examples/dbt/shop.duckdb") as built:
        assert built.sql("SELECT count(*), count(DISTINCT week) FROM forecasts").fetchall() == [
            (78, 26)
        ]
    assert (names["faults"], backtest.count("| units ")) == ([], 2)
