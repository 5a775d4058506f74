"""A picture as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .picture import FAINT, INK, Chart, Heatmap, Picture, plotting_library

_SHADES = " ░▒▓█"
_CHART_LINES, _MOST_LANES = 14, 50
_NAME_WIDTH = 16


def text_of(picture: Picture, width: int, coloured: bool) -> str:
    if picture.heatmap:
        return f"{picture.title}\n{_heatmap(picture.heatmap, width)}"
    plotext = plotting_library("plotext")
    plotext.terminal.limit(False, False)
    charts = "\n".join(
        _chart(plotext, chart, picture.labels, width).rstrip("\n") for chart in picture.charts
    )
    if coloured and picture.key:
        charts += "\n" + "  ".join(_keyed(*entry) for entry in picture.key.items())
    return f"{picture.title}\n{charts if coloured else plotext.uncolorize(charts)}\n"


def _chart(plotext: Any, chart: Chart, labels: Sequence[str], width: int) -> str:
    figure = plotext.figure
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, max(_CHART_LINES, min(len(chart.lanes), _MOST_LANES) + 4))
    figure.title(chart.title)
    for mark in chart.marks:
        colour = FAINT if mark.upper is not None else mark.colour
        pixel = (
            None if colour == INK else plotext.pixel(foreground=tuple(bytes.fromhex(colour[1:])))
        )
        marker = plotext.marker("●" if mark.kind == "dots" else "braille", pixel=pixel)
        for values in (mark.values,) if mark.upper is None else (mark.values, mark.upper):
            present = np.flatnonzero(~np.isnan(values))
            for run in (
                np.split(present, np.flatnonzero(np.diff(present) > 1) + 1) if len(present) else ()
            ):
                heights = -values[run] if chart.lanes else values[run]
                signal = figure.signal(mark.steps[run].tolist(), heights.tolist(), marker=marker)
                figure.draw(signal if mark.kind == "dots" else signal.lines())
    ticks = chart.ticks(max(width // 22, 2))
    figure.ruler("x").ticks(ticks, [labels[step][:16] for step in ticks])
    if chart.lanes:
        places, names = chart.named_lanes(_MOST_LANES)
        figure.ruler("y").ticks(
            [-place for place in places], [name[:_NAME_WIDTH] for name in names]
        )
        figure.ruler("x").lim(0, len(labels) - 1)
    return str(figure.build().string())


def _keyed(label: str, colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"\x1b[38;2;{red};{green};{blue}m●\x1b[0m {label}"


def _heatmap(heatmap: Heatmap, width: int) -> str:
    """Shades for the size of each value, averaged over blocks if there are too many to fit."""
    block = -(-len(heatmap.columns) // max((width - _NAME_WIDTH - 2) // 2, 1))
    sizes = np.abs(np.nan_to_num(heatmap.values)) / heatmap.limits[1]
    lines = []
    for row in range(0, len(sizes), block):
        means = [
            sizes[row : row + block, column : column + block].mean()
            for column in range(0, sizes.shape[1], block)
        ]
        cells = "".join(2 * _SHADES[min(round(mean * 4), 4)] for mean in means)
        figure = f" {heatmap.values[row, 0]:.2f}" if sizes.shape[1] == 1 else ""
        lines.append(f"{heatmap.rows[row][:_NAME_WIDTH]:>{_NAME_WIDTH}} │{cells}{figure}\n")
    return "".join(lines)
