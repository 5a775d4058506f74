"""The charts of one series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from .charts import SvgChart
from .findings import Findings, Record

_HORIZONS_SHOWN, _FEWEST_SHOWN = 5, 60
_MOST_COMPONENTS, _NEGLIGIBLE = 6, 0.01


def _column(rows: Sequence[Record], name: str) -> ndarray:
    return np.array([row[name] for row in rows], float)


def _recent(findings: Findings, name: str, count: int) -> tuple[list[Any], ndarray]:
    """So many times and values up to the series' forecast."""
    times, values = findings.histories[name]
    first = findings.forecasts[name][0]["time"]
    stop = next((n for n in range(len(times) - 1, -1, -1) if times[n] == first), len(times))
    return list(times[max(stop - count, 0) : stop]), values[max(stop - count, 0) : stop]


def _add_fills(chart: SvgChart, rows: Sequence[Record], places: dict[Any, int]) -> None:
    if rows := [row for row in rows if row["time"] in places and row["lower"] is not None]:
        at, values = np.array([places[row["time"]] for row in rows]), _column(rows, "value")
        chart.add_bars("fill-range", at, _column(rows, "lower"), _column(rows, "upper"))
        chart.add_bars("fill", at, values, values)


def forecast_chart(findings: Findings, name: str, *, is_small: bool = False) -> SvgChart:
    rows, shown = findings.forecasts[name], _HORIZONS_SHOWN * findings.horizon
    times, values = _recent(
        findings, name, min(shown, 40) if is_small else max(shown, _FEWEST_SHOWN)
    )
    ahead = [f"step {row['step']}" if row["time"] is None else row["time"] for row in rows]
    lower, upper = _column(rows, "lower"), _column(rows, "upper")
    chart = SvgChart.around([*times, *ahead], [values, lower, upper], 240)
    if is_small:
        chart = replace(chart, width=150, height=28, margins=(1, 1, 1, 1))
    else:
        chart.add_axes()
        _add_fills(chart, findings.fills.get(name, ()), {t: n for n, t in enumerate(times)})
    places = len(times) + np.arange(len(rows))
    chart.add_band("interval", places, lower, upper)
    chart.add_line("history", np.arange(len(times)), values)
    chart.add_line("forecast", places, _column(rows, "value"))
    return chart


def history_chart(findings: Findings, name: str) -> SvgChart:
    """With its filled gaps, its changes and its episodes."""
    times, values = findings.histories[name]
    fills, places = findings.fills.get(name, []), {time: n for n, time in enumerate(times)}
    chart = SvgChart.around(times, [values, _column(fills, "value")], 150)
    chart.add_axes()
    for row in findings.episodes.get(name, ()):
        chart.add_span("episode", places[row["first_time"]], places[row["last_time"]])
    _add_fills(chart, fills, places)
    chart.add_line("history", np.arange(len(times)), values)
    for row in findings.changes.get(name, ()):
        chart.add_span("change", places[row["time"]], places[row["time"]])
    return chart


def component_charts(findings: Findings, name: str) -> dict[str, SvgChart]:
    """Those that vary most, in the order in which DECOMPOSE gives them."""
    times, _ = _recent(findings, name, max(8 * findings.horizon, 2 * _FEWEST_SHOWN))
    places = {time: place for place, time in enumerate(times)}
    parts: dict[str, ndarray] = defaultdict(lambda: np.full(len(times), np.nan))
    for row in findings.components.get(name, ()):
        if row["time"] in places and row["value"] is not None:
            parts[row["component"]][places[row["time"]]] = row["value"]
    largest = sorted(parts, key=lambda part: (part != "trend", -np.nanstd(parts[part])))
    least = _NEGLIGIBLE * max((np.nanstd(own) for own in parts.values()), default=0)
    largest = [part for part in largest if part == "trend" or np.nanstd(parts[part]) > least]
    shown = [part for part in parts if part in largest[:_MOST_COMPONENTS]]
    charts = {}
    for part in shown:
        is_last = part == shown[-1]
        # A holiday's few values are all that there is to see of it, so none counts as a typo.
        chart = SvgChart.around(
            times, [parts[part]] * (1 + (part != "remainder")), 72 + 16 * is_last
        )
        chart.margins = (*chart.margins[:2], 6, 6 + 16 * is_last)
        chart.add_axes(has_times=is_last)
        chart.add_line("part", np.arange(len(times)), parts[part])
        charts[part] = chart
    return charts
