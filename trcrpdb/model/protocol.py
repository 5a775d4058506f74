"""What chains and queries ask of a model, whatever its regimes emit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from .mixtures import StudentMixture
from .sample import Sample

State = TypeVar("State")

QUANTITIES = ("log density", "clusters", "largest cluster", "regimes")
MOVES = ("regime moves", "regime splits", "series moves", "cluster splits")
DEFAULT_SAMPLER = "FAST"  # Every model has it. It warms chains up, and takes changed rows in.
DEFAULT_PARTICLES = 32


class Sampler(NamedTuple):
    name: str
    particles: int = DEFAULT_PARTICLES


class ForecastRequest(NamedTuple):
    start: int
    stop: int
    paths: int
    generator: Callable[..., Generator]  # starts the stream of some numbers, and ends any other


# Gives the joint draws [draws, gaps] of what a model has not seen of a series within some steps.
# The generator is the series' own.
Imputer = Callable[[int, range, Generator], ndarray]


class Change(NamedTuple):
    """What a sample has to take in."""

    steps: ndarray  # booleans, true where a step is new or its values differ
    chain: int
    iterations: int  # for whatever has to be learnt anew


class IterationReport(NamedTuple):
    """What one iteration saw."""

    log_density: float
    clusters: ndarray
    regimes: ndarray
    moves: ndarray  # [len(MOVES), 2] proposed and accepted


class Components(NamedTuple):
    """What a standardised series is the sum of, but for its noise. Each is over the same steps."""

    trend: ndarray
    seasons: dict[float, ndarray]  # by period
    covariates: ndarray  # [terms, steps], with each held at its last value
    shared: ndarray


class FixedEffects(NamedTuple):
    """The parts of a standardised series that its own last values do not foretell."""

    peaks: ndarray  # [steps] of its narrow sharp seasons
    columns: ndarray  # [terms, steps] of its covariates, with each held at its last value
    coefficients: ndarray  # [states, terms]
    noise_floors: ndarray  # [steps] variances, with the doubt about its peaks and its days


class Residuals(NamedTuple):
    """A standardised series less all that the calendar and its covariates foretell."""

    values: ndarray  # [steps] with NaN at its gaps and its closed steps
    # The rest may reach past the data.
    noise_floors: ndarray  # the variances that are known
    foretold: ndarray  # what was taken off
    by_covariates: ndarray  # the part of that which is theirs, with each held at its last value

    def with_effects(self, effects: Iterable[ndarray], steps: ndarray) -> "Residuals":
        """With what drawn covariates add, on average, at some steps."""
        added = np.zeros(len(self.foretold))
        added[steps] = sum(effects)
        return self._replace(
            foretold=self.foretold + added, by_covariates=self.by_covariates + added
        )


class Shift(NamedTuple):
    """A lasting jump in a series' level or in its slope."""

    step: int
    is_slope: bool
    size: float
    first: int
    chances: ndarray  # that it is at each step from `first` on


class Account(NamedTuple):
    """One way to explain a series, as some dynamics and the shifts that those cannot explain."""

    log_evidence: float
    shifts: list[Shift]
    wanders: bool  # Each error moves the level for good, or nearly so.
    drift: float  # the slope at first
    fitted: ndarray  # [steps] what it ascribes to the terms that it was given


class Model(Protocol[State]):
    """A model of standardised series. Its methods never change a state that they are given.

    A state has `arrays.clusters` and `arrays.regimes`, as a sample has them.
    """

    def start(self, chain: int, rng: Generator, stopped: Callable[[], bool]) -> State:
        """A first state, warmed up until `stopped`. Different chains set out from far apart."""

    def step(self, state: State, sampler: Sampler, rng: Generator) -> tuple[State, IterationReport]:
        """One full iteration."""

    def to_sample(self, state: State) -> Sample:
        """The sample from which `from_sample` gives this very state again."""

    def from_sample(self, sample: Sample) -> State:
        """Raises InvalidSampleError unless the sample's parameters are this model's."""

    def adapt(self, sample: Sample, change: Change, rng: Generator) -> State:
        """Check an aligned sample, fill in its new places, and revisit the changed steps."""

    def can_continue(self, states: Sequence[State]) -> bool:
        """Whether some states of the settled rows still suit the new ones. Its family `continues`,
        and it was built on `ContinuedData`.
        """

    def partners(self, states: Sequence[State], series: int) -> list[tuple[int, int]]:
        """The series that explain one in any of the states, with lags. Its family `continues`."""

    def continued(self, state: State, first_new: int, rng: Generator) -> State:
        """A state of the settled rows with the new steps drawn. It serves only to forecast."""

    def forecast(
        self, state: State, cluster: int, request: ForecastRequest
    ) -> tuple[ndarray, float]:
        """A cluster's [paths, steps, members] given all that is observed, and the smallest share
        of its particles that was effective at any step.
        """

    def with_ancestors(self, state: State, series: ndarray) -> ndarray:
        """Some series and those whose paths theirs depend on, in order of their numbers."""

    def couple(
        self, state: State, series: ndarray, paths: ndarray, request: ForecastRequest
    ) -> None:
        """Add what acts across clusters to the `paths` [series, paths, steps] of such a set."""

    def imputer(
        self, states: Sequence[State], shares: ndarray, generator: Callable[..., Generator]
    ) -> Imputer:
        """Of its draws, shares[i] come from states[i]. The generator is for what series share."""

    def components(self, states: Sequence[State], series: int, stop: int) -> Components:
        """The mean over some states, up to a step past the data. Its family `decomposes`."""

    def fixed_effects(self, states: Sequence[State], series: int, stop: int) -> FixedEffects:
        """Up to a step past the data. Its family `pools_windows`."""

    def residuals(self, states: Sequence[State], series: int, stop: int) -> Residuals:
        """The mean over some states, up to any step. Its family `follows_volatility`."""

    def accounts(
        self, values: ndarray, floors: ndarray, scales: ndarray, terms: ndarray, *, has_slopes: bool
    ) -> list[Account]:
        """The likelier accounts of any [steps] values, best first. Their noise has known `floors`,
        and their errors go with the `scales`. They also have each of the `terms` [terms, steps],
        times an unknown standard normal. Its family `finds_structure`.
        """

    def hidden_shares(self, state: State, series: ndarray, horizon: int) -> ndarray:
        """[series, horizon] about how much of each coming step rests on what a regression on the
        series' own window cannot follow. Its family `pools_windows`.
        """

    def held_out(self, state: State, series: Sequence[int]) -> Iterator[StudentMixture]:
        """For some series of one cluster, each value's predictive without that value's help."""

    def information(self, state: State, rng: Generator) -> ndarray:
        """[series, series] mutual information in nats; the diagonal means nothing."""

    def covariate_coefficients(self, state: State, series: int) -> ndarray:
        """One for each term of a series' covariates. `forecast` holds each at its last value."""

    def are_related(self, state: State, rows: ndarray, columns: ndarray) -> ndarray:
        """[rows, columns] whether two series depend on each other, clusters aside."""


@dataclass(frozen=True, kw_only=True)
class ModelFamily:
    """What a model declares about itself. The rest of the code asks this, and never its name."""

    build: Callable[[Any], Model[Any]]  # from PreparedData
    samplers: tuple[str, ...]

    # It fits seasons itself, sharp ones, closures and running totals among them. Otherwise it is
    # given series of unit variance, from which any harmonics have been subtracted.
    fits_seasons: bool
    fits_covariates: bool
    # It has a known variance for each value, so it can take a low count by its log intensity.
    fits_counts: bool
    # It has a level and outliers, so a value outside the range seen needs no new specification.
    extrapolates: bool
    allows_one_regime: bool
    decomposes: bool
    # Its forecasts are combined with those of the regimes of all the series' windows.
    pools_windows: bool
    # Its forecasts are stretched to the size that its errors have lately had, at each phase.
    follows_volatility: bool
    # Its chains have many small regimes that serve its forecasts, so those that are reported are
    # found from its adjusted series. So are changes and episodes.
    finds_structure: bool
    # Its samples lack the long stretches in which no series runs, so that cost follows the rows.
    skips_idle_steps: bool
    # It can take a few new rows into a forecast without going through a long history again.
    continues: bool
    # It keeps a table of every series at every lag, with parameters for each column. So they
    # last as long as the window does, and not as long as a series' specification.
    tabulates_lags: bool

    # Defaults.
    chooses_seasons_and_transforms: bool
    windows: tuple[int, ...]  # to choose from
    chains: tuple[int, int]  # for a small panel and for a large one
    warm_up: int  # about how many iterations it costs to start a chain
    work: float  # the budget of ANALYZE, in iterations times values
    iterations: tuple[int, int]  # its least and its most
