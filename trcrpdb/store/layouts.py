"""The series and steps that a population's samples refer to, and what all its chains share."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import apsw

from .format import LAYOUT_TABLES, has_table
from .partitions import table_of


@dataclass(frozen=True)
class StoredLayout:
    choices: dict[str, Any]  # what was chosen from the data for the whole population
    series: dict[str, dict[str, Any]]  # the same for each modelled series, by name and in order
    times: list[Any]
    digests: list[int]  # of each step's values, to tell later which steps have changed
    regimes: list[list[list[Any]]]  # by sample, each pooled regime's size, means and deviations


def read_layout(db: apsw.Connection, population: int) -> StoredLayout:
    def select(columns: str, table: str, order: str) -> list[Any]:
        sql = f"SELECT {columns} FROM main.{table} WHERE population = ? ORDER BY {order}"
        return db.execute(sql, (population,)).fetchall()

    [(choices,)] = select("choices", table_of(population), "population")
    series = select("name, choices", "trcrp_series", "series")
    steps = select("time, digest", "trcrp_steps", "step")
    regimes = defaultdict[int, list[list[Any]]](list)
    if has_table(db, "trcrp_pooled_regimes"):
        rows = select("sample, size, means, deviations", "trcrp_pooled_regimes", "sample, regime")
        for sample, size, *traits in rows:
            regimes[sample].append([size, *map(json.loads, traits)])
    return StoredLayout(
        dict(json.loads(choices)),
        {name: dict(json.loads(text)) for name, text in series},
        [time for time, _ in steps],
        [int(digest) for _, digest in steps],
        list(regimes.values()),
    )


def write_layout(db: apsw.Connection, population: int, layout: StoredLayout) -> None:
    for table in LAYOUT_TABLES:
        db.execute(f"DELETE FROM main.{table} WHERE population = ?", (population,))
    db.execute(
        f"UPDATE main.{table_of(population)} SET choices = ? WHERE population = ?",
        (json.dumps(layout.choices), population),
    )
    db.executemany(
        "INSERT INTO main.trcrp_series VALUES (?, ?, ?, ?)",
        (
            (population, index, name, json.dumps(choices))
            for index, (name, choices) in enumerate(layout.series.items())
        ),
    )
    steps = enumerate(zip(layout.times, layout.digests, strict=True))
    db.executemany(
        "INSERT INTO main.trcrp_steps VALUES (?, ?, ?, ?)",
        ((population, step, time, digest) for step, (time, digest) in steps),
    )
    db.executemany(
        "INSERT INTO main.trcrp_pooled_regimes VALUES (?, ?, ?, ?, ?, ?)",
        (
            (population, sample, regime, size, *map(json.dumps, traits))
            for sample, regimes in enumerate(layout.regimes)
            for regime, (size, *traits) in enumerate(regimes)
        ),
    )


def rename_series(db: apsw.Connection, population: int, names: dict[str, str]) -> None:
    rows = db.execute(
        "SELECT series, name FROM main.trcrp_series WHERE population = ?", (population,)
    )
    changes = [(names[name], population, series) for series, name in rows if name in names]
    db.executemany(
        "UPDATE main.trcrp_series SET name = ? WHERE population = ? AND series = ?", changes
    )
