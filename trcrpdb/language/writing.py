"""The clauses of CREATE POPULATION as text, which parses back to the same."""

from collections.abc import Callable, Iterable, Iterator

from ..names import literal
from .syntax import Schema, Selection


def clauses_of(schema: Schema, shown: Callable[[str], str]) -> Iterator[str]:
    """`shown` quotes a name if it has to."""

    def names(own: Iterable[str]) -> str:
        return f"({', '.join(map(shown, own))})"

    def of(own: tuple[str, ...]) -> str:
        return f" OF {names(own)}" if own else ""

    def selected(own: Selection) -> str:
        return ", ".join((shown if one.is_variable else literal)(one.name) for one in own) or "*"

    if schema.time:
        yield f"TIME {shown(schema.time)}{_every(schema.every)}"
    for clause, columns in (
        ("SERIES BY", schema.series_by),
        ("PARTITION BY", schema.partition_by),
        ("VARIABLES", schema.variables),
        ("COVARIATES", schema.covariates),
        ("IGNORE", schema.ignore),
    ):
        if columns:
            yield f"{clause} {names(columns)}"
    for clause, texts in (("MISSING", schema.missing), ("HOLIDAYS", schema.holidays)):
        if texts:
            yield f"{clause} ({', '.join(map(literal, texts))})"
    season = schema.season
    if isinstance(season, tuple):
        season = f"({', '.join(map(str, season))})" if season else "NONE"
    for clause, value in (
        ("TIME ZONE", schema.time_zone and literal(schema.time_zone)),
        ("DUPLICATES", schema.duplicates),
        ("ABSENT", schema.absent),
        ("HOLIDAYS FROM", schema.holidays_from and shown(schema.holidays_from)),
        ("HOLIDAYS", "NONE" if schema.no_holidays else None),
        ("SEASON", season),
        ("MODEL", schema.model),
        ("WINDOW", schema.window),
        ("REGIMES", schema.regimes),
        ("SEED", schema.seed),
    ):
        if value is not None:
            yield f"{clause} {value}"
    yield from (f"DEPENDENT ({selected(own)})" for own in schema.dependent)
    yield from (f"INDEPENDENT ({selected(own)})" for own in schema.independent)
    yield from (f"TRANSFORM {name}{of(own)}" for name, own in schema.transform)
    yield from (f"DISTRIBUTION {name}{of(own)}" for name, own in schema.distribution)
    for *ends, own in schema.bounds:
        lower, upper = ("NULL" if end is None else end for end in ends)
        yield f"BOUNDS{of(own)} BETWEEN {lower} AND {upper}"


def _every(every: tuple[int, str] | None) -> str:
    if every is None:
        return ""
    count, unit = every
    return " EVERY ROW" if unit == "row" else f" EVERY {count} {unit.upper()}{'S' * (count != 1)}"
