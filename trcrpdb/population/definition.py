"""A population's definition, with every name resolved, and its form as JSON."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

from ..data.holidays import NamedDate
from ..data.inputs import KINDS, InputColumn
from ..data.layout import Layout
from ..data.panel import MOST_STEPS
from ..errors import DatabaseError
from ..language.syntax import Reference, Selection
from ..model.protocol import ModelFamily
from ..model.registry import MODELS
from ..store.catalog import Entry

_TRANSFORMS = ("AUTO", "NONE", "LOG")
_DISTRIBUTIONS = ("AUTO", "CONTINUOUS", "COUNT")
LONGEST_WINDOW = 1000
# What reading a stored record raises if it has been tampered with.
RECORD_ERRORS = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class Definition:
    layout: Layout
    model: str
    window: int | None
    dependent: tuple[Selection, ...]
    independent: tuple[Selection, ...]
    regimes: bool
    seasons: tuple[float, ...] | None  # None to find them
    transforms: dict[str, str]  # by variable; "" stands for every other
    bounds: dict[str, tuple[float | None, float | None]]  # likewise
    seed: int
    distributions: dict[str, str]  # likewise
    has_holidays: bool  # if not, none is looked for
    holiday_table: str | None
    holiday_rows: tuple[NamedDate, ...] = ()  # as that table stands

    @property
    def family(self) -> ModelFamily:
        return MODELS[self.model]

    def to_record(self) -> dict[str, Any]:
        record = asdict(replace(self, holiday_rows=()))
        del record["holiday_rows"]
        for name in ("opening", "log_start", "log_ends", "code"):  # These come from the rows.
            del record["layout"][name]
        return record.pop("layout") | record


@lru_cache(maxsize=16)  # A statement asks for it several times.
def definition_of(entry: Entry) -> Definition:
    def selections(groups: Any) -> tuple[Selection, ...]:
        return tuple(tuple(Reference(str(r["name"]), r["is_variable"]) for r in g) for g in groups)

    def bound(value: Any) -> float | None:
        return None if value is None else float(value)

    try:
        record = json.loads(entry.definition)
        every, window, seasons = record["every"], record["window"], record["seasons"]
        layout = Layout(
            source=str(record["source"]),
            time=str(record["time"]) if record["time"] else None,
            every=(max(int(every[0]), 1), str(every[1])) if every else None,
            keys=tuple(map(str, record["keys"])),
            variables=tuple(map(str, record["variables"])),
            missing=tuple(record["missing"]),
            duplicates=str(record["duplicates"]) if record["duplicates"] else None,
            partition=tuple(map(str, record.get("partition", ()))),
            absent=_one_of(("MISSING", "ZERO"), record["absent"]) if record.get("absent") else None,
            inputs=tuple(
                InputColumn(str(name), _one_of(KINDS, kind), bool(is_declared))
                for name, kind, is_declared in record.get("inputs", ())
            ),
            zone=str(record["zone"]) if record.get("zone") else None,
            holidays=tuple(map(str, record.get("holidays", ()))),
        )
        if not layout.variables or not set(layout.partition) <= set(layout.keys):
            raise ValueError("there is no variable, or a partition's column is not a key")
        return Definition(
            layout,
            model=_one_of(MODELS, record["model"]),
            window=None if window is None else range(LONGEST_WINDOW + 1).index(window),
            dependent=selections(record["dependent"]),
            independent=selections(record["independent"]),
            regimes=bool(record["regimes"]),
            seasons=None
            if seasons is None
            else tuple(min(max(2.0, float(n)), MOST_STEPS) for n in seasons),
            transforms={"": "NONE"}
            | {v: _one_of(_TRANSFORMS, t) for v, t in record["transforms"].items()},
            bounds={v: (bound(a), bound(b)) for v, (a, b) in record["bounds"].items()},
            seed=abs(int(record["seed"])),
            distributions={"": "AUTO"}
            | {v: _one_of(_DISTRIBUTIONS, d) for v, d in record.get("distributions", {}).items()},
            has_holidays=bool(record.get("has_holidays", True)),
            holiday_table=str(record["holiday_table"]) if record.get("holiday_table") else None,
        )
    except RECORD_ERRORS:
        raise DatabaseError(
            f"The stored definition of {entry.name} is damaged. DROP POPULATION {entry.name} and "
            "create it again."
        ) from None


def _one_of(known: Collection[str], name: str) -> str:
    if name not in known:
        raise ValueError(f"{name} is unknown")
    return name
