"""The list of populations."""

import json
import secrets
from dataclasses import dataclass, replace
from typing import Any

import apsw

from ..errors import OperationalError
from ..names import resolve
from .format import CHAIN_TABLES, LAYOUT_TABLES, install, is_installed
from .partitions import holders_of, partitions_of
from .transactions import atomic

SUMMARY_COLUMNS = ("name", "source", "model", "models", "iterations")


@dataclass(frozen=True)
class Entry:
    population: int
    name: str
    definition: str  # JSON
    revision: str  # new with every write, and never repeated, even after a rollback


def population_names(db: apsw.Connection) -> list[str]:
    if not is_installed(db):
        return []
    return [
        str(name) for (name,) in db.execute("SELECT name FROM main.trcrp_populations ORDER BY 1")
    ]


def find(db: apsw.Connection, name: str) -> Entry | None:
    sql = "SELECT population, name, definition, revision FROM main.trcrp_populations WHERE name = ?"
    row = db.execute(sql, (name,)).fetchone() if is_installed(db) else None
    return Entry(*row) if row else None


def require(db: apsw.Connection, name: str) -> Entry:
    """The entry of a population; an unknown name gets a suggestion."""
    entry = find(db, name) or find(db, resolve(name, population_names(db), "population"))
    assert entry is not None
    return entry


def add(db: apsw.Connection, name: str, definition: dict[str, Any]) -> None:
    install(db)
    db.execute(
        "INSERT INTO main.trcrp_populations VALUES (NULL, ?, ?, '{}', ?)",
        (name, json.dumps(definition), secrets.token_hex(8)),
    )


def remove(db: apsw.Connection, entry: Entry) -> None:
    for holder in holders_of(db, entry.population):
        clear_chains(db, holder)
    db.execute("DELETE FROM main.trcrp_populations WHERE population = ?", (entry.population,))


def clear_chains(db: apsw.Connection, holder: int) -> None:
    """Forget all that was learnt of a population, or of a partition."""
    install(db)  # An earlier format lacks some of the tables.
    for table in (*CHAIN_TABLES, *LAYOUT_TABLES, *["trcrp_partitions"] * (holder < 0)):
        db.execute(f"DELETE FROM main.{table} WHERE population = ?", (holder,))
    db.execute("UPDATE main.trcrp_populations SET choices = '{}' WHERE population = ?", (holder,))


def keep_partitions(db: apsw.Connection, entry: Entry, keys: set[str]) -> None:
    """Forget all of a population's partitions but these."""
    partitions = partitions_of(db, entry.population)
    if gone := partitions.keys() - keys:
        with atomic(db):
            revise(db, entry)
            for key in gone:
                clear_chains(db, partitions[key])


def progress_of(db: apsw.Connection, entry: Entry) -> tuple[int, int]:
    """How many models a population has, and the fewest iterations of any."""
    sql = """SELECT count(DISTINCT model), coalesce(min(iterations), 0) FROM main.trcrp_models
             WHERE population IN (SELECT value FROM json_each(?))"""
    return db.execute(sql, (json.dumps(holders_of(db, entry.population)),)).get


def summary(db: apsw.Connection) -> list[tuple[Any, ...]]:
    """A row of SUMMARY_COLUMNS for each population."""
    sql = "SELECT ?1 ->> 'source', ?1 ->> 'model'"
    entries = [require(db, name) for name in population_names(db)]
    return [(e.name, *db.execute(sql, (e.definition,)).get, *progress_of(db, e)) for e in entries]


def update(db: apsw.Connection, entry: Entry, name: str, definition: dict[str, Any]) -> None:
    revise(db, entry)
    sql = "UPDATE main.trcrp_populations SET name = ?, definition = ? WHERE population = ?"
    db.execute(sql, (name, json.dumps(definition), entry.population))


def revise(db: apsw.Connection, entry: Entry) -> Entry:
    """Claim the next revision, provided that nobody has written since `entry` was read."""
    install(db)  # What is about to be written may be more than an earlier format's reader knows.
    revised = replace(entry, revision=secrets.token_hex(8))
    db.execute(
        "UPDATE main.trcrp_populations SET revision = ? WHERE population = ? AND revision = ?",
        (revised.revision, entry.population, entry.revision),
    )
    if db.changes() != 1:
        raise OperationalError(
            f"Another connection changed {entry.name} meanwhile. Its work was kept and this "
            "statement's was not; run the statement again to continue from there."
        )
    return revised
