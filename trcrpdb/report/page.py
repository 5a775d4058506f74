"""Filling the template. It escapes every value, so users' text stays text."""

import os
from functools import partial
from typing import Any

import jinja2

from ..data.exporting import replacing
from ..errors import visible
from ..session import Session
from .findings import BySeries, Findings, Record, findings_of
from .series_charts import component_charts, forecast_chart, history_chart
from .verdicts import backtest_of, cautions_of
from .wording import number, percent

_MOST_LISTED = 50
_RELATED = 0.8


def write_report(
    session: Session, population: str, path: str | os.PathLike[str], horizon: int | None
) -> None:
    with replacing(path) as draft:  # A bad path is found before the long work.
        page = _page(findings_of(session, population, horizon))
        with open(draft, "w", encoding="utf-8") as file:
            file.write(page)


def _page(findings: Findings) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.filters |= {"number": number, "percent": percent}
    return environment.get_template("page.html").render(
        **vars(findings),
        cautions=list(cautions_of(findings)),
        backtest=backtest_of(findings),
        top_changes=_foremost(findings.changes, "probability"),
        top_episodes=_foremost(findings.episodes, "score"),
        related={name: _related(name, own) for name, own in findings.dependence.items()},
        most_listed=_MOST_LISTED,
        forecast_chart=partial(forecast_chart, findings),
        history_chart=partial(history_chart, findings),
        component_charts=partial(component_charts, findings),
    )


def _shown(value: Any) -> Any:
    return visible(value) if type(value) is str else "\u2013" if value is None else value


def _foremost(rows: BySeries, column: str) -> list[Record]:
    return sorted((row for own in rows.values() for row in own), key=lambda row: -row[column])


def _related(name: str, chances: dict[str, float]) -> list[str]:
    others = [other for other, chance in chances.items() if (chance or 0) >= _RELATED]
    return sorted(set(others) - {name}, key=lambda other: (-chances[other], other))
