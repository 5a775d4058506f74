"""What a log of transactions needs: zeros where it has no rows, and its unfinished periods known.

A cell is a key's number times the count of steps, plus a step.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from .calendar import Placement
from .layout import Layout, LogEnd
from .opening import within_span

_NO_STEP = -1
# A period is unfinished if the stretch at its edge that has no rows is longer than in nine other
# periods of ten, by twice their lead over the median and by this share of a period. Rows at random
# times seldom leave such a stretch, and regular ones do as soon as one is absent.
_LEAST_SHORTFALL = 0.02
_FEWEST_OTHER_PERIODS = 3
_STEADY = 0.05  # The few periods on one weekday count only if their stretches are this alike.
# Among so many times, the last few are stragglers after a gap this many times any other.
_FEWEST_TIMES, _STRAGGLERS, _FAR = 20, 3, 3.0
_RARE_ZEROS = 0.1  # for each absent step; a refund makes one now and then
# The shares of absent steps that suggest a log: of sums or small counts, and of any counts.
_SOME_ABSENT, _MANY_ABSENT, _FEWEST_ABSENT = 0.05, 1 / 3, 3


class UnfinishedPeriod(NamedTuple):
    key: int
    step: int
    is_last: bool
    total: float  # of the rows that it has


class LogRows(NamedTuple):
    """A table's rows, for one of its variables."""

    placement: Placement
    cells: ndarray
    numbers: ndarray
    end: int | None = None  # Under ABSENT ZERO, the place of the time to which every key goes on.

    @property
    def valued(self) -> ndarray:
        return np.flatnonzero(~np.isnan(self.numbers))


class LogFindings(NamedTuple):
    end: LogEnd | None  # under ABSENT ZERO
    unfinished: list[UnfinishedPeriod]
    straggler: Any  # the time of the first of a few rows that come long after the rest


def read_as_log(
    values: ndarray, layout: Layout, variable: str, log: LogRows, times: Sequence[Any]
) -> LogFindings:
    """Put zeros into a variable's `values` [keys, steps], and take its unfinished sums out."""
    latest = log.placement.latest(log.valued) if len(log.valued) else None
    if layout.absent == "ZERO" and log.end is None:
        log = log._replace(end=latest)
    _fill_zeros(values, log)
    known, unfinished, end = layout.log_ends.get(variable), [], None
    if layout.duplicates == "SUM":
        unfinished = _drop_unfinished(
            values, log, ends_unfinished=bool(known and known.is_unfinished)
        )
    if log.end is not None:
        last_step = log.placement.steps[log.end]
        end = LogEnd(times[log.end], any(p.is_last and p.step == last_step for p in unfinished))
    # Another partition's later rows show that these are no stragglers.
    is_tables_end = latest is not None and (known is None or known.time == times[latest])
    straggler = _first_straggler(log) if is_tables_end else None
    return LogFindings(end, unfinished, None if straggler is None else times[straggler])


def _fill_zeros(values: ndarray, log: LogRows) -> None:
    """Put 0 in `values` [keys, steps] where there is no row, from each key's first to the end."""
    if log.end is not None:
        has_row = cells_with_rows(values.shape, log.cells)
        is_absent = np.logical_or.accumulate(has_row, axis=1) & ~has_row
        is_absent[:, log.placement.steps[log.end] + 1 :] = False
        values[is_absent] = 0.0


def _drop_unfinished(
    sums: ndarray, log: LogRows, *, ends_unfinished: bool
) -> list[UnfinishedPeriod]:
    """Put NaN in `sums` [keys, steps] for each first or last period that is unfinished.

    A key's period is judged by its other periods, and by the whole table's.
    """
    placement, cells, valued, end = log.placement, log.cells, log.valued, log.end
    (keys, steps), elapsed = sums.shape, placement.elapsed
    if elapsed is None or not (ends_unfinished or np.ptp(elapsed)):
        return []
    earliest, latest = np.full((2, keys + 1, steps), np.nan)  # The last row is the whole table's.
    np.fmin.at(earliest.reshape(-1), cells[valued], elapsed[valued])
    np.fmax.at(latest.reshape(-1), cells[valued], elapsed[valued])
    earliest[-1], latest[-1] = np.fmin.reduce(earliest), np.fmax.reduce(latest)
    # One row a period is the period's figure, whenever it is dated.
    has_parts = _quantile(latest - earliest, 0.5) > 0
    if end is not None:
        latest[:-1], latest[-1, placement.steps[end]] = np.nan, elapsed[end]
    week = placement.calendar.steps_a_week
    first = np.where(has_parts, _short_opening(earliest, week), _NO_STEP)
    from_the_end = np.where(has_parts, _short_opening(1 - latest[:, ::-1], week), _NO_STEP)
    last = np.where(from_the_end == _NO_STEP, _NO_STEP, steps - 1 - from_the_end)
    if end is not None and ends_unfinished:
        last[-1] = placement.steps[end]
    dropped = []
    for found, is_last in ((first, False), (last, True)):
        for key, step in enumerate(found[:-1].tolist()):
            for at in {step, int(found[-1])} - {_NO_STEP}:
                if not np.isnan(sums[key, at]):
                    dropped.append(UnfinishedPeriod(key, at, is_last, float(sums[key, at])))
                    sums[key, at] = np.nan
    return dropped


def _first_straggler(log: LogRows) -> int | None:
    """The first of a few last rows that come long after all the others, as advance orders do."""
    rows = np.flatnonzero(np.nan_to_num(log.numbers))  # A 0 may be there to end a period.
    moments, firsts = np.unique(log.placement.moments[rows], return_index=True)
    if len(moments) < _FEWEST_TIMES:
        return None
    gaps = np.diff(moments)
    widest = len(gaps) - _STRAGGLERS + int(gaps[-_STRAGGLERS:].argmax())
    is_far = gaps[widest] > _FAR * gaps[:-_STRAGGLERS].max()
    return int(rows[firsts[widest + 1]]) if is_far else None


def looks_like_a_log(values: ndarray, has_row: ndarray, *, is_summed: bool) -> bool:
    """Whether a variable's `values` [keys, steps] seem to lack their rows of zeros."""
    is_seen = ~np.isnan(values)
    spanned = within_span(is_seen)
    absent, seen = int((spanned & ~has_row).sum()), values[is_seen]
    if absent < _FEWEST_ABSENT or (seen == 0).sum() > _RARE_ZEROS * absent or not seen.any():
        return False
    seen = seen[seen != 0]
    share, are_counts = absent / spanned.sum(), seen.min() > 0 and not (seen % 1).any()
    if is_summed or (are_counts and seen.min() == 1):
        return bool(share >= _SOME_ABSENT)
    return bool(are_counts and share >= _MANY_ABSENT)


def cells_with_rows(shape: tuple[int, ...], cells: ndarray) -> ndarray:
    """[keys, steps] booleans."""
    has_row = np.zeros(shape, bool)
    has_row.reshape(-1)[cells] = True
    return has_row


def _short_opening(waits: ndarray, week: int | None) -> ndarray:
    """Each key's first period, if its first row comes clearly later in it than in the others.

    `waits` is [keys, steps]: the share of each period gone by at its first row, or NaN.
    """
    rows, first = np.arange(len(waits)), (~np.isnan(waits)).argmax(axis=1)
    wait, others = waits[rows, first], waits.copy()
    others[rows, first] = np.nan

    def is_longer(others: ndarray, most_spread: float) -> ndarray:
        high = _quantile(others, 0.9)
        spread, count = high - _quantile(others, 0.5), (~np.isnan(others)).sum(axis=1)
        is_known = (count >= _FEWEST_OTHER_PERIODS) & (spread <= most_spread)
        return is_known & (wait > high + 2 * spread + _LEAST_SHORTFALL)

    is_short = is_longer(others, 1.0)
    if week:  # A half day must not hide a day that is cut short.
        is_alike = (np.arange(waits.shape[1]) - first[:, None]) % week == 0
        is_short |= is_longer(np.where(is_alike, others, np.nan), _STEADY)
    return np.where(is_short, first, _NO_STEP)


def _quantile(rows: ndarray, share: float) -> ndarray:
    """Each row's quantile, leaving NaN out and rounded up to one of its values."""
    counts = (~np.isnan(rows)).sum(axis=1)
    places = np.ceil(share * np.maximum(counts - 1, 0)).astype(int)
    return np.sort(rows, axis=1)[np.arange(len(rows)), places]
