"""The effect of each approximation in ADAPTIVE's sampler, as parts of `calibration`."""

import itertools

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from trcrpdb.model.adaptive.hyperparameters import draw_dynamics_prior
from trcrpdb.model.adaptive.kernels import priors
from trcrpdb.model.adaptive.kernels.layout import IDIOSYNCRATIC, PLAIN, SMOOTHED, YOUNG
from trcrpdb.model.adaptive.kernels.regimes import draw_first_regimes
from trcrpdb.model.crp.grids import concentration_grid

from ..model.adaptive.cases import case_of
from ..model.adaptive.dense_gaps import compared
from ..model.adaptive.moves import within_clusters
from ..model.adaptive.prior import simulate
from ..model.adaptive.replicates import replicate
from .common import report

STEPS, WINDOW, PAIRS, REGIME_DRAWS = 6, 2, 300, 20_000
_FAR_MEANS = priors.EFFECT_PRIORS[3]


class Partitions:
    """All those of the steps into regimes, numbered in order of first appearance."""

    def __init__(self):
        every = np.array(list(itertools.product(*map(range, range(1, STEPS + 1)))))
        self.labels = every[(np.diff(np.maximum.accumulate(every, axis=1)) <= 1).all(axis=1)]
        self._members = (self.labels[:, None] == np.arange(STEPS)[:, None]).astype(float)
        sizes, grid = self._members.sum(axis=2), concentration_grid(STEPS)
        seating = ((sizes > 0).sum(axis=1, keepdims=True) + 1) * np.log(grid) - grid
        self._log_crp = logsumexp(seating + gammaln(grid) - gammaln(grid + STEPS), axis=1)
        self._log_crp += gammaln(np.maximum(sizes, 1)).sum(axis=1)

    def log_marginal(self, x, kappa, shape, scale):
        """Of values at the last steps, under a Normal-InverseGamma prior with a mean of 0."""
        members = self._members[..., STEPS - len(x) :]
        n = members.sum(axis=2)
        rest = scale + (members @ x**2 - (members @ x) ** 2 / (kappa + n)) / 2
        terms = gammaln(shape + n / 2) - gammaln(shape) + np.log(kappa / (kappa + n)) / 2
        return (terms + shape * np.log(scale) - (shape + n / 2) * np.log(rest)).sum(axis=1)

    def prior(self, values):
        """Given the windows of a cluster with these [members, STEPS], signs included."""
        moments = _moments(values)
        level = ((values - moments[:, [0]]) / moments[:, [1]]).mean(axis=0)
        change = (np.diff(values) / moments[:, [2]]).mean(axis=0)
        window = priors.WINDOW_KAPPA, priors.WINDOW_SHAPE, priors.WINDOW_SCALE
        return softmax(
            self._log_crp + sum(self.log_marginal(x[:-1], *window) for x in (level, change))
        )

    def frequencies(self, draws):
        together = self.labels[:, None] == self.labels[..., None]
        places = {one.tobytes(): place for place, one in enumerate(together)}
        found = [places[(one[:, None] == one).tobytes()] for one in draws]
        return np.bincount(found, minlength=len(places)) / len(draws)


def _moments(values):
    changes = np.sqrt((np.diff(values) ** 2).mean(axis=1))
    return np.column_stack([values.mean(axis=1), values.std(axis=1), changes])


def _distance(first, second):
    return np.abs(first - second).sum() / 2


def windows(rng):
    """A second walk joins a first, or its loading changes sign.

    The moves leave out how that changes the regimes' prior. If nothing follows the regimes, it sums
    to 1 either way. If the first walk's changes do, the odds lack the ratio of their evidences, and
    the error is that of a probability which the sampler puts at ½.
    """
    partitions, found = Partitions(), {"a series joins": [], "a sign changes": []}
    for _ in range(PAIRS):
        values = (rng.normal(size=(2, STEPS)) + rng.normal(size=STEPS)).cumsum(axis=1)
        changes = np.diff(values[0]) / _moments(values)[0, 2]
        scale = _FAR_MEANS.shape * np.exp(2 * priors.DYNAMICS_MEANS[1])
        fits = softmax(partitions.log_marginal(changes, _FAR_MEANS.kappa, _FAR_MEANS.shape, scale))
        joined = partitions.prior(values)
        for own, other in zip(found.values(), (values[:1], values * [[1], [-1]]), strict=True):
            prior = partitions.prior(other)
            own.append(
                [_distance(joined, prior), abs(joined @ fits / ((joined + prior) @ fits) - 0.5)]
            )
    for name, own in found.items():
        distances, errors = np.transpose(own)
        report(f"{name}: median total variation of the regimes' prior", np.median(distances))
        report(f"{name}: median error in a probability", np.median(errors))
        report(f"{name}: 95th percentile of that error", np.quantile(errors, 0.95))
    _first_regimes(partitions, values[:1], rng)


def _first_regimes(partitions, values, rng):
    """A new cluster's regimes are drawn step by step, and not from the sweep's prior."""
    case = case_of(["x" * STEPS]).having(
        window=WINDOW, moments=_moments(values), is_count=np.ones(1, bool)
    )
    one = replicate(case, simulate(case, 1, rng)._replace(values=values[None]), 0)
    swept, first, exact = [], [], partitions.prior(values)
    for _ in range(REGIME_DRAWS):
        within_clusters(one, rng, regimes=True, switch_probability=1.0)
        swept.append(one.arrays.regimes[0].copy())
    for _ in range(REGIME_DRAWS):
        draw_first_regimes(one.data, one.arrays, np.zeros(1, np.int64), rng)
        first.append(one.arrays.regimes[0].copy())
    chance = rng.multinomial(REGIME_DRAWS, exact) / REGIME_DRAWS
    report("total variation from the enumerated prior: exact draws", _distance(chance, exact))
    for name, draws in (("the sweep", swept), ("first regimes", first)):
        distance = _distance(partitions.frequencies(draws), exact)
        report(f"total variation from the enumerated prior: {name}", distance)


def gap_solver(rng):
    """A chain of four series of 100 steps, each with two gaps of 24 that overlap its parent's."""
    rows = [
        "x" * (5 + 6 * one) + ("?" * 24 + "x" * 12) * 2 + "x" * (23 - 6 * one) for one in range(4)
    ]
    rows[-1] = rows[-1].replace("?", ".")
    links = [
        (one + 1, one, lag, form, 0)
        for one in range(3)
        for lag, form in enumerate((PLAIN, SMOOTHED))
    ]
    errors, ratios = [], []
    for _ in range(10):
        found = compared(case_of(rows, links), 0, 2000, rng)
        deviations = np.sqrt(np.diag(found.covariance))
        errors.append((found.solved_mean - found.mean) / deviations)
        ratios.append(found.solved_deviations / deviations)
    report(
        "gaps: root mean square error of the mean, in deviations", np.mean(np.square(errors)) ** 0.5
    )
    report("gaps: largest error of the mean, in deviations", np.abs(errors).max())
    report("gaps: deviation of the draws over the exact one", np.mean(np.square(ratios)) ** 0.5)


def new_products(rng):
    """The population's means given the dynamics, without the new products' and with them.

    The second is exact. It weights the sampler's own draws by the density of what they leave out.
    """
    for old, new in ((20, 1), (20, 5), (4, 1), (4, 8)):
        roles = np.repeat([IDIOSYNCRATIC, YOUNG], [old, new])
        draws = simulate(case_of(["xx"] * len(roles)).having(roles=roles), 60, rng)
        shifts, ratios = [], []
        for dynamics in draws.arrays.idiosyncratic.dynamics:
            means = np.array([draw_dynamics_prior(dynamics[:old], rng)[0] for _ in range(500)])
            z = (dynamics[old:, None] - means) / priors.YOUNG_DEVIATIONS
            weights = softmax(-(z**2).sum(axis=0) / 2, axis=0)
            exact = (weights * means).sum(axis=0)
            shifts.append((means.mean(axis=0) - exact) / priors.DYNAMICS_DEVIATIONS)
            ratios.append((weights * (means - exact) ** 2).sum(axis=0) / means.var(axis=0))
        name = f"{old} old and {new} new"
        report(
            f"{name}: shift of the means, in a series' deviations",
            np.mean(np.square(shifts)) ** 0.5,
        )
        report(f"{name}: their spread over the exact one", np.mean(ratios) ** -0.5)
