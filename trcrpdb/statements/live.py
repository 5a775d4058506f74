"""A population as it stands now: today's rows, and the stored chains brought up to them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..data.panel import Panel
from ..errors import DataError, ProgrammingError
from ..language.syntax import ModelRanges
from ..model.chain import Chain, start_chain
from ..model.choosing.seasons import calendar_periods
from ..model.constraints import contradiction
from ..model.fit import Fit
from ..model.posterior import Posterior
from ..model.sample import UNASSIGNED, Alignment
from ..model.settings import Settings
from ..model.updating import Updater
from ..names import listing
from ..store import catalog
from ..store.layouts import StoredLayout
from ..store.transactions import change_stamp, snapshot
from .definition import Definition, definition_of
from .selection import groups_of
from .session import Row, Session
from .sources import is_plain_table, read_panel
from .stored import Stored, checking, load

_MOST_LAGGED_CELLS = 1_000_000_000


@dataclass
class Live:
    definition: Definition
    panel: Panel
    stored: Stored
    stamp: object = None  # of the database when the panel was read
    given: Sequence[Row] = ()  # hypothetical rows that the panel includes
    # For a partition: the models to make if it has none, and why its rows could not be read.
    stand_ins: list[int] = field(default_factory=list)
    fault: str | None = None

    @property
    def name(self) -> str:
        return self.stored.entry.name

    @cached_property
    def fit(self) -> Fit:
        settings = settings_of(self.definition, self.panel)
        if not self.stored.chains:
            return Fit(self.panel.values, settings, {})
        window = self.stored.layout.choices["window"]
        return Fit(self.panel.values, replace(settings, window=window), self.stored.choices)

    @cached_property
    def layout(self) -> StoredLayout:
        """What would be stored beside chains that are up to date."""
        names = [self.panel.series[series].name for series in self.fit.modelled]
        return StoredLayout(
            {"window": self.fit.window},
            {name: own.to_record() for name, own in zip(names, self.fit.choices, strict=True)},
            self.panel.calendar.times(0, self.panel.calendar.steps),
            _digests(names, self.panel.values[self.fit.modelled]),
        )

    @cached_property
    def is_as_stored(self) -> bool:
        return self.layout == self.stored.layout

    @cached_property
    def chains(self) -> dict[int, Chain]:
        """The stored chains, as they would be had they always had today's series and steps."""
        if not len(self.fit.modelled):
            return {}
        with checking(self.name):
            return {n: self._updater.chain(chain) for n, chain in self.stored.chains.items()}

    def chosen(self, ranges: ModelRanges) -> list[Chain]:
        """Some of the chains as stored, or all; there must be one if anything is modelled."""
        if not len(self.fit.modelled):
            chosen_numbers(self.stand_ins, ranges, self.name)
            return []
        if not (chains := self.stored.chains or (self.stand_ins and self._warmed_up)):
            raise ProgrammingError(
                f"{self.name} has no models yet. Run ANALYZE POPULATION {self.name} first."
            )
        return [chains[n] for n in chosen_numbers(list(chains), ranges, self.name)]

    def posterior(self, ranges: ModelRanges) -> Posterior:
        """It checks samples as it comes to them, so use it within `checking`."""
        return Posterior(self.fit, self.chosen(ranges), self.definition.seed, self._updater)

    @cached_property
    def _warmed_up(self) -> dict[int, Chain]:
        model, seed = self.fit.model, self.definition.seed
        return {n: start_chain(model, n, seed, lambda: False) for n in self.stand_ins}

    @cached_property
    def _updater(self) -> Updater:
        if not (self.stored.chains and len(self.fit.modelled)) or self.is_as_stored:
            return Updater(self.fit, self.definition.seed)
        alignment = _alignment(self.stored.layout, self.layout, self.definition.model)
        return Updater(self.fit, self.definition.seed, alignment)


def open_population(session: Session, name: str) -> Live:
    """Read no more than has changed since the population was last opened."""
    db = session.db
    with snapshot(db):
        entry = catalog.require(db, name)
        stamp, old = change_stamp(db), session.cache.get(entry.population)
        definition = definition_of(entry)
        if isinstance(old, Live) and old.stored.entry == entry:
            if stamp and stamp == old.stamp and is_plain_table(db, definition.layout.source):
                return old
            stored = old.stored
        else:
            stored, old = load(db, entry, definition.model), None
        panel = read_panel(db, definition.layout, entry.name)
    live = old if old and old.panel.same_as(panel) else Live(definition, panel, stored)
    live.stamp, session.cache[entry.population] = stamp, live
    return live


def settings_of(definition: Definition, panel: Panel) -> Settings:
    """A definition in terms of a panel's rows."""
    if (
        definition.model == "CLASSIC"
        and panel.values.size * ((definition.window or 0) + 1) > _MOST_LAGGED_CELLS
    ):
        raise ProgrammingError(
            f"That WINDOW makes more than the limit of {_MOST_LAGGED_CELLS:,} lagged cells. "
            "Shorten it."
        )
    dependent = groups_of(panel.series, definition.dependent)
    independent = groups_of(panel.series, definition.independent)
    if pair := contradiction(len(panel.series), dependent, independent):
        first, second = (panel.series[series].name for series in pair)
        raise ProgrammingError(
            f"{first} and {second} are both DEPENDENT and INDEPENDENT. Drop one of the two clauses."
        )
    families: dict[object, int] = {}
    variables, transforms = [one.variable for one in panel.series], definition.transforms
    bounds = {
        name: (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        for name, (lower, upper) in definition.bounds.items()
    }
    return Settings(
        definition.model,
        definition.window,
        definition.regimes,
        definition.seasons,
        calendar_periods(panel.calendar.days_per_step, panel.calendar.every[1] == "weekday"),
        dependent,
        independent,
        names=[one.name for one in panel.series],
        families=np.array([families.setdefault(one.keys, len(families)) for one in panel.series]),
        transforms=[transforms.get(variable, transforms[""]) for variable in variables],
        bounds=[bounds.get(variable, bounds.get("")) for variable in variables],
    )


def check_against_data(definition: Definition, panel: Panel) -> None:
    """Raise an error if the constraints contradict each other, or a transform cannot apply."""
    settings_of(definition, panel)
    for series, values in zip(panel.series, panel.values, strict=True):
        if (
            definition.transforms.get(series.variable, definition.transforms[""]) == "LOG"
            and (values < 0).any()
        ):
            raise DataError(
                f"{series.name} has negative values, which have no logarithm. Write TRANSFORM LOG "
                "OF (...) for the other variables, or TRANSFORM AUTO."
            )


def chosen_numbers(numbers: list[int], ranges: ModelRanges, population: str) -> list[int]:
    """The model numbers in some ranges, both ends of which must exist."""
    for end in (end for pair in ranges for end in pair):
        if end not in numbers:
            has = f"Its models are {listing(numbers)}." if numbers else "It has none yet."
            raise ProgrammingError(f"{population} has no model {end}. {has}")
    return [n for n in numbers if not ranges or any(first <= n <= last for first, last in ranges)]


def _digests(names: list[str], values: ndarray) -> list[int]:
    """A hash of each step's values that does not depend on the order of the series."""
    salts = np.array([zlib.crc32(name.encode()) for name in names], np.uint64)[:, None]
    mixed = (np.nan_to_num(values).view(np.uint64) ^ salts) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return (mixed * ~np.isnan(values)).sum(axis=0, dtype=np.uint64).view(np.int64).tolist()


def _alignment(old: StoredLayout, new: StoredLayout, model: str) -> Alignment:
    def places(then: list[object], now: list[object]) -> ndarray:
        where = {item: place for place, item in enumerate(then)}
        return np.array([where.get(item, UNASSIGNED) for item in now])

    steps = places(old.times, new.times)
    changed = (steps == UNASSIGNED) | (np.array([*old.digests, 0])[steps] != new.digests)
    series = places(list(old.series), list(new.series))
    if (
        model == "ADAPTIVE"
    ):  # Its parameters mean nothing under other choices, or from another origin.
        series[[old.series.get(name) != choices for name, choices in new.series.items()]] = (
            UNASSIGNED
        )
        changed |= steps[0] != 0
    return Alignment(series, steps, changed)
