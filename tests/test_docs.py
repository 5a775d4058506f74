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
REFERENCE = [PROJECT / "docs" / f"{name}.md" for name in ("language", "structure", "sql")]
MARK = "end-of-an-example"


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page.stem not in ELSEWHERE]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def examples_of(page, language):
    fences = rf"^```{language}\n(?P<code>.*?)^```(?:\n```output\n(?P<shown>.*?)^```)?"
    return list(re.finditer(fences, page.read_text(encoding="utf-8"), re.S | re.M))


def check_outputs(page, examples, outputs):
    """With TRCRPDB_REWRITE_DOCS set, it writes each output into the page instead."""
    text = page.read_text(encoding="utf-8")
    for example, output in reversed(list(zip(examples, outputs, strict=True))):
        if example["shown"] is not None and "TRCRPDB_REWRITE_DOCS" in os.environ:
            text = text[: example.start("shown")] + output + text[example.end("shown") :]
            page.write_text(text, encoding="utf-8")
        elif example["shown"] is not None:
            # Draws differ among processors, and an error over a few steps shows that most.
            share = 0.35 if "SUMMARY" in example["code"] else 0.12
            assert words_of(output), example["code"]
            assert words_of(output) == [roughly(w, share) for w in words_of(example["shown"])]


def roughly(word, share):
    return word if isinstance(word, str) else pytest.approx(word, rel=share, abs=0.1)


def words_of(output):
    """Without the rules of a table, whose lengths follow its digits."""
    words = re.sub(r"^\+[-+]+\+$|\|", " ", output, flags=re.M).split()
    return [float(w) if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", w) else w for w in words]


@pytest.mark.usefixtures("beside_the_examples")
@pytest.mark.filterwarnings("ignore:examples/museum.csv")
@pages_with("sql")
def test_a_pages_sql_runs_in_order_and_gives_what_it_shows(page, monkeypatch, capsys):
    examples = examples_of(page, "sql")
    script = "".join(f"{one['code']}.print {MARK}\n" for one in examples)
    monkeypatch.setattr(sys, "stdin", io.StringIO(script))
    status, (out, err) = main([]), capsys.readouterr()
    assert status == 0, err
    check_outputs(page, examples, out.split(f"{MARK}\n")[:-1])


@pytest.mark.usefixtures("beside_the_examples")
@pages_with("sql fails")
def test_a_pages_errors_are_as_it_shows_them(page, monkeypatch, capsys):
    examples, errors = examples_of(page, "sql fails"), []
    for example in examples:
        monkeypatch.setattr(sys, "stdin", io.StringIO(example["code"]))
        assert main([]) == 1
        errors.append(capsys.readouterr().err)
    check_outputs(page, examples, errors)


@pytest.mark.usefixtures("beside_the_examples")
@pages_with("python")
def test_a_pages_python_runs_in_order_and_prints_what_it_shows(page, capsys):
    examples, names, outputs = examples_of(page, "python"), {}, []
    for example in examples:
        exec(example["code"], names)
        outputs.append(capsys.readouterr().out)
    check_outputs(page, examples, outputs)


def test_the_python_reference_has_every_public_name():
    page = (PROJECT / "docs" / "python.md").read_text()
    members = {*dir(trcrpdb.Connection), *dir(trcrpdb.Cursor)}
    public = {*trcrpdb.__all__, *(name for name in members if not name.startswith("_"))}
    assert public - set(re.findall(r"(?:`|trcrpdb\.)(\w+)", page)) == set()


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
    reference = "".join(page.read_text() for page in REFERENCE)
    words = set(re.findall(r"\w+", reference))
    spelled = [word for word in parser.keywords() if word.isalpha()]
    assert [
        word for word in spelled if not {word, f"{word}S", word.removesuffix("S")} & words
    ] == []
    assert {*grammar.FUNCTIONS, *MODELS} <= words


def test_every_statement_has_an_example_that_runs():
    shown = set()
    examples = "".join(code for page in REFERENCE for code in blocks(page, "sql"))
    # A query that an example wraps in SQL counts too.
    inner = re.findall(rf"FROM \(((?:{'|'.join(grammar.QUERY_WORDS)}) [^()]*)\)", examples)
    for source in script.split(";".join([examples, *inner])):
        if source.is_command or source.keys[0] in grammar.QUERY_WORDS:
            shown.add(parser.parse(source, {})[0].rule)
    assert shown == grammar.STATEMENTS


def test_every_stored_column_is_documented(shop):
    page = (PROJECT / "docs" / "storage.md").read_text()
    sql = """SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
             WHERE t.name GLOB 'trcrp_*'"""
    for table, column in shop.execute(sql):
        assert re.search(rf"^\| `{table}` .*`{column}`", page, re.M) or column == "population"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page.parent / file if file else page, anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text())
    ]
    assert len(links) > 100
    assert [path for path, _ in links if not path.exists()] == []
    assert [(path.name, to) for path, to in links if to and to not in anchors_of(path)] == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"docs/(\w+\.md)", PAGES[0].read_text()))
    assert {page.name for page in PAGES[1:]} == listed


def test_the_papers_experiments_run(data_folder, tmp_path):
    brief = ["--models", "1", "--iterations", "2", "--region", "r06"]
    command = [sys.executable, "-m", "examples.paper", data_folder, tmp_path, *brief]
    done = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 0.3 < float(done.stdout.splitlines()[10].split()[1]) < 1.2  # The error over ten weeks.
    assert len(list(tmp_path.glob("*.png"))) == 8
