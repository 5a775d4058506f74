"""What the findings add up to, and what a reader should be wary of, in plain sentences."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..names import listing
from .findings import Findings

_CLEARLY_WORSE = 1.1
_LOW_COVERAGE = 0.75  # of intervals that should hold 90%
_MANY_GAPS = 0.3


class BacktestVerdict(NamedTuple):
    tested: int
    wins: int
    ratio: float | None  # the median series' error over the naive forecast's
    coverage: float | None


def backtest_of(findings: Findings) -> BacktestVerdict | None:
    if not (rows := findings.scores.values()):
        return None
    ratios = [row["mae"] / row["naive_mae"] for row in rows if row["naive_mae"]]
    shares = [row["coverage"] for row in rows if row["coverage"] is not None]
    return BacktestVerdict(
        len(rows),
        sum(row["mae"] < row["naive_mae"] for row in rows),
        float(np.median(ratios)) if ratios else None,
        float(np.mean(shares)) if shares else None,
    )


def cautions_of(findings: Findings) -> Iterator[str]:
    yield from findings.warnings
    by_status = defaultdict(list)
    for name, row in findings.described.items():
        by_status[row["status"]].append(name)
    for status, names in by_status.items():
        if status != "ok":
            yield f"Not modelled: {listing(names)}. The reason is: {status.rstrip('.')}."
    gaps = {name: findings.histories[name].gaps for name in by_status["ok"]}
    sizes = {name: count + findings.described[name]["observed"] for name, count in gaps.items()}
    if gappy := [name for name, count in gaps.items() if count > _MANY_GAPS * sizes[name]]:
        yield f"Over {_MANY_GAPS:.0%} of the steps have no value in {listing(gappy)}."
    yield from _of_the_backtest(findings)
    if reason := findings.failures.get("stability"):
        yield f"The answers could not be checked for stability. {reason}"
    advice = (row["advice"] for row in findings.diagnoses if row["advice"])
    yield from dict.fromkeys(text for text in advice if "ANALYZE" in text)


def _of_the_backtest(findings: Findings) -> Iterator[str]:
    scores = findings.scores
    if not (backtest := backtest_of(findings)):
        yield "These forecasts have not been checked against the past, since no backtest could run."
        return
    if losers := [
        n for n, row in scores.items() if row["mae"] > _CLEARLY_WORSE * row["naive_mae"] > 0
    ]:
        yield (
            f"In the backtest, the naive forecast was clearly better for {len(losers):,} of "
            f"{backtest.tested:,} series: {listing(losers)}. Over so few steps that can be chance."
        )
    if backtest.coverage is not None and backtest.coverage < _LOW_COVERAGE:
        yield (
            f"In the backtest, only {backtest.coverage:.0%} of the values fell inside their 90% "
            "intervals. Allow for more uncertainty than the intervals show."
        )
