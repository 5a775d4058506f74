"""Joint paths that add up, across series and over steps."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy import ndarray

from .summaries import Summary, mean_of


class Summand(Protocol):
    @property
    def is_empty(self) -> bool:
        """Whether it has no forecast, for want of values."""

    def plus(self, other: Self) -> Self: ...


Part = TypeVar("Part", bound=Summand)


class Paths(NamedTuple):
    """Of one series, or of a sum."""

    draws: ndarray  # [draws, steps]
    # A sum's outer draws are not its members', so means add up only if they are carried along.
    mean: ndarray
    has_spread: bool

    @classmethod
    def of(cls, draws: ndarray, *, has_spread: bool) -> "Paths":
        return cls(draws, mean_of(draws), has_spread)

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.mean).all())

    def plus(self, other: "Paths") -> "Paths":
        has_spread = self.has_spread and other.has_spread
        return Paths(self.draws + other.draws, self.mean + other.mean, has_spread)

    def cumulative(self) -> "Paths":
        return Paths(self.draws.cumsum(axis=1), self.mean.cumsum(), self.has_spread)

    def figures(self, summary: Summary) -> ndarray:
        figures = summary.of(self.draws, has_spread=self.has_spread)
        figures[1] = self.mean
        return figures


def sum_of(parts: Iterable[Part]) -> Part:
    """Like SQL's sum, it leaves out the empty parts, and is empty if they all are."""
    return reduce(_added, parts)


def _added(total: Part, part: Part) -> Part:
    if part.is_empty:
        return total
    return part if total.is_empty else total.plus(part)
