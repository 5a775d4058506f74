"""The arrays that the kernels work on, and the names of the places along their short axes.

A process is a level, a slope, a cycle and noise, as `state_space` defines them. Each series has an
idiosyncratic process, and each cluster with a factor has a common one, which is that factor. A
broad factor is a process too.
"""

from typing import NamedTuple

from numpy import ndarray

# The kinds of disturbance. All but the slope's can jump.
NOISE, LEVEL, CYCLE, SLOPE = range(4)
KINDS, JUMPING_KINDS = 4, 3

# A vector of dynamics has the log deviation of each kind, and then these. See `DynamicsVector`.
DAMPING, FIRST_PACF, SECOND_PACF = range(4, 7)
DYNAMICS = 7

# The roles of a process, of which the last is a new product's idiosyncratic one, and the two rows
# of the prior on the dynamics of each.
IDIOSYNCRATIC, COMMON, YOUNG = range(3)
PRIOR_MEAN, PRIOR_DEVIATION = range(2)

# What a regime gives one disturbance: a mean, a variance and, for the cycle, an addition to ρ1.
EFFECT_MEAN, EFFECT_VARIANCE, EFFECT_RHO1 = range(3)
EFFECT_PARTS = 3

# A span of steps includes FIRST and excludes STOP.
FIRST, STOP = range(2)

# The mean and the deviation of a series' values, and the root mean square of its changes.
VALUE_MEAN, VALUE_DEVIATION, CHANGE_DEVIATION = range(3)
MOMENTS = 3

# A link is a term of a child's regression: some form of a parent's values, so many steps earlier.
PARENT, LAG, FORM, IS_RAW = range(4)  # `links` defines the last two.
LINK_PARTS = 4
PLAIN, SMOOTHED, SQUARED = range(3)
FORMS = 3

# `terms`, `groups`, `links` and `broad_rows` are padded with this. In `groups` it also marks a
# sine, which shares the prior variance of the cosine before it.
PADDING = -1
UNDRAWN = -1  # as the first regime of a new cluster, until it is given some


class AdaptiveData(NamedTuple):
    """What stays fixed while a chain runs. Values are in units of a typical one-step error.

    Data are completed by drawing some gaps, which changes `values`, `known` and `spans`.
    """

    values: ndarray  # [series, steps] 0 where they are not known
    observed: ndarray  # [series, steps] booleans
    known: ndarray  # [series, steps] booleans: observed or drawn
    spans: ndarray  # [series, 2] from the first known step to past the last
    spikes: ndarray  # [series, steps] the pilot's outliers, plus the sum of its breaks so far
    breaks: ndarray  # [series] the sum of all those breaks
    broad_rows: ndarray  # [series, groupings] the broad factors that each series loads on
    moments: ndarray  # [series, MOMENTS] by which lag windows are standardised
    noise_floors: ndarray  # [series, steps] a known variance that is added to the noise
    offsets: ndarray  # [series, steps] the effects of sharp seasons, which are taken as known
    design_matrix: ndarray  # [all terms, steps] every regression term that any series uses
    terms: ndarray  # [series, most terms] the rows of the design matrix that each series uses
    groups: ndarray  # [series, most terms] the group with which a term shares its hyperprior
    prior_means: ndarray  # [series, most terms] of the coefficients
    variance_limits: ndarray  # [series, most terms] at which each one's variance grid is cut off
    # [series] booleans. The working values of a low count are skewed, and jumps or regimes would
    # take its events for outliers. So its jumps are held, and it does not follow the regimes.
    is_count: ndarray
    roles: ndarray  # [series] IDIOSYNCRATIC or YOUNG
    never_falls: ndarray  # [series] booleans. Whatever such a reading jumps to, it stays at.
    variance_grids: ndarray  # [series, GRID_POINTS] the possible prior variances of a coefficient
    window: int  # the length of a lag window
    concentration_grid: ndarray  # the values that a cluster's concentration can take


# The fields of `AdaptiveData` whose second axis is the steps.
BY_STEP = ("values", "observed", "known", "spikes", "noise_floors", "offsets", "design_matrix")


class ProcessParameters(NamedTuple):
    """The parameters of all the idiosyncratic processes, or the common ones, or the broad ones."""

    dynamics: ndarray  # [rows, DYNAMICS]
    jumps: ndarray  # [rows, JUMPING_KINDS, steps] sizes, which index JUMP_VARIANCES
    jump_rates: ndarray  # [rows, JUMPING_KINDS]
    indicators: ndarray  # [rows, KINDS] mixture indicators, which index EFFECT_PRIORS
    effects: ndarray  # [rows, KINDS, regimes, EFFECT_PARTS] unused under the indicator NO_EFFECTS


class AdaptiveArrays(NamedTuple):
    """One point of a chain. Its parameters are float32, which keeps samples short and exact.

    A slot is room for one cluster, and may be empty.
    """

    clusters: ndarray  # [series] each one's slot
    loadings: ndarray  # [series]
    coefficients: ndarray  # [series, most terms]
    variance_indices: ndarray  # [series, most terms] each prior variance's index in its grid
    idiosyncratic: ProcessParameters  # a row for each series
    regimes: ndarray  # [slots, steps]
    concentrations: ndarray  # [slots]
    has_factor: ndarray  # [slots] booleans
    factors: ndarray  # [slots, steps] 0 where there is none
    common: ProcessParameters  # a row for each slot
    broad_loadings: ndarray  # [series, groupings]
    broad_factors: ndarray  # [broad factors, steps]
    broad: ProcessParameters  # a row for each broad factor, which never follows regimes
    links: ndarray  # [series, MOST_LINKS, LINK_PARTS] with the padding last
    link_coefficients: ndarray  # [series, MOST_LINKS]
    gaps: ndarray  # [series, steps] the drawn values of parents, and NaN elsewhere
