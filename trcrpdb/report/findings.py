"""Asking a population all that its report shows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..engine.dispatch import execute_text
from ..errors import DataError, NotSupportedError, ProgrammingError
from ..names import quote
from ..population.population import open_population
from ..session import Session
from ..warning import held_warnings

Record = dict[str, Any]
BySeries = dict[str, list[Record]]

MOST_DETAILED = 12
_HORIZONS = {"hour": 48, "day": 28, "weekday": 20, "week": 13, "month": 12, "quarter": 8, "year": 5}
_OTHER_HORIZON, _SHARE_AHEAD = 12, 0.2  # of the history, at most
_MOST_ENDS = 10  # Each costs a forecast of its own.
_MOST_FOLDS, _MANY_VALUES = 3, 100_000
_MOST_SEARCHED = 500_000  # values, for changes and episodes


class History(NamedTuple):
    times: Sequence[Any]
    values: ndarray

    @property
    def gaps(self) -> int:
        """Between its first value and its last."""
        seen = np.flatnonzero(~np.isnan(self.values))
        return int(np.ptp(seen) + 1 - len(seen)) if len(seen) else 0


@dataclass
class Findings:
    name: str
    source: str
    horizon: int
    described: dict[str, Record]
    histories: dict[str, History]
    forecasts: BySeries = field(default_factory=dict)
    detailed: list[str] = field(default_factory=list)  # the series that get charts
    searched: list[str] = field(default_factory=list)  # for changes and episodes
    fills: BySeries = field(default_factory=dict)
    components: BySeries = field(default_factory=dict)
    changes: BySeries = field(default_factory=dict)
    episodes: BySeries = field(default_factory=dict)
    dependence: dict[str, dict[str, float]] = field(default_factory=dict)
    folds: int = 0
    scores: dict[str, Record] = field(default_factory=dict)
    diagnoses: list[Record] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # by section, why it is empty


def findings_of(session: Session, name: str, horizon: int | None) -> Findings:
    """A forecast must be possible. Any other section may be left empty, with the reason."""
    with held_warnings() as warnings:
        population = open_population(session, name)
        described = {row["series"]: row for row in _ask(session, f"DESCRIBE {quote(name)}")}
        histories = {}
        for summary in population.sound:
            panel = population.without_chains(summary, ()).panel
            shown = panel.calendar.history
            times = [shown.time(place) for place in range(len(shown))]
            for place, series in enumerate(panel.series):
                histories[series.name] = History(times, panel.shown(place))
        source = population.definition.layout.source
        horizon = _usual_horizon(described.values()) if horizon is None else horizon
        findings = Findings(population.name, source, horizon, described, histories)
        _forecast(session, findings)
        _explain(session, findings)
    findings.warnings = list(dict.fromkeys(warnings))
    return findings


def _ask(session: Session, query: str, *values: Any) -> list[Record]:
    result = execute_text(session, query, values)
    # A key may have the name of one of the query's own columns, which come first.
    places = {name: place for place, name in reversed(list(enumerate(result.columns or ())))}
    return [{name: row[place] for name, place in places.items()} for row in result.rows]


def _by_series(rows: Iterable[Record]) -> BySeries:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["series"]].append(row)
    return dict(grouped)


def _usual_horizon(described: Iterable[Record]) -> int:
    longest = max(described, key=lambda row: row["observed"] or 0)
    count, _, unit = (longest["every"] or "").partition(",")[0].partition(" ")
    usual = _HORIZONS.get(unit, _OTHER_HORIZON) if count == "1" else _OTHER_HORIZON
    return max(min(usual, int(_SHARE_AHEAD * (longest["observed"] or 0))), 1)


def _forecast(session: Session, findings: Findings) -> None:
    ends = {row["last_time"] for row in findings.described.values()}
    query = f"FORECAST FROM {quote(findings.name)} HORIZON ?"
    rows = _ask(session, query + " FROM EACH END" * (len(ends) <= _MOST_ENDS), findings.horizon)
    findings.forecasts = _by_series(row for row in rows if row["lower"] is not None)
    names = [name for name in findings.forecasts if findings.described[name]["status"] == "ok"]
    if len(names) > MOST_DETAILED:
        names.sort(key=lambda name: -np.mean([abs(r["value"]) for r in findings.forecasts[name]]))
    findings.detailed = names[:MOST_DETAILED]


def _explain(session: Session, findings: Findings) -> None:
    def section(title: str, query: str, *values: Any) -> list[Record]:
        try:
            return _ask(session, query, *values) if findings.detailed else []
        except (DataError, NotSupportedError, ProgrammingError) as error:
            findings.failures[title] = str(error)
            return []

    p, detailed, horizon = quote(findings.name), findings.detailed, findings.horizon
    some = ", ".join("?" * len(detailed))
    counts = [row["observed"] or 0 for row in findings.described.values()]
    query = f"INFER MISSING {some} FROM {p} WITHIN EACH SERIES"
    findings.fills = _by_series(section("gaps", query, *detailed))
    findings.components = _by_series(section("parts", f"DECOMPOSE {some} FROM {p}", *detailed))

    is_all = sum(counts) <= _MOST_SEARCHED
    findings.searched = list(findings.forecasts) if is_all else detailed
    where, names = ("", []) if is_all else (f"IN {some}", detailed)
    findings.changes = _by_series(section("events", f"DETECT CHANGES {where} FROM {p}", *names))
    findings.episodes = _by_series(section("events", f"DETECT EPISODES {where} FROM {p}", *names))

    for name in detailed if len(counts) > 1 else ():
        rows = section("dependence", f"ESTIMATE DEPENDENCE PROBABILITY WITH ? FROM {p}", name)
        findings.dependence[name] = {row["name"]: row["value"] for row in rows}

    most = _MOST_FOLDS if sum(counts) <= _MANY_VALUES else 1
    findings.folds = max(min(most, max(counts) // (2 * horizon)), 1)  # Half is kept to learn from.
    query = f"BACKTEST FROM {p} HORIZON ? FOLDS ? SUMMARY"
    rows = section("backtest", query, horizon, findings.folds)
    # A constant series is always inside its interval, and would flatter the others.
    rows = [row for row in rows if findings.described[row["series"]]["status"] == "ok"]
    findings.scores = {r["series"]: r for r in rows if None not in (r["mae"], r["naive_mae"])}
    findings.diagnoses = section("stability", f"DIAGNOSE {p}")
