"""All the choices for each series, which are kept until its data have changed a good deal."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray

from ..sample import require
from ..settings import Settings
from .covariates import as_column, candidates_for, choose_covariates
from .rough import median, rough_fit, typical_error, without_wild
from .seasons import (
    FEWEST_CYCLES,
    Harmonic,
    detect_period,
    period_chances,
    useful_harmonics,
    waveforms,
)
from .transforms import Log, choose_transform, logs_of

_SEASON_CHANCE = 0.01
_MOST_DETECTED = 2
# Choices are made again when the count of values, or their typical change, moves by these factors,
# or when a season of the calendar comes within reach.
_GROWTH, _ROUGHENING = 2.0, 2.0


@dataclass(frozen=True)
class Choices:
    """The model sees (transform(x / size) - center) / scale."""

    size: float
    transform: Log | None
    center: float
    scale: float
    spread: float  # of the values that the model sees
    noise_floor: float
    harmonics: tuple[Harmonic, ...]
    covariates: tuple[str, ...]
    # What the data were like then.
    span: tuple[int, int]
    count: int
    roughness: float
    candidates: int

    @property
    def periods(self) -> list[float]:
        return sorted({harmonic.period for harmonic in self.harmonics})

    def to_record(self) -> dict[str, Any]:
        lists = {
            "harmonics": [list(h) for h in self.harmonics],
            "covariates": list(self.covariates),
        }
        return asdict(self) | lists | {"span": list(self.span)}


def choices_from(record: dict[str, Any]) -> Choices:
    """Raises ValueError, TypeError or LookupError for a damaged record."""
    choices = Choices(
        **{
            name: float(record[name])
            for name in ("size", "center", "scale", "spread", "noise_floor", "roughness")
        },
        transform=record["transform"]
        and Log(**{k: float(v) for k, v in record["transform"].items()}),
        harmonics=tuple(Harmonic(float(p), int(k), int(w)) for p, k, w in record["harmonics"]),
        covariates=tuple(map(str, record["covariates"])),
        span=(int(record["span"][0]), int(record["span"][1])),
        count=int(record["count"]),
        candidates=int(record["candidates"]),
    )
    log = choices.transform or Log(0, 1, 2)
    positive = [
        choices.size,
        choices.scale,
        choices.spread,
        log.low,
        log.high - log.low,
        choices.span[1] - choices.span[0],
    ]
    require(all(0 < value < np.inf for value in positive), "a scale is not positive")
    require(abs(choices.center) + abs(log.offset) < np.inf, "a center is not finite")
    require(0 <= choices.noise_floor < 1e12, "a noise floor is out of range")
    require(
        len(choices.harmonics) < 100
        and all(2 <= p < 1e8 and 1 <= k < 100 and 0 <= w < 9 for p, k, w in choices.harmonics),
        "a season is out of range",
    )
    return choices


def choose(values: ndarray, settings: Settings, earlier: Sequence[Choices | None]) -> list[Choices]:
    """The choices for series that all vary, from `earlier` wherever those still fit."""
    names = set(settings.names)
    candidates = (
        [[] for _ in values]
        if settings.model == "CLASSIC"
        else candidates_for(values, settings.families, settings.independent)
    )
    kept = [
        old
        if old and _still_fits(old, row, settings) and names.issuperset(old.covariates)
        else None
        for old, row in zip(earlier, values, strict=True)
    ]
    sizes = np.nanmax(np.abs(values), axis=1)
    due = [
        series
        for series, old in enumerate(kept)
        if old is None
        or (candidates[series] and old.candidates != _signature(settings, candidates[series]))
    ]
    tamed = {series: without_wild(values[series] / sizes[series]) for series in due}
    periods = _periods(tamed, settings)
    chosen = dict(enumerate(kept))
    for series in due:
        fresh = _choose_one(
            values, series, tamed[series], periods[series], candidates[series], settings
        )
        old = kept[series]
        chosen[series] = old if old and set(fresh.covariates) <= set(old.covariates) else fresh
    result = [choices for choices in chosen.values() if choices]
    # A covariate has none of its own, even if it once had.
    inputs = {name for choices in result for name in choices.covariates}
    return [
        replace(c, covariates=()) if name in inputs else c
        for name, c in zip(settings.names, result, strict=True)
    ]


def _roughness(values: ndarray) -> float:
    seen = values[~np.isnan(values)]
    changes = np.abs(np.diff(seen / 2))
    return median(changes[changes > 0])


def _still_fits(old: Choices, values: ndarray, settings: Settings) -> bool:
    seen = np.flatnonzero(~np.isnan(values))
    then, now = old.span[1] - old.span[0], seen[-1] - seen[0] + 1
    if settings.seasons is None and any(
        then < FEWEST_CYCLES * period <= now for period in settings.calendar_periods
    ):
        return False
    growth, roughening = (
        len(seen) / max(old.count, 1),
        _roughness(values) / (old.roughness or np.inf),
    )
    return bool(1 / _GROWTH < growth < _GROWTH and 1 / _ROUGHENING < roughening < _ROUGHENING)


def _signature(settings: Settings, candidates: list[int]) -> int:
    return zlib.crc32("\0".join(settings.names[other] for other in candidates).encode())


def _periods(tamed: dict[int, ndarray], settings: Settings) -> dict[int, list[float]]:
    """Each series' periods. One that a third of the series have is offered to all that span it."""
    if settings.seasons is not None:
        return {series: list(settings.seasons) for series in tamed}

    def significant(chances: dict[float, float]) -> list[float]:
        return [period for period, chance in chances.items() if chance < _SEASON_CHANCE]

    chances = {
        series: period_chances(values, settings.calendar_periods)
        for series, values in tamed.items()
    }
    found = {series: significant(chances[series]) for series in tamed}
    for series, values in tamed.items():
        for _ in range(_MOST_DETECTED):
            period = detect_period(values, found[series])
            if period is None or period not in significant(
                period_chances(values, [*found[series], period])
            ):
                break
            found[series].append(period)
    periods, counts = np.unique([p for own in found.values() for p in own], return_counts=True)
    common = periods[counts >= max(len(tamed) / 3, 2)].tolist()
    for series, values in tamed.items():
        if missing := [period for period in common if period not in found[series]]:
            spanned = (
                chances[series]
                if set(missing) <= set(chances[series])
                else period_chances(values, missing)
            )
            found[series] += [period for period in missing if period in spanned]
    return found


def _choose_one(
    values: ndarray,
    series: int,
    tamed: ndarray,
    periods: list[float],
    candidates: list[int],
    settings: Settings,
) -> Choices:
    seen = np.flatnonzero(~np.isnan(values[series]))
    steps = np.arange(values.shape[1])
    harmonics = useful_harmonics(tamed, periods)
    columns = waveforms(harmonics, steps)
    inputs = [as_column(values[other]) for other in candidates]
    picked = choose_covariates(tamed, columns, inputs)
    covariates = [inputs[index] for index in picked]

    wanted, transform = settings.transforms[series], None
    if wanted == "AUTO":
        transform = choose_transform(tamed, np.column_stack([columns, *covariates]))
    elif wanted == "LOG" and np.nanmax(tamed) > 0:
        [transform] = logs_of(tamed)
    transformed = transform.forward(tamed) if transform else tamed
    harmonics = useful_harmonics(transformed, periods) if transform else harmonics
    rough = rough_fit(
        transformed, np.column_stack([waveforms(harmonics, steps), *covariates]), len(picked)
    )
    spread = float(np.nanstd(transformed))
    scale = max(typical_error(rough), 1e-3 * spread) if rough.freedom > 1 else spread
    return Choices(
        size=float(np.nanmax(np.abs(values[series]))),
        transform=transform,
        center=median(transformed[~np.isnan(transformed)]),
        scale=scale,
        spread=spread / scale,
        noise_floor=(_least_noise(transformed, rough.residuals) / scale) ** 2,
        harmonics=harmonics,
        covariates=tuple(settings.names[candidates[index]] for index in picked),
        span=(int(seen[0]), int(seen[-1]) + 1),
        count=len(seen),
        roughness=_roughness(values[series]),
        candidates=_signature(settings, candidates),
    )


def _least_noise(values: ndarray, residuals: ndarray) -> float:
    """Ties must not pass for exactness: rounding is noise, and so is the on and off of demand."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    commonest, error = counts.max() / counts.sum(), float(np.sqrt(np.mean(residuals**2)))
    if commonest > 0.95:
        return 0.0
    if commonest > 0.3:
        return 0.7 * error
    return min(float(np.diff(distinct).min()) / np.sqrt(12), 0.7 * error)
