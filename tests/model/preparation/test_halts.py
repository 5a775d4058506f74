"""A series that has lately been 0."""

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.preparation.halts import halt_of

from ...helpers import population


def runs(*lengths):
    """Of 5 and of 0 in turn."""
    return np.repeat(np.resize([5.0, 0], len(lengths)), lengths)


@pytest.mark.parametrize("zeros", [4, 8])
def test_a_discontinued_product_has_no_season_left(zeros):
    rng, months = np.random.default_rng(0), pd.date_range("2018", periods=72, freq="MS")
    sales = 700 + 200 * np.sin(np.arange(72) * np.pi / 6) + 20 * rng.normal(size=(3, 72))
    sales[0, -zeros:] = 0
    db = population(dict(zip("xyz", sales, strict=True), month=months), "", "FOR 20 ITERATIONS")
    with pytest.warns(trcrpdb.Warning, match="values of x are all 0.*set those values to NULL"):
        rows = db.execute("FORECAST x FROM p HORIZON 6").df()
    assert not rows.value.any()
    db.execute("UPDATE t SET x = NULL WHERE x = 0")
    assert db.execute("FORECAST x FROM p HORIZON 6").df().value.min() > 400


@pytest.mark.parametrize(
    "values",
    [runs(50, 2), runs(50, 4, 1), runs(*[2, 3] * 3), runs(*[40, 4] * 5), runs(0, 9)],
    ids=["short", "over", "intermittent", "seasonal", "never begun"],
)
def test_zeros_that_are_no_surprise_are_no_halt(values):
    assert halt_of(values) is None


def test_a_covariate_may_explain_a_run_that_has_come_before():
    twice, once = runs(40, 4, 40, 4), runs(0, 60, 40, 4)
    assert halt_of(twice, [twice == 0]) is None
    assert halt_of(twice, [np.random.default_rng(0).normal(size=len(twice))]).length == 4
    assert halt_of(once, [once == 0]).length == 4


def test_a_low_count_halts_only_if_chance_cannot_explain_its_zeros():
    counts = np.random.default_rng(0).poisson(2, 300)
    assert halt_of(np.append(counts, [1, 0, 0, 0, 0]), is_count=True) is None
    db = population({"x": np.append(counts, np.zeros(15))}, "", "FOR 10 ITERATIONS", models=2)
    with pytest.warns(trcrpdb.Warning, match="values of x are all 0"):
        db.execute("FORECAST x FROM p HORIZON 1")


def test_earlier_halts_say_how_long_this_one_may_last():
    paths, steps = np.random.default_rng(0).normal(5, 1, (1000, 12)), np.arange(90, 102)
    first, second = (
        halt_of(values).held(paths, steps) == 0 for values in (runs(86, 4), runs(40, 6, 40, 4))
    )
    assert first.mean(axis=0)[[0, 11]] == pytest.approx([(4 / 5) ** 0.5, 0.5], abs=0.002)
    assert second.mean(axis=0)[[1, 11]] == pytest.approx(
        [(1 + (4 / 6) ** 0.5) / 2, 0.25], abs=0.002
    )
    assert (first[:, 1:] <= first[:, :-1]).all()
