"""Chains as dicts of plain values and arrays, and as the rows of their tables.

Only the rows need a database, so a worker can do the converting. Converting rows that were
tampered with raises ValueError, TypeError or LookupError.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import apsw

from .format import CHAIN_TABLES, has_table
from .samples import (
    PARTS,
    Record,
    encode,
    integers,
    packed,
    part_from,
    parts_of,
    rows_of,
    sample_from,
    unpacked,
)

# By table. The rows lack their first column, which is the population's number.
ChainRows = dict[str, list[tuple[Any, ...]]]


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


def write_chains(db: apsw.Connection, population: int, rows: ChainRows) -> None:
    """Replace the chains that have these rows."""
    delete_chains(db, population, [number for number, *_ in rows["trcrp_models"]])
    for table, own in rows.items():
        if own:
            sql = f"INSERT INTO main.{table} VALUES (?{', ?' * len(own[0])})"
            db.executemany(sql, ((population, *row) for row in own))


def read_chains(db: apsw.Connection, population: int) -> ChainRows:
    sql = "SELECT * FROM main.{} WHERE population = ? ORDER BY 2, 3, 4"
    return {
        table: [row[1:] for row in db.execute(sql.format(table), (population,))]
        for table in CHAIN_TABLES
        if has_table(db, table)
    }


def chain_rows(chains: Iterable[Record], *, packs: bool) -> ChainRows:
    """If it `packs`, a sample is one compressed row, and not a row for each cluster and series."""
    rows: ChainRows = {table: [] for table in CHAIN_TABLES}
    for chain in chains:
        trace = [[iteration, *quantities] for iteration, quantities in chain["trace"].items()]
        counts = (chain["iterations"], chain["sampler"], chain["since"])
        texts = map(encode, (chain["generator"], chain["moves"].tolist(), trace))
        rows["trcrp_models"].append((chain["number"], *counts, *texts))
        for iteration, sample in chain["samples"].items():
            key, parts = (chain["number"], iteration), parts_of(sample)
            rows["trcrp_samples"].append((*key, sample["outer_concentration"]))
            if packs:
                rows["trcrp_packed_samples"].append((*key, *packed(parts)))
                continue
            for name, part in parts.items():
                rows[f"trcrp_{name}"] += [(*key, *row) for row in rows_of(name, part)]
    return rows


def chains_from(rows: ChainRows, steps: int) -> list[Record]:
    by_sample, samples = defaultdict(list), defaultdict[int, dict[int, Record]](dict)
    for name in (*PARTS, "packed_samples"):
        for number, iteration, *rest in rows.get(f"trcrp_{name}", ()):
            by_sample[name, number, iteration].append(rest)
    for number, iteration, outer in rows["trcrp_samples"]:
        if whole := by_sample["packed_samples", number, iteration]:
            parts = unpacked(*whole[0])
        else:
            parts = {name: part_from(name, by_sample[name, number, iteration]) for name in PARTS}
        samples[number][iteration] = sample_from(parts, outer, steps)
    return [
        {
            "number": number,
            "iterations": iterations,
            "sampler": sampler,
            "since": since,
            "generator": json.loads(generator),
            "moves": integers(json.loads(moves)),
            "trace": {int(point[0]): point[1:] for point in json.loads(trace)},
            "samples": samples[number],
        }
        for number, iterations, sampler, since, generator, moves, trace in rows["trcrp_models"]
    ]
