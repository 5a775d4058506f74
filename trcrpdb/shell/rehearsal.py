"""Statements on small tables that between them call every kernel, and so compile them all."""

import warnings
from contextlib import closing
from typing import Any

import numpy as np

from .. import errors
from ..dbapi.connection import Connection, connect
from ..model.compiled.jit import KERNELS
from ..model.registry import MODELS

_FORECAST = "FORECAST FROM p HORIZON 3 USING 40 SAMPLES"


def compile_everything() -> None:
    for model in MODELS:
        rehearse(model)
    if not all(one.is_kept for one in KERNELS if one.signatures):
        raise errors.OperationalError(
            "The compiled code could not be kept. Set NUMBA_CACHE_DIR to a folder that can be "
            "written to, here and wherever trcrpdb is to run."
        )


def rehearse(model: str) -> list[list[Any]]:
    """The rows of each query, in order."""
    with closing(connect()) as db, warnings.catch_warnings():
        warnings.simplefilter("ignore", errors.Warning)
        _make_tables(db)
        return [db.execute(statement).fetchall() for statement in _statements(model)]


def _statements(model: str) -> list[str]:
    family = MODELS[model]
    statements = [
        f"CREATE POPULATION p FOR t (TIME step, MODEL {model}, SEASON (6))",
        "INITIALIZE 3 MODELS FOR p",
        *(f"ANALYZE p FOR 3 ITERATIONS USING {sampler}" for sampler in family.samplers),
        _FORECAST,
        "INFER MISSING FROM p USING 40 SAMPLES",
        "DETECT ANOMALIES FROM p",
        "ESTIMATE CLUSTERS FROM p INTO 2",
        "UPDATE t SET b = b + 1 WHERE step = 40",
        "INSERT INTO t VALUES (48, 31, 30, 19, 0), (49, 32, 31, 20, 0)",
        _FORECAST,
    ]
    if not family.finds_structure:
        return statements
    return [
        *statements,
        "DECOMPOSE a FROM p HORIZON 2",
        "DETECT CHANGES FROM p",
        "ESTIMATE REGIMES OF c FROM p",
        # A new series leaves a long stretch in which none runs.
        "INSERT INTO t (step, c) VALUES (300, 19), (301, 20)",
        "CREATE VIEW v AS SELECT step, a, b, iif(step > 99, c, NULL) AS c FROM t",
        "CREATE POPULATION q FOR v (TIME step EVERY 1 STEP, DEPENDENT (a, b))",
        "INITIALIZE 1 MODEL FOR q",
        "FORECAST FROM q HORIZON 1 USING 4 SAMPLES",
        "CREATE POPULATION r FOR u (TIME step, SERIES BY (item))",
        "INITIALIZE 1 MODEL FOR r",
        "FORECAST FROM r HORIZON 1 USING 4 SAMPLES",
        "ESTIMATE REGIMES OF '0' FROM r",
        "DECOMPOSE FROM r",
    ]


def _make_tables(db: Connection) -> None:
    """t has a season, gaps, an outlier, a shift in level, and a flag that is known ahead.

    u has enough series for a broad factor and for pooling. One has waves, one leads another, and
    one is a low count.
    """
    rng, steps = np.random.default_rng(0), np.arange(48)
    shared = rng.normal(size=48).cumsum() + 3 * np.sin(steps * np.pi / 3)
    flag = (rng.random(48) < 0.3).astype(float)
    a, b = 30 + shared + 0.3 * rng.normal(size=(2, 48))
    c = 10 + rng.normal(size=48) + 9 * (steps > 30)
    a += 6 * flag
    a[[0, 10, 11, 47]], b[[20, 47]], c[47] = np.nan, (90, np.nan), np.nan
    db.execute("CREATE TABLE t (step INTEGER, a REAL, b REAL, c REAL, flag REAL)")
    db.executemany(
        "INSERT INTO t VALUES (?, ?, ?, ?, ?)", np.array([steps, a, b, c, flag]).T.tolist()
    )

    values = rng.normal(size=(8, 90))
    values[0] += 60 * sum(np.exp(-(((np.arange(90) - peak) / 4) ** 2)) for peak in (14, 41, 75))
    values[2] = np.roll(values[1], 2) + 0.1 * values[2]
    values[1, 50], values[3] = np.nan, rng.poisson(1, 90)
    db.execute("CREATE TABLE u (item INTEGER, step INTEGER, x REAL)")
    rows = [(*place, float(value)) for place, value in np.ndenumerate(values)]
    db.executemany("INSERT INTO u VALUES (?, ?, ?)", rows)
