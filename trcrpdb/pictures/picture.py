"""What a picture shows, apart from how it is drawn."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import missing_extra

INK, ESTIMATE, ALARM, FAINT = "#333333", "#1f77b4", "#d62728", "#9db7cf"
PALETTE = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f"),
    *("#bcbd22", "#17becf", "#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#c49c94"),
)


@dataclass(frozen=True)
class Mark:
    """A line, dots, bars in lanes, or a band up to `upper`, over steps. NaN breaks any of them."""

    kind: str
    steps: ndarray
    values: ndarray
    colour: str
    upper: ndarray | None = None
    label: str = ""  # for the key


@dataclass(frozen=True)
class Chart:
    title: str
    marks: list[Mark]
    lanes: Sequence[str] = ()  # the names of the values 0, 1, ..., which then run downwards

    def named_lanes(self, most: int) -> tuple[list[int], list[str]]:
        places = list(range(0, len(self.lanes), -(-len(self.lanes) // most)))
        return places, [self.lanes[place][:24] for place in places]

    def ticks(self, count: int) -> list[int]:
        steps = np.concatenate([mark.steps for mark in self.marks])
        return sorted(
            set(np.linspace(steps.min(), steps.max(), count).round().astype(int).tolist())
        )


@dataclass(frozen=True)
class Heatmap:
    rows: Sequence[str]
    columns: Sequence[str]
    values: ndarray
    limits: tuple[float, float]


@dataclass(frozen=True)
class Picture:
    title: str
    charts: list[Chart] = field(default_factory=list)
    labels: Sequence[str] = ()  # of the steps
    heatmap: Heatmap | None = None

    @property
    def key(self) -> dict[str, str]:
        """The colour of each label."""
        labelled = {m.label: m.colour for chart in self.charts for m in chart.marks if m.label}
        return dict(sorted(labelled.items(), key=lambda item: (len(item[0]), item[0])))


def plotting_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise missing_extra(name.partition(".")[0], "plot") from None
