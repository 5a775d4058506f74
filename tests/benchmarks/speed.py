"""CPU time of one full CLASSIC iteration: python -m tests.benchmarks.speed DATA.

The authors' program needs Python 2.7, so its times are a stated baseline, good to about 30%.
"""

import time

import numpy as np

import trcrpdb

from ..helpers import population
from .common import REGIONS, arguments, peak_megabytes, planted_panel, read_flu, report

AUTHORS_MILLISECONDS = {"W1": 34, "W2": 265, "W3": 234}
TARGETS = {"W1": 0.7, "W2": 5, "W3": 5}
CHAINS = 4


def workloads(flu):
    region = flu[flu.week.between("2008-01-05", "2014-12-06")]
    return {
        "W1": (region[["week", "r06_ili", "r06_tmin", "r06_tweets"]], "WINDOW 10, DEPENDENT (*)"),
        "W2": (flu[["week", *(f"{r}_ili" for r in REGIONS)]].tail(416), "WINDOW 10, DEPENDENT (*)"),
        "W3": (planted_panel(0)[0], "WINDOW 5"),
    }


def milliseconds(frame, clauses, sampler, iterations, seed):
    """For one chain, through ANALYZE, so that storing the samples counts."""
    db = trcrpdb.connect(seed=seed, threads=1)
    db.load(frame, "t")
    db.execute(f"CREATE POPULATION p FOR t (MODEL CLASSIC, {clauses})")
    db.execute("INITIALIZE ? MODELS FOR p", (CHAINS,))
    db.execute(f"ANALYZE p FOR {iterations // 3} ITERATIONS USING {sampler}")
    began = time.process_time()
    db.execute(f"ANALYZE p FOR {iterations} ITERATIONS USING {sampler}")
    return 1000 * (time.process_time() - began) / (CHAINS * iterations)


def thread_speed_up(frame, clauses, seed):
    """The wall time of ANALYZE POPULATION on one thread over that on two, the best of three."""

    def seconds(threads):
        db = population(frame, clauses, None, trcrpdb.connect(seed=seed, threads=threads))
        began = time.perf_counter()
        db.execute("ANALYZE POPULATION p")
        return time.perf_counter() - began

    one, two = np.min([[seconds(1), seconds(2)] for _ in range(3)], axis=0)
    return one / two


def main():
    options = arguments(__doc__)
    flu, seeds = read_flu(options.data), range(options.seed, options.seed + 3)
    for name, (frame, clauses) in workloads(flu).items():
        each = np.median([milliseconds(frame, clauses, "FAST", 300, seed) for seed in seeds])
        report(f"{name}, FAST: ms per iteration", each, ("<=", TARGETS[name]))
        report(
            f"{name}, FAST: times faster than the authors' program",
            AUTHORS_MILLISECONDS[name] / each,
            (">=", 50),
        )
    report("peak memory, MB", peak_megabytes(), ("<", 500))
    frame, clauses = workloads(flu)["W1"]
    report(
        "W1, EXACT: ms per iteration",
        milliseconds(frame, clauses, "EXACT", 60, options.seed),
        ("<=", 34),
    )
    for name, steps in (("W1", len(frame)), ("the first half of W1", len(frame) // 2)):
        report(
            f"{name}, SMC: ms per iteration",
            milliseconds(frame.head(steps), clauses, "SMC", 30, options.seed),
        )
    for name, (frame, clauses) in workloads(flu).items():
        for model, own in (("CLASSIC", f"MODEL CLASSIC, {clauses}"), ("default model", "")):
            speed_up = thread_speed_up(frame, own, options.seed)
            report(f"{name}, {model}: two threads over one", speed_up, (">=", 1.8))


if __name__ == "__main__":
    main()
