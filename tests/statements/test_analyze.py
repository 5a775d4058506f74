import os
import re
import signal
import threading

import numpy as np
import pytest

import trcrpdb

from ..helpers import PROJECT, iterations, population, stores, weekly_pair
from ..stability import reported_errors
from ..synthetic import planted


def stored(db):
    tables = ("trcrp_models", "trcrp_samples", "trcrp_clusters", "trcrp_assignments")
    return [sorted(db.execute(f"SELECT * FROM {table}")) for table in tables]


def advised(message):
    return re.search(r"Run (.*? ITERATIONS)\.", message)[1]


def test_analyze_some_models(pair):
    pair.execute("ANALYZE p MODELS 1-2 FOR 5 ITERATIONS")
    assert iterations(pair) == [20, 25, 25, 20]
    with pytest.raises(trcrpdb.ProgrammingError, match="no model 9"):
        pair.execute("ANALYZE p MODELS 1-9 FOR 5 ITERATIONS")


def test_whichever_limit_comes_first_ends_the_run(pair):
    pair.execute("ANALYZE p FOR 4 ITERATIONS OR 10 MINUTES")
    assert iterations(pair) == [24] * 4
    pair.execute("ANALYZE p FOR 1000000000 ITERATIONS OR 0.3 SECONDS")
    assert 24 < max(iterations(pair)) < 10**9


@pytest.mark.parametrize(
    ("model", "sampler"),
    [("ADAPTIVE", "FAST"), ("CLASSIC", "FAST"), ("CLASSIC", "EXACT"), ("CLASSIC", "SMC")],
)
def test_pauses_checkpoints_and_threads_change_nothing(tmp_path, model, sampler):
    def begin(budget, db):
        return population(
            weekly_pair(), f"MODEL {model}", f"{budget} USING {sampler}", db, models=3
        )

    whole = begin("FOR 30 ITERATIONS", trcrpdb.connect(threads=1))
    begin(
        "FOR 13 ITERATIONS CHECKPOINT 4 ITERATIONS", trcrpdb.connect(tmp_path / "a.db", threads=3)
    ).close()
    resumed = trcrpdb.connect(tmp_path / "a.db")
    resumed.execute("ANALYZE p FOR 17 ITERATIONS")
    assert stored(resumed) == stored(whole)
    for query in ("FORECAST FROM p HORIZON 3", "INFER MISSING FROM p"):
        assert resumed.execute(query).fetchall() == whole.execute(query).fetchall()


def test_the_seed_comes_from_the_clause_or_else_the_connection():
    def answer(seed, clauses):
        db = population(
            weekly_pair(), clauses, "FOR 2 ITERATIONS", trcrpdb.connect(seed=seed), models=1
        )
        return db.execute("FORECAST FROM p HORIZON 1").fetchall()

    assert answer(5, "") == answer(0, "SEED 5") != answer(0, "")


def test_a_few_thinned_samples_are_kept_from_the_later_half(pair):
    pair.execute("ANALYZE p MODEL 0 FOR 180 ITERATIONS")
    kept = pair.execute("SELECT iteration FROM trcrp_samples WHERE model = 0").fetchall()
    assert kept == [(128,), (160,), (192,), (200,)]


def test_a_new_sampler_drops_the_samples_of_the_old(db):
    population(weekly_pair(), "MODEL CLASSIC", "FOR 40 ITERATIONS", db, models=1)
    db.execute("ANALYZE p FOR 2 ITERATIONS USING EXACT")
    assert db.execute("SELECT iteration FROM trcrp_samples").fetchall() == [(42,)]
    assert "regime moves" in db.execute("DIAGNOSE p").df().quantity.tolist()


def test_the_readmes_example_is_stable(db):
    db.execute("CREATE TABLE sales FROM ?", (PROJECT / "examples" / "shop.csv",))
    db.execute("CREATE POPULATION shop FOR sales")
    _, _, is_stable, message = db.execute("ANALYZE POPULATION shop").fetchone()
    assert (is_stable, "The answers are stable." in message) == (1, True)


def test_an_early_stop_is_the_same_on_any_number_of_threads():
    def run(threads, clause):
        noise = {"x": np.random.default_rng(0).normal(size=12)}
        db = population(noise, "MODEL CLASSIC, WINDOW 0", None, trcrpdb.connect(threads=threads), 6)
        return db.execute(f"ANALYZE p {clause}").fetchone(), stored(db)

    row, samples = run(1, "")
    assert row == (6, 100, 1, "Ran 6 models of p for 100 iterations. The answers are stable.")
    assert run(3, "CHECKPOINT 70 ITERATIONS") == (row, samples)
    assert run(1, "FOR 110 ITERATIONS")[0][1] == 110


def test_unstable_answers_spend_the_budget_and_the_advice_helps(db):
    population(planted(4, 2, steps=30, seed=2), "MODEL CLASSIC", None, db, models=3)
    late = db.execute("ANALYZE p").df().iloc[0]
    assert (late.converged, late.iterations) == (0, 400)
    before, diagnosis = reported_errors(db), db.execute("DIAGNOSE p").df().set_index("quantity")
    assert late.message.endswith(f"The default budget is spent. {diagnosis.advice['iterations']}")
    assert 0 < diagnosis.acceptance["regime splits"] < 1
    db.executescript(advised(late.message))
    assert reported_errors(db).max() < 0.8 * before.max()


@pytest.mark.parametrize("name", ["p", "population", '"my `p`"'])
def test_one_model_or_a_few_iterations_show_nothing_and_the_advice_runs(db, name):
    db.load(weekly_pair(), "t")
    db.execute(f"CREATE POPULATION {name} FOR t")
    db.execute(f"INITIALIZE 1 MODEL FOR {name}")
    _, _, is_stable, message = db.execute(f"ANALYZE POPULATION {name} FOR 20 ITERATIONS").fetchone()
    assert (is_stable, "One model alone" in message) == (0, True)
    initialize, analyze = advised(message).split(";")
    db.execute(initialize)
    # The new models count, though they are not asked to run.
    row = db.execute(f"ANALYZE POPULATION {name} MODEL 0 FOR 1 ITERATION").fetchone()
    assert (row[2], "too early" in row[3], advised(row[3])) == (0, True, analyze.strip())
    assert db.execute(analyze.replace("200", "16")).fetchone()[:3] == (8, 16, 1)


def test_a_partition_that_does_not_pass_is_named(db):
    population(stores(2), "PARTITION BY (store), SERIES BY (item)", None, db)
    assert db.execute("ANALYZE p FOR 16 ITERATIONS").fetchone()[2] == 1
    db.load(stores(3).query("store == 2"), "t", "append")
    _, _, is_stable, message = db.execute("ANALYZE p FOR 1 ITERATION").fetchone()
    assert is_stable == 0
    assert "do not pass the check: 2. In 2: It is too early" in message


def test_a_verdict_on_some_of_the_series_says_so(db):
    population(planted(1, 20, steps=20), "MODEL CLASSIC, DEPENDENT (*)", None, db)
    message = db.execute("ANALYZE p FOR 16 ITERATIONS").fetchone()[3]
    assert message.endswith("The answers are stable, to judge by 16 of 20 series.")


def test_sqlites_own_analyze_still_works(pair):
    pair.executescript("CREATE INDEX i ON t (week); ANALYZE t; ANALYZE main.t; ANALYZE")
    assert pair.execute("SELECT 1 FROM sqlite_stat1 WHERE idx = 'i'").fetchall() == [(1,)]
    assert iterations(pair) == [20] * 4


def test_an_interrupt_keeps_the_finished_iterations(pair):
    class InterruptAfterARound(type(pair._session.progress)):
        def update(self, share, note):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
            self.update = lambda share, note: None

    pair._session.progress = InterruptAfterARound()
    with pytest.raises(KeyboardInterrupt):
        pair.execute("ANALYZE p FOR 60 SECONDS")
    assert min(iterations(pair)) > 20


def test_two_connections_never_overwrite_each_other(tmp_path):
    first = population(
        weekly_pair(), "", "FOR 2 ITERATIONS", trcrpdb.connect(tmp_path / "a.db"), models=1
    )

    class AnotherWritesMeanwhile(type(first._session.progress)):
        def begin(self, label):
            trcrpdb.connect(tmp_path / "a.db").execute("ANALYZE p FOR 5 ITERATIONS")

    first._session.progress = AnotherWritesMeanwhile()
    with pytest.raises(trcrpdb.OperationalError, match="Another connection changed p"):
        first.execute("ANALYZE p FOR 1 ITERATION")
    assert iterations(first) == [7]
