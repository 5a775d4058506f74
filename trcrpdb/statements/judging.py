"""ESTIMATE PREDICTIVE PROBABILITY and DETECT ANOMALIES."""

from ..language import syntax
from .answers import MODEL_OPTIONS, Kind, Request, level_of, series_columns
from .session import Row
from .spreading import in_turn

_DEFAULT_LEVEL = 0.99


def _predictive_probability(request: Request, query: syntax.PredictiveProbability) -> list[Row]:
    from ..model.judging import judge

    panel, wanted, rows = request.live.panel, request.wanted(request.select(query.series)), []
    for series, (steps, *verdicts) in zip(
        wanted, judge(request.live.posterior(query.options.models), wanted), strict=True
    ):
        rows += request.labelled(
            series,
            map(panel.calendar.time_at, steps.tolist()),
            panel.values[series, steps],
            *verdicts,
        )
    return rows


def _anomalies(request: Request, query: syntax.Anomalies) -> list[Row]:
    from ..model.judging import expectations, judge

    panel, wanted = request.live.panel, request.wanted(request.select(query.series))
    posterior, level = (
        request.live.posterior(query.options.models),
        level_of(query.options, _DEFAULT_LEVEL),
    )
    steps, tails = {}, {}
    for series, verdicts in zip(wanted.tolist(), judge(posterior, wanted), strict=True):
        if (odd := verdicts.tails < 1 - level).any():
            steps[series], tails[series] = verdicts.steps[odd], verdicts.tails[odd]
    expected, rows = expectations(posterior, steps, level), []
    for series, odd in steps.items():
        times = map(panel.calendar.time_at, odd.tolist())
        rows += request.labelled(
            series, times, panel.values[series, odd], *expected[series], tails[series]
        )
    return rows


KINDS = {
    syntax.PredictiveProbability: Kind(
        lambda query, source: series_columns(
            source, "time", "actual", "log_density", "tail_probability"
        ),
        _predictive_probability,
        MODEL_OPTIONS,
        in_turn(_predictive_probability),
    ),
    syntax.Anomalies: Kind(
        lambda query, source: series_columns(
            source, "time", "actual", "value", "lower", "upper", "tail_probability"
        ),
        _anomalies,
        MODEL_OPTIONS | {"level"},
        in_turn(_anomalies),
    ),
}
