"""What the sampler holds fixed: the data, the design matrix and the variance grids."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..crp.grids import concentration_grid
from ..preparation.covariates.pilot import covariate_effects
from ..preparation.pilot import pilot_regression
from ..preparation.series import PreparedSeries
from .cleaning import SeparatedSeries, clean, of_count
from .coefficient_limits import largest_drift, variance_grids
from .kernels.layout import (
    IDIOSYNCRATIC,
    JUMPING_KINDS,
    LEVEL,
    PADDING,
    YOUNG,
    AdaptiveArrays,
    AdaptiveData,
)
from .kernels.priors import (
    ABSENT_VARIANCE,
    DYNAMICS_MEANS,
    JUMP_VARIANCES,
    LARGEST_JUMP,
)
from .phase_effects import PhaseEffects
from .spectra import LONG_SERIES, spectral_dynamics
from .terms import FIRST_COVARIATE, CovariateTerm, SeasonalLagTerm, Term, drift_term, terms_of

# Pilot residuals are clipped at this many errors, so that no fault decides a correlation.
_LARGEST_RESIDUAL = 10
# Lag windows are divided by a series' deviations, which therefore may not be 0.
_LEAST_DEVIATION = 1e-3
_SPARE_STEPS = 400  # by which a design that is continued works its terms out ahead of need


class KnownAhead(NamedTuple):
    """The fields of `AdaptiveData` that a forecast needs past the end of the data."""

    design_matrix: ndarray  # A covariate keeps its last value there.
    offsets: ndarray
    noise_floors: ndarray


class AdaptiveDesign:
    """All that is worked out from the standardised values before a chain runs."""

    def __init__(
        self,
        series: Sequence[PreparedSeries],
        active: ndarray,
        first_day: int | None,
        settled: "AdaptiveDesign | None" = None,
    ) -> None:
        """The chains run over the `active` steps, and the kernels' arrays begin at the first.

        What a `settled` design has estimated from the earlier rows is taken as it is.
        """
        self.active, self.first = active, int(active[0])
        self.series, self.values = series, np.array([one.values for one in series])
        self.is_count = np.array([bool(one.working) for one in series])
        self.phases: list[PhaseEffects] = (
            settled.phases if settled else [PhaseEffects(one, first_day) for one in series]
        )
        self._settled, self._longest = settled, np.empty((0, 0))
        self._separated = list(map(self._separate, range(len(series))))
        self._rows: dict[Term, int] = {}
        self.drifts = list(map(drift_term, series))
        pairs = [
            [(self._row_of(term), group) for term, group in self.terms_of(place)]
            for place in range(len(series))
        ]
        table = np.full((2, len(series), max(map(len, pairs))), PADDING)
        for place, row in enumerate(pairs):
            table[:, place, : len(row)] = np.transpose(row)
        self.terms, self.groups = table
        self._known_ahead: dict[int, KnownAhead] = {}
        self._spectral: dict[int, ndarray] = {}  # by series, for all the chains
        self._pilot_effects: dict[int, ndarray] = {}

    def data(self, window: int, broad_rows: ndarray) -> AdaptiveData:
        """The arrays for the kernels, with lag windows of the given length."""
        known = self.known_ahead()
        whole = np.array([one.clipped for one in self._separated]) + self.offsets()
        values = whole[:, self.first :].copy()
        observed = ~np.isnan(values)
        cleaned = [one.cleaned for one in self._separated]
        return AdaptiveData(
            values=np.nan_to_num(values),
            observed=observed,
            known=observed,
            spans=spans_of(observed),
            spikes=np.array([one.spikes[self.first :] for one in self._separated], np.float32),
            breaks=np.array([one.jumps.get(LEVEL, np.zeros(1)).sum() for one in self._separated]),
            broad_rows=broad_rows,
            moments=np.array(list(map(_moments, whole, cleaned))),
            noise_floors=known.noise_floors,
            offsets=known.offsets,
            design_matrix=known.design_matrix,
            terms=self.terms,
            groups=self.groups,
            prior_means=self.coefficient_priors[0],
            variance_limits=self.coefficient_priors[1],
            is_count=self.is_count,
            roles=np.array(
                [YOUNG if one.subject.is_young else IDIOSYNCRATIC for one in self.series]
            ),
            never_falls=np.array([one.scaling.never_falls for one in self.series]),
            variance_grids=variance_grids(self.series, cleaned),
            window=window,
            concentration_grid=concentration_grid(len(self.active)),
        )

    def known_ahead(self, steps: int = 0) -> KnownAhead:
        """The known inputs from the `first` step up to this one, or to the end of the data."""
        steps = max(steps, self.values.shape[1])
        if (known := self._known_ahead.get(steps)) is None:
            floors = [self.noise_floors(series, steps) for series in range(len(self.series))]
            known = KnownAhead(
                design_matrix=self._design_matrix(steps),
                offsets=self.offsets(steps)[:, self.first :].copy(),
                noise_floors=np.array([own[self.first :] for own in floors]),
            )
            self._known_ahead = {steps: known}
        return known

    def offsets(self, steps: int = 0) -> ndarray:
        """[series, steps] the effects of sharp seasons, from step 0."""
        steps = max(steps, self.values.shape[1])
        return np.array([phases.profile(steps).means for phases in self.phases], np.float32)

    def noise_floors(self, series: int, steps: int) -> ndarray:
        """From step 0, over at least the data."""
        own = self.series[series].noise_floors(steps).astype(np.float32)
        return own + self.phases[series].profile(steps).variances.astype(np.float32)

    def terms_of(self, series: int) -> list[tuple[Term, int]]:
        return terms_of(series, self.series[series].specification, self.drifts[series])

    def rows_of(self, kind: type[Term]) -> ndarray:
        """Booleans that mark one kind of term among the rows of the design matrix."""
        return np.array([isinstance(term, kind) for term in self._rows])

    def covariate_terms(self, series: int) -> slice:
        """The places of the terms of a series' covariates, among all its terms."""
        width = sum(one.width for one in self.series[series].specification.covariates)
        return slice(FIRST_COVARIATE, FIRST_COVARIATE + width)

    def pilot_effects(self, series: int) -> ndarray:
        """The coefficients of those terms, by a regression that knows of no other series."""
        if self._settled:
            return self._settled.pilot_effects(series)
        if series not in self._pilot_effects:
            own = self.series[series]
            rest = own.values - self.phases[series].profile(len(own.values)).means
            periods = own.specification.periods
            self._pilot_effects[series] = covariate_effects(rest, own.columns(), periods)
        return self._pilot_effects[series]

    @cached_property
    def coefficient_priors(self) -> tuple[ndarray, ndarray]:
        """[series, most terms] the prior means of the coefficients, and their largest variances."""
        means, limits = np.zeros(self.terms.shape), np.full(self.terms.shape, np.inf)
        for place, one in enumerate(self.series):
            limits[place, 0] = max(largest_drift(one) ** 2, ABSENT_VARIANCE)
            for covariate, _, terms in one.covariates():
                priors = zip(covariate.prior_means, covariate.prior_limits, strict=True)
                for term, (mean, limit) in enumerate(priors, FIRST_COVARIATE + terms.start):
                    means[place, term] = mean
                    limits[place, term] = max((limit or np.inf) ** 2, ABSENT_VARIANCE)
        return means, limits

    @cached_property
    def initial_jumps(self) -> ndarray:
        """[series, JUMPING_KINDS, active steps] the sizes of jump for outliers and shifts."""
        sizes = np.zeros((len(self.values), JUMPING_KINDS, self.values.shape[1]), np.int8)
        for series, one in enumerate(self._separated):
            for kind, removed in one.first_jumps.items():
                sizes[series, kind] = np.searchsorted(JUMP_VARIANCES[:LARGEST_JUMP], removed**2)
        return sizes.take(self.active, axis=2)

    def start_dynamics(self, arrays: AdaptiveArrays, is_new: ndarray) -> None:
        """Much of a series' spectrum may be its factor's, so only one that is alone goes by it."""
        arrays.idiosyncratic.dynamics[is_new] = DYNAMICS_MEANS
        is_due = is_new & ~arrays.has_factor[arrays.clusters] & ~self.is_count
        for series in np.flatnonzero(is_due).tolist():
            if series not in self._spectral:
                self._spectral[series] = self._spectral_dynamics(series)
            arrays.idiosyncratic.dynamics[series] = self._spectral[series]

    def _spectral_dynamics(self, series: int) -> ndarray:
        """[DYNAMICS] the prior's means, unless the series is long."""
        cleaned, terms = self._separated[series].cleaned, self.terms[series]
        if len(seen := np.flatnonzero(~np.isnan(cleaned))) < LONG_SERIES:
            return DYNAMICS_MEANS
        columns = self.known_ahead().design_matrix[terms[terms != PADDING]][:, seen]
        columns -= columns.mean(axis=1, keepdims=True)
        # The coefficients come from the changes, in which a wandering level does no harm.
        changes = np.diff(columns)
        gram = changes @ changes.T + 1e-6 * np.eye(len(changes))
        residuals = cleaned.copy()
        residuals[seen] -= np.linalg.solve(gram, changes @ np.diff(cleaned[seen])) @ columns
        return spectral_dynamics(residuals[seen[0] : seen[-1] + 1])

    @cached_property
    def pilot_residuals(self) -> ndarray:
        """[series, active steps] the one-step errors of a pilot regression, or else 0."""
        own = (self._residuals(place, one.cleaned) for place, one in enumerate(self._separated))
        return np.array(list(own))

    def steady_residuals(self) -> ndarray:
        """The same with the lone shifts closed, so that no one step starts a factor or a link."""
        return self._steady_residuals

    @cached_property
    def _steady_residuals(self) -> ndarray:
        shifts = {s: one.shifts for s, one in enumerate(self._separated) if one.shifts is not None}
        residuals = self.pilot_residuals.copy() if shifts else self.pilot_residuals
        for series, own in shifts.items():
            steady = self._separated[series].cleaned - own.cumsum()
            residuals[series] = self._residuals(series, steady)
        return residuals

    def _residuals(self, series: int, values: ndarray) -> ndarray:
        residuals, terms = np.zeros(len(values)), self.terms[series]
        if not self.series[series].subject.is_featureless:
            but_drift = terms[terms != PADDING][FIRST_COVARIATE:]  # The pilot adds a line itself.
            columns = self.known_ahead().design_matrix.T[:, but_drift]
            steps, errors, *_ = pilot_regression(values[self.first :], columns)
            if self.is_count[series]:  # Its unit is not that of its errors.
                errors = errors / (errors.std() or 1)
            residuals[self.first + steps] = errors.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        return residuals[self.active]

    def _row_of(self, term: Term) -> int:
        return self._rows.setdefault(term, len(self._rows))

    def _separate(self, series: int) -> SeparatedSeries:
        one = self.series[series]
        if one.working:
            return of_count(one.values, one.working.breaks, one.scaling.scale)
        rest = one.values - self.phases[series].profile(len(one.values)).means
        periods, has_outliers = one.specification.periods, not one.scaling.never_falls
        return clean(rest, one.columns(), periods, has_outliers=has_outliers)

    def _design_matrix(self, steps: int) -> ndarray:
        if not self._settled:
            return self._terms_before(steps)
        # The seasonal lags go through the whole history, so that is done once for most horizons.
        if self._longest.shape[1] < steps - self.first:
            self._longest = self._terms_before(steps + _SPARE_STEPS)
        return self._longest[:, : steps - self.first].copy()

    def _terms_before(self, steps: int) -> ndarray:
        first, times = self.first, np.arange(self.first, steps)
        matrix, columns = np.empty((len(self._rows), len(times))), list[ndarray]()
        for term, row in self._rows.items():
            if isinstance(term, CovariateTerm):
                columns = columns if term.index else self.series[term.series].columns(steps)
                matrix[row] = columns[term.index][first:]
            elif isinstance(term, SeasonalLagTerm):
                matrix[row] = term.over(steps, self._separated[term.series].cleaned)[first:]
            else:
                matrix[row] = term.at(times)
        return matrix


def spans_of(observed: ndarray) -> ndarray:
    """[series, 2] from each one's first observed step to past its last."""
    stops = observed.shape[1] - observed[:, ::-1].argmax(axis=1)
    return np.column_stack([observed.argmax(axis=1), stops])


def _moments(values: ndarray, cleaned: ndarray) -> tuple[float, float, float]:
    """A row of `AdaptiveData.moments`, from the values that are not outliers."""
    kept = values[~np.isnan(cleaned)]
    changes = np.diff(kept) if len(kept) > 1 else np.ones(1)
    change_deviation = np.sqrt(np.mean(changes**2)) + _LEAST_DEVIATION
    return kept.mean(), max(kept.std(), _LEAST_DEVIATION), change_deviation
