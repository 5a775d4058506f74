"""Chains and their samples, as dicts of plain values and arrays.

Reading what was tampered with raises ValueError, TypeError or LookupError.
"""

import itertools
import json
from collections.abc import Iterable
from typing import Any

import apsw
import numpy as np
from numpy import ndarray

from .format import CHAIN_TABLES, has_table

Record = dict[str, Any]
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def delete_chains(db: apsw.Connection, population: int, numbers: Iterable[int]) -> None:
    keys = [(population, number) for number in numbers]
    for table in CHAIN_TABLES:
        db.executemany(f"DELETE FROM main.{table} WHERE population = ? AND model = ?", keys)


def chain_numbers(db: apsw.Connection, population: int) -> list[int]:
    sql = "SELECT model FROM main.trcrp_models WHERE population = ? ORDER BY model"
    return [number for (number,) in db.execute(sql, (population,))]


def chain_samplers(db: apsw.Connection, population: int) -> list[str]:
    sql = "SELECT sampler FROM main.trcrp_models WHERE population = ? ORDER BY model"
    return [sampler for (sampler,) in db.execute(sql, (population,))]


def write_chain(db: apsw.Connection, population: int, chain: Record) -> None:
    """Replace one chain."""
    delete_chains(db, population, [chain["number"]])
    trace = [[iteration, *quantities] for iteration, quantities in chain["trace"].items()]
    counts = (chain["iterations"], chain["sampler"], chain["since"])
    texts = map(_encode, (chain["generator"], chain["moves"].tolist(), trace))
    db.execute(
        "INSERT INTO main.trcrp_models VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (population, chain["number"], *counts, *texts),
    )
    for iteration, sample in chain["samples"].items():
        _write_sample(db, (population, chain["number"], iteration), sample)


def read_chains(db: apsw.Connection, population: int, steps: int) -> list[Record]:
    models: list[Any] = db.execute(
        "SELECT model, iterations, sampler, since, generator, moves, trace "
        "FROM main.trcrp_models WHERE population = ? ORDER BY model",
        (population,),
    ).fetchall()
    return [
        {
            "number": number,
            "iterations": iterations,
            "sampler": sampler,
            "since": since,
            "generator": json.loads(generator),
            "moves": _integers(json.loads(moves)),
            "trace": {int(point[0]): point[1:] for point in json.loads(trace)},
            "samples": _read_samples(db, population, number, steps),
        }
        for number, iterations, sampler, since, generator, moves, trace in models
    ]


def _write_sample(db: apsw.Connection, key: tuple[int, int, int], sample: Record) -> None:
    db.execute(
        "INSERT INTO main.trcrp_samples VALUES (?, ?, ?, ?)", (*key, sample["outer_concentration"])
    )
    count = len(sample["regimes"])
    clusters = zip(
        range(count),
        sample["concentrations"].tolist(),
        map(_encode, sample["regimes"].tolist()),
        _objects({name: _trimmed(a) for name, a in sample["cluster_parameters"].items()}, count),
        _objects({name: _sparse(a) for name, a in sample["cluster_paths"].items()}, count),
        strict=True,
    )
    db.executemany(
        "INSERT INTO main.trcrp_clusters VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        ((*key, *cluster) for cluster in clusters),
    )
    count = len(sample["clusters"])
    series = zip(
        range(count),
        sample["clusters"].tolist(),
        _objects({name: _trimmed(a) for name, a in sample["series_parameters"].items()}, count),
        _objects({name: _sparse(a) for name, a in sample["series_paths"].items()}, count),
        strict=True,
    )
    db.executemany(
        "INSERT INTO main.trcrp_assignments VALUES (?, ?, ?, ?, ?, ?, ?)",
        ((*key, *one) for one in series),
    )
    count = max(map(len, sample["broad_parameters"].values()), default=0)
    factors = zip(
        range(count),
        _objects({name: _trimmed(a) for name, a in sample["broad_parameters"].items()}, count),
        _objects({name: _sparse(a) for name, a in sample["broad_paths"].items()}, count),
        strict=True,
    )
    db.executemany(
        "INSERT INTO main.trcrp_factors VALUES (?, ?, ?, ?, ?, ?)",
        ((*key, *one) for one in factors),
    )


def _read_samples(
    db: apsw.Connection, population: int, number: int, steps: int
) -> dict[int, Record]:
    def columns(names: str, table: str, order: str, iteration: int) -> Any:
        where = "population = ? AND model = ? AND iteration = ?"
        sql = f"SELECT {names} FROM main.{table} WHERE {where} ORDER BY {order}"
        return zip(*db.execute(sql, (population, number, iteration)), strict=True)

    samples, may_have_factors = {}, has_table(db, "trcrp_factors")
    kept: list[Any] = db.execute(
        "SELECT iteration, concentration FROM main.trcrp_samples "
        "WHERE population = ? AND model = ? ORDER BY iteration",
        (population, number),
    ).fetchall()
    for iteration, outer in kept:
        concentrations, regimes, shared, shared_paths = columns(
            "concentration, regimes, parameters, paths", "trcrp_clusters", "cluster", iteration
        )
        clusters, own, own_paths = columns(
            "cluster, parameters, paths", "trcrp_assignments", "series", iteration
        )
        factors = (
            columns("parameters, paths", "trcrp_factors", "factor", iteration)
            if may_have_factors
            else ()
        )
        broad, broad_paths = list(factors) or [("{}",)] * 2
        samples[iteration] = {
            "clusters": _integers(clusters),
            "regimes": _integers([json.loads(text) for text in regimes]),
            "outer_concentration": float(outer),
            "concentrations": np.array(concentrations, float),
            "series_parameters": {name: _padded(v) for name, v in _fields(own).items()},
            "series_paths": {name: _dense(v, steps) for name, v in _fields(own_paths).items()},
            "cluster_parameters": {name: _padded(v) for name, v in _fields(shared).items()},
            "cluster_paths": {name: _dense(v, steps) for name, v in _fields(shared_paths).items()},
            "broad_parameters": {name: _padded(v) for name, v in _fields(broad).items()},
            "broad_paths": {name: _dense(v, steps) for name, v in _fields(broad_paths).items()},
        }
    return samples


def _objects(fields: dict[str, list[Any]], count: int) -> list[str]:
    """One JSON object for each of `count` rows."""
    return [_encode({name: values[row] for name, values in fields.items()}) for row in range(count)]


def _fields(texts: tuple[str, ...]) -> dict[str, list[Any]]:
    objects = json.loads(f"[{','.join(texts)}]")
    if len(objects) != len(texts):
        raise ValueError("a row holds more than one JSON value")
    return {name: [fields[name] for fields in objects] for name in objects[0]}


def _trimmed(values: ndarray) -> list[Any]:
    """Rows without the NaN at their ends."""
    if values.ndim == 1 or not np.isnan(values).any():
        return values.tolist()
    lengths = (~np.isnan(values)).sum(axis=1).tolist()
    return [row[:length].tolist() for row, length in zip(values, lengths, strict=True)]


def _padded(rows: list[Any]) -> ndarray:
    if not isinstance(rows[0], list):
        return np.array(rows, float)
    lengths = np.array([len(row) for row in rows])
    values = np.full((len(rows), lengths.max()), np.nan)
    values[np.arange(values.shape[1]) < lengths[:, None]] = list(
        itertools.chain.from_iterable(rows)
    )
    return values


def _sparse(paths: ndarray) -> list[list[Any]]:
    """Each row as its values if it has them all, and otherwise as [step, value] pairs."""
    present = ~np.isnan(paths)
    is_whole = present.all(axis=1)
    rows: list[Any] = [
        row.tolist() if whole else [] for row, whole in zip(paths, is_whole.tolist(), strict=True)
    ]
    places = np.nonzero(present & ~is_whole[:, None])
    for row, *pair in zip(
        *(place.tolist() for place in places), paths[places].tolist(), strict=True
    ):
        rows[row].append(pair)
    return rows


def _dense(rows: list[list[Any]], steps: int) -> ndarray:
    paths = np.full((len(rows), steps), np.nan)
    for row, entries in enumerate(rows):
        if entries and not isinstance(entries[0], list):
            paths[row] = np.reshape(entries, steps)
            continue
        for step, value in entries:
            paths[row, step] = value
    return paths


def _integers(values: Any) -> ndarray:
    return np.array(values).astype(np.int64, casting="safe")
