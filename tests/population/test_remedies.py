"""An error lists all that is wrong, and ends with statements, which are run here."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.data.tables import shown
from trcrpdb.language.parser import parse
from trcrpdb.language.script import split
from trcrpdb.language.writing import clauses_of

DAYS = [str(day.date()) for day in pd.date_range("2024-01-01", periods=12)]


def taught(db, statement, parameters=()):
    """The message, once its ending has been run. The failure itself must leave nothing."""
    tables = "SELECT name FROM sqlite_schema UNION ALL SELECT name FROM sqlite_temp_schema"
    before = db.execute(tables).fetchall()
    with pytest.raises(trcrpdb.Error, match="This would work:") as error:
        db.execute(statement, parameters)
    assert db.execute(tables).fetchall() == before
    message, _, cure = str(error.value).partition("This would work:")
    db.executescript(cure)
    return message


def created(db, clauses="", **columns):
    db.load(pd.DataFrame({"x": 0.5} | columns), "t")
    message = taught(db, f"CREATE POPULATION p FOR t {clauses}")
    return message, db.execute("SELECT series, time FROM (FORECAST FROM p HORIZON 1)").fetchall()


def test_four_faults_are_named_at_once(db):
    x = [0.5] * 9 + ["closed"] + [0.5] * 4
    message, rows = created(db, "(VARIABLES (xs))", day=[*DAYS, DAYS[0], "Total"], x=x)
    assert message.startswith("4 things stand in the way.\n1. There is no column named xs")
    for part in ("'Total'", "more than one row", "'closed'", "averaged"):
        assert part in message
    assert rows == [("x", "2024-01-13")]


@pytest.mark.parametrize("clauses", ["", "(TIME year)"])
@pytest.mark.parametrize(
    ("columns", "following"),
    [
        ({"year": [2014] * 4 + [2015], "WEEK": [50, 51, 52, 53, 1]}, 201502),
        ({"year": [2023, 2023, 2024], "month": [11, 12, 1]}, "2024-02"),
        ({"year": [2023, 2023, 2024], "month": ["November", "December", "January"]}, "2024-02"),
        ({"year": [2023, 2023, 2024], "quarter": ["Q3", "Q4", "Q1"]}, "2024Q2"),
        ({"year": 2024, "month": [1, 1, 2], "day": [30, 31, 1]}, "2024-02-02"),
    ],
)
def test_a_time_in_several_columns_is_joined(db, clauses, columns, following):
    assert created(db, clauses, **columns)[1] == [("x", following)]


@pytest.mark.parametrize("clock", [{"hour": [8, 9, 10]}, {"time": ["8:00", "9:00", "10:00"]}])
def test_a_date_and_a_time_of_day_are_joined(db, clock):
    [(series, time)] = created(db, date=DAYS[0], **clock)[1]
    assert (series, time[:16]) == ("x", "2024-01-01 11:00")


@pytest.mark.parametrize(
    ("columns", "following"),
    [
        ({"day": [*DAYS, None]}, "2024-01-13"),
        ({"day": ["Total", *DAYS]}, "2024-01-13"),
        ({"day": [*DAYS, "2204-01-13"]}, "2024-01-13"),
        ({"ordered": DAYS, "shipped": DAYS[::-1]}, "2024-01-13"),
        ({"time": ["2020", "2021", "2020-01", "2020-02"]}, "2020-03"),
        ({"day": ["2024-01-01", "2024-01-09", "2024-01-16", "2024-01-22"]}, "2024-01-29"),
    ],
)
def test_times_that_are_wrong_or_uneven(db, columns, following):
    assert created(db, **columns)[1] == [("x", following)]


@pytest.mark.parametrize("time", [b"ab", float("inf"), 0.1 + 0.2])
def test_a_wrong_time_of_any_type_is_left_out(db, time):
    db.execute("CREATE TABLE t (day, x)")
    db.executemany("INSERT INTO t VALUES (?, 0.5)", [(day,) for day in (*DAYS, time)])
    assert "not a time like the others" in taught(db, "CREATE POPULATION p FOR t (TIME day)")


def test_awkward_names_and_words_are_quoted(db):
    db.load(pd.DataFrame({'the "day"': [*DAYS, "it's all"], "order": [0.5] * 12 + ["o'er"]}), "a b")
    taught(db, "CREATE POPULATION `select` FOR `a bb` (SEED 3)")
    assert db.execute("FORECAST FROM `select` HORIZON 1").fetchone()[:2] == ("order", "2024-01-13")


def test_a_fault_with_no_cure_ends_the_list(db):
    db.load(pd.DataFrame({"day": [*DAYS, None], "x": [0.5] * 12 + [1]}), "t")
    with pytest.raises(trcrpdb.ProgrammingError, match=r"(?s)^2 things.*WINDOW is at most[^;]*$"):
        db.execute("CREATE POPULATION p FOR t (TIME dai, WINDOW 5000)")


def test_every_clause_is_written_as_it_was_read():
    def schema_of(clauses):
        return parse(next(split(f"CREATE POPULATION p FOR t ({clauses})")), {})[0].fields["schema"]

    for own in ("EVERY 2 WEEKS, SEASON (7, 365.25), HOLIDAYS NONE", "EVERY ROW, SEASON NONE"):
        schema = schema_of(
            f"""TIME "a b" {own}, TIME ZONE 'UTC', SERIES BY (k, l), PARTITION BY (m), SEED 0,
            VARIABLES (x, y), COVARIATES (c), IGNORE ("order"), MODEL CLASSIC, WINDOW 0,
            DEPENDENT (*), INDEPENDENT (x, 'a/''b'), REGIMES NONE, HOLIDAYS ('US'), HOLIDAYS FROM h,
            DISTRIBUTION COUNT OF (x), TRANSFORM LOG, BOUNDS OF (y) BETWEEN -1.5 AND NULL,
            MISSING (-1, 'n.a.'), DUPLICATES SUM, ABSENT ZERO"""
        )
        assert [name for name, value in vars(schema).items() if value is None] == []
        assert schema_of(", ".join(clauses_of(schema, shown))) == schema


@pytest.mark.parametrize(
    ("text", "options", "faults", "row"),
    [
        ('d,x\n03/04/2020,"1,234"\n', "TEXT (dd), UNPIVOT", 3, ("03/04/2020", 1234)),
        ('d,x\n03/04/2020,"1,234"\n', "SHEET 'a', MISSING (-1)", 3, ("2020-04-03", 1234)),
        ("1,2\n3,4\n", "DELIMITER ',', SKIP 1", 1, (3, 4)),
        ("year,week,x\n2014,53,1\n", "TIME FROM (year, weak)", 2, ("2015-01-03", 1)),
    ],
)
def test_an_import(db, tmp_path, text, options, faults, row):
    (path := tmp_path / "it's.csv").write_text(text)
    with pytest.warns(trcrpdb.Warning) if "SKIP" in options else nullcontext():
        message = taught(db, f"CREATE TABLE t FROM ? ({options})", (path,))
    assert message.startswith(f"{faults} things") == (faults > 1)
    assert db.execute("SELECT * FROM t").fetchall() == [row]


def long_table(rng, **keys):
    rows = pd.DataFrame(keys).merge(pd.DataFrame({"day": DAYS}), how="cross")
    weather = rng.choice(["wet", "dry"], len(rows))
    return pd.concat([pd.DataFrame({"weather": weather}), rows], axis=1).assign(x=0.5)


@pytest.mark.parametrize(
    ("keys", "series"),
    [
        ({"shop": ["a", "b", "c"]}, ["a", "b", "c"]),
        ({"shop": [7, 8, 9]}, ["7", "8", "9"]),
        ({"region": ["n", "n", "s"], "shop": ["a", "b", "c"]}, ["a", "b", "c"]),
        ({"shop": ["a", "a", "b"], "item": [1, 2, 1]}, ["a/1", "a/2", "b/1"]),
    ],
)
def test_an_obviously_long_table_needs_no_keys(db, rng, keys, series):
    db.load(long_table(rng, **keys), "t")
    db.execute("CREATE POPULATION p FOR t")
    assert [name for (name,) in db.execute("SELECT series FROM (DESCRIBE p)")] == series


@pytest.mark.parametrize("kind", [str, int])
def test_a_log_is_not_taken_for_a_long_table(db, rng, kind):
    customers = np.concatenate([rng.choice(40, 4, replace=False) for _ in DAYS])
    names = [f"c{number}" if kind is str else number for number in customers.tolist()]
    db.load(pd.DataFrame({"day": np.repeat(DAYS, 4), "customer": names, "x": 0.5}), "t")
    assert "For sales, use SUM" in taught(db, "CREATE POPULATION p FOR t")


def test_iso_weeks_are_numbered(db):
    assert created(db, week=["2020-W51", "2020-W52", "2020-W53"])[1] == [("x", 202101)]


def test_labels_that_are_written_once_are_filled_down(db):
    region = ["north", None, None, "south", None, None]
    message, rows = created(db, region=region, day=DAYS[:3] * 2)
    assert "repeat the label above it" in message
    assert rows == [("north", "2024-01-04"), ("south", "2024-01-04")]


@pytest.mark.parametrize("times", [[2023, *[None] * 11], list("abcdefghijkl")])
def test_no_view_is_offered_that_would_drop_most_rows(db, times):
    db.load(pd.DataFrame({"year": times, "x": 0.5}), "t")
    with pytest.raises(trcrpdb.DataError) as error:
        db.execute("CREATE POPULATION p FOR t")
    assert "\n" not in str(error.value)


def test_the_first_of_each_month_is_offered_as_such(db, tmp_path):
    (tmp_path / "a").write_text("day,x\n01/01/2021,1\n02/01/2021,2\n03/01/2021,3\n")
    assert "month first" in taught(db, "CREATE TABLE t FROM ?", (tmp_path / "a",))
    assert db.execute("SELECT max(day) FROM t").fetchone() == ("2021-03-01",)
