"""The tables, and the version of their format."""

from typing import Any

import apsw

from ..errors import DatabaseError, NotSupportedError

VERSION = 6

# The version also rises when the JSON gains something that an earlier reader would ignore, as in
# formats 3 and 4. An earlier format is read as it is, until it is written to.
_TABLES = {
    "trcrp_format": "version INTEGER NOT NULL",
    "trcrp_populations": """
        population INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE COLLATE NOCASE,
        definition TEXT NOT NULL,
        choices TEXT NOT NULL,
        revision TEXT NOT NULL""",
    "trcrp_partitions": """
        population INTEGER PRIMARY KEY CHECK (population < 0),
        parent INTEGER NOT NULL,
        key TEXT NOT NULL,
        choices TEXT NOT NULL,
        UNIQUE (parent, key)""",
    "trcrp_series": """
        population INTEGER NOT NULL,
        series INTEGER NOT NULL,
        name TEXT NOT NULL,
        choices TEXT NOT NULL,
        PRIMARY KEY (population, series)""",
    "trcrp_steps": """
        population INTEGER NOT NULL,
        step INTEGER NOT NULL,
        time,
        digest INTEGER NOT NULL,
        PRIMARY KEY (population, step)""",
    "trcrp_pooled_regimes": """
        population INTEGER NOT NULL,
        sample INTEGER NOT NULL,
        regime INTEGER NOT NULL,
        size INTEGER NOT NULL,
        means TEXT NOT NULL,
        deviations TEXT NOT NULL,
        PRIMARY KEY (population, sample, regime)""",
    "trcrp_models": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iterations INTEGER NOT NULL,
        sampler TEXT NOT NULL,
        since INTEGER NOT NULL,
        generator TEXT NOT NULL,
        moves TEXT NOT NULL,
        trace TEXT NOT NULL,
        PRIMARY KEY (population, model)""",
    "trcrp_samples": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iteration INTEGER NOT NULL,
        concentration REAL NOT NULL,
        PRIMARY KEY (population, model, iteration)""",
    "trcrp_clusters": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iteration INTEGER NOT NULL,
        cluster INTEGER NOT NULL,
        concentration REAL NOT NULL,
        regimes TEXT NOT NULL,
        parameters TEXT NOT NULL,
        paths TEXT NOT NULL,
        PRIMARY KEY (population, model, iteration, cluster)""",
    "trcrp_assignments": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iteration INTEGER NOT NULL,
        series INTEGER NOT NULL,
        cluster INTEGER NOT NULL,
        parameters TEXT NOT NULL,
        paths TEXT NOT NULL,
        PRIMARY KEY (population, model, iteration, series)""",
    "trcrp_factors": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iteration INTEGER NOT NULL,
        factor INTEGER NOT NULL,
        parameters TEXT NOT NULL,
        paths TEXT NOT NULL,
        PRIMARY KEY (population, model, iteration, factor)""",
    "trcrp_packed_samples": """
        population INTEGER NOT NULL,
        model INTEGER NOT NULL,
        iteration INTEGER NOT NULL,
        size INTEGER NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (population, model, iteration)""",
}
# The format in which each table first came, if that was not 1.
_FIRST_VERSIONS = {
    "trcrp_partitions": 2,
    "trcrp_factors": 4,
    "trcrp_pooled_regimes": 5,
    "trcrp_packed_samples": 6,
}
LAYOUT_TABLES = ("trcrp_series", "trcrp_steps", "trcrp_pooled_regimes")
CHAIN_TABLES = (
    "trcrp_models",
    "trcrp_samples",
    "trcrp_clusters",
    "trcrp_assignments",
    "trcrp_factors",
    "trcrp_packed_samples",
)


def is_installed(db: apsw.Connection) -> bool:
    """Whether the database has our tables; raises if they are not in a format that we read."""
    return _version(db) > 0


def has_table(db: apsw.Connection, name: str) -> bool:
    """Whether the database's format has one of ours."""
    return name in _tables_of(_version(db))


def install(db: apsw.Connection) -> None:
    """Bring our tables to the latest format, from nothing or from an earlier one."""
    if (version := _version(db)) < VERSION:
        for name, columns in _TABLES.items():
            if name not in _tables_of(version):
                db.execute(f"CREATE TABLE main.{name} ({columns})")
        db.execute("DELETE FROM main.trcrp_format")
        db.execute("INSERT INTO main.trcrp_format VALUES (?)", (VERSION,))


def _tables_of(version: int) -> set[str]:
    if version not in range(1, VERSION + 1):
        return set()
    return {name for name in _TABLES if _FIRST_VERSIONS.get(name, 1) <= version}


def _version(db: apsw.Connection) -> int:
    """0 if there are none of our tables."""
    sql = "SELECT name FROM main.sqlite_schema WHERE type = 'table' AND name GLOB 'trcrp_*'"
    present = {name for (name,) in db.execute(sql)} & _TABLES.keys()
    if not present:
        return 0
    sql = "SELECT max(version) FROM main.trcrp_format"
    version: Any = db.execute(sql).get if "trcrp_format" in present else None
    if isinstance(version, int) and version > VERSION:
        raise NotSupportedError(
            f"This database's populations are in format {version}, and this trcrpdb reads up to "
            f"format {VERSION}. Upgrade trcrpdb."
        )
    if present != _tables_of(version):
        raise DatabaseError(
            "The trcrp_* tables are damaged. Restore them from a backup, or drop them all and "
            "create the populations again."
        )
    return version
