"""GIVEN: the population as it would be with some hypothetical rows, for one query."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from .. import errors
from ..data.layout import Layout, key_order
from ..data.panel import Panel
from ..data.spool import by_partition
from ..language.syntax import Given
from ..names import fold, listing, resolve, suggestion
from ..results.blocks import Row
from ..results.result import Result
from ..session import Session
from ..warning import warn
from .doubts import FURTHEST
from .population import Population
from .survey import summarise

_LEAST_EFFECTIVE_SHARE = 0.1


def with_given(session: Session, population: Population, given: Given) -> Population:
    """A fault in the hypothetical rows is an error, even in a partition."""
    definition, summaries = population.definition, {one.key: one for one in population.summaries}
    rows = _in_the_sources_shape(session.select(given.sql, given.values), definition.layout)
    by_key = dict(by_partition(definition.layout, rows))
    for key, own in by_key.items():
        if key not in summaries or not summaries[key].fault:
            try:
                summaries[key] = summarise(definition, key, population.source.rows(key), own)
            except errors.DataError as error:
                raise errors.DataError(f"The GIVEN rows do not fit the table. {error}") from None
    ordered = [summaries[key] for key in sorted(summaries, key=key_order)]
    result = replace(population, summaries=ordered, given=by_key, recent=dict(population.recent))
    _warn_of_new_keys(population, result)
    _warn_of_extrapolation(
        (population.panel(summary), result.panel(summaries[summary.key]))
        for summary in population.sound
        if summary.key in by_key
    )
    return result


def warn_of_few_particles(share: float) -> None:
    if share < _LEAST_EFFECTIVE_SHARE:
        warn(
            f"Only {share:.0%} of the particles survive the GIVEN rows, so this answer rests on "
            "few paths. Suppose fewer steps, or raise USING n SAMPLES."
        )


def _in_the_sources_shape(result: Result, layout: Layout) -> list[Row]:
    names = [fold(name) for name in result.columns or ()]
    for name in layout.columns[: -len(layout.measured)]:
        resolve(name, result.columns or (), "column", "the GIVEN rows")
    if not any(fold(name) in names for name in layout.measured):
        raise errors.ProgrammingError(
            f"The GIVEN rows have none of {listing(layout.measured)}. Name one with AS."
        )
    _warn_of_misspellings(result.columns or (), layout)
    places = [names.index(fold(name)) if fold(name) in names else None for name in layout.columns]
    return [tuple(None if place is None else row[place] for place in places) for row in result.rows]


def _warn_of_misspellings(columns: Sequence[str], layout: Layout) -> None:
    """Other columns are passed over in silence, since a whole table may be given."""
    given, known = set(map(fold, columns)), set(map(fold, layout.columns))
    absent = [name for name in layout.measured if fold(name) not in given]
    for name in columns:
        if fold(name) not in known and (hint := suggestion(name, absent, or_list=False)):
            message = f"The GIVEN rows' column {name} is not in the population, and is ignored."
            warn(f"{message} {hint}")


def _warn_of_new_keys(population: Population, extended: Population) -> None:
    """A new series is meant only if it has values, and is no other spelling of an old one."""
    known = {one.name for summary in population.summaries for one in summary.series}
    folded, strays = {name.strip().casefold() for name in known}, list[str]()
    for summary in extended.sound:
        if not known.issuperset(one.name for one in summary.series):
            panel = extended.panel(summary)
            has_values = ~np.isnan(panel.values).all(axis=1)
            keys = {one.keys for one in compress(panel.series, has_values)}
            strays += [
                one.name
                for one in panel.series
                if one.name not in known
                and (one.keys not in keys or one.name.strip().casefold() in folded)
            ]
    if strays:
        warn(
            f"GIVEN has rows for {listing(strays)}, which the table does not have, so they change "
            "no other series. Spell each key as the table does, with a row for each series."
        )


def _far_outside(panel: Panel, extended: Panel) -> Iterator[str]:
    known = dict(zip((one.name for one in panel.series), panel.values, strict=True))
    for one, values in zip(extended.series, extended.values, strict=True):
        if one.name in known:
            low, high = np.fmin.reduce(known[one.name]), np.fmax.reduce(known[one.name])
            margin = FURTHEST * (high - low)
            if ((values < low - margin) | (values > high + margin)).any():
                yield one.name


def _warn_of_extrapolation(panels: Iterable[tuple[Panel, Panel]]) -> None:
    far = [name for pair in panels for name in _far_outside(*pair)]
    if far:
        warn(
            f"GIVEN puts {listing(far)} far outside anything seen. Few particles or samples "
            "support that, and it may be taken for an outlier."
        )
