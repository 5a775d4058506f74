"""The names of a series' parts. tests/statements/test_decompose.py checks their values."""

import pytest

from ...helpers import population


@pytest.mark.parametrize("name", ["trend", "shared", "remainder"])
def test_a_covariate_that_is_named_like_a_component_has_its_own(rng, name):
    column = rng.normal(size=120)
    columns = {"x": 200 + 10 * column + rng.normal(size=120), name: column}
    db = population(columns, f"COVARIATES ({name})", "FOR 10 ITERATIONS", models=2)
    parts = db.execute("DECOMPOSE FROM p").df().pivot(index="time", columns="component").value
    assert parts.trend.tolist() == pytest.approx([200] * 120, abs=3)
    assert parts[f"covariate {name}"].tolist() == pytest.approx(10 * column, abs=3)
    assert parts.remainder.abs().max() < 5
