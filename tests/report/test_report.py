"""The report, as its text says and as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.report.wording import number
from trcrpdb.shell.command import main

from ..helpers import population

HOSTILE = '<img src="a.png" onerror="alert(1)"></svg><script>{{ 1 }}\'&amp;'
DAYS = pd.date_range("2024-01-01", periods=140)
# The page allows no scripts, so another page holds it in a frame and measures it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><body><script>
function measure(frame) {
  const page = frame.contentDocument, all = (what) => [...page.querySelectorAll(what)];
  document.body.textContent = JSON.stringify({
    tags: [...new Set(all("*").map((one) => one.localName))],
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    height: page.documentElement.scrollHeight,
    headings: all("section h3").map((one) => one.textContent),
    rows: page.querySelector("table").tBodies[0].rows.length,
    broken: all("a").filter((one) => !page.querySelector(one.getAttribute("href"))).length,
    forecasts: all("section path.forecast").map((one) => one.getBBox().width),
    clipped: all("section > svg text").filter((one) => one.getBBox().x < 0).length,
  });
}
</script><iframe width="WIDTH" onload="measure(this)" srcdoc="PAGE"></iframe>"""


def text_of(path):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", path.read_text("utf-8"))).split())


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """One shifts, one follows it and has a gap, and one has an incident."""
    rng, steps = np.random.default_rng(0), np.arange(len(DAYS))
    common, week = rng.normal(size=len(DAYS)), 10 * (steps % 7 >= 5)
    a, b, c = 100 + week + 0.5 * rng.normal(size=(3, len(DAYS)))
    a, b, c = a + 2 * common + 30 * (steps >= 60), b + 2 * common, c + 40 * (steps == 90)
    b[100:104] = np.nan
    db = population({"day": DAYS, HOSTILE: a, "b": b, "c": c}, "", "FOR 10 ITERATIONS", models=2)
    db.report("p", path := tmp_path_factory.mktemp("report") / "three.html", horizon=7)
    return db, path


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """Most are constant, which needs no model and leaves the page as long."""
    rng = np.random.default_rng(0)
    values = np.arange(2000.0)[:, None] + (np.arange(2000) >= 1985)[:, None] * rng.normal(size=20)
    frame = pd.DataFrame(values).rename_axis(index="item", columns="step").stack().rename("x")
    db = population(frame.reset_index(), "SERIES BY (item)", "FOR 4 ITERATIONS", models=2)
    db.report("p", path := tmp_path_factory.mktemp("report") / "many.html")
    return db, path


def test_it_shows_what_the_queries_give(three):
    db, path = three
    text = text_of(path)
    for query in ("FORECAST FROM p HORIZON 7", "INFER MISSING FROM p"):
        for time, *numbers in db.execute(f"SELECT time, value, lower, upper FROM ({query})"):
            assert f"{time} {' '.join(map(number, numbers))}" in text
    assert f"{HOSTILE} 2024-03-01 level" in text
    assert "c 2024-03-31 2024-03-31" in text
    assert re.search(r"2\. b (100|9\d)%", text)
    assert re.search("The last 21 steps were hidden .* for [23] of 3 series", text)
    assert all(f" {part} " in text for part in ("trend", "season 7", "remainder"))


def measured(path, width, scratch):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed.")
    probe = PROBE.replace("WIDTH", str(width)).replace("PAGE", html.escape(path.read_text("utf-8")))
    (scratch / "probe.html").write_text(probe, "utf-8")
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync dump-dom""".split()
    flags += [f"user-data-dir={scratch / 'profile'}", "host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags), (scratch / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    return json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))


@pytest.mark.parametrize(("name", "width"), [("three", 1200), ("three", 400), ("many", 1200)])
def test_in_a_browser(request, tmp_path, name, width):
    page = measured(request.getfixturevalue(name)[1], width, tmp_path)
    assert not {"img", "script", "link", "iframe", "object"} & set(page["tags"])
    assert [page[fault] for fault in ("requests", "overflow", "broken", "clipped")] == [0] * 4
    assert min(page["forecasts"]) > 10
    if name == "three":
        assert (page["headings"], page["rows"]) == ([HOSTILE, "b", "c"], 3)
    else:
        assert (len(page["headings"]), page["rows"]) == (12, 2000)
        assert page["height"] < 12_000


def test_many_series_make_a_page_that_can_be_mailed(many):
    assert many[1].stat().st_size < 2_000_000
    assert "Not modelled: 0, 1, 2, 3, 4, 5 and 1979 more" in text_of(many[1])


@pytest.mark.filterwarnings("ignore:Some keys of p differ")
def test_warnings_and_faults_are_on_the_page(rng, tmp_path):
    rows = [(step, key, rng.normal()) for key in ("North", "NORTH", "bad") for step in range(12)]
    frame = pd.DataFrame([*rows, (3, "bad", 0.0)], columns=["step", "k", "x"])
    db = population(
        frame, "PARTITION BY (k), SERIES BY (k), MODEL CLASSIC", "FOR 2 ITERATIONS", models=1
    )
    db.report("p", tmp_path / "a.html")
    text = text_of(tmp_path / "a.html")
    for part in (
        "'NORTH' and 'North'",
        "more than one row",
        "One model alone",
        "not be worked out",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("columns", "clauses"),
    [
        ({"x": [1.0, 3.0, 2.0]}, ""),
        ({"x": [5.0] * 9}, ""),
        ({"x": [1e-12, 3e-12, 2e-12, 1e30] * 5, "y": [None] * 20}, ""),
        ({"at": list("abcdefgh"), "x": [1, 0, 0, 2, 0, 0, 1, 0]}, "TIME at EVERY ROW"),
    ],
)
def test_little_or_odd_data_still_make_a_page(tmp_path, columns, clauses):
    population(columns, clauses, "FOR 4 ITERATIONS", models=2).report("p", tmp_path / "a.html")
    assert "Forecast report: p" in text_of(tmp_path / "a.html")
    assert not re.search(r"\b(nan|inf|None)\b(?! was)", (tmp_path / "a.html").read_text("utf-8"))


def test_a_failure_leaves_no_file(db, tmp_path):
    db.executescript("CREATE TABLE t AS SELECT 1 AS x UNION SELECT 2; CREATE POPULATION p FOR t")
    for name, path, message in (
        ("p", "a", "Run ANALYZE"),
        ("pp", "a", "mean p"),
        ("p", "b/a", "path"),
    ):
        with pytest.raises(trcrpdb.Error, match=message):
            db.report(name, tmp_path / path)
    assert not list(tmp_path.iterdir())


def test_from_the_shell(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)
    path, table = tmp_path / "a.html", "CREATE TABLE t AS SELECT 1 AS x UNION SELECT 1.0"
    one, two = (f"CREATE POPULATION {name} FOR t" for name in "pq")
    for script, message in (
        ([f".report {path}"], "no population yet"),
        ([table, one, ".report a.pdf"], "ends in .html"),
        ([table, one, two, f".report {path}"], "Name one of p, q"),
    ):
        assert (main([":memory:", *script]), message in capsys.readouterr().err) == (1, True)
    assert main([":memory:", table, one, two, f".report {path} q 3"]) == 0
    assert "Forecast report: q This covers 1 series from the table t, forecast 3" in text_of(path)


@pytest.mark.parametrize(
    ("value", "step", "text"),
    [
        (1234567.8, None, "1,234,568"),
        (0.012345, None, "0.01235"),
        (20, None, "20"),
        (2.5e6, 5e5, "2.5M"),
        (0.3, 0.1, "0.3"),
        (0, None, "0"),
    ],
)
def test_numbers(value, step, text):
    assert number(value, step) == text
