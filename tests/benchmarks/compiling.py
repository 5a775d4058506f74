"""What each use of numba's internals buys: python -m tests.benchmarks.compiling DATA.

docs/kernels.md gives the method and the figures.
"""

import gc
import multiprocessing
import os
import signal
import tempfile
import time

import trcrpdb

from ..helpers import population
from .common import arguments, read_flu, report
from .speed import workloads

SHORTCUTS = ("linking", "wrappers", "literals", "references")
SHIPPED, PLAIN = "as shipped", "plain njit"
VARIANTS = (SHIPPED, *(f"without {shortcut}" for shortcut in SHORTCUTS), PLAIN)
TURN_SECONDS = 0.03
FORECAST = "FORECAST FROM p HORIZON 10"
# Each is a workload, and a statement that takes a second or two.
RUNS = {
    "ANALYZE W1": ("W1", "ANALYZE p FOR 2000 ITERATIONS"),
    "ANALYZE W3": ("W3", "ANALYZE p FOR 300 ITERATIONS"),
    "FORECAST W1": ("W1", f"{FORECAST} USING 200000 SAMPLES"),
}


def seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def analysed(frame, clauses, seed):
    db = trcrpdb.connect(seed=seed, threads=1)
    return population(frame, clauses, "FOR 20 ITERATIONS", db, models=1)


def compiling(frame, clauses, seed):
    """The first ANALYZE and FORECAST of a process with an empty cache, less the second."""
    first, second = (
        seconds(lambda: analysed(frame, clauses, seed).execute(FORECAST).fetchall()) for _ in "12"
    )
    return first - second


def running(frame, clauses, seed, statement):
    db = analysed(frame, clauses, seed)
    db.execute(FORECAST).fetchall()
    return seconds(lambda: db.execute(statement).fetchall())


def measure(variant, cache, result, work, *arguments):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # so that no helper compiles for it
    os.environ["NUMBA_CACHE_DIR"] = cache
    os.environ["TRCRPDB_PLAIN_NUMBA"] = str(int(variant == PLAIN))
    from trcrpdb.model.compiled import internals  # numba reads the environment on import.

    assert set(SHORTCUTS) == internals.SHORTCUTS
    internals.SHORTCUTS.discard(variant.removeprefix("without "))
    gc.set_threshold(100_000)  # as the command does
    result.value = work(*arguments)


def in_turns(scratch, work, *arguments):
    """The result of some work under each variant, from processes that run in short turns.

    A shared machine's speed drifts by more than a shortcut buys. This way it drifts for all alike.
    """
    context = multiprocessing.get_context("spawn")
    results = {variant: context.Value("d", float("nan"), lock=False) for variant in VARIANTS}
    processes = []
    try:
        for variant, result in results.items():
            settings = (variant, f"{scratch}/{variant}", result, work, *arguments)
            process = context.Process(target=measure, args=settings)
            process.start()
            processes.append(process)
            os.kill(process.pid, signal.SIGSTOP)
        while alive := [process for process in processes if process.is_alive()]:
            for process in alive:
                os.kill(process.pid, signal.SIGCONT)
                time.sleep(TURN_SECONDS)
                os.kill(process.pid, signal.SIGSTOP)
    finally:
        for process in processes:
            process.kill()
    assert not any(process.exitcode for process in processes)
    return {variant: result.value for variant, result in results.items()}


def compare(name, results):
    report(f"{name}, {SHIPPED}: seconds", results[SHIPPED])
    for variant in VARIANTS[1:]:
        report(f"  {variant}: times that", results[variant] / results[SHIPPED])


def main():
    options = arguments(__doc__)
    tables = workloads(read_flu(options.data))
    for model in ("ADAPTIVE", "CLASSIC"):
        cases = {
            name: (frame, f"MODEL CLASSIC, {clauses}" if model == "CLASSIC" else "", options.seed)
            for name, (frame, clauses) in tables.items()
        }
        with tempfile.TemporaryDirectory() as scratch:
            compare(f"{model}, compiling", in_turns(scratch, compiling, *cases["W1"]))
            for name, (workload, statement) in RUNS.items():
                compare(f"{model}, {name}", in_turns(scratch, running, *cases[workload], statement))


if __name__ == "__main__":
    main()
