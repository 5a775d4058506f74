"""The recipes in docs/importing.md, on the files as their publishers give them."""

import warnings

import pandas as pd
import pytest

import trcrpdb

from ..helpers import PROJECT, blocks

# For each recipe's file: the first time forecast, and the range of its value.
EXPECTED = {
    "USA-flu.csv": ("2015-08-01", 0.4, 1.1),
    "ilinet-national.csv": ("2018-09-29", 0.8, 1.4),
    "worldbank-cell-per100.csv": (2021, 105, 130),
    "air-quality-uci.csv": ("2005-04-04 15:00:00", 1, 3.5),
    "fred-md.csv": ("2024-03-01", 3.4, 4),
}
RECIPES = blocks(PROJECT / "docs" / "importing.md", "sql published")


@pytest.mark.parametrize("name", EXPECTED)
def test_a_published_file_reaches_a_forecast(db, data_folder, monkeypatch, name):
    [recipe] = [recipe for recipe in RECIPES if name in recipe]
    monkeypatch.chdir(data_folder / "as-published")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*were skipped: [0-9, ]*.$", trcrpdb.Warning)
        first = db.executescript(recipe).df().iloc[0]
    time, lowest, highest = EXPECTED[name]
    assert first.time == time
    assert lowest < first.value < highest


def test_cdc_weeks_match_the_prepared_table(db, data_folder):
    db.execute(
        "CREATE TABLE t FROM ? (TIME FROM (Week) AS CDC WEEKS)",
        (data_folder / "as-published" / "USA-flu.csv",),
    )
    prepared = pd.read_csv(data_folder / "flu-weekly.csv")[["week", "r06_ili"]].dropna()
    assert db.execute('SELECT time, "R06.%ILI" FROM t').fetchall() == list(
        prepared.itertuples(index=False)
    )


def test_year_dot_week_is_not_taken_for_a_number_line(db, data_folder):
    db.execute("CREATE TABLE t FROM ?", (data_folder / "as-published" / "USA-flu.csv",))
    with pytest.raises(trcrpdb.DataError, match="AS CDC WEEKS"):
        db.execute("CREATE POPULATION p FOR t")
