import numpy as np
import pytest

import trcrpdb
from trcrpdb.pictures.terminal import text_of
from trcrpdb.shell.command import main

from ..helpers import population, weekly_pair


@pytest.fixture(scope="module")
def fitted():
    frame = weekly_pair().assign(**{"$c_{$": lambda rows: np.sin(rows.index), "nothing": np.nan})
    return population(frame, budget="FOR 10 ITERATIONS", models=1)


@pytest.mark.parametrize(
    ("query", "title", "panels"),
    [
        ("FORECAST FROM p HORIZON 5 QUANTILES (0.25, 0.75)", "Forecast", 4),
        ("SELECT * FROM (FORECAST FROM p HORIZON 1) WHERE series = 'a'", "Forecast", 1),
        ("INFER MISSING a FROM p", "Imputed gaps", 1),
        ("SIMULATE a FROM p HORIZON 5 USING 9 SAMPLES", "Simulated paths", 1),
        ("SIMULATE MISSING a FROM p USING 9 SAMPLES", "Simulated gaps", 1),
        ("ESTIMATE DEPENDENCE PROBABILITY FROM p", "Dependence probability", 2),
        ("ESTIMATE MUTUAL INFORMATION WITH a FROM p", "Mutual information with a", 2),
        ("ESTIMATE CORRELATION FROM p WHERE name0 < name1", "Correlation", 2),
        ("ESTIMATE CLUSTERS FROM p", "Clusters", 3),
        ("ESTIMATE REGIMES OF a, b FROM p", "Regimes", 2),
        ("ESTIMATE SIMILARITY TO '2020-02-01' IN THE CONTEXT OF a FROM p", "Similarity", 1),
        ("ESTIMATE PREDICTIVE PROBABILITY OF a FROM p", "Log density", 1),
        ("DETECT ANOMALIES IN a FROM p LEVEL 0.8", "Anomalies", 1),
        ("BACKTEST a FROM p HORIZON 3 FOLDS 2", "Backtest", 1),
        ("BACKTEST FROM p HORIZON 3 FOLDS 1 SUMMARY", "Error over", 2),
    ],
)
def test_each_result_has_its_picture(fitted, tmp_path, query, title, panels):
    cursor = fitted.execute(query)
    cursor.fetchall()
    figure = cursor.plot()
    figure.savefig(tmp_path / "a.svg")
    assert (figure.get_suptitle().startswith(title), len(figure.axes)) == (True, panels)
    text = text_of(cursor._picture(), 70, coloured=False)
    assert text.startswith(title)
    assert text.count("\n") > 4
    assert max(map(len, text.splitlines())) <= 70


def test_a_fan_chart_draws_the_history_and_the_medians(fitted):
    cursor = fitted.execute("FORECAST b FROM p HORIZON 3")
    history, medians = cursor.plot().axes[0].lines
    assert (
        history.get_ydata()[-1]
        == fitted.execute("SELECT b FROM t ORDER BY week DESC").fetchone()[0]
    )
    assert (medians.get_xdata().tolist(), medians.get_ydata().tolist()) == (
        [80, 81, 82],
        cursor.df().value.tolist(),
    )


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT 1", "no picture"),
        ("FORECAST FROM p HORIZON 1 LIMIT 0", "no rows"),
        ("SELECT value FROM (FORECAST FROM p HORIZON 1)", "own columns"),
    ],
)
def test_what_cannot_be_drawn_says_so(fitted, query, message):
    with pytest.raises(trcrpdb.NotSupportedError, match=message):
        fitted.execute(query).plot()


def test_jupyter_shows_a_table_and_leaves_the_rows(db):
    cursor = db.execute("SELECT '<b>' AS x UNION ALL SELECT 2")
    assert "<th>x</th></tr></thead><tbody><tr><td>&lt;b&gt;</td>" in cursor._repr_html_()
    assert cursor.fetchall() == [("<b>",), (2,)]


def test_the_shell_plots_saves_and_lists(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)
    population(
        weekly_pair(), budget="FOR 2 ITERATIONS", db=trcrpdb.connect(tmp_path / "a.db"), models=1
    ).close()
    commands = [
        "FORECAST a FROM p HORIZON 4",
        ".populations",
        ".plot",
        f".plot {tmp_path / 'a.png'}",
    ]
    assert main(["--csv", str(tmp_path / "a.db"), *commands]) == 0
    assert (
        "name,source,model,models,iterations\np,t,ADAPTIVE,1,2\nForecast\n"
        in capsys.readouterr().out
    )
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize("count", [3, 14])
@pytest.mark.parametrize(
    ("query", "key"),
    [
        ("DETECT CHANGES", {"level"}),
        ("DETECT EPISODES", {"up"}),
        ("ESTIMATE REGIMES", {"regime 0", "regime 1"}),
    ],
)
def test_structure_has_a_chart_for_each_of_a_few_series_and_lanes_for_many(rng, count, query, key):
    values = rng.normal(size=(120, count)) + 12 * (np.arange(120) >= 70)[:, None]
    columns = {f"s{n}": own for n, own in enumerate(values.T)}
    cursor = population(columns, budget="FOR 2 ITERATIONS", models=1).execute(f"{query} FROM p")
    figure = cursor.plot()
    assert key <= {text.get_text() for text in figure.legends[0].get_texts()}
    names = [axes.get_title("left") for axes in figure.axes]
    lanes = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert (names if count == 3 else lanes) == list(columns)
    assert f"s{count - 1}" in text_of(cursor._picture(), 70, coloured=True)
