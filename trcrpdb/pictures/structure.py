"""Pictures of regimes, changes, episodes and clusters."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..model.preparation.robust import row_medians
from .marks import MOST_CHARTS, Columns, grouped, line_of
from .picture import FAINT, PALETTE, Chart, Mark, Picture

_BLUE, _ORANGE, _GREEN, _RED, _PURPLE = PALETTE[:5]
_CHANGE_COLOURS = {"level": _RED, "slope": _GREEN, "volatility": _ORANGE}
_EPISODE_COLOURS = {"up": _RED, "down": _BLUE, "noisy": _ORANGE, "flat": _PURPLE}
_MOST_COLOURED = 8  # lines in a cluster, past which they are faint behind their median


class Span(NamedTuple):
    """Some steps of a series that have a name."""

    label: str
    colour: str
    first: int
    last: int
    is_edge: bool = False  # If so it is drawn as a rule, and not on the values.


def regime_spans(rows: Columns) -> list[Span]:
    spans, pairs = [], sorted(zip(rows["at"], rows["regime"], strict=True))
    for (regime, _), run in groupby(enumerate(pairs), lambda one: (one[1][1], one[1][0] - one[0])):
        steps = [step for _, (step, _) in run]
        spans.append(Span(f"regime {regime}", PALETTE[regime % len(PALETTE)], steps[0], steps[-1]))
    return spans


def change_spans(rows: Columns) -> list[Span]:
    return [
        Span(kind, _CHANGE_COLOURS[kind], step, step, is_edge=True)
        for kind, step in zip(rows["kind"], rows["at"], strict=True)
    ]


def episode_spans(rows: Columns) -> list[Span]:
    return [
        Span(direction, _EPISODE_COLOURS[direction], first, max(first, last))
        for direction, first, last in zip(
            rows["direction"], rows["first"], rows["last"], strict=True
        )
    ]


def spans_picture(
    title: str, spans: dict[str, list[Span]], histories: dict[str, ndarray], labels: Sequence[str]
) -> Picture:
    """A chart for each of a few series, or else one chart with a lane for each."""
    if len(spans) <= MOST_CHARTS:
        return Picture(
            title, [_on_values(name, own, histories[name]) for name, own in spans.items()], labels
        )
    bars = defaultdict[tuple[str, str], list[tuple[float, float]]](list)
    for lane, own in enumerate(spans.values()):
        for one in own:
            bars[one.label, one.colour] += [(one.first, lane), (one.last, lane), (one.last, np.nan)]
    # The first mark only gives the chart the whole span of time.
    marks = [Mark("line", np.array([0, len(labels) - 1]), np.full(2, np.nan), FAINT)]
    for (label, colour), points in sorted(bars.items()):
        steps, lanes = np.transpose(points)
        marks.append(Mark("bars", steps.astype(int), lanes, colour, label=label))
    return Picture(
        title, [Chart(f"{len(spans)} series, one in each lane", marks, list(spans))], labels
    )


def _on_values(name: str, spans: list[Span], values: ndarray) -> Chart:
    marks, ends = [line_of(values, colour=FAINT)], [np.fmin.reduce(values), np.fmax.reduce(values)]
    for (label, colour), group in groupby(sorted(spans), lambda one: one[:2]):
        own = list(group)
        if own[0].is_edge:
            steps, heights = (
                np.repeat([one.first for one in own], 3),
                np.tile([*ends, np.nan], len(own)),
            )
            marks.append(Mark("line", steps, heights, colour, label=label))
        else:
            steps = np.concatenate([np.arange(one.first, one.last + 1) for one in own])
            marks.append(Mark("dots", steps, values[steps], colour, label=label))
    return Chart(name, marks)


def cluster_charts(columns: Columns, histories: dict[str, ndarray]) -> list[Chart]:
    """The largest first."""
    charts, clusters = [], grouped(columns, "cluster")
    for cluster in sorted(clusters, key=lambda one: -len(clusters[one]["series"])):
        names = clusters[cluster]["series"]
        lines = np.array([_in_own_range(histories[name]) for name in names])
        if len(names) <= _MOST_COLOURED:
            marks = [
                line_of(line, colour=colour) for line, colour in zip(lines, PALETTE, strict=False)
            ]
        else:
            marks = [
                *(line_of(line, colour=FAINT) for line in lines),
                line_of(row_medians(lines.T)),
            ]
        more = f" and {len(names) - 2} more" if len(names) > 2 else ""
        charts.append(
            Chart(f"{cluster}: {', '.join(name[:16] for name in names[:2])}{more}", marks)
        )
    return charts


def _in_own_range(values: ndarray) -> ndarray:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return (values - low) / ((high - low) or 1)
