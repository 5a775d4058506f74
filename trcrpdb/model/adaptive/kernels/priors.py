"""Every number in the prior of the ADAPTIVE model, and what it means.

The unit is a series' typical one-step error, so a variance of 1 is that of an ordinary surprise.
The numbers are judgements about typical series, and none follows from theory. They are kept among
the kernels because compiled code holds copies of them, and an edit elsewhere would not renew those.

The concentrations of the CRPs have the prior of `crp.kernels.draws.draw_concentration`.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.lanes import LANES

# ---- Dynamics


class DynamicsVector(NamedTuple):
    """One number for each entry of a process's `dynamics`, on the scale on which it is stored."""

    noise: float  # These four are the logarithms of the disturbances' standard deviations.
    level: float
    cycle: float
    slope: float
    damping: float  # atanh φ
    first_pacf: float  # These two are atanh of the cycle's partial autocorrelations.
    second_pacf: float


# Each entry of a series' dynamics is normal, with a mean and a deviation that the population
# shares and learns. These are the centres of their hyperprior. Noise, level and cycle then have
# deviations of 0.41, 0.27 and 0.37, so that none is presumed to dominate, and each may well be 2.5
# times larger or smaller. The slope changes by only 0.03 a step, and halves in about 7 steps
# (φ = 0.9). The cycle is an AR(1) with a coefficient of 0.66.
DYNAMICS_MEANS = np.array(
    DynamicsVector(
        noise=-0.9, level=-1.3, cycle=-1.0, slope=-3.5, damping=1.5, first_pacf=0.8, second_pacf=0.0
    )
)
DYNAMICS_DEVIATIONS = np.array(
    DynamicsVector(
        noise=0.9, level=0.9, cycle=0.9, slope=1.0, damping=0.45, first_pacf=0.6, second_pacf=0.35
    )
)
# The hyperprior is worth this many series. A few series can move the means, but it takes more of
# them to show that the series are all alike.
MEAN_PSEUDO_COUNT = 2.0
DEVIATION_PSEUDO_COUNT = 8.0
# A new product has the same means, and these deviations. Its few values could not rule out a draw
# from the tail of the others' prior, and one such draw swamps a forecast. It is left out of theirs.
YOUNG_DEVIATIONS = DYNAMICS_DEVIATIONS / 2

# The normals are truncated to this box, which keeps the filter well conditioned and the slope and
# cycle stationary. The slope may not alternate in sign: φ is between 0 and 0.995.
DYNAMICS_LOWEST = DynamicsVector(
    noise=-6.0, level=-6.0, cycle=-6.0, slope=-8.0, damping=0.0, first_pacf=-3.0, second_pacf=-3.0
)
DYNAMICS_HIGHEST = DynamicsVector(
    noise=6.0, level=6.0, cycle=6.0, slope=6.0, damping=3.0, first_pacf=4.0, second_pacf=2.0
)

# The level before the first step is unknown. This stands in for a diffuse prior.
INITIAL_LEVEL_VARIANCE = 1e7

# ---- Clusters and their factors

# A block of one series has no factor with probability ½. Sharing a cluster is then evidence of
# dependence, however many series there are.
ALONE_LOG_ODDS = 0.0

# The means and the deviations of a factor's dynamics, which are not learnt. A factor is like an
# average of series, so less of its movement is noise and more of it lasts.
_FACTOR_OFFSETS = DynamicsVector(
    noise=-0.6, level=0.3, cycle=0.5, slope=0.3, damping=0.0, first_pacf=0.0, second_pacf=0.0
)
FACTOR_MEANS = DYNAMICS_MEANS + np.array(_FACTOR_OFFSETS)
FACTOR_PRIOR = np.array([FACTOR_MEANS, DYNAMICS_DEVIATIONS])

# The data identify only the product of a loading and its factor. A further normal term, with mean
# 0 and this deviation, on the logarithm of the factor's total noise, level and cycle variance
# keeps that total near 1.
FACTOR_SCALE_DEVIATION = 0.4
# A loading is N(0, 0.8²), so a factor is expected to explain much of a member's one-step error.
LOADING_VARIANCE = 0.64

# ---- Broad factors

# A broad factor's dynamics have a factor's means, but with its deviations divided by the square
# root of its number of series. So it is expected to move their average about as much as their own
# disturbances do, which is too little to see in one series and enough to matter in a total.
BROAD_DEVIATIONS = np.array(
    DynamicsVector(
        noise=1.2, level=1.2, cycle=1.2, slope=1.2, damping=0.45, first_pacf=0.6, second_pacf=0.35
    )
)
# Its loadings are N(1, 0.6²). Weak data cannot give their signs, and a total rests on their sum.
BROAD_LOADING_MEAN, BROAD_LOADING_VARIANCE = 1.0, 0.36
# One of its jumps moves every series at once, so a forecast expects this share of the prior's
# jumps.
BROAD_JUMP_SHARE = 0.2

# ---- Links

MOST_LINKS = 16  # into one series
LONGEST_LAG = 24
# A candidate has passed a screen that allows for all that was tried, so its odds need not be long.
LINK_LOG_ODDS = -1.0
# A coefficient is N(0, 0.5²). Both series are in units of their errors, so 1 is a perfect follower.
LINK_VARIANCE = 0.25
# The smoothed form is an exponential moving average with this discount, over about five steps.
SMOOTHING = 0.8
# The squared form stops growing at this many of the parent's deviations from its mean.
FARTHEST_SQUARED = 4.0

# ---- Regression coefficients

# A coefficient is N(0, v), and v is one of the points of a grid. The first point is so small that
# the term is absent. The deviations of the others rise geometrically from a 25th of an error to
# the largest coefficient that the series could need. That is 5 errors, or else 1.5 times the
# series' own deviation, or 1.5 times the coefficient of its overall drift, whichever is most.
GRID_POINTS = LANES
ABSENT = 0  # the index of the first point
ABSENT_VARIANCE = 1e-10
SMALLEST_COEFFICIENT_DEVIATION = 0.04
LARGEST_COEFFICIENT_DEVIATION = 5.0
COEFFICIENT_HEADROOM = 1.5
# A few events hardly constrain a low count's coefficients, and its mean is the exponential of them.
# So these are the largest deviations in its log intensity: of a term, and of its whole drift.
LARGEST_COUNT_DEVIATION, LARGEST_COUNT_DRIFT = 1.0, 3.0
# The same for the drift of a new product, in errors.
YOUNG_DRIFT_DEVIATION = 0.5
# Each group of terms has its own probabilities for the points, under this Dirichlet prior. It
# expects a third of the terms to be absent, and is worth only about six terms.
GRID_PSEUDO_COUNTS = np.array([2.0] + [0.6] * (GRID_POINTS - 1))

# ---- Jumps

# A jump of each size adds this much to the variance of one disturbance, and size 0 is no jump. The
# deviations are about 2.4, 5, 10, 24, 100, 1,000 and 10,000 errors. The largest are there so that
# one jump can absorb a typo or a change of units. There must be one size for each lane.
JUMP_VARIANCES = (0.0, 6.0, 25.0, 100.0, 600.0, 1e4, 1e6, 1e8)
NO_JUMP, SMALLEST_JUMP, LARGEST_JUMP = 0, 1, len(JUMP_VARIANCES) - 1
# The probability of each size, given that there is a jump. Most jumps are small.
JUMP_PROBABILITIES = (0.0, 0.6, 0.25, 0.1, 0.04, 0.008, 0.0015, 0.0005)
# The rates of jumps in the noise, the level and the cycle are each Beta(jumps, steps). That is one
# outlier in about 150 steps, and half as many level shifts and bursts.
JUMP_PSEUDO_COUNTS = (1.0, 0.5, 0.5)
JUMP_PSEUDO_STEPS = 150.0
# The rate that a new process starts with. It lies between the means of those priors.
INITIAL_JUMP_RATE = 0.005
# At the last observation the data cannot tell the kinds apart. Only the noise may have a larger
# jump than this there, so a far value is an outlier until another shows that the level has moved.
LARGEST_UNCONFIRMED_JUMP = 1
# The larger sizes explain faults in the data, and would swamp the mean of a forecast or a fill.
LARGEST_FORECAST_JUMP = 3
# Data get cleaner or dirtier, so the rate that is forecast remembers about the last 150 steps.
JUMP_RATE_DISCOUNT = 1 - 1 / JUMP_PSEUDO_STEPS
# Its prior mean is at most so many times the overall rate.
JUMP_RATE_HEADROOM = 4.0

# ---- Regimes


class EffectPrior(NamedTuple):
    """One component of the mixture prior on what regimes do to a disturbance.

    Let q be the disturbance's variance according to `dynamics`. Each regime has a variance σ², a
    mean μ and, for the cycle, an addition δ to ρ1:

        σ² ~ InverseGamma(shape, shape · q)
        μ  ~ N(0, σ² / kappa)
        δ  ~ N(0, ar_deviation² · σ² / q)
    """

    probability: float
    kappa: float
    shape: float
    ar_deviation: float


# A disturbance's mixture indicator is an index into these.
EFFECT_PRIORS = (
    # Regimes do nothing, as is presumed of most series. The model takes σ² = q and μ = δ = 0
    # exactly, and the other numbers of this row only approach that limit.
    EffectPrior(probability=0.972, kappa=1e6, shape=1e6, ar_deviation=1e-4),
    # Regimes differ in their variance alone, as in calm and volatile periods.
    EffectPrior(probability=0.007, kappa=1e3, shape=4.0, ar_deviation=1e-3),
    # The means differ by about 0.35 σ, and ρ1 differs a little.
    EffectPrior(probability=0.007, kappa=8.0, shape=6.0, ar_deviation=0.1),
    # The means differ by about 2 σ, and ρ1 may differ greatly, as in a threshold autoregression.
    EffectPrior(probability=0.007, kappa=0.3, shape=3.0, ar_deviation=0.4),
    # The means differ by about 14 σ, so the regime all but decides the disturbance.
    EffectPrior(probability=0.007, kappa=0.005, shape=2.0, ar_deviation=0.05),
)
NO_EFFECTS = 0

# Within a regime each entry of the lag window is N(μ, σ²), where σ² ~ InverseGamma(shape, scale)
# and μ ~ N(mean, σ² / kappa). The entries are standardised. A regime is expected to have a variance
# of 0.3, so that it covers only part of their range, and its centre may lie anywhere in that range.
WINDOW_MEAN = 0.0
WINDOW_KAPPA = 0.15
WINDOW_SHAPE = 2.0
WINDOW_SCALE = 0.3
