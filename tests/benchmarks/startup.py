"""From typing the command to its answer: python -m tests.benchmarks.startup DATA."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ..helpers import PROJECT
from .common import arguments, read_flu, report
from .speed import workloads

COMMAND = Path(sys.executable).with_name("trcrpdb")
RELEASE = "0ab2dc1"
FORECAST = "FORECAST FROM p HORIZON 10"
# An install has its Python compiled already, and a clone does after its first run.
USUAL = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


def timed(*arguments, **environment):
    """The command's seconds, and what it wrote on standard error."""
    began = time.perf_counter()
    done = subprocess.run(
        [COMMAND, *arguments],
        env=USUAL | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return time.perf_counter() - began, done.stderr


def typical(*arguments, **environment):
    return np.median([timed(*arguments, **environment)[0] for _ in range(5)])


def plain_sql(scratch):
    arguments = (f"{scratch}/plain.db", "SELECT 1")
    report("SELECT 1, seconds", typical(*arguments), ("<=", 0.3))
    imports = timed(*arguments, PYTHONPROFILEIMPORTTIME="1")[1].split()
    report("SELECT 1, imports of numba or pandas", len({"numba", "pandas"} & {*imports}), ("<=", 0))


def seconds_in_the_release(scratch, script):
    """With an empty cache. None outside a clone that has the release."""
    folder = Path(scratch, "release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        return None
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    command = [sys.executable, "-m", "trcrpdb", ":memory:"]
    subprocess.run([*command, "SELECT 1"], cwd=folder, env=USUAL, capture_output=True, check=True)
    began = time.perf_counter()
    subprocess.run([*command, script], cwd=folder, env=USUAL, capture_output=True, check=True)
    return time.perf_counter() - began


def all_at_once(scratch):
    cache = {"NUMBA_CACHE_DIR": f"{scratch}/all"}
    report("--compile, seconds", timed("--compile", **cache)[0])
    script = f"""CREATE TABLE t FROM '{scratch}/w1.csv'; CREATE POPULATION p FOR t; ANALYZE p;
        {FORECAST}; INFER MISSING FROM p; DETECT EPISODES FROM p; ESTIMATE REGIMES FROM p"""
    notices = timed(":memory:", script, **cache)[1].count("Compiling")
    report("  notices of compiling after it", notices, ("<=", 0))


def first_use(scratch, model, clauses):
    """Compiling is the same script's time with an empty cache, less its time with a warm one."""
    cache, path = {"NUMBA_CACHE_DIR": f"{scratch}/{model}"}, f"{scratch}/{model}.db"
    script = f"""CREATE TABLE t FROM '{scratch}/w1.csv'; CREATE POPULATION p FOR t ({clauses});
        ANALYZE POPULATION p; {FORECAST}"""
    cold, said = timed(":memory:", script, **cache)
    warm, _ = timed(path, script, **cache)
    report(f"{model}: compiling for ANALYZE and FORECAST, seconds", cold - warm)
    if released := model == "ADAPTIVE" and seconds_in_the_release(scratch, script):
        report(f"{model}: the release's first forecast, seconds", released)
        report("  ours over that", cold / released, ("<=", 1))
    report(f"{model}: notices that it is compiling", said.count("Compiling"), (">=", 1))
    report(f"{model}: first FORECAST of W1, seconds", typical(path, FORECAST, **cache), ("<=", 1.5))
    rest = "INFER MISSING FROM p GIVEN (SELECT '2015-01-03' AS week, 1 AS r06_ili);"
    rest += "DETECT ANOMALIES FROM p"
    rest += "; ANALYZE p MODELS 0 FOR 1 ITERATION USING SMC" * (model == "CLASSIC")
    cold, warm = (timed(path, rest, **cache)[0] for _ in range(2))
    report(f"{model}: compiling for everything else, seconds", cold - warm)


def main():
    frame, clauses = workloads(read_flu(arguments(__doc__).data))["W1"]
    with tempfile.TemporaryDirectory() as scratch:
        frame.to_csv(f"{scratch}/w1.csv", index=False)
        plain_sql(scratch)
        first_use(scratch, "ADAPTIVE", "")
        first_use(scratch, "CLASSIC", f"MODEL CLASSIC, {clauses}")
        all_at_once(scratch)


if __name__ == "__main__":
    main()
