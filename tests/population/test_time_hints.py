"""Times that would be misread get a warning, and ordinary ones do not."""

import pandas as pd
import pytest

import trcrpdb

MONTHS = ["January", "February", "March", "April"]


@pytest.mark.parametrize(
    ("column", "labels", "clauses", "words"),
    [
        ("fiscal", ["Q2 FY24", "Q1 FY24", "Q4 FY23"], "", "with the oldest first"),
        ("name", MONTHS, "", "with the oldest first"),
        ("month", MONTHS, "(TIME month EVERY ROW)", "from 'April' to 'March'"),
        ("week", ["P01", "P02", "P03", "Total"], "(TIME week EVERY ROW)", "to 'Total'"),
        ("year", ["2001-02", "2002-03", "2003-04"], "", "fiscal years"),
        ("week", ["2024-01", "2024-02", "2024-03"], "", "If those are weeks"),
    ],
)
def test_doubtful_times_get_a_warning(db, column, labels, clauses, words):
    db.load(pd.DataFrame({column: labels, "x": 0.5}), "t")
    with pytest.warns(trcrpdb.Warning, match=words):
        db.execute(f"CREATE POPULATION p FOR t {clauses}")


@pytest.mark.parametrize(
    ("column", "labels", "clauses"),
    [
        ("fiscal", ["Q4 FY23", "Q1 FY24", "Q2 FY24"], "(IGNORE (fiscal))"),
        ("remark", ["dry", "wet", "windy"], ""),
        ("period", ["P01", "P02", "P03"], "(TIME period EVERY ROW)"),
        ("month", ["2001-02", "2001-03", "2001-04"], ""),
    ],
)
def test_ordinary_times_get_none(db, recwarn, column, labels, clauses):
    db.load(pd.DataFrame({column: labels, "x": 0.5}), "t")
    db.execute(f"CREATE POPULATION p FOR t {clauses}")
    assert not recwarn.list
