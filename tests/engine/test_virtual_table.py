"""SQL over a query, a view or a function gives what it gives over a stored copy."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from ..helpers import population

STATEMENTS = 25  # for each query of each population
NAMES = ["x", "X ", "12", "12.0", "y"]
# The names are alike on purpose, to try collations.
pytestmark = pytest.mark.filterwarnings("ignore:Some keys of p differ only")
SHAPES = {
    "wide": "",
    "long": "SERIES BY (k)",
    "partitioned": "PARTITION BY (k)",
}
# A query, the same as a function, and a column of small whole numbers or of few values.
QUERIES = [
    ("FORECAST FROM p HORIZON 3 USING 4 SAMPLES", "trcrp_forecast('p', 3, NULL, NULL, 4)", "step"),
    ("SIMULATE FROM p HORIZON 2 USING 2 SAMPLES", "trcrp_simulate('p', 2, NULL, 2)", "sample"),
    ("INFER MISSING FROM p USING 4 SAMPLES", "trcrp_infer_missing('p', NULL, NULL, 4)", "time"),
    ("ESTIMATE CLUSTERS FROM p", "trcrp_series_clusters('p')", "cluster"),
    ("DESCRIBE p", "trcrp_describe('p')", "missing"),
]
OTHERS = """
CREATE TABLE o (plain, word TEXT, number INTEGER, caseless TEXT COLLATE NOCASE, small INTEGER);
INSERT INTO o SELECT column1, column1, column1, column1, column2
FROM (VALUES ('x', 1), ('X', 2), (12, 1), ('12.0', 0), ('y', 3), ('y', 3), (NULL, 2), (1, NULL));
"""
TEXTS = [*map(repr, [*NAMES, "X", "Y", "x ", "z", 12, 12.0]), "NULL", "x'78'"]
NUMBERS = ["0", "1", "2", "3", "1.0", "'1'", "NULL"]
OTHER_COLUMNS = ["o.plain", "o.word", "o.number", "o.caseless"]
COLLATIONS = [*[""] * 5, " COLLATE NOCASE", " COLLATE RTRIM", " COLLATE BINARY"]


def fitted(shape):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(12, len(NAMES))), columns=NAMES).assign(y=1.0)
    frame.iloc[[1, 2], :] = np.nan
    frame.iloc[3, 0] = np.nan
    frame["day"] = range(12)
    if shape != "wide":
        frame = frame.melt("day", var_name="k", value_name="v")
    clauses = ", ".join(filter(None, ["TIME day", "MODEL CLASSIC", "WINDOW 1", SHAPES[shape]]))
    db = population(frame, clauses, "FOR 2 ITERATIONS", models=1)
    db.executescript(OTHERS)
    return db


class Writer:
    """Random SQL about `{t}`, which has the columns `series` and `small`."""

    def __init__(self, seed, small):
        self.pick, self.small = random.Random(seed).choice, small

    def comparison(self, table, more=()):
        pick = self.pick
        column, values = pick([("series", TEXTS)] * 2 + [(self.small, NUMBERS)])
        values = [*values, *more * 4]
        left = f"{table}.{column}{pick(COLLATIONS)}"
        one, two, three = (pick(values) + pick(COLLATIONS) for _ in range(3))
        other = pick(OTHER_COLUMNS) + pick(COLLATIONS)
        return pick(
            [
                *[f"{left} = {one}"] * 4,
                f"{one} = {left}",
                f"{left} {pick(['<', '>=', '!=', 'IS', 'IS NOT', 'LIKE'])} {one}",
                f"{left} {pick(['IN', 'IN', 'NOT IN'])} ({one}, {two}, {three})",
                f"{left} IN (SELECT {other} FROM o)",
                f"{left} BETWEEN {one} AND {two}",
                f"{left} = CAST({pick(values)} AS {pick(['TEXT', 'INTEGER', 'NUMERIC'])})",
                f"({left}, {table}.{self.small}) IN (SELECT {other}, o.small FROM o)",
                f"({table}.series = {pick(TEXTS)} AND {table}.{self.small} = {pick(NUMBERS)})",
            ]
        )

    def condition(self, table, more=(), depth=2):
        if depth == 0:
            return self.comparison(table, more)
        one, two = (self.condition(table, more, depth - 1) for _ in range(2))
        return self.pick(
            [one, one, f"NOT ({one})", f"({one} AND {two})", *[f"({one} OR {two})"] * 2]
        )

    def statement(self):
        pick = self.pick
        own, tied = self.condition("a"), self.condition("a", OTHER_COLUMNS, pick([0, 1]))
        paired = self.condition("b", ["a.series", f"a.{self.small}"], pick([0, 1]))
        where = pick(["", f"WHERE {own}"])
        join = pick(["JOIN", "CROSS JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
        cells = f"a.series, a.{self.small}"
        return pick(
            [
                *[f"SELECT a.* FROM {{t}} AS a WHERE {own}"] * 3,
                f"SELECT a.*, o.rowid FROM o {join} {{t}} AS a ON {tied} {where}",
                f"SELECT a.*, o.rowid FROM {{t}} AS a {join} o ON {tied} {where}",
                f"SELECT {cells}, b.* FROM {{t}} AS a {join} {{t}} AS b ON {paired} {where}",
                f"SELECT o.rowid, (SELECT count(*) FROM {{t}} AS a WHERE {tied}) FROM o",
                f"SELECT o.rowid FROM o WHERE EXISTS (SELECT 1 FROM {{t}} AS a WHERE {tied})",
                f"SELECT o.rowid FROM o WHERE {pick(OTHER_COLUMNS)} IN "
                f"(SELECT a.series FROM {{t}} AS a {where})",
                f"SELECT a.series, count(*) FROM {{t}} AS a {where} GROUP BY 1",
                f"SELECT DISTINCT {cells} FROM {{t}} AS a {where} ORDER BY 1 DESC, 2 LIMIT 3",
            ]
        )


def differences(db, query, function, small, seeds):
    db.executescript(
        "DROP VIEW IF EXISTS v; DROP TABLE IF EXISTS copy; DROP TABLE IF EXISTS function_copy;"
        f"CREATE VIEW v AS {query}; CREATE TABLE copy AS {query};"
        f"CREATE TABLE function_copy AS SELECT * FROM {function}"
    )
    for seed in seeds:
        sql = Writer(seed, small).statement()
        for live, stored in ((f"({query})", "copy"), ("v", "copy"), (function, "function_copy")):
            if Counter(db.execute(sql.format(t=live))) != Counter(db.execute(sql.format(t=stored))):
                yield sql.format(t=live)


@pytest.mark.parametrize("shape", SHAPES)
def test_random_sql_agrees_with_a_stored_copy(shape):
    db = fitted(shape)
    for number, query in enumerate(QUERIES):
        first = STATEMENTS * (number + len(QUERIES) * list(SHAPES).index(shape))
        assert list(differences(db, *query, range(first, first + STATEMENTS))) == []


@pytest.fixture(scope="module")
def long():
    db = fitted("long")
    db.executescript(
        f"CREATE VIEW v AS {QUERIES[0][0]}; CREATE TABLE copy AS {QUERIES[0][0]};"
        "CREATE TABLE u (word, number INT, step); INSERT INTO u VALUES ('X', 12, 1), ('Y', 0, 2)"
    )
    return db


@pytest.mark.parametrize("source", [f"({QUERIES[0][0]})", "v", QUERIES[0][1]])
@pytest.mark.parametrize(
    "condition",
    [
        "(series = 'x' AND step = 1) OR (series = 'y' AND step = 2)",
        "series IN (SELECT word COLLATE NOCASE FROM u)",
        "series IN (SELECT word COLLATE RTRIM FROM u)",
        "(series, step) IN (SELECT word COLLATE NOCASE, step FROM u)",
        "(series, step) IN (SELECT number, step FROM u)",
    ],
)
def test_filters_that_sqlite_does_not_pass_on_whole(long, source, condition):
    sql = f"SELECT series, step, value FROM {{}} WHERE {condition} ORDER BY 1, 2"
    expected = long.execute(sql.format("copy")).fetchall()
    assert long.execute(sql.format(source)).fetchall() == expected != []


def test_a_row_value_in_a_view_and_a_collation_of_ones_own():
    db, function = fitted("long"), QUERIES[0][1]
    db._session.db.create_collation("BY_LENGTH", lambda a, b: len(a) - len(b))
    sql = f"SELECT series FROM {function} WHERE step = 1 AND "
    db.execute(f"CREATE VIEW v AS {sql} (series, step) IN (SELECT number, small FROM o)")
    assert sorted(db.execute("SELECT * FROM v")) == [("12",), ("12.0",), ("x",)]
    assert sorted(db.execute(sql + "series IN (SELECT 'a' COLLATE BY_LENGTH)")) == [("x",), ("y",)]


def test_a_functions_arguments_are_columns(long):
    sql = "SELECT population, horizon, name, count(*) FROM trcrp_forecast{} GROUP BY horizon"
    assert long.execute(sql.format("('p', 2, 'x') WHERE horizon > 1")).fetchall() == [
        ("p", 2, "x", 2)
    ]
    either = "('p') WHERE (horizon = 1 AND name = 'x') OR (horizon = 2 AND name = 'y')"
    assert long.execute(sql.format(either)).fetchall() == [("p", 1, "x", 1), ("p", 2, "y", 2)]


def test_a_source_column_named_series_is_only_a_column(db):
    frame = pd.DataFrame({"series": ["a", "b"] * 2, "day": [1, 1, 2, 2], "x": 1, "y": 2})
    population(frame, "TIME day, PARTITION BY (series)", None, db)
    assert len(db.execute("INFER * FROM p WHERE series = 'a'").fetchall()) == 2


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) FROM o LEFT JOIN {} AS a ON a.series = o.word",
        "SELECT count(*) FROM o JOIN {} AS a ON a.step = o.small",
        "SELECT (SELECT sum(value) FROM {} WHERE series = o.word) FROM o",
        "SELECT * FROM {} WHERE (series = 'x' AND step = 1) OR (series = 'y' AND step = 2)",
    ],
)
@pytest.mark.parametrize("source", [f"({QUERIES[0][0]})", "v", QUERIES[0][1]])
def test_everything_is_computed_once(long, computed, sql, source):
    long.execute(sql.format(source)).fetchall()
    assert computed[-1:] == [len(NAMES)]
    assert sum(computed) <= len(NAMES) + 2  # A function may first be asked for x and its like.


@pytest.mark.parametrize(
    "select",
    [
        "SELECT time, series, value FROM (VALUES ('x'), ('y')) "
        "CROSS JOIN trcrp_forecast('p', 1) ON series = column1",
        "SELECT time, series, value FROM (FORECAST FROM p HORIZON 1) WHERE series = 'x' UNION ALL "
        "SELECT time, series, value FROM (FORECAST FROM p HORIZON 1) WHERE series = 'y'",
    ],
)
def test_a_statement_does_not_forecast_from_its_own_writes(select):
    db = fitted("long")
    expected = db.execute(select).fetchall()
    db.execute(f"INSERT INTO t {select}")
    assert db.execute("SELECT * FROM t WHERE day >= 12").fetchall() == expected
