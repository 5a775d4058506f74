"""The geometry of a chart, for the page's template to write as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from .wording import number

WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 920, 70, 12, 8, 22
_MOST_POINTS = 900
_TIME_LABELS = 5
_FAR = 3.0  # A value so many ranges beyond nearly all the others is drawn at the edge.


class SvgPath(NamedTuple):
    kind: str  # the class that styles it
    path: str


class Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: str


@dataclass
class SvgChart:
    """Places are numbered along `times`."""

    times: Sequence[Any]
    low: float
    high: float
    height: int
    width: int = WIDTH
    margins: tuple[int, int, int, int] = (_LEFT, _RIGHT, _TOP, _BOTTOM)
    shapes: list[SvgPath] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)

    @classmethod
    def around(cls, times: Sequence[Any], values: Sequence[ndarray], height: int) -> "SvgChart":
        """The first of the `values` may have typos, which do not set the scale."""
        first, *others = (own[np.isfinite(own)] for own in values)
        if len(first):
            low, high = np.quantile(first, [0.02, 0.98], method="nearest")
            reach = _FAR * (high - low) or np.inf
            first = first.clip(low - reach, high + reach)
        every = np.concatenate([first, *others])
        low, high = (every.min(), every.max()) if len(every) else (0.0, 0.0)
        margin = max(0.05 * (high - low), 1e-6 * abs(high)) if high > low else 0.05 * abs(high) or 1
        return cls(times, float(low - margin), float(high + margin), height)

    def x(self, places: Any) -> Any:
        left, right, *_ = self.margins
        return left + (self.width - left - right) * places / max(len(self.times) - 1, 1)

    def y(self, values: Any) -> Any:
        *_, top, bottom = self.margins
        shares = np.clip((self.high - values) / (self.high - self.low), 0, 1)
        return top + (self.height - top - bottom) * shares

    def add_axes(self, *, has_times: bool = True) -> None:
        left, right, *_ = self.margins
        step = _round_step((self.high - self.low) / max(self.height / 40, 2))
        while math.floor(self.high / step) <= math.ceil(self.low / step):  # One mark is no scale.
            step = _round_step(step / 2.5)
        for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            y = round(float(self.y(count * step)), 1)
            self.shapes.append(SvgPath("grid", f"M{left} {y}H{self.width - right}"))
            self.labels.append(Label(left - 6, y + 4, number(count * step, step), "end"))
        last = len(self.times) - 1
        places = np.unique(np.linspace(0, last, _TIME_LABELS).round().astype(int)).tolist()
        for place in places if has_times else ():
            anchor = "start" if place == 0 else "end" if place == last else "middle"
            x = round(self.x(place), 1)
            self.labels.append(Label(x, self.height - 5, str(self.times[place]), anchor))

    def add_line(self, kind: str, places: ndarray, values: ndarray) -> None:
        """It breaks at each NaN, and a value that stands alone is a dot."""
        if len(values) > _MOST_POINTS:
            places, values = _extremes(places, values)
        is_seen = np.isfinite(values)
        starts = (is_seen & ~np.append(False, is_seen[:-1]))[is_seen]
        points = self._points(places[is_seen], values[is_seen])
        moves = (f"M{p}h0" if start else f"L{p}" for start, p in zip(starts, points, strict=True))
        self.shapes.append(SvgPath(kind, "".join(moves)))

    def add_band(self, kind: str, places: ndarray, lower: ndarray, upper: ndarray) -> None:
        outline = self._points(np.append(places, places[::-1]), np.append(lower, upper[::-1]))
        self.shapes.append(SvgPath(kind, f"M{'L'.join(outline)}Z"))

    def add_bars(self, kind: str, places: ndarray, lower: ndarray, upper: ndarray) -> None:
        tops = self.y(upper).round(1).tolist()
        bars = (f"M{p}V{top}" for p, top in zip(self._points(places, lower), tops, strict=True))
        self.shapes.append(SvgPath(kind, "".join(dict.fromkeys(bars))))

    def add_span(self, kind: str, first: int, last: int) -> None:
        edges = np.array([self.low] * 2), np.array([self.high] * 2)
        self.add_band(kind, np.array([first, last]), *edges)

    def _points(self, places: ndarray, values: ndarray) -> list[str]:
        pairs = zip(self.x(places).round(1).tolist(), self.y(values).round(1).tolist(), strict=True)
        return [f"{x:g} {y:g}" for x, y in pairs]


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * times for times in (1, 2, 5, 10) if power * times >= least)


def _extremes(places: ndarray, values: ndarray) -> tuple[ndarray, ndarray]:
    """The least and the most in each stretch, so that no peak is lost."""
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
    ends = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return places[starts].repeat(2), ends.ravel()
