"""What a table's rows suggest that its definition has not allowed for."""

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..data.calendar import Calendar
from ..data.layout import Layout, Series
from ..data.opening import have_unseen_times
from ..data.panel import Panel
from ..data.spelling import DAY
from ..data.transactions import cells_with_rows, looks_like_a_log
from ..names import listing
from ..warning import warn

_FEW_FILLS = 50  # So few rows are in nobody's way.


class Concern(Enum):
    ABSENT_ROWS = (
        "The table of {population} looks like a log of transactions: many steps have no row, and "
        "there is hardly ever a 0 in {subjects}. Those steps are taken as unknown, so if nothing "
        "happened in them the answers are too high. Create {population} with ABSENT ZERO if so, "
        "and otherwise with ABSENT MISSING."
    )
    UNFINISHED_FIRST = (
        "The first period is unfinished, since its rows begin partway through it: {subjects}. Its "
        "sum is left out of {population}. If it is whole, add a row of 0 at its start."
    )
    UNFINISHED_LAST = (
        "The last period is unfinished, since its rows end partway through it: {subjects}. Its sum "
        "is left out of {population}, which estimates the whole of it from the earlier ones. If it "
        "is whole, add a row of 0 at its end."
    )
    STRAGGLERS = (
        "The last rows of {population} come long after all the others: {subjects}. The time in "
        "between counts as over, with nothing in it. If they are advance orders or mistakes, leave "
        "them out with a view."
    )
    UNSEEN_TIMES = (
        "Some times of the week are steps of {population}, and yet have never had a value of "
        "{subjects}. Answers for those times are guesses, and too high if it is closed then. To "
        "skip them, leave out EVERY and any rows for them, and use PARTITION BY for series that "
        "keep different hours. To count them as 0, use ABSENT ZERO, and to accept the guesses, "
        "ABSENT MISSING."
    )
    MOVED_HOURS = (
        "The opening hours of {population} move by an hour {subjects}, as they do in UTC when the "
        "clocks change. So an hour that is closed is forecast as if it were open. Name the place's "
        "zone, as in TIME ZONE 'Europe/Berlin', and put a Z after any time that is in UTC."
    )
    LOOK_ALIKES = (
        "Some keys of {population} differ only in case or spaces, and are taken as different "
        "series: {subjects}. If they mean the same, spell them alike in the table, or use a view "
        "with upper(trim(...)) of the key."
    )
    NAMESAKES = (
        "Different partitions of {population} have series of the same name, and each has only its "
        "own rows: {subjects}. If the keys mean the same, as 1 and '1' may, give them one type in "
        "the table, or CAST them in a view. Otherwise respell one."
    )
    SKIPPED_TIMES = (
        "The table of {population} has values at times that the clock of its TIME ZONE skipped: "
        "{subjects}. They are kept, but times with no offset are taken as local. If they are in "
        "UTC, put a Z after each in a view."
    )


class Caution(NamedTuple):
    concern: Concern
    subject: str
    series: range  # the places in the panel of those that it bears on


@dataclass
class FillCount:
    """How many values a query has filled in, and how many of them beyond a series' own rows."""

    total: int = 0
    beyond: int = 0

    def add(self, total: int, within: int) -> None:
        self.total += total
        self.beyond += total - within

    def warn(self, population: str) -> None:
        if self.beyond > max(self.total / 2, _FEW_FILLS):
            warn(
                f"{self.beyond:,} of the {self.total:,} values filled in for {population} lie "
                "before their series' first row or after its last. To fill only the gaps in "
                "between, add WITHIN EACH SERIES."
            )


def cautions_of(layout: Layout, panel: Panel) -> list[Caution]:
    return [*_of_gaps(layout, panel), *_of_logs(layout, panel), *_of_the_clock(panel)]


def look_alikes(series: Iterable[Series]) -> dict[tuple[int, str], str]:
    """By a key's column and value, all its spellings, if it has several."""
    spellings: dict[tuple[int, str], list[str]] = {}
    for column, key in dict.fromkeys(pair for one in series for pair in enumerate(one.keys)):
        if isinstance(key, str):
            plain = "".join(unicodedata.normalize("NFKC", key).casefold().split())
            spellings.setdefault((column, plain), []).append(key)
    return {
        (column, key): " and ".join(map(repr, own))
        for (column, _), own in spellings.items()
        for key in (own if len(own) > 1 else ())
    }


def warn_of(cautions: Iterable[Caution], population: str, *, is_new: bool) -> None:
    """An unfinished first period sways little, so it is mentioned only of a new population."""
    subjects: dict[Concern, list[str]] = {}
    for concern, subject, _ in cautions:
        if is_new or concern is not Concern.UNFINISHED_FIRST:
            subjects.setdefault(concern, []).append(subject)
    for concern, own in subjects.items():
        message = concern.value.format(population=population, subjects=listing(dict.fromkeys(own)))
        warn(message)


def _of_gaps(layout: Layout, panel: Panel) -> Iterator[Caution]:
    gappy = np.flatnonzero(np.isnan(panel.values).any(axis=1))
    if not len(gappy) or not layout.time or layout.every == (1, "row"):
        return
    series, count, calendar = range(len(panel.series)), len(layout.variables), panel.calendar
    has_row = cells_with_rows((len(series) // count, calendar.steps), panel.cells)
    has_row[:, calendar.hidden(calendar.steps)] = True  # None is expected there.
    if layout.absent is None and not has_row.all():
        is_summed = layout.duplicates == "SUM"
        for place, variable in enumerate(layout.variables):
            if looks_like_a_log(panel.values[place::count], has_row, is_summed=is_summed):
                yield Caution(Concern.ABSENT_ROWS, variable, series[place::count])
    week = calendar.steps_a_week
    if layout.absent != "MISSING" and week and calendar.steps > week:
        if (step := _moved_hours(calendar, has_row, week)) is not None:
            yield Caution(Concern.MOVED_HOURS, f"near {calendar.time_at(step)}", series)
        for place in gappy[have_unseen_times(panel.values[gappy], week)].tolist():
            yield Caution(Concern.UNSEEN_TIMES, panel.series[place].name, series[place : place + 1])


def _moved_hours(calendar: Calendar, has_row: np.ndarray, week: int) -> int | None:
    """The first step of a week whose days open and close an hour off those of two weeks before."""
    if calendar.clock or not (calendar.opening and calendar.wall_at) or week <= 7:
        return None
    times = np.array([calendar.wall_at(step) % DAY for step in range(week)], float)
    in_whole_weeks = has_row[:, : calendar.steps // week * week].reshape(len(has_row), -1, week)
    rows = np.where(in_whole_weeks.any(axis=0), times, np.nan)
    hours = np.array([np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)]) / (DAY / 24)
    opening, closing = hours[:, 2:] - hours[:, :-2]
    moved = np.flatnonzero((np.abs(opening) == 1) & (opening == closing))
    return int(moved[0] + 2) * week if len(moved) else None


def _of_the_clock(panel: Panel) -> Iterator[Caution]:
    calendar = panel.calendar
    for step in calendar.breaks.skipped(calendar.steps).tolist() if calendar.breaks else ():
        if step in calendar.valued and step in calendar.spelled:
            yield Caution(Concern.SKIPPED_TIMES, calendar.spelled[step], range(len(panel.series)))


def _of_logs(layout: Layout, panel: Panel) -> Iterator[Caution]:
    series, count = range(len(panel.series)), len(layout.variables)
    for variable, log in panel.logs.items():
        own = series[layout.variables.index(variable) :: count]
        if log.straggler is not None:
            yield Caution(Concern.STRAGGLERS, f"{variable} from {log.straggler}", own)
        for key, step, is_last, total in log.unfinished:
            if np.isnan(panel.values[own[key], step]):  # GIVEN may have filled it.
                name, time = panel.series[own[key]].name, panel.calendar.time_at(step)
                concern = Concern.UNFINISHED_LAST if is_last else Concern.UNFINISHED_FIRST
                yield Caution(concern, f"{name} at {time} ({total:.6g} so far)", own[key : key + 1])
