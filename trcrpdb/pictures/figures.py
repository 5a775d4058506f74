"""A picture as a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .picture import Chart, Heatmap, Picture, plotting_library

_MOST_NAMES = 70


def figure_of(picture: Picture) -> Any:
    """A figure that belongs to no window, and so works without a screen."""
    figure = plotting_library("matplotlib.figure").Figure(layout="constrained")
    figure.suptitle(picture.title, parse_math=False)
    if picture.heatmap:
        _draw_heatmap(figure, picture.heatmap)
        return figure
    columns = 1 if len(picture.charts) <= 3 else 2 if len(picture.charts) <= 8 else 3
    rows = -(-len(picture.charts) // columns)
    figure.set_size_inches(
        5.5 + 3 * columns, 1.2 + 2.1 * rows + min(0.14 * len(picture.charts[0].lanes), 8)
    )
    if key := picture.key:
        patch = plotting_library("matplotlib.patches").Patch
        handles = [patch(color=colour, label=label) for label, colour in key.items()]
        figure.legend(
            handles=handles, loc="outside lower center", ncols=min(len(key), 7), frameon=False
        )
    for place, chart in enumerate(picture.charts, start=1):
        _draw_chart(
            figure.add_subplot(rows, columns, place),
            chart,
            picture.labels,
            7 - columns - (len(picture.labels[0]) > 10),
        )
    return figure


def _draw_chart(axes: Any, chart: Chart, labels: Sequence[str], ticks: int) -> None:
    for mark in chart.marks:
        present = np.pad(~np.isnan(mark.values), 1)
        # A line or a band would not show these.
        lone = present[1:-1] & ~present[:-2] & ~present[2:]
        if mark.upper is not None:
            axes.fill_between(
                mark.steps, mark.values, mark.upper, color=mark.colour, alpha=0.22, linewidth=0
            )
            axes.vlines(
                mark.steps[lone],
                mark.values[lone],
                mark.upper[lone],
                color=mark.colour,
                alpha=0.4,
                linewidth=3,
            )
        elif mark.kind == "bars":
            height = min(8.0, 560 / len(chart.lanes))
            axes.plot(
                mark.steps, mark.values, color=mark.colour, linewidth=height, solid_capstyle="butt"
            )
            axes.plot(mark.steps, mark.values, "|", color=mark.colour, markersize=height, mew=2)
        elif mark.kind == "dots":
            axes.plot(mark.steps, mark.values, ".", color=mark.colour, markersize=6)
        else:
            axes.plot(
                mark.steps,
                mark.values,
                color=mark.colour,
                linewidth=1.1,
                marker=".",
                markevery=lone.tolist(),
            )
    axes.set_title(chart.title, fontsize=10, loc="left", parse_math=False)
    axes.set_xticks(
        chart.ticks(ticks), [labels[step][:16] for step in chart.ticks(ticks)], parse_math=False
    )
    if chart.lanes:
        axes.set_yticks(*chart.named_lanes(_MOST_NAMES), parse_math=False)
        axes.set_ylim(len(chart.lanes), -1)
        axes.set_xlim(-0.01 * len(labels), 1.01 * len(labels))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_heatmap(figure: Any, heatmap: Heatmap) -> None:
    side = min(4.5 + 0.12 * len(heatmap.rows), 11)
    figure.set_size_inches(side + 1 if len(heatmap.columns) > 1 else 5.5, side)
    axes, (low, high) = figure.add_subplot(), heatmap.limits
    colours = "RdBu" if low < 0 else "Blues"
    image = axes.imshow(
        heatmap.values, cmap=colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, shrink=0.7)
    for axis, names, angle in ((axes.yaxis, heatmap.rows, 0), (axes.xaxis, heatmap.columns, 90)):
        places = range(0, len(names), -(-len(names) // _MOST_NAMES))
        shown = [names[place][:24] for place in places]
        axis.set_ticks(
            places, shown, rotation=angle, fontsize=9 if len(places) < 30 else 7, parse_math=False
        )
