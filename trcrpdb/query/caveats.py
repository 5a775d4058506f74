"""What a user must be told about a sum, since its rows do not show its members."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum

import numpy as np
from numpy import ndarray

from ..names import listing
from ..warning import warn

_FEWEST_STEPS, _ROUNDING = 4, 0.005  # for a series to be taken for a total of others
_LATE_STEPS = 3  # A series that is no further behind the others is only late.


class Caveat(Enum):
    PARTITIONS = (
        "A sum across partitions assumes that they are independent. If they move together, the "
        "spread of these sums is too narrow: {subjects}. To allow for that, create {population} "
        "with SERIES BY in place of PARTITION BY."
    )
    FAULT = (
        "These partitions of {population} have a fault, so every sum that needs them is NULL: "
        "{subjects}. DESCRIBE {population} names it."
    )
    EMPTY = (
        "These series of {population} have no values to forecast from, so the sums leave them out: "
        "{subjects}."
    )
    NO_SPREAD = (
        "These series of {population} have a single value, so they count as constant, and a sum "
        "that holds one has no interval: {subjects}. To get one, name only the other series, or "
        "leave these out with a view."
    )
    ENDED = (
        "These series of {population} stop well before the others, and the sums count them as if "
        "they had gone on: {subjects}. If they have ended, name only the other series, leave "
        "these out with a view, or create {population} with ABSENT ZERO."
    )
    TOO_YOUNG = (
        "These series of {population} have too few values before some cutoffs, so those folds "
        "leave them out of both the forecast and the actual sum: {subjects}."
    )
    NO_ACTUAL = (
        "These series of {population} have gaps after some cutoffs, and there the actual sum is "
        "NULL and is not scored: {subjects}. If they have ended, leave them out with a view. If no "
        "row means 0, create {population} with ABSENT ZERO."
    )
    DOUBLED = (
        "These series of {population} are already the total of the others, so the sums count "
        "everything twice: {subjects}. Name only the other series, or leave these out with a view."
    )
    NULL_KEY = (
        "Some series of {population} have NULL for {subjects}, which ROLLUP also gives to a key "
        "that it sums over. Tell the rows apart by the series column, which has * for a summed "
        "key, or replace the NULLs in a view."
    )


class Caveats:
    """Gathered over the partitions, so that each is given once."""

    def __init__(self, population: str) -> None:
        self._population = population
        self._subjects: dict[Caveat, dict[str, None]] = defaultdict(dict)

    def note(self, caveat: Caveat, subjects: Iterable[str]) -> None:
        for subject in subjects:
            self._subjects[caveat][subject] = None

    def warn(self) -> None:
        for caveat, subjects in self._subjects.items():
            message = caveat.value.format(population=self._population, subjects=listing(subjects))
            warn(message)


def has_ended(history: ndarray) -> bool:
    """Whether a series has been without a value for longer than it ever was before."""
    seen = np.flatnonzero(~np.isnan(history))
    longest_gap = np.diff(seen).max(initial=1) - 1
    return bool(len(seen) and len(history) - 1 - seen[-1] > max(longest_gap, _LATE_STEPS))


def are_totals(values: ndarray) -> ndarray:
    """For [series, steps] values, whether each of three or more series is the sum of the rest."""
    whole = values[:, ~np.isnan(values).any(axis=0)]
    if len(whole) <= 2 or whole.any(axis=0).sum() < _FEWEST_STEPS:
        return np.zeros(len(values), bool)
    sizes = np.abs(whole).sum(axis=1)
    return np.abs(2 * whole - whole.sum(axis=0)).sum(axis=1) < _ROUNDING * sizes
