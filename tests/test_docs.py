"""Every example in the docs runs, and every keyword and table is documented."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import trcrpdb
from trcrpdb.language import grammar, parser, script
from trcrpdb.model.registry import MODELS
from trcrpdb.shell.command import main

from .helpers import PROJECT, blocks

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
# Their Python is run by test_layout.py, and by tests/integrations, which has the servers.
ELSEWHERE = ("architecture", "warehouse")
EXAMPLE = re.compile(r"^```sql\n(?P<sql>.*?)^```(?:\n```output\n(?P<shown>.*?)^```)?", re.S | re.M)
MARK = "end-of-an-example"


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)


@pytest.mark.usefixtures("beside_the_examples")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sql")], ids=lambda page: page.name
)
def test_a_pages_sql_runs_in_order_and_gives_what_it_shows(page, monkeypatch, capsys):
    """With TRCRPDB_REWRITE_DOCS set, it writes each output into the page instead."""
    text = page.read_text(encoding="utf-8")
    examples = list(EXAMPLE.finditer(text))
    script = "".join(f"{one['sql']}.print {MARK}\n" for one in examples)
    monkeypatch.setattr(sys, "stdin", io.StringIO(script))
    status, (out, err) = main([]), capsys.readouterr()
    assert status == 0, err
    *outputs, _ = out.split(f"{MARK}\n")
    for example, output in reversed(list(zip(examples, outputs, strict=True))):
        if example["shown"] is not None and "TRCRPDB_REWRITE_DOCS" in os.environ:
            text = text[: example.start("shown")] + output + text[example.end("shown") :]
            page.write_text(text, encoding="utf-8")
        elif example["shown"] is not None:
            # Draws differ among processors, and an error over a few steps shows that most.
            share = 0.35 if "BACKTEST" in example["sql"] else 0.12
            shown = pytest.approx(cells_of(example["shown"]), rel=share, abs=0.1)
            assert cells_of(output) == shown


def cells_of(table):
    cells = [cell.strip() for line in table.splitlines() for cell in line.split("|")[1:-1]]
    return [float(cell) if re.fullmatch(r"-?[0-9.]+", cell) else cell for cell in cells]


@pytest.mark.usefixtures("beside_the_examples")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.stem not in ELSEWHERE],
    ids=lambda page: page.name,
)
def test_a_pages_python_runs_in_order(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert isinstance(names["db"], trcrpdb.Connection)


@pytest.mark.usefixtures("beside_the_examples")
def test_the_example_finds_the_promotion_and_the_weather(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO(Path("examples/shop.sql").read_text()))
    assert main(["--csv"]) == 0
    rows = [line.split(",") for line in capsys.readouterr().out.splitlines()]
    assert float(rows[3][3]) - float(rows[2][3]) == pytest.approx(60, abs=8)
    assert {(first, second) for first, second, value in rows[-6:] if float(value) > 0.8} == {
        ("coffee", "promotion"),
        ("ice_cream", "lemonade"),
    }


def test_every_keyword_and_function_is_in_the_reference():
    reference = (PROJECT / "docs" / "language.md").read_text()
    words = set(re.findall(r"\w+", reference))
    spelled = [word for word in parser.keywords() if word.isalpha()]
    assert [
        word for word in spelled if not {word, f"{word}S", word.removesuffix("S")} & words
    ] == []
    assert {*grammar.FUNCTIONS, *MODELS} <= words


def test_every_statement_has_an_example_that_runs():
    shown = set()
    for source in script.split("\n".join(blocks(PROJECT / "docs" / "language.md", "sql"))):
        if source.is_command or source.keys[0] in grammar.QUERY_WORDS:
            shown.add(parser.parse(source, {})[0].rule)
    assert shown == grammar.STATEMENTS


def test_every_stored_column_is_documented(shop):
    page = (PROJECT / "docs" / "storage.md").read_text()
    sql = """SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
             WHERE t.name GLOB 'trcrp_*'"""
    for table, column in shop.execute(sql):
        assert re.search(rf"^\| `{table}` .*`{column}`", page, re.M) or column == "population"


def test_every_link_leads_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_papers_experiments_run(data_folder, tmp_path):
    brief = ["--models", "1", "--iterations", "2", "--region", "r06"]
    command = [sys.executable, "-m", "examples.paper", data_folder, tmp_path, *brief]
    done = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 0.3 < float(done.stdout.splitlines()[10].split()[1]) < 1.2  # The error over ten weeks.
    assert len(list(tmp_path.glob("*.png"))) == 8
