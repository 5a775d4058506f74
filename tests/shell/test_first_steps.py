"""What a new user types first: a data file's name, and .help."""

import pytest

import trcrpdb
from trcrpdb.language.grammar import STATEMENTS
from trcrpdb.language.parser import parse
from trcrpdb.language.script import split
from trcrpdb.shell.topics import TOPICS

from ..helpers import PROJECT


@pytest.mark.parametrize(("name", "table"), [("My sales.CSV", "My_sales"), ("2024.tsv", "t_2024")])
def test_a_data_file_becomes_a_table_and_is_left_alone(run, tmp_path, name, table):
    (path := tmp_path / name).write_text("x\n1\n")
    for flags in ([], ["--readonly"]):
        status, out, err = run("--csv", *flags, str(path), f"SELECT * FROM {table}")
        assert (status, out, f"is now the table {table}" in err) == (0, "x\n1\n", True)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["x\n1\n"]


def test_a_data_file_that_is_not_there_is_not_made(run, tmp_path):
    status, _, err = run(str(tmp_path / "sales.csv"), "CREATE TABLE t (x)")
    assert (status, "Check the path" in err, list(tmp_path.iterdir())) == (1, True, [])


def test_a_database_with_such_a_name_is_a_database(run, tmp_path):
    db = trcrpdb.connect(path := tmp_path / "a.txt")
    db.executescript("CREATE TABLE t AS SELECT 1 AS x")
    db.commit()
    db.close()
    assert run("--csv", str(path), "SELECT * FROM t") == (0, "x\n1\n", "")


@pytest.mark.parametrize(
    ("words", "heads"),
    [("forecast", 1), ("DETECT", 3), ("infer missing", 1), ("estimate clusters", 1), ("mode", 0)],
)
def test_help_finds_statements_and_commands(run, words, heads):
    status, _, err = run(":memory:", f".help {words}")
    assert (status, err.count(" shop"), bool(err)) == (0, heads, True)


@pytest.mark.filterwarnings("ignore::trcrpdb.Warning")
def test_each_statement_has_an_example_that_runs(db, monkeypatch):
    monkeypatch.chdir(PROJECT)
    for topic in TOPICS:
        assert topic.example.startswith(topic.name)
        db.execute(topic.example).fetchall()
    rules = {parse(next(split(topic.example)), {})[0].rule for topic in TOPICS}
    assert set(STATEMENTS) - rules == {"infer", "simulate_missing"}  # They are forms of others.
