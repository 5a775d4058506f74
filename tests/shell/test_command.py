import json
import os
import subprocess
import sys

import pandas as pd
import pexpect
import pytest

from ..helpers import weekly_pair


def test_csv_and_json_are_exact_and_have_columns_with_no_rows(run):
    query = "SELECT 1.0 / 3 AS x, 'a, b' AS y, NULL AS z"
    assert run("--csv", ":memory:", query) == (0, 'x,y,z\n0.3333333333333333,"a, b",\n', "")
    assert json.loads(run("--json", ":memory:", query)[1]) == [{"x": 1 / 3, "y": "a, b", "z": None}]
    assert run("--csv", ":memory:", f"{query} WHERE 0")[1] == "x,y,z\n"
    assert run("--json", ":memory:", f"{query} WHERE 0")[1] == "[]\n"


def test_tables_shorten_estimates_but_not_typed_numbers(run):
    _, out, _ = run(":memory:", "SELECT 1.0 / 3 AS x, 6779547060.56 AS y, 'a b' AS z")
    assert "| 0.333333 | 6779547060.56 | a b |" in out


def test_only_results_go_to_standard_output(run, tmp_path):
    weekly_pair().to_csv(tmp_path / "a.csv", index=False)
    script = f"""
        CREATE TABLE t FROM '{tmp_path / "a.csv"}';
        CREATE POPULATION p FOR t (TIME week;
                                   VARIABLES (a));
        ANALYZE p FOR 2 ITERATIONS; FORECAST FROM p HORIZON 1"""
    status, out, err = run("--csv", "--seed", "3", stdin=script)
    assert (status, out[:12], out.count("\n")) == (0, "series,time,", 2)
    assert "Ran 8 models of p for 2 iterations." in err


def test_a_script_stops_at_its_first_error(run):
    status, out, err = run(
        "--csv", stdin="SELECT 1 AS x;\n\n.print hello\nFORECAST FROM;\nSELECT 2;\n"
    )
    assert (status, out) == (1, "x\n1\nhello\n")
    assert err.startswith("Error: Syntax error at line 4, column 14")


@pytest.mark.parametrize(
    "arguments",
    [("/no/such/folder/a.db",), (":memory:", ".nonsense"), (":memory:", ".read /no/file")],
)
def test_failures_have_a_status_and_no_traceback(run, arguments):
    status, _, err = run(*arguments)
    assert (status, err[:7], err.count("\n")) == (1, "Error: ", 1)


def test_plain_sql_imports_nothing_heavy():
    code = (
        "import sys; from trcrpdb.shell.command import main; main([':memory:', 'SELECT 1']);"
        "sys.exit(bool({'lark', 'numba', 'numpy', 'pandas'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_the_shell_in_a_terminal(tmp_path):
    weekly_pair().to_csv(tmp_path / "a.csv", index=False)
    environment = os.environ | {
        "TRCRPDB_HISTORY": str(tmp_path / "history"),
        "TERM": "xterm",
        "NO_COLOR": "1",
    }
    shell = pexpect.spawn(
        sys.executable, ["-m", "trcrpdb"], env=environment, timeout=90, encoding="utf-8"
    )
    for typed, shown in [
        (f"CREATE TABLE t FROM '{tmp_path / 'a.csv'}';\n", "trcrpdb> "),
        ("CREATE POPUL\t", "POPULATION"),
        (" weekly FOR t (TIME week;\n", r"\.\.> "),
        ("VARIABLES (a));\n", "trcrpdb> "),
        ("FORECAST FROM weekl\t HORIZON 1;\n", "weekly has no models yet"),
        ("ANALYZE weekly FOR 1000 MINUTES;\n", r"%\|.*iterations"),
        ("\x03", "trcrpdb> "),
        ("\x1b[A\x1b[A", "FORECAST"),
        ("\n", "│ 2021-07-17 │"),
        ("DESCRIBE weekly;\n", " status  ok"),
        (".help\n", r"INFER MISSING.*\.mode.*trcrpdb> "),
    ]:
        shell.send(typed)
        shell.expect(shown)
    shell.sendeof()  # A terminal loses one that is typed before the prompt.
    shell.expect(pexpect.EOF)
    shell.close()
    assert shell.exitstatus == 0
    assert "HORIZON" in (tmp_path / "history").read_text()


def test_export_writes_the_next_result_alone(run, tmp_path):
    files, query = (
        [tmp_path / "a.parquet", tmp_path / "a.csv", tmp_path / "a.XLSX"],
        "SELECT 1.5 AS x",
    )
    script = [part for file in files for part in (f".export {file}", query)]
    assert run("--csv", ":memory:", *script, "SELECT 2 AS y") == (0, "y\n2\n", "")
    assert (pd.read_parquet(files[0]).x[0], files[1].read_text()) == (1.5, "x\n1.5\n")
    assert pd.read_excel(files[2], engine="openpyxl").x[0] == 1.5
    status, _, err = run(":memory:", query, ".export late.csv")
    assert (status, "before its query" in err) == (1, True)
