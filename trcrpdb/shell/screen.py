"""Keeping the data's control characters from the terminal."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TextIO

from ..errors import visible


class Screen(io.TextIOBase):
    """Writes to a stream with control characters spelled out. It takes no colours."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(visible(text))
        return len(text)

    def flush(self) -> None:
        self._stream.flush()

    def close(self) -> None:
        """The stream is not ours to close."""


def guarded(stream: TextIO) -> Any:
    """A file or a pipe gets the exact text."""
    return Screen(stream) if stream.isatty() else stream


def one_line(text: str) -> str:
    return visible(text).replace("\n", r"\n").replace("\t", r"\t")


def visible_row(row: Sequence[Any]) -> list[Any]:
    return [one_line(cell) if isinstance(cell, str) else cell for cell in row]


def visible_picture(picture: Any) -> Any:
    heatmap = picture.heatmap and replace(
        picture.heatmap,
        rows=visible_row(picture.heatmap.rows),
        columns=visible_row(picture.heatmap.columns),
    )
    return replace(
        picture,
        title=one_line(picture.title),
        charts=[
            replace(chart, title=one_line(chart.title), lanes=visible_row(chart.lanes))
            for chart in picture.charts
        ],
        labels=visible_row(picture.labels),
        heatmap=heatmap,
    )
