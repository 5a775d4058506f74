import apsw
import pytest

import trcrpdb
from trcrpdb.language.grammar import FUNCTIONS

from ..helpers import PROJECT, population, weekly_pair

CALLS = {
    "trcrp_forecast('p', 2, 'a', 0.5, 50)": (
        "FORECAST a FROM p HORIZON 2 LEVEL 0.5 USING 50 SAMPLES"
    ),
    "trcrp_infer_missing('p')": "INFER MISSING FROM p",
    "trcrp_simulate('p', 2, NULL, 3)": "SIMULATE FROM p HORIZON 2 USING 3 SAMPLES",
    "trcrp_simulate_missing('p') WHERE samples = 3": "SIMULATE MISSING FROM p USING 3 SAMPLES",
    "trcrp_dependence('p')": "ESTIMATE DEPENDENCE PROBABILITY FROM p",
    "trcrp_mutual_information('p')": "ESTIMATE MUTUAL INFORMATION FROM p",
    "trcrp_correlation('p')": "ESTIMATE CORRELATION FROM p",
    "trcrp_series_clusters('p', 0.5)": "ESTIMATE CLUSTERS FROM p THRESHOLD 0.5",
    "trcrp_regimes('p', 'b')": "ESTIMATE REGIMES OF b FROM p",
    "trcrp_similarity('p', '2020-01-11', 'a')": (
        "ESTIMATE SIMILARITY TO '2020-01-11' IN THE CONTEXT OF a FROM p"
    ),
    "trcrp_predictive_probability('p') WHERE series = 'b'": (
        "ESTIMATE PREDICTIVE PROBABILITY OF b FROM p"
    ),
    "trcrp_anomalies('p', 'a', 0.8)": "DETECT ANOMALIES IN a FROM p LEVEL 0.8",
    "trcrp_backtest('p', 2, 1)": "BACKTEST FROM p HORIZON 2 FOLDS 1",
    "trcrp_backtest_summary('p', 2, 1, 'a', 1, 0.5)": (
        "BACKTEST a FROM p HORIZON 2 FOLDS 1 STRIDE 1 LEVEL 0.5 SUMMARY"
    ),
    "trcrp_describe('p')": "DESCRIBE p",
    "trcrp_diagnose('p')": "DIAGNOSE p",
}
SUMS = {
    "trcrp_forecast_total('p', 2)": "FORECAST FROM p HORIZON 2 TOTAL",
    "trcrp_forecast_rollup('p', 2, 'j, k', 'x', 0.5, 9, 1)": (
        "FORECAST x FROM p HORIZON 2 ROLLUP (j, k) LEVEL 0.5 USING 9 SAMPLES CUMULATIVE"
    ),
    "trcrp_forecast_cumulative('p', 2, 'a/1')": "FORECAST 'a/1' FROM p HORIZON 2 CUMULATIVE",
    "trcrp_simulate_total('p', 2, 'j', NULL, 2, 0)": (
        "SIMULATE FROM p HORIZON 2 TOTAL BY (j) USING 2 SAMPLES"
    ),
    "trcrp_simulate_rollup('p', 1, 'k')": "SIMULATE FROM p HORIZON 1 ROLLUP (k)",
    "trcrp_simulate_cumulative('p', 2, NULL, 2)": (
        "SIMULATE FROM p HORIZON 2 CUMULATIVE USING 2 SAMPLES"
    ),
    "trcrp_backtest_total('p', 2, 1) WHERE cumulative = 1": (
        "BACKTEST FROM p HORIZON 2 FOLDS 1 TOTAL CUMULATIVE"
    ),
    "trcrp_backtest_rollup('p', 2, 1, 'k')": "BACKTEST FROM p HORIZON 2 FOLDS 1 ROLLUP (k)",
    "trcrp_backtest_cumulative('p', 2, 1)": "BACKTEST FROM p HORIZON 2 FOLDS 1 CUMULATIVE",
    "trcrp_backtest_summary_total('p', 2, 1)": "BACKTEST FROM p HORIZON 2 FOLDS 1 TOTAL SUMMARY",
    "trcrp_backtest_summary_rollup('p', 2, 1, 'k')": (
        "BACKTEST FROM p HORIZON 2 FOLDS 1 ROLLUP (k) SUMMARY"
    ),
    "trcrp_backtest_summary_cumulative('p', 2, 1)": (
        "BACKTEST FROM p HORIZON 2 FOLDS 1 CUMULATIVE SUMMARY"
    ),
}


def test_every_function_is_called_here_or_in_its_querys_own_tests():
    for name in FUNCTIONS.keys() - {call.partition("(")[0] for call in CALLS | SUMS}:
        own = PROJECT / "tests" / "statements" / f"test_{FUNCTIONS[name]}.py"
        assert f"{name}(" in own.read_text()


def test_every_function_gives_its_querys_rows_on_a_plain_apsw_connection():
    raw = apsw.Connection(":memory:")
    db = population(weekly_pair(), budget="FOR 20 ITERATIONS", db=trcrpdb.connect(raw), models=1)
    for call, query in CALLS.items():
        assert raw.execute(f"SELECT * FROM {call}").fetchall() == db.execute(query).fetchall() != []
    rows = raw.execute(
        "SELECT h, count(*) FROM (SELECT 1 AS h UNION SELECT 3), trcrp_forecast('p', h) GROUP BY h"
    )
    assert rows.fetchall() == [(1, 2), (3, 6)]
    with pytest.raises(trcrpdb.ProgrammingError, match=r"needs \(population, horizon\)"):
        raw.execute("SELECT * FROM trcrp_forecast('p')")


def test_the_functions_for_sums_give_their_querys_rows_without_the_keys():
    frame = {
        "time": [*range(5)] * 2,
        "k": list("aaaaabbbbb"),
        "j": 1,
        "x": [1.5] * 5 + [2.5] * 4 + [4],
    }
    db = population(frame, "SERIES BY (k, j)", "FOR 1 ITERATION", models=1)
    for call, query in SUMS.items():
        expected = [row[:-3] for row in db.execute(query)]
        assert db.execute(f"SELECT * FROM {call}").fetchall() == expected != []
