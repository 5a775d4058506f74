"""A series as named parts in its own units, which add up to its values and to its forecast."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from numpy import ndarray

from ..preparation.covariates.terms import is_flag
from ..preparation.ratios import season_label
from ..preparation.series import PreparedSeries
from ..protocol import Components
from .posterior import Posterior

TREND, SHARED, REMAINDER = "trend", "shared", "remainder"
_MOST_SAMPLES = 24
_NUDGE = 1e-3

Parts = dict[str, ndarray]


def decomposed(posterior: Posterior, series: int, stop: int) -> Parts:
    """Each part but the remainder, over the steps before `stop`.

    If the posterior has made a forecast, that must have ended at the same step.
    """
    prepared, place = posterior.prepared, int(posterior.prepared.places[series])
    if place < 0:
        return {TREND: np.full(stop, prepared.lowest[series]), SHARED: np.zeros(stop)}
    states, own = posterior.states(_MOST_SAMPLES), prepared.series[place]
    components = prepared.model.components(states, place, max(stop, len(own.values)))
    for term, change in posterior.drawn_effects.get(place, {}).items():
        components.covariates[term, stop - len(change) : stop] += change
    if (added := posterior.shared_effects.get(place)) is not None:
        components.shared[stop - len(added) : stop] += added
    holidays = (_label(name, "holiday") for name in prepared.known_effects.holidays(place))
    shown = {TREND, SHARED, *holidays, *_named(own)}
    parts = _in_the_datas_units(own, components)
    return {name: part[:stop] for name, part in parts.items() if name in shown or part.any()}


def _named(series: PreparedSeries) -> list[str]:
    specification = series.specification
    seasons = map(season_label, sorted({*specification.periods, *specification.borrowed}))
    return [*seasons, *(_label(covariate.name) for covariate in specification.covariates)]


def _label(name: str, kind: str = "covariate") -> str:
    """A covariate or a holiday may have the name of a part that every series has."""
    return f"{kind} {name}" if name in (TREND, SHARED, REMAINDER) else name


def _in_the_datas_units(series: PreparedSeries, components: Components) -> Parts:
    """A season or a number is measured from its mean effect, and a flag from being off."""
    scaling, trend, steps = series.scaling, components.trend, np.arange(len(components.trend))
    effects, seen = {}, ~np.isnan(series.values)
    for period, effect in sorted(components.seasons.items()):
        usual = effect[: len(seen)][seen].mean()
        effects[season_label(period)], trend = effect - usual, trend + usual
    for covariate, source, terms in series.covariates():
        effect = components.covariates[terms].sum(axis=0)
        usual = effect[: len(seen)][seen].mean()
        if covariate.levels or is_flag(source.values):
            usual = 0.0 if covariate.levels else effect[int(np.nanargmin(source.values))]
        effects[_label(covariate.name)], trend = effect - usual, trend + usual
    effects[SHARED] = components.shared

    def unadjusted(effect: ndarray) -> ndarray:
        return scaling.unadjusted((trend + effect)[None], steps)[0]

    parts = defaultdict[str, ndarray](lambda: np.zeros(len(steps)))
    parts[TREND] = unadjusted(np.zeros(len(steps)))
    parts |= {name: np.zeros(len(steps)) for name in _named(series)}
    parts |= _shared_out(effects, unadjusted)
    ordinary, adjustment = sum(parts.values(), np.zeros(len(steps))), scaling.adjustment
    known, closers = defaultdict[str, ndarray](lambda: np.zeros(len(steps))), dict[int, str]()
    for name, before in adjustment.effects:
        label, own = _label(name, "holiday"), before(len(steps))
        known[label][own.steps] += own.means
        closers |= dict.fromkeys(own.steps[own.is_closed].tolist(), label)

    def adjusted(effect: ndarray) -> ndarray:
        return ordinary * np.exp(effect.clip(max=30)) if adjustment.in_logs else ordinary + effect

    for label, part in _shared_out(known, adjusted).items():
        parts[label] = parts[label] + part
    whole = sum(parts.values(), np.zeros(len(steps)))
    for step, label in closers.items():
        parts[label][step] -= whole[step]
    return {name: parts[name] for name in sorted(parts, key=SHARED.__eq__)}


def _shared_out(effects: Mapping[str, ndarray], value_at: Callable[[ndarray], ndarray]) -> Parts:
    """What some effects add together, divided in proportion to them.

    Where effects multiply, no one of them owns what they add to each other. These are their
    Aumann-Shapley shares, which do not depend on any order.
    """
    if not effects:
        return {}
    total = np.sum(list(effects.values()), axis=0)
    total = np.where(np.abs(total) < _NUDGE, _NUDGE, total)
    slope = (value_at(total) - value_at(0 * total)) / total
    return {name: slope * effect + 0.0 for name, effect in effects.items()}
