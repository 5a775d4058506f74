"""The regimes that make a difference to a series, and how many it has."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import softmax

from ..predictive.posterior import Posterior
from ..preparation.ratios import phases_of
from ..preparation.robust import drift_of, median, running_median
from ..randomness import Purpose, stream
from .adjusted import FEW_CYCLES, AdjustedSeries
from .kernels.paths import draw_paths
from .proportions import in_proportion, typical_error
from .switching import AVERAGE, CHANGE, CONSTANT, LAST, TIME, Form, Switching, SwitchingFit
from .waves import wave_pairs

_DRAWS, _MOST_REGIMES, _FEWEST_STEPS = 100, 6, 5  # The last is for each regime.
_LOG_ODDS_AGAINST = 3.0  # one more regime
# The past must foretell a regime, or it is only a part of the noise's distribution. It must bring
# the chance of each this share of the way from the regime's frequency to 1.
_FORETOLD = 0.5
_BY_PHASE = 0.4  # A regime whose variance the phases explain more of is a part of the season.
_SEPARATION = 1.3  # deviations, under which two levels are one that wanders
_CLOCKWORK = 0.85  # the share of the variance that is the season's
_NEIGHBOURS = 9  # over which a first guess is smoothed

_PAST = (LAST, CHANGE, AVERAGE, TIME)
_SINGLE = tuple(
    Form(past, (CONSTANT,)) for past in ((), (LAST,), (TIME,), (AVERAGE,), (LAST, AVERAGE), _PAST)
)
_LEVELS = Form((), (CONSTANT,))
_LEVELS_ON_A_LINE = Form((TIME,), (CONSTANT,))
_LEVELS_WITH_A_LAG = Form((LAST,), (CONSTANT,), jumps=True)
_LEVELS_WITH_MEMORY = Form(_PAST, (CONSTANT,), jumps=True)
_VOLATILITIES = Form((CONSTANT, *_PAST), (), has_variances=True)
_PERSISTENCES = Form((CONSTANT,), (LAST,))
_DYNAMICS = Form((AVERAGE, TIME), (CONSTANT, LAST, CHANGE), has_variances=True)
_THRESHOLDS = _DYNAMICS._replace(is_reweighted=True)


def regime_draws(posterior: Posterior, series: int) -> ndarray:
    """[draws, steps] regimes, whose numbers mean nothing across draws.

    A step with no value keeps the regime before it. The first value has no past to be judged by,
    and takes the regime of the second.
    """
    prepared, place = posterior.prepared, int(posterior.prepared.places[series])
    if place < 0 or not prepared.settings.regimes:
        return np.zeros((1, prepared.values.shape[1]), np.int64)
    if not prepared.family.finds_structure:
        return posterior.regimes(place)
    adjusted, rng = AdjustedSeries(posterior, place), stream(posterior.seed, Purpose.REGIMES, place)
    values = adjusted.values()
    if len(seen := adjusted.seen(values)[0]) < 4 * _FEWEST_STEPS or _is_exact(adjusted, values):
        return np.zeros((1, prepared.values.shape[1]), np.int64)
    # Regimes may explain more than a season that was found in the same movements.
    doubtful = [p for p in adjusted.found_periods if len(adjusted.steps) <= FEW_CYCLES * p]
    choices = {tuple(adjusted.false_periods), tuple(doubtful or adjusted.false_periods)}
    fits = max(
        (_fits_with(adjusted, kept) for kept in sorted(choices)),
        key=lambda own: max(map(_log_posterior, own)),
    )
    chances, options = softmax(list(map(_log_posterior, fits))), [fit.pairs for fit in fits]
    if (waves := _waves(adjusted, seen, fits[int(chances.argmax())])) is not None:
        chances, options = np.ones(1), [waves[1:]]
    elif (ratios := in_proportion(adjusted)) is not None:
        seen = np.flatnonzero(~np.isnan(ratios))
    counts = np.diff(np.rint(_DRAWS * chances.cumsum()), prepend=0).astype(int)
    paths = np.vstack(
        [
            draw_paths(pairs, rng.random((n, len(pairs))))
            for pairs, n in zip(options, counts, strict=True)
        ]
    )
    latest = adjusted.steps[seen[1:]].searchsorted(np.arange(prepared.values.shape[1]), "right") - 1
    return rng.permutation(paths)[:, latest.clip(0)]


def _is_exact(adjusted: AdjustedSeries, values: ndarray) -> bool:
    """Whether its seasons leave nothing but the rounding of floats."""
    return not adjusted.false_periods and bool(np.nanstd(values) < 1e-7 * adjusted.effects().std())


def _fits_with(adjusted: AdjustedSeries, kept: Sequence[float]) -> list[SwitchingFit]:
    if (ratios := in_proportion(adjusted, kept)) is None:
        seen, values = adjusted.seen(adjusted.refitted(kept))
    else:
        seen = np.flatnonzero(~np.isnan(ratios))
        values = ratios[seen] / typical_error(ratios)
    periods = set(adjusted.periods).difference(kept)
    phases = [phases_of(period, len(adjusted.steps))[seen[1:]] for period in periods]
    return _fits_of(values, seen, median(adjusted.floors[seen]), phases)


def _waves(adjusted: AdjustedSeries, seen: ndarray, best: SwitchingFit) -> ndarray | None:
    """Humps are waves if they recur or have regimes, and are neither levels nor clockwork."""
    has_regimes = best.pairs.shape[1] > 1
    if has_regimes and best.form.own == (CONSTANT,) and not adjusted.periods:
        return None
    if adjusted.false_periods or not (has_regimes or adjusted.periods):
        return None
    scaling = adjusted.series.scaling
    values = scaling.adjustment.removed(scaling.values)[adjusted.steps[seen]]
    values = values / np.abs(values).max()
    if (pairs := wave_pairs(values)) is None or not adjusted.periods:
        return pairs
    if adjusted.is_count:
        return pairs if has_regimes else None
    seasons = (adjusted.effects() - adjusted.effects(adjusted.periods))[seen]
    rest = adjusted.series.values[adjusted.steps[seen]] - seasons
    level = median_filter(rest, min(round(max(adjusted.periods)), len(rest)), mode="reflect")
    fit = adjusted.in_units(level + seasons)
    return None if np.corrcoef(values, fit / np.abs(fit).max())[0, 1] ** 2 > _CLOCKWORK else pairs


def _fits_of(
    values: ndarray, times: ndarray, floor: float, phases: Sequence[ndarray]
) -> list[SwitchingFit]:
    """The best with one regime, and then with more for as long as that helps.

    `phases` are those of each value but the first, in each of the series' seasons.
    """
    model, labels = Switching(values, times, floor), np.zeros(len(values) - 1, int)
    fits = [max((model.fit(form, labels) for form in _SINGLE), key=_log_posterior)]
    while fits[-1].pairs.shape[1] < min(_MOST_REGIMES, len(values) // (2 * _FEWEST_STEPS)):
        found, to_beat = None, fits[-1].log_evidence
        for form, labels in _guesses(model, fits[-1]):
            extra = _LOG_ODDS_AGAINST * (labels.max() - fits[-1].pairs.shape[1])
            fit = model.fit(form, labels, to_beat + extra)
            if fit.log_evidence > to_beat + extra and _is_recognisable(fit, phases):
                found, to_beat = fit, fit.log_evidence - extra
        if not found:
            break
        fits.append(found)
    return fits


def _log_posterior(fit: SwitchingFit) -> float:
    return fit.log_evidence - _LOG_ODDS_AGAINST * fit.pairs.shape[1]


def _is_recognisable(fit: SwitchingFit, phases: Sequence[ndarray]) -> bool:
    usual = (shares := fit.shares).mean(axis=0)
    return bool(
        fit.separation >= _SEPARATION
        and (fit.foretold - usual >= _FORETOLD * (1 - usual)).all()
        and usual.min() * len(shares) >= _FEWEST_STEPS
        and all(_explained(own, one) < _BY_PHASE for own in shares.T for one in phases)
    )


def _explained(values: ndarray, groups: ndarray) -> float:
    """The share of their variance that is between the groups, less what chance would give."""
    counts = np.bincount(groups)
    within = values - (np.bincount(groups, values) / counts.clip(1))[groups]
    freedom = len(values) - np.count_nonzero(counts)
    return float(1 - within @ within / freedom / (values.var() + 1e-12)) if freedom else 0.0


def _guesses(model: Switching, fit: SwitchingFit) -> Iterator[tuple[Form, ndarray]]:
    """Each splits one regime by something that may tell its steps apart."""
    labels, errors = fit.shares.argmax(axis=1), fit.residuals.clip(-4, 4)
    level = running_median(model.y, _NEIGHBOURS)
    local = model.y - uniform_filter1d(model.y, 3 * _NEIGHBOURS)
    size, drift, product, square = (
        uniform_filter1d(one, _NEIGHBOURS)
        for one in (
            np.sqrt(np.abs(errors)),
            np.gradient(model.y),
            local * np.roll(local, 1),
            local**2,
        )
    )
    correlation = product / (square + 1e-12)
    for form, signs in (
        (_LEVELS, [level]),
        (_LEVELS_ON_A_LINE, [level - drift_of(model.y, _NEIGHBOURS) * np.arange(len(level))]),
        (_LEVELS_WITH_A_LAG, [level]),
        (_LEVELS_WITH_MEMORY, [level]),
        (_VOLATILITIES, [size]),
        (_PERSISTENCES, [correlation]),
        (_DYNAMICS, [level, size, drift, correlation]),
        (_THRESHOLDS, [model.x[:, LAST], errors]),
    ):
        for sign in signs:
            yield form, _split(labels, sign)
    if not labels.any():  # Two levels may fit three worse than a walk does.
        yield _LEVELS, _split(_split(labels, level), level)


def _split(labels: ndarray, sign: ndarray) -> ndarray:
    """Cut one group in two, where that explains most of the variance of the sign."""
    best, moved = -1.0, np.zeros(0, int)
    sign = sign.clip(*np.quantile(sign, [0.01, 0.99]))
    for label in np.flatnonzero(np.bincount(labels) > 1).tolist():
        own = np.flatnonzero(labels == label)
        own = own[np.argsort(sign[own], kind="stable")]
        below = np.arange(1, len(own))
        gains = np.cumsum(sign[own] - sign[own].mean())[:-1] ** 2 / (below * (1 - below / len(own)))
        if gains.max() > best:
            best, moved = gains.max(), own[gains.argmax() + 1 :]
    labels = labels.copy()
    labels[moved] = labels.max() + 1
    return labels
