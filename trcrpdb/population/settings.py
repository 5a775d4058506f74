"""A definition in terms of a panel's rows, and what the two can disagree about."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..data.layout import Series
from ..data.panel import Panel
from ..errors import DataError, ProgrammingError
from ..model.crp.constraints import Groups, contradiction
from ..model.settings import DayGrid, Input, Settings, commonest_level
from ..names import words_of
from .definition import Definition
from .holidays import as_inputs, clock_of, holidays_of
from .selection import groups_of

_MOST_LAGGED_CELLS = 1_000_000_000
_PERCENT_WORDS = re.compile(r"%|pct|percent", re.IGNORECASE)
_SHARE_WORDS = re.compile(r"%|\b(pct|percent|percentage|share|fraction|proportion)\b")
# A share's price, a growth in percent and a percentage of a target can all pass 100.
_OTHER_WORDS = re.compile(r"\b(price|per|count|change|growth|target|plan|budget|gdp|index|cpu)\b")


def settings_of(definition: Definition, panel: Panel) -> Settings:
    if (
        definition.family.tabulates_lags
        and panel.values.size * ((definition.window or 0) + 1) > _MOST_LAGGED_CELLS
    ):
        raise ProgrammingError(
            f"That WINDOW makes more than the limit of {_MOST_LAGGED_CELLS:,} lagged cells. "
            "Shorten it."
        )
    dependent, independent = constraints_of(definition, panel.series)
    key_groups, layout = dict[object, int](), definition.layout
    variables, transforms = [one.variable for one in panel.series], definition.transforms
    calendar = panel.calendar
    open_days = calendar.opening.is_open if calendar.opening else (True,) * 7
    seasons = definition.seasons and sorted(set(map(calendar.in_open_steps, definition.seasons)))
    distributions = [
        definition.distributions.get(variable, definition.distributions[""])
        for variable in variables
    ]
    _check_counts(panel, distributions)
    has_days = definition.has_holidays and definition.family.fits_seasons
    clock = clock_of(calendar) if has_days else None
    holidays, inputs = holidays_of(definition, panel), inputs_of(panel)
    if holidays and not clock:
        is_shared = all(holiday.limits is None for holiday in holidays.values())
        shared = as_inputs(holidays, calendar, 0) if is_shared else None
        for key, series in enumerate(range(0, len(variables), len(layout.variables))):
            own = as_inputs(holidays, calendar, series) if shared is None else shared
            inputs[key] = inputs.get(key, []) + own
    return Settings(
        definition.family,
        definition.window,
        definition.regimes,
        seasons,
        calendar.periods,
        calendar.days and DayGrid(*calendar.days, open_days),
        clock,
        holidays if clock else {},
        inputs,
        dependent,
        independent,
        names=[one.name for one in panel.series],
        variables=variables,
        keys=[one.keys for one in panel.series],
        peers=np.array([layout.variables.index(name) if layout.keys else -1 for name in variables]),
        key_groups=np.array(
            [key_groups.setdefault(one.keys, len(key_groups)) for one in panel.series]
        ),
        transforms=[transforms.get(variable, transforms[""]) for variable in variables],
        distributions=distributions,
        bounds=bounds_of(definition, panel),
    )


def bounds_of(
    definition: Definition, panel: Panel, stop: int | None = None
) -> list[tuple[float, float] | None]:
    """Each series' declared bounds, or those that its values before a step suggest."""
    declared = {
        name: (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        for name, (lower, upper) in definition.bounds.items()
    }
    return [
        declared.get(one.variable, declared.get("")) or _bounds_of_a_share(one.variable, values)
        for one, values in zip(panel.series, panel.values[:, :stop], strict=True)
    ]


def inputs_of(panel: Panel) -> dict[int, list[Input]]:
    inputs = defaultdict(list)
    for (name, _, is_declared), values, levels in panel.inputs:
        usual = commonest_level(values, levels)
        for key, own in enumerate(values):
            inputs[key].append(Input(name, name, own, levels, usual, is_declared))
    return dict(inputs)


def _bounds_of_a_share(variable: str, values: np.ndarray) -> tuple[float, float] | None:
    """If it is named like one, and has kept within 0 and 1, or within 0 and 100."""
    if not _is_named_a_share(variable) or not np.fmin.reduce(values) >= 0:
        return None
    highest = np.fmax.reduce(values)
    is_fraction = 0.5 < highest <= 1 and not _PERCENT_WORDS.search(variable)
    return (0.0, 1.0) if is_fraction else (0.0, 100.0) if highest <= 100 else None


@cache
def _is_named_a_share(variable: str) -> bool:
    words = words_of(variable)
    return bool(_SHARE_WORDS.search(words)) and not _OTHER_WORDS.search(words)


def _check_counts(panel: Panel, distributions: Sequence[str]) -> None:
    for place in (place for place, name in enumerate(distributions) if name == "COUNT"):
        values = panel.values[place]
        if (is_wrong := (values < 0) | (values % 1 > 0)).any():
            step, series = int(is_wrong.argmax()), panel.series[place]
            raise DataError(
                f"{series.name} is {values[step]:g} at {panel.calendar.time_at(step)}, and a count "
                "is a whole number that is not negative. Correct it, or create the population with "
                f"DISTRIBUTION CONTINUOUS OF ({series.variable})."
            )


def constraints_of(definition: Definition, series: Sequence[Series]) -> tuple[Groups, Groups]:
    """The places of the DEPENDENT series and of the INDEPENDENT, unless the two contradict."""
    dependent = groups_of(series, definition.dependent)
    independent = groups_of(series, definition.independent)
    if pair := contradiction(len(series), dependent, independent):
        first, second = (series[place].name for place in pair)
        raise ProgrammingError(
            f"{first} and {second} are both DEPENDENT and INDEPENDENT. Drop one of the two clauses."
        )
    return dependent, independent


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
