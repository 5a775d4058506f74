"""CREATE POPULATION: from its clauses and its table to a definition."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import apsw

from ..data.holidays import resolve_place
from ..data.inputs import FLAG, InputColumn
from ..data.layout import Layout, Series
from ..data.panel import MOST_STEPS
from ..data.roles import guess_keys, guess_time, holds_flags, input_kind, inspect_columns
from ..data.tables import table_names
from ..errors import DataError, NotSupportedError, ProgrammingError
from ..faults import explained, fault_of
from ..language.syntax import Schema
from ..model.registry import DEFAULT_MODEL, MODELS
from ..names import listing, quote, resolve
from ..population.cautions import warn_of
from ..population.definition import LONGEST_WINDOW, Definition
from ..population.grids import hint_at_a_grid
from ..population.hints import hint_at_covariates, hint_at_holiday_keys
from ..population.remedies import Draft, mended
from ..population.selection import select
from ..population.survey import PartitionSummary, checked_summaries
from ..population.time_hints import hint_at_times
from ..results.result import Result
from ..session import Session
from ..store import catalog
from ..store.transactions import atomic, rehearsed
from ..warning import held_warnings

_MOST_SEASONS = 8
_OBVIOUS = 0.3  # the share of the times that the series of an obviously long table have


@dataclass(frozen=True, kw_only=True)
class CreatePopulation:
    population: str
    table: str
    if_not_exists: bool
    schema: Schema = field(default_factory=Schema)

    def run(self, session: Session) -> Result:
        db, name, schema = session.db, self.population, self.schema
        _check_model(schema)
        if catalog.find(db, name):
            if self.if_not_exists:
                return Result()
            raise ProgrammingError(f"{name} exists already. Drop it, or add IF NOT EXISTS.")
        try:
            definition, summaries, found = _checked(session, name, self.table, schema)
        except (DataError, ProgrammingError) as error:
            draft, attempt = Draft(name, self.table, schema), partial(_attempt, session)
            raise explained(
                error, draft, partial(mended, db), attempt, lambda own: own.written(db)
            ) from None
        series = [one for own in summaries for one in own.series]
        warn_of((one for own in summaries for one in own.cautions), name, is_new=True)
        hint_at_times(db, definition.layout, name, schema.ignore)
        if not schema.variables:
            hint_at_a_grid(db, definition.layout)
        hint_at_covariates(db, definition, name, schema.ignore)
        hint_at_holiday_keys(db, definition, series)
        with atomic(db):
            catalog.add(db, name, definition.to_record())
        notice = f"{name} has {len(series):,} series, by {listing(found)}. SERIES BY names others."
        return Result(notice=notice if found else None)


def _checked(
    session: Session, name: str, table: str, schema: Schema
) -> tuple[Definition, list[PartitionSummary], list[str]]:
    """Whatever is wrong with the data or the constraints is best heard of now.

    The last result has the keys that were found, if the table is obviously long.
    """
    db = session.db
    layout = _layout(db, resolve(table, table_names(db), "table or view"), schema)
    definition = _definition(db, layout, schema, session.seed)
    try:
        summaries = checked_summaries(db, definition, name)
    except DataError as error:
        fault, taken = (
            fault_of(error),
            (*schema.ignore, *schema.covariates, *(schema.variables or ())),
        )
        if schema.series_by or not (fault and fault.kind == "duplicates" and layout.time):
            raise
        keys = guess_keys(
            db, layout.source, layout.time, layout.keys, taken, least_density=_OBVIOUS
        )
        if not keys:
            raise
        return *_checked(session, name, table, replace(schema, series_by=tuple(keys)))[:2], keys
    _check_constraints(definition, [one for own in summaries for one in own.series], name)
    return definition, summaries, []


def _attempt(session: Session, draft: Draft) -> None:
    with rehearsed(session.db), held_warnings():
        if view := draft.view(session.db):
            session.db.execute(f"CREATE TEMP VIEW {quote(view[0])} AS {view[1]}")
        _checked(session, draft.population, view[0] if view else draft.table, draft.schema)


def _check_model(schema: Schema) -> None:
    if (model := schema.model or DEFAULT_MODEL) not in MODELS:
        raise ProgrammingError(
            f"After MODEL, expected {' or '.join(MODELS)}, but found {model!s:.40}."
        )
    for clause, is_given, is_allowed in (
        ("COVARIATES", schema.covariates, MODELS[model].fits_covariates),
        ("HOLIDAYS", schema.holidays or schema.holidays_from, MODELS[model].fits_seasons),
    ):
        if is_given and not is_allowed:
            raise NotSupportedError(
                f"{clause} does not apply to MODEL {model}. Leave one of the two clauses out."
            )


def _definition(db: apsw.Connection, layout: Layout, schema: Schema, seed: int) -> Definition:
    model = schema.model or DEFAULT_MODEL
    if (schema.window or 0) > LONGEST_WINDOW:
        raise ProgrammingError(f"WINDOW is at most {LONGEST_WINDOW}. Choose a shorter one.")
    if schema.regimes == "NONE" and not MODELS[model].allows_one_regime:
        raise NotSupportedError(f"MODEL {model} has nothing but regimes. Leave REGIMES NONE out.")
    default = "AUTO" if MODELS[model].chooses_seasons_and_transforms else "NONE"
    seasons = default if schema.season is None else schema.season
    if not isinstance(seasons, str) and (
        len(seasons) > _MOST_SEASONS or not all(2 <= period <= MOST_STEPS for period in seasons)
    ):
        raise ProgrammingError(
            f"SEASON takes up to {_MOST_SEASONS} periods, each of 2 steps or more, and at most "
            f"{MOST_STEPS:,}."
        )

    if schema.no_holidays and (schema.holidays or schema.holidays_from):
        raise ProgrammingError("HOLIDAYS both names some and says NONE. Keep one of the two.")
    table = schema.holidays_from

    def by_variable(clauses: list[tuple[Any, tuple[str, ...]]]) -> dict[str, Any]:
        return {
            name and resolve(name, layout.variables, "variable"): value
            for value, names in clauses
            for name in names or ("",)
        }

    return Definition(
        layout,
        model,
        schema.window,
        schema.dependent,
        schema.independent,
        regimes=schema.regimes != "NONE",
        seasons={"AUTO": None, "NONE": ()}[seasons]
        if isinstance(seasons, str)
        else tuple(sorted(set(seasons))),
        transforms={"": default} | by_variable(list(schema.transform)),
        bounds=by_variable([((lower, upper), names) for lower, upper, names in schema.bounds]),
        seed=seed if schema.seed is None else schema.seed,
        distributions={"": "AUTO"} | by_variable(list(schema.distribution)),
        has_holidays=not schema.no_holidays,
        holiday_table=table and resolve(table, table_names(db), "table or view"),
    )


def _check_constraints(definition: Definition, series: list[Series], name: str) -> None:
    for selection in definition.dependent + definition.independent:
        chosen = [series[place] for place in select(series, selection, name)]
        keys = set(map(definition.layout.partition_of, chosen))
        is_by_name = selection and not any(reference.is_variable for reference in selection)
        if len(keys) > 1 and is_by_name and selection in definition.dependent:
            raise ProgrammingError(
                f"{listing(one.name for one in chosen)} are in different partitions, and so "
                "cannot be DEPENDENT. Use SERIES BY for the keys that set them apart."
            )


def _layout(db: apsw.Connection, source: str, schema: Schema) -> Layout:
    columns = inspect_columns(db, source)
    roles: dict[str, str] = {}

    def column(name: str) -> str:
        return resolve(name, (c.name for c in columns), "column", source)

    def claim(names: tuple[str, ...], role: str) -> tuple[str, ...]:
        resolved = list(map(column, names))
        for name in resolved:
            if roles.setdefault(name, role) != role:
                raise ProgrammingError(f"{name} is in both {roles[name]} and {role}. Keep one.")
        return tuple(dict.fromkeys(resolved))

    keys = claim(schema.series_by, "SERIES BY")
    partition = tuple(dict.fromkeys(map(column, schema.partition_by)))
    keys = claim(tuple(name for name in partition if name not in keys), "PARTITION BY") + keys
    claim(schema.ignore, "IGNORE")
    variables = claim(schema.variables or (), "VARIABLES")
    inputs = [
        InputColumn(name, input_kind(db, source, name, schema.missing), is_declared=True)
        for name in claim(schema.covariates, "COVARIATES")
    ]
    time = schema.time or guess_time([c for c in columns if c.name not in roles], source)
    time = time and claim((time,), "TIME")[0]
    variables = variables or tuple(c.name for c in columns if c.name not in roles and c.is_numeric)
    if not variables:
        raise ProgrammingError(f"{source} has no numeric column to model. Name one in VARIABLES.")
    # In a log, a flag describes one transaction and not the period.
    is_log = schema.duplicates or schema.absent == "ZERO"
    if MODELS[schema.model or DEFAULT_MODEL].fits_covariates and not is_log:
        inputs += [
            InputColumn(one.name, FLAG, is_declared=False)
            for one in columns
            if one.name not in (*roles, *variables) and holds_flags(db, source, one)
        ]
    if schema.absent == "ZERO" and not time:
        raise ProgrammingError(
            f"ABSENT ZERO needs times, and {source} has none. Name them with TIME."
        )
    if schema.absent == "ZERO" and partition and schema.every in (None, (1, "row")):
        raise ProgrammingError(
            "Under ABSENT ZERO a partition's rows may be too few to show its step. Give it, as in "
            f"TIME {time} EVERY 1 DAY."
        )
    return Layout(
        source,
        time,
        schema.every,
        keys,
        variables,
        schema.missing,
        schema.duplicates,
        partition,
        schema.absent,
        tuple(inputs),
        schema.time_zone,
        tuple(dict.fromkeys(map(resolve_place, schema.holidays))),
    )
