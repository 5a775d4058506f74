"""The sums that TOTAL and ROLLUP ask for: their members, their names and their order."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..data.layout import Layout, Series, key_order, series_name
from ..errors import DataError, ProgrammingError
from ..language.syntax import QueryOptions, Selection
from ..names import resolve
from ..population.population import Population
from ..population.selection import select

SUMMED = "*"  # stands in a name for a key that is summed over
_MOST_NAMED = 6


class Total(NamedTuple):
    series: Series  # as results show it, with NULL for a key that is summed over
    members: list[Series]


def totals_of(population: Population, selection: Selection, options: QueryOptions) -> list[Total]:
    """Level by level from the whole, and within a level in the order of its keys."""
    layout, series = population.definition.layout, population.series
    levels = levels_of(options, layout, population.name)
    chosen = [series[place] for place in select(series, selection, population.name)]
    if not layout.keys:
        return [_of_columns(chosen)]
    totals = [total for kept in levels for total in _at_level(chosen, kept, layout)]
    [(name, count)] = Counter(total.series.name for total in totals).most_common(1)
    if count > 1:
        raise DataError(
            f"Two sums of {population.name} would both be named {name}. Change the keys that are "
            f"spelled alike, or that hold a {SUMMED} or a /, in a view."
        )
    return totals


def levels_of(options: QueryOptions, layout: Layout, population: str) -> list[list[int]]:
    """For each level, the places among the table's keys of those that it keeps."""
    if options.total is not None and options.rollup:
        raise ProgrammingError("ROLLUP already gives the TOTAL at every level. Keep one of them.")
    clause, names = ("ROLLUP", options.rollup) if options.rollup else ("TOTAL BY", options.total)
    if options.from_each_end:
        raise ProgrammingError(
            "A sum needs its series at the same times, and FROM EACH END starts each at its own. "
            "Leave it out."
        )
    if names and not layout.keys:
        raise ProgrammingError(
            f"{clause} takes keys, and {population} has none. Write TOTAL alone to add up columns, "
            "or create the population on a long table with SERIES BY."
        )
    kept = [layout.keys.index(resolve(n, layout.keys, "key", population)) for n in names or ()]
    if len(set(kept)) < len(kept):
        raise ProgrammingError(f"{clause} names a key twice. List each once.")
    return [kept[:count] for count in range(len(kept) + 1)] if options.rollup else [kept]


def _of_columns(members: list[Series]) -> Total:
    names = [one.name for one in members]
    name = "+".join(names if len(names) <= _MOST_NAMED else [names[0], "...", names[-1]])
    return Total(Series(name, name, ()), members)


def _at_level(chosen: Sequence[Series], kept: list[int], layout: Layout) -> Iterator[Total]:
    groups: dict[tuple[tuple[Any, ...], str], list[Series]] = defaultdict(list)
    for one in chosen:
        groups[tuple(one.keys[place] for place in kept), one.variable].append(one)
    for values, variable in sorted(groups, key=lambda group: key_order(group[0])):
        by_place, places = dict(zip(kept, values, strict=True)), range(len(layout.keys))
        spelled = tuple(by_place.get(place, SUMMED) for place in places)
        name = series_name(spelled, variable, len(layout.variables))
        keys = tuple(map(by_place.get, places))
        yield Total(Series(name, variable, keys), groups[values, variable])
