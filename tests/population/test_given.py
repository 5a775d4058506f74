import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import population


def test_given_is_what_inserting_would_give_and_touches_nothing(pair):
    query = "FORECAST a FROM p HORIZON 2"
    plain = pair.execute(query).fetchall()
    supposed = pair.execute(
        f"{query} GIVEN (SELECT ? AS week, ? AS b) WHERE step > ?", ("2021-07-17", 12, 0)
    ).fetchall()
    assert supposed[0][3] > plain[0][3]
    assert pair.execute(query).fetchall() == plain
    pair.execute("CREATE TABLE plan AS SELECT '2021-07-17' AS week, NULL AS a, 12 AS b")
    assert pair.execute(f"{query} GIVEN plan").fetchall() == supposed
    pair.execute("INSERT INTO t SELECT * FROM plan")
    assert pair.execute(query).fetchall() == supposed


def test_given_overrides_a_value_and_leaves_the_rest_of_its_row(pair):
    given = "GIVEN (SELECT '2020-01-04' AS week, 9.5 AS a)"
    assert pair.execute(f"INFER * FROM p {given}").fetchone() == (
        "2020-01-04",
        9.5,
        pair.execute("SELECT b FROM t").fetchone()[0],
    )


def test_given_may_hold_a_query(pair):
    given = "GIVEN (SELECT time AS week, upper AS b FROM (FORECAST b FROM p HORIZON 1))"
    assert (
        pair.execute(f"FORECAST a FROM p HORIZON 1 {given}").fetchone()[3]
        > pair.execute("FORECAST a FROM p HORIZON 1").fetchone()[3]
    )


def test_a_supposition_far_from_the_data_warns(pair):
    with pytest.warns(trcrpdb.Warning, match="puts b far outside"):
        pair.execute("FORECAST a FROM p HORIZON 1 GIVEN (SELECT '2021-07-17' AS week, 99 AS b)")


def test_few_surviving_particles_warn():
    """b repeats a one step late, so given b, few of the simulated paths of a can be right."""
    a = np.random.default_rng(0).integers(10, size=1001) + 0.0
    db = population(
        {"time": range(1000), "a": a[1:], "b": a[:-1]},
        "MODEL CLASSIC, WINDOW 1, DEPENDENT (*)",
        models=2,
    )
    db.load(pd.DataFrame({"time": range(1000, 1040), "b": np.tile([0, 9, 9, 0, 4], 8)}), "plan")
    with pytest.warns(trcrpdb.Warning, match="particles survive"):
        db.execute("FORECAST a FROM p HORIZON 40 GIVEN plan")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("(SELECT 1 AS a)", "no column named week"),
        ("(SELECT 1 AS week)", "none of a, b"),
        ("(DELETE FROM t)", "Syntax"),
        ("tt", "no such table"),
    ],
)
def test_bad_given_rows_are_named(pair, given, message):
    with pytest.raises(trcrpdb.ProgrammingError, match=message):
        pair.execute(f"FORECAST FROM p HORIZON 1 GIVEN {given}")


def test_a_misspelt_column_is_warned_of_and_any_other_is_not():
    noise = np.random.default_rng(0).normal(size=(2, 40))
    columns = {"step": range(40), "orders": noise[0], "shipped": noise[1]}
    db = population(columns, budget="FOR 1 ITERATION", models=1)
    query = "FORECAST shipped FROM p HORIZON 2 GIVEN (SELECT 40 AS step, 0.5 AS orders, 1 AS {})"
    db.execute(query.format("author"))
    with pytest.warns(trcrpdb.Warning, match="shiped is not in .* Did you mean shipped"):
        db.execute(query.format("shiped"))
