"""Each series' adjustment: the days that recur, the flags that close it, and some seasons."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from numpy import ndarray

from ..settings import Input, Settings
from .adjustment import Adjustment, EffectSteps, KnownEffect, closed_at
from .cleaning import in_units_of, size_of
from .counts.kinds import lot_of, open_lot
from .counts.steep_seasons import steep_seasons
from .covariates.closing import Closing, closings_of
from .covariates.selection import quick_columns
from .covariates.terms import is_flag
from .days.baseline import DaySeries
from .days.effects import DayEffect, DayPanel
from .days.finding import effects_of, find_days
from .days.rules import RecurringDay
from .phases.closures import closed_before, closures_of, fixed_order_cycle, open_values
from .ratios import season_label
from .robust import median
from .young import borrowed_seasons

# A series is taken in logarithms if it has so few zeros, and its low values are this far from 0.
_FEW_ZEROS, _LOW_SHARE, _LEAST_LOW = 0.1, 0.05, 0.03
_RARE = 0.01


class KnownEffects:
    """For the series that are modelled. With no `days` given, they are looked for."""

    def __init__(
        self,
        values: ndarray,
        settings: Settings,
        inputs: Sequence[Sequence[Input]],
        days: Sequence[RecurringDay] | None,
    ) -> None:
        self.values, self._settings, self.inputs, self._days = values, settings, inputs, days
        self.closings = [closings_of(*pair) for pair in zip(values, inputs, strict=True)]

    @cached_property
    def days(self) -> Sequence[RecurringDay]:
        if self._settings.clock is None:
            return ()
        return find_days(self._panel) if self._days is None else self._days

    @cached_property
    def day_effects(self) -> list[DayEffect]:
        return effects_of(self._panel, self.days) if self.days else []

    @cached_property
    def adjustments(self) -> list[Adjustment]:
        return [
            own.plus([*self._borrowed.get(series, {}).values(), *self._steep[series].values()])
            for series, own in enumerate(self._without_seasons)
        ]

    def holidays(self, series: int) -> list[str]:
        """The labels of the days that may have an effect on a series."""
        labels = {effect.label for effect in self._without_seasons[series].effects}
        return [
            e.day.label for e in self.day_effects if e.day.label in labels and e.matters(series)
        ]

    def guessed_holidays(self, series: int, steps: ndarray) -> Iterator[str]:
        """The named days on some future steps that neither a series nor its peers have had."""
        stop = max(int(steps.max()) + 1, self.values.shape[1])
        for effect in self.day_effects if series not in self._sources else ():
            if effect.is_guessed[series] and np.isin(effect.of(series, stop).steps, steps).any():
                yield effect.day.label

    def own_periods(self, series: int) -> list[float]:
        """Those of a series' own seasons that are among its known effects."""
        return [*self._steep[series], *filter(None, [self._fixed_orders.get(series)])]

    def borrowed_periods(self, series: int) -> tuple[float, ...]:
        return tuple(self._borrowed.get(series, ()))

    @cached_property
    def _fixed_orders(self) -> dict[int, float]:
        """The cycles of the series that are constant but for their closed phases."""
        cycles = enumerate(
            map(fixed_order_cycle, self.values if self._settings.finds_seasons else ())
        )
        return {series: cycle for series, cycle in cycles if cycle and series not in self._sources}

    @cached_property
    def _without_seasons(self) -> list[Adjustment]:
        adjustments, steps = [], self.values.shape[1]
        for series, closings in enumerate(self.closings):
            effects = [KnownEffect(one.source.name, partial(_closed_by, one)) for one in closings]
            if cycle := self._fixed_orders.get(series):
                closures = partial(closed_before, self.values[series], [cycle])
                effects.append(KnownEffect(season_label(cycle), closures))
            in_logs = not self.day_effects or self._panel.series[series].is_log
            if self.day_effects and series not in self._sources:
                effects += self._of_days(series)
            adjustment = Adjustment(effects, steps, in_logs=in_logs)
            is_left = (~np.isnan(adjustment.opened(self.values[series]))).any()
            adjustments.append(adjustment if is_left else Adjustment([], steps, in_logs=in_logs))
        return adjustments

    def _of_days(self, series: int) -> list[KnownEffect]:
        """A series that is 0 but on some of the days, as rent is, is closed on all the others."""
        one, effects = self._panel.series[series], self.day_effects
        values, is_ordinary = one.values, ~np.isnan(one.values)
        for effect in effects if (values == 0).mean() > 0.5 else ():
            is_ordinary[effect.steps] = False
        if np.count_nonzero(values[is_ordinary]) > _RARE * is_ordinary.sum() or not values.any():
            unit = 1.0 if one.is_log else self._size(series)
            return [
                KnownEffect(e.day.label, partial(self._of_day, e, series, unit)) for e in effects
            ]
        opening = [e for e in effects if np.nansum(np.sign(np.abs(values[e.steps]))) > 1]
        before = partial(_closed_but_on, opening, series)
        return [KnownEffect(opening[0].day.label, before)] if opening else []

    def _size(self, series: int) -> float:
        """The unit of the days' effects."""
        return size_of(self.values[series])

    def _of_day(self, effect: DayEffect, series: int, unit: float, stop: int) -> EffectSteps:
        """In the series' units. Where a flag says whether it is open, the flag is right."""
        steps, means, variances, closures = effect.of(series, stop)
        for source in self._opening_flags(series):
            is_zero = np.isin(steps, np.flatnonzero(self.values[series] == 0))
            closures = closures * (is_zero | np.isnan(source.known(steps)))
        return EffectSteps(steps, means * unit, variances * min(unit, 1e150) ** 2, closures)

    def _opening_flags(self, series: int) -> list[Input]:
        return [source for source, _ in self.closings[series] if is_flag(source.values)]

    @cached_property
    def _borrowed(self) -> dict[int, dict[float, KnownEffect]]:
        settings, adjustments = self._settings, self._without_seasons
        if not settings.sharp_periods or (settings.peers < 0).all():
            return {}
        is_positive = np.array([one.in_logs for one in adjustments])
        is_positive &= np.fmin.reduce(self.values, axis=1) >= 0
        is_positive[list(self._sources)] = False
        pairs = zip(adjustments, self.values, strict=True)
        values = np.array([one.removed(one.opened(own)) for one, own in pairs])
        return borrowed_seasons(values, settings.peers, settings.sharp_periods, is_positive)

    @cached_property
    def _steep(self) -> list[dict[float, KnownEffect]]:
        return list(map(self._steep_seasons, range(len(self.values))))

    def _steep_seasons(self, series: int) -> dict[float, KnownEffect]:
        settings, adjustment = self._settings, self._without_seasons[series]
        values = adjustment.opened(self.values[series])
        is_free = series not in self._sources and series not in self._borrowed
        if not (is_free and adjustment.in_logs and (lot := open_lot(values, settings, series))):
            return {}
        opened = open_values(adjustment.removed(values), closures_of(values, settings))
        return steep_seasons(opened / lot, settings)

    @cached_property
    def _sources(self) -> set[int]:
        """The series that others may be regressed on. A holiday's flag has no holidays itself."""
        return {one.series for own in self.inputs for one in own if one.series is not None}

    @cached_property
    def _panel(self) -> DayPanel:
        settings = self._settings
        assert settings.clock is not None
        series = list(map(self._day_series, range(len(self.values))))
        return DayPanel(series, settings.peers + 1, settings.clock, settings.holidays)

    def _day_series(self, series: int) -> DaySeries:
        values, settings = self.values[series], self._settings
        if (
            series in self._sources
            or series in self._fixed_orders
            or not np.nan_to_num(values).any()
        ):
            return DaySeries(np.full(len(values), np.nan), (), is_log=False, is_count=False)
        if closures := closures_of(values, settings):
            values = open_values(values, closures)
        # What a flag closes stays in if it is rare, since those may be holidays.
        for source, value in self.closings[series]:
            if np.mean((source.values == value)[~np.isnan(values)]) > _FEW_ZEROS:
                values = np.where(source.values == value, np.nan, values)
        closers = {source.name for source in self._opening_flags(series)}
        others = [source for source in self.inputs[series] if source.name not in closers]
        columns = quick_columns(others, ~np.isnan(values))
        if lot := lot_of(values, settings.distributions[series]):
            return DaySeries(values / lot, columns, is_log=True, is_count=True)
        values = in_units_of(size_of(self.values[series]), values)
        seen = np.sort(values[~np.isnan(values)])
        positive = seen[seen > 0]
        is_log = seen[0] >= 0 and len(positive) >= max((1 - _FEW_ZEROS) * len(seen), 1)
        if is_log := is_log and settings.transforms[series] != "NONE":
            is_log = positive[int(_LOW_SHARE * len(positive))] > _LEAST_LOW * median(positive)
        return DaySeries(values, columns, bool(is_log), is_count=False)


class HeldEffects(KnownEffects):
    """With the days and their effects as some earlier rows gave them."""

    def __init__(
        self,
        values: ndarray,
        settings: Settings,
        inputs: Sequence[Sequence[Input]],
        settled: KnownEffects,
    ) -> None:
        super().__init__(values, settings, inputs, settled.days)
        self._settled, self.day_effects = settled, settled.day_effects
        if self.day_effects:
            self._panel = settled._panel

    def _size(self, series: int) -> float:
        return self._settled._size(series)


def _closed_by(closing: Closing, stop: int) -> EffectSteps:
    """A holiday's flag is known past the data too."""
    return closed_at(closing.source.known(np.arange(stop)) == closing.value)


def _closed_but_on(effects: Sequence[DayEffect], series: int, stop: int) -> EffectSteps:
    is_closed = np.ones(stop, bool)
    for effect in effects:
        is_closed[effect.of(series, stop).steps] = False
    return closed_at(is_closed)
