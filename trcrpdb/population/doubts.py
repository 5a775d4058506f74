"""Warnings about a forecast that has to go beyond what its history shows."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from numpy import ndarray

from ..model.preparation.prepared import PreparedData
from ..names import listing, words_of
from ..warning import warn

_NEW_CATEGORY = (
    "The forecast has {subjects}, which the history does not, so the effect is only a guess. If "
    "that is another spelling of a known value, correct it."
)
_FAR_NUMBER = (
    "The forecast has {subjects} far outside anything in the history, so its effect there is only "
    "extrapolated. Check the values and their units."
)
_NEW_HOLIDAY = (
    "The history has never had {subjects}, so its effect is guessed from the other holidays. If it "
    "has come under another name, give all its dates one name. If it has no rows because nothing "
    "happened, use ABSENT ZERO."
)
_PAST_THE_WHOLE = (
    "The forecast of {subjects} passes {limit}, which its history never has. If it is a share of "
    "a whole, create the population with BOUNDS BETWEEN 0 AND {limit}."
)
_HELD_AT_0 = (
    "The forecast of {subjects} is held at 0, which its history has never been below. If it can "
    "be negative, create the population with BOUNDS BETWEEN NULL AND NULL."
)
_HALTED = (
    "The last values of {subjects} are all 0, unlike its history, so the forecast leans to 0 and "
    "may not show a return. If that is an outage or a stock-out, set those values to NULL."
)
_OUTGROWN = (
    "The forecast of {subjects} grows to over three times its largest value, and goes on from "
    "there in a straight line. If the growth will keep compounding, the forecast is too low: "
    "forecast a column of its logarithms instead."
)
_RATE_WORDS = re.compile(r"%|\b(pct|percent|rate|ratio|yield|uptime|occupancy|utili[sz]ation)\b")
_SIGNED_WORDS = re.compile(
    r"\b(growth|change|delta|diff|margin|profit|net|balance|inflation|temp|temperature)\b"
)
# A value further outside the range seen than this share of it is past what was learnt.
FURTHEST = 0.5
_RESCALED = 3.0  # A covariate that changes by this factor may have changed its units.
_NEAR = 0.8  # of a limit, which a history must have passed for the limit to matter
_TAIL = 0.05  # of the paths, which is enough to move the end of an interval


def warn_of_doubts(prepared: PreparedData, series: ndarray, steps: ndarray, paths: ndarray) -> None:
    """For the [series, draws, steps] paths of a forecast."""
    subjects, range_of = defaultdict(list), cache(partial(_range_among_all, prepared))
    for one, own in zip(series.tolist(), paths, strict=True):
        if (place := int(prepared.places[one])) >= 0:
            for message, subject in _doubts(prepared, place, steps, own, range_of):
                subjects[message].append(subject)
    for message, named in subjects.items():
        text = message.format(subjects=listing(dict.fromkeys(named)))
        warn(text)


def _doubts(
    prepared: PreparedData,
    place: int,
    steps: ndarray,
    paths: ndarray,
    range_of: Callable[[str], ndarray],
) -> Iterator[tuple[str, str]]:
    series = prepared.series[place]
    values, bounds = series.scaling.values, prepared.modelled_settings.bounds[place]
    is_seen, forms = ~np.isnan(values), {one.name: one for one in series.specification.covariates}
    for source in series.subject.sources:
        form = forms.get(source.name)
        if source.series is not None or source.is_calendar or not (form or source.is_declared):
            continue
        ahead, past = source.values[steps[steps < len(values)]], source.values[is_seen]
        ahead, past = ahead[~np.isnan(ahead)], past[~np.isnan(past)]
        means = form.prior_means if form else ()
        if source.levels:
            borrowed = dict(zip(form.levels if form else (), means, strict=False))
            for level in (source.levels[int(code)] for code in np.setdiff1d(ahead, past)):
                if not borrowed.get(level) and (level != source.usual_level or not any(means)):
                    yield _NEW_CATEGORY, f"{source.name} = {level!r:.40}"
        # A borrowed effect holds as far as the peers have seen, but each has its own prices.
        elif (len(ahead) and _is_far(ahead, past)) and (
            not any(means) or _is_rescaled(ahead, past) or _is_far(ahead, range_of(source.name))
        ):
            yield _FAR_NUMBER, source.name
    for label in prepared.known_effects.guessed_holidays(place, steps):
        yield _NEW_HOLIDAY, label
    if prepared.family.follows_volatility and series.halt and series.halt.is_recent:
        yield _HALTED, prepared.modelled_settings.names[place]
    if (paths > series.scaling.ceiling).mean(axis=0).max() > 0.5:
        yield _OUTGROWN, prepared.modelled_settings.names[place]
    if bounds in (None, (0, 100)):  # A name may have given it these, though it is a fraction.
        settings = prepared.modelled_settings
        for message in _limits_passed(settings.variables[place], values, paths):
            yield message, settings.names[place]


def _is_far(ahead: ndarray, past: ndarray) -> bool:
    low, high = past.min(initial=np.inf), past.max(initial=-np.inf)
    margin = FURTHEST * max(high - low, 0)
    return bool(ahead.min() < low - margin or ahead.max() > high + margin)


def _is_rescaled(ahead: ndarray, past: ndarray) -> bool:
    if not len(past) or past.min() <= 0:
        return False
    return bool(ahead.min() < past.min() / _RESCALED or ahead.max() > past.max() * _RESCALED)


def _range_among_all(prepared: PreparedData, name: str) -> ndarray:
    """The lowest and the highest value of a covariate that any series has seen."""
    seen = np.concatenate(
        [
            one.subject.by_name[name].values[~np.isnan(one.scaling.values)]
            for one in prepared.series
            if name in one.subject.by_name
        ]
    )
    return np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])


def _limits_passed(variable: str, values: ndarray, paths: ndarray) -> Iterator[str]:
    """Many a series stays under 100 by chance, so only a rate is doubted for its interval alone."""
    low, high, words = np.nanmin(values), np.nanmax(values), words_of(variable)
    is_rate = bool(_RATE_WORDS.search(words))
    for limit in (1, 100) if is_rate else (100,):
        is_near = low >= 0 and _NEAR * limit < high <= limit and len(np.unique(values)) > 3
        if is_near and (paths > limit).mean(axis=0).max() > (_TAIL if is_rate else 0.5):
            yield _PAST_THE_WHOLE.replace("{limit}", str(limit))
    if (
        low >= 0
        and _SIGNED_WORDS.search(words)
        and (paths == 0).mean(axis=0).max() > _TAIL + np.mean(values == 0)
    ):
        yield _HELD_AT_0
