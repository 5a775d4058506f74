import shutil

import numpy as np
import pytest

import trcrpdb

from ..helpers import PROJECT, population
from ..stability import loose_panel, reported_and_real, reported_errors

QUANTITIES = ["log density", "clusters", "largest cluster", "regimes"]
ANSWERS = ["dependence", "forecast medians", "forecast intervals", "fill medians", "fill intervals"]


def test_the_first_row_has_the_worst_quantity_and_the_answers_come_last(pair):
    rows = pair.execute("DIAGNOSE p").df()
    assert list(rows) == ["quantity", "value", "r_hat", "ess", "acceptance", "advice"]
    first, quantities = rows.iloc[0], rows[1:5]
    assert (first.quantity, first.value) == ("iterations", 20)
    assert (first.r_hat, first.ess) == (quantities.r_hat.max(), quantities.ess.min())
    assert (list(quantities.quantity), list(rows.quantity[-5:])) == (QUANTITIES, ANSWERS)
    assert "for these models only" in pair.execute("DIAGNOSE p USING MODELS 0-1").fetchone()[5]


@pytest.fixture(scope="module")
def errors():
    return reported_and_real(loose_panel(4, 60), range(24), budget="FOR 16 ITERATIONS", models=4)


def test_the_reported_error_is_the_real_one(errors):
    errors = errors.drop("fill intervals")
    assert list(errors.reported) == pytest.approx(list(errors.real), rel=0.4)


@pytest.mark.xfail(strict=True, reason="One rare sample can move the ends of a fill, unseen.")
def test_so_is_that_of_the_intervals_of_fills(errors):
    assert errors.reported["fill intervals"] == pytest.approx(
        errors.real["fill intervals"], rel=0.4
    )


def test_one_series_in_different_modes_is_named():
    noise = np.random.default_rng(0).normal(size=(12, 60))
    db = population({f"s{n}": own for n, own in enumerate(noise)}, budget="FOR 16 ITERATIONS")
    assert db.execute("DIAGNOSE p").fetchone()[5].startswith("The answers are stable.")
    # One chain of the eight takes a series to be climbing.
    db.execute(
        """UPDATE trcrp_assignments SET parameters = json_set(parameters, '$.coefficients[0]', 50)
           WHERE series = 7 AND model = 5"""
    )
    db.execute("UPDATE trcrp_populations SET revision = revision + 1")
    assert "The chains are in different modes for s7." in db.execute("DIAGNOSE p").fetchone()[5]
    assert reported_errors(db).drop("dependence").max() < 0.25


def test_chains_that_have_lost_their_earlier_samples_show_nothing(pair):
    for table in ("samples", "clusters", "assignments"):
        pair.execute(f"DELETE FROM trcrp_{table} WHERE iteration < 20")
    pair.execute("UPDATE trcrp_populations SET revision = revision + 1")
    assert "too early" in pair.execute("DIAGNOSE p").fetchone()[5]


@pytest.mark.parametrize(
    ("file", "name"),
    [("1", "adaptive"), ("1", "classic"), ("2", "p"), ("2-shop", "offers"), ("2-shop", "rare")],
)
def test_an_earlier_format_is_diagnosed_as_it_is(tmp_path, file, name):
    path = shutil.copy(PROJECT / "tests" / "store" / f"format-{file}.db", tmp_path)
    rows = trcrpdb.connect(path, readonly=True).execute(f"DIAGNOSE {name}").df()
    assert list(rows.quantity[:5]) == ["iterations", *QUANTITIES]
    assert "Run " in rows.advice[0]


def test_chains_say_nothing_of_rows_that_they_have_not_seen(pair):
    pair.execute("UPDATE t SET a = a + 1 WHERE rowid = 5")
    rows = pair.execute("DIAGNOSE p").df()
    assert rows.r_hat.isna().all()
    assert "The data have changed" in rows.advice[0]
