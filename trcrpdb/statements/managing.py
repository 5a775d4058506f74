"""ALTER POPULATION and DROP MODELS."""

from dataclasses import replace

from ..data.panel import Series, series_name
from ..data.tables import column_names
from ..errors import ProgrammingError
from ..language import syntax
from ..language.syntax import Reference, Selection
from ..names import fold, resolve
from ..store import catalog
from ..store.chains import chain_numbers, delete_chains
from ..store.layouts import rename_series
from ..store.partitions import holders_of
from ..store.transactions import atomic
from .defining import checked_series
from .definition import definition_of
from .selection import chosen_numbers
from .session import Result, Session


def drop_models(session: Session, statement: syntax.DropModels) -> Result:
    """No sample is read, so this also clears damaged ones."""
    db = session.db
    with atomic(db):
        entry = catalog.revise(db, catalog.require(db, statement.population))
        held = {one: chain_numbers(db, one) for one in holders_of(db, entry.population)}
        numbers = sorted({number for own in held.values() for number in own})
        dropped = chosen_numbers(numbers, statement.models, entry.name)
        for holder, own in held.items():
            delete_chains(db, holder, dropped)
            if set(own) <= set(dropped):
                catalog.clear_models(db, holder)
    return Result()


def rename_population(session: Session, statement: syntax.RenamePopulation) -> Result:
    db = session.db
    with atomic(db):
        entry = catalog.require(db, statement.population)
        if catalog.find(db, statement.new_name) not in (None, entry):
            raise ProgrammingError(
                f"{statement.new_name} exists already. Drop it, or choose another name."
            )
        catalog.update(db, entry, statement.new_name, definition_of(entry).to_record())
    return Result()


def alter_variable(session: Session, statement: syntax.AlterVariable) -> Result:
    """The models are kept, and take the change in as they would a new or vanished series."""
    db = session.db
    with atomic(db):
        entry = catalog.require(db, statement.population)
        old = definition_of(entry)
        layout = old.layout
        if statement.is_added:
            column = resolve(
                statement.column, column_names(db, layout.source), "column", layout.source
            )
            if fold(column) in map(fold, layout.columns):
                raise ProgrammingError(f"{entry.name} uses {column} already. Name another column.")
            variables = (*layout.variables, column)
        else:
            column = resolve(statement.column, layout.variables, "variable", entry.name)
            variables = tuple(name for name in layout.variables if name != column)
            if not variables:
                raise ProgrammingError(
                    f"{column} is the last variable. DROP POPULATION {entry.name} instead."
                )
        layout = replace(layout, variables=variables)
        series = checked_series(db, replace(old, layout=layout), entry.name)
        names = _new_names(series, len(old.layout.variables))
        new = replace(
            old,
            layout=layout,
            dependent=_renamed(old.dependent, names),
            independent=_renamed(old.independent, names),
        )
        if new.dependent and new.independent:
            checked_series(db, new, entry.name)
        for holder in holders_of(db, entry.population):
            rename_series(db, holder, names)
        catalog.update(db, entry, entry.name, new.to_record())
    return Result()


def _new_names(series: list[Series], variables_before: int) -> dict[str, str]:
    """A long table's series have their variable in their name only while there are several."""
    names: dict[str, str] = {}
    for one in series:
        names.setdefault(series_name(one.keys, one.variable, variables_before), one.name)
    return names


def _renamed(selections: tuple[Selection, ...], names: dict[str, str]) -> tuple[Selection, ...]:
    return tuple(
        tuple(Reference(names.get(one.name, one.name), one.is_variable) for one in selection)
        for selection in selections
    )
