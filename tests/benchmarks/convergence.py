"""The check on answers: its verdicts, its cost, its errors beside the real ones, and what stopping
early loses: python -m tests.benchmarks.convergence DATA.
"""

import time

import numpy as np

import trcrpdb

from ..helpers import PROJECT, population
from ..stability import loose_panel, reported_and_real, reported_errors
from ..synthetic import planted
from .common import arguments, report
from .panels import PANELS

SEEDS, SMALL_PANELS, HELD_OUT = 16, 12, 12


def timed(db, statement):
    began = time.process_time()
    row = db.execute(statement).fetchone()
    return row, time.process_time() - began


def verdict(name, path, keys, seed):
    db = trcrpdb.connect(seed=seed, threads=1)
    db.execute("CREATE TABLE t FROM ?", (path,))
    clauses = f"SERIES BY ({', '.join(keys)})" if keys else ""
    db.execute(f"CREATE POPULATION p FOR t ({clauses})")
    (_, iterations, is_stable, _), seconds = timed(db, "ANALYZE p")
    report(f"{name}: stable after {iterations} iterations", is_stable, (">=", 1))
    for kind, error in reported_errors(db).items():
        report(f"  error of {kind}", error)
    # DIAGNOSE makes the same check, and by now has the population in memory.
    report("  the check's share of ANALYZE's CPU time", timed(db, "DIAGNOSE p")[1] / seconds)


def calibration(name, frame, clauses, budget, seed):
    errors = reported_and_real(frame, range(seed, seed + SEEDS), clauses, budget)
    for kind, (reported, real) in errors.iterrows():
        report(f"{name}, {kind}: reported error", reported)
        report("  real error", real)


def stopping_early(model, seed):
    """The same chains, when they stop and when they have gone on to the end of the budget."""
    query, losses, shares = f"FORECAST FROM p HORIZON {HELD_OUT}", [], []
    most = {"ADAPTIVE": 200, "CLASSIC": 400}[model]
    for number in range(seed, seed + SMALL_PANELS):
        frame = loose_panel(3, 80 + HELD_OUT, number)
        db = population(frame[:-HELD_OUT], f"MODEL {model}, SEED {number}", None)
        iterations = db.execute("ANALYZE p").fetchone()[1]
        shares.append(iterations / most)
        if iterations < most:
            actual, early = frame[-HELD_OUT:].T.to_numpy().ravel(), db.execute(query).df().value
            db.execute("ANALYZE p FOR ? ITERATIONS", (most - iterations,))
            late = db.execute(query).df().value
            losses.append((early - actual).abs().mean() / (late - actual).abs().mean())
    report(f"{model}, small panels: the share that stop early", len(losses) / SMALL_PANELS)
    report("  the share of the budget that is spent", np.mean(shares))
    if len(losses) > 1:
        report("  forecast error on stopping, over that at the end", np.mean(losses))
        report("  its standard error", np.std(losses, ddof=1) / np.sqrt(len(losses)))


def main():
    options = arguments(__doc__)
    population(loose_panel(2, 40), budget="FOR 16 ITERATIONS")  # Compilation is not timed.
    verdict("the README's example", PROJECT / "examples" / "shop.csv", [], options.seed)
    for name, panel in PANELS.items():
        verdict(name, options.data / panel.file, panel.keys, options.seed)
    loose = loose_panel(6, 80)
    walks = loose_panel(6, 80) + np.array([*planted(3, 2, 80).values()]).T
    calibration("ADAPTIVE", loose, "MODEL ADAPTIVE", "", options.seed)
    calibration("ADAPTIVE, short run", walks, "MODEL ADAPTIVE", "FOR 16 ITERATIONS", options.seed)
    calibration("CLASSIC", loose, "MODEL CLASSIC", "FOR 100 ITERATIONS", options.seed)
    for model in ("ADAPTIVE", "CLASSIC"):
        stopping_early(model, options.seed)


if __name__ == "__main__":
    main()
