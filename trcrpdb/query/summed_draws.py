"""Draws of the future of sums, which FORECAST summarises and SIMULATE lists."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.layout import Series
from ..language.syntax import QueryOptions, Selection
from ..model.predictive.sums import Paths, sum_of
from .caveats import Caveat, has_ended
from .draws import draw_futures
from .options import MOST_ROWS, check_horizon, check_rows, draw_count
from .request import PartitionRequest, Request
from .summation import RunningSum, Summation


class TotalDraws(NamedTuple):
    number: int  # its place in the result
    series: Series
    times: Sequence[Any]
    paths: Paths


def draw_totals(
    request: Request, selection: Selection, options: QueryOptions, horizon: int, *, are_listed: bool
) -> Iterator[TotalDraws]:
    """Each sum as soon as its last partition has been drawn."""
    check_horizon(horizon)
    summation = Summation(request, selection, options)
    check_rows(cells := len(summation.totals) * horizon)
    if are_listed:
        draw_count(options, cells, MOST_ROWS)
    running: dict[int, RunningSum[Paths]] = defaultdict(RunningSum)
    # The work may be done twice, so nothing is added up within it.
    for own, futures in summation.split.each(
        lambda own: (own, draw_futures(own, options, horizon, are_listed=False))
    ):
        if not futures:
            continue
        partition, has_spread = own.partition, own.partition.prepared.has_spread
        members = [Paths.of(one.values, has_spread=has_spread[one.series]) for one in futures]
        times = [partition.panel.calendar.history.time(own.times_past - 1), *futures[0].times]
        _note_caveats(summation, own, members)
        for number, places, _, is_last in summation.shares(own):
            running[number].add(partition, times, sum_of(members[place] for place in places))
            draw_count(options, len(running) * horizon)
            if is_last:
                total = running.pop(number)
                paths = total.part.cumulative() if options.cumulative else total.part
                yield TotalDraws(number, summation.totals[number].series, total.times[1:], paths)
    summation.caveats.warn()


def _note_caveats(summation: Summation, request: PartitionRequest, members: list[Paths]) -> None:
    is_empty = np.array([one.is_empty for one in members])
    has_spread = np.array([one.has_spread for one in members])
    histories = request.partition.panel.shown(request.wanted)[:, : request.times_past]
    summation.note(Caveat.EMPTY, request, is_empty)
    summation.note(Caveat.NO_SPREAD, request, ~is_empty & ~has_spread)
    summation.note(Caveat.ENDED, request, list(map(has_ended, histories)))
