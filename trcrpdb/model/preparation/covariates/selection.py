"""Which of its candidates a series is regressed on, and in what form."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy.special import fdtrc, ndtr

from ...settings import Input
from ..cleaning import in_units_of, size_of
from ..pilot import pilot_regression
from ..seasons import FEWEST_CYCLES, harmonics_of, waveforms
from ..transforms import logs_of
from .terms import Covariate, is_flag

_LEAST_SCORE = 3.0
_MOST_FOUND = 8
_CURVE_CHANCE = 0.01
_MOST_BENDS, _VALUES_A_BEND = 6, 15
_RANK_SHARE = 0.7  # Knots lie between the quantiles and an even grid, this much nearer the first.
_LEAST_RELATIVE_SCALE = 0.02


def plain_covariate(source: Input, is_seen: ndarray, *, in_logs: bool = False) -> Covariate | None:
    """With no bends, for a series that is seen at some steps. A price enters `in_logs`, if the
    series does, so that its coefficient is an elasticity.
    """
    values = source.values
    own = values[is_seen & ~np.isnan(values)]
    known = values[~np.isnan(values)]
    if source.levels:
        levels = tuple(level for level in source.levels if level != source.usual_level)
        return Covariate(source.name, levels=levels) if levels else None
    if np.ptp(known) == 0:
        return None
    if set(np.unique(known)) <= {0.0, 1.0}:
        return Covariate(source.name)
    size, own = size_of(known), own if len(own) and np.ptp(own) > 0 else known
    [transform] = logs_of(own / size) if in_logs and known.min() > 0 else [None]
    u = transform.forward(own / size) if transform else own / size
    scale = max(float(u.std()), _LEAST_RELATIVE_SCALE * float(np.ptp(u)), 1e-300)
    return Covariate(source.name, size, transform, float(u.mean()), scale)


def with_bends(covariate: Covariate, source: Input, is_seen: ndarray, most: int) -> Covariate:
    """At up to so many knots within the range that the series has seen."""
    if covariate.levels or is_flag(source.values):
        return covariate
    u = covariate.terms_at(source.values[is_seen & ~np.isnan(source.values)], source)[0]
    distinct, count = np.unique(u), min(most, len(u) // _VALUES_A_BEND)
    if len(distinct) < 3 or count < 1:
        return covariate
    shares = np.arange(1, count + 1) / (count + 1)
    low, high = np.quantile(u, [0.01, 0.99])
    wanted = _RANK_SHARE * np.quantile(u, shares) + (1 - _RANK_SHARE) * (
        low + shares * (high - low)
    )
    inner = distinct[1:-1]
    if len(inner) > count:
        inner = np.unique(inner[np.abs(inner[:, None] - wanted).argmin(axis=0)])
    return replace(covariate, knots=tuple(map(float, (distinct[0], *inner, distinct[-1]))))


def quick_columns(sources: Sequence[Input], is_seen: ndarray) -> list[ndarray]:
    """The candidates' terms with one bend each, for estimates that come before any choice."""
    columns = []
    for source in sources[: 4 * _MOST_FOUND]:
        if covariate := plain_covariate(source, is_seen):
            columns += with_bends(covariate, source, is_seen, 1).columns(source, len(is_seen))
    return columns if len(columns) < is_seen.sum() / 4 else []


def choose_covariates(values: ndarray, seasons: ndarray, sources: Sequence[Input]) -> list[Input]:
    """The declared ones, and then whichever other is most clearly no chance, while one is."""
    is_seen, steps = ~np.isnan(values), len(values)
    forms = {}
    for index, source in enumerate(sources):
        if plain := plain_covariate(source, is_seen):
            bent = with_bends(plain, source, is_seen, 2)
            forms[index] = [one.columns(source, steps) for one in dict.fromkeys([plain, bent])]
    chosen = [index for index in forms if sources[index].is_declared]
    remaining = [index for index in forms if index not in chosen]
    # The days around a holiday would seldom stand out beside the holiday's own flag.
    columns = [column for i in chosen if not sources[i].is_calendar for column in forms[i][0]]
    tried = len(remaining)
    least = 2 * ndtr(-_LEAST_SCORE - np.log(max(tried, 1)) / 4)
    for _ in range(_MOST_FOUND if remaining else 0):
        chances = {
            index: [chance_of(values, seasons, columns, form) for form in forms[index]]
            for index in remaining
        }
        # A curve is a second try, and has to be the clearer.
        scores = {i: min(each[0], 10 * each[-1]) for i, each in chances.items()}
        best = min(scores, key=scores.__getitem__, default=None)
        if best is None or scores[best] > least:
            break
        chosen.append(best)
        columns += forms[best][int(np.argmin(chances[best]))]
        remaining = [
            i for i in remaining if i != best and (tried <= _MOST_FOUND or scores[i] < 0.05)
        ]
    return [sources[index] for index in sorted(chosen)]


def telling_inputs(
    values: ndarray, sources: Sequence[Input], periods: Sequence[float]
) -> list[Input]:
    """Those that would be chosen for a series, if it had every season that it spans."""
    seen = np.flatnonzero(~np.isnan(values))
    if not sources or len(seen) < _VALUES_A_BEND or np.ptp(values[seen] / 2) == 0:
        return []
    spanned = [period for period in periods if FEWEST_CYCLES * period <= seen[-1] - seen[0]]
    seasons = waveforms(harmonics_of(spanned, len(seen)), np.arange(len(values)))
    return choose_covariates(in_units_of(size_of(values), values), seasons, sources)


def covariates_of(
    values: ndarray, seasons: ndarray, sources: Sequence[Input], *, in_logs: bool
) -> list[Covariate]:
    """The form of each chosen covariate, with bends if a straight line is clearly not enough."""
    is_seen, steps = ~np.isnan(values), len(values)
    plains = [(one, plain_covariate(one, is_seen, in_logs=in_logs)) for one in sources]
    pairs = [(source, covariate) for source, covariate in plains if covariate]
    columns = [column for source, one in pairs for column in one.columns(source, steps)]
    covariates = []
    for source, covariate in pairs:
        for bends in (2, _MOST_BENDS):
            bent = with_bends(covariate, source, is_seen, bends)
            extra = bent.columns(source, steps)[1:] if bent.knots else []
            if extra and chance_of(values, seasons, columns, extra) < _CURVE_CHANCE:
                covariate = with_bends(covariate, source, is_seen, _MOST_BENDS)
                columns += covariate.columns(source, steps)[1:]
                break
        covariates.append(covariate)
    return covariates


def chance_of(
    values: ndarray, seasons: ndarray, columns: Sequence[ndarray], extra: Sequence[ndarray]
) -> float:
    """The p-value of some extra columns' effect at their own step, in a pilot regression."""
    design = np.column_stack([seasons, *columns, *extra])
    regression = pilot_regression(values, design, len(columns) + len(extra))
    if not regression.freedom:
        return 1.0
    scores, correlations = regression.scores[-len(extra) :], regression.correlations
    own = correlations[-len(extra) :, -len(extra) :] + 1e-9 * np.eye(len(extra))
    statistic = abs(scores @ np.linalg.solve(own, scores)) / len(extra)
    # The clearest of several must stand out even where their p-values are all but 0.
    return float(fdtrc(len(extra), regression.freedom, statistic)) + 1e-200 / (1 + statistic)
