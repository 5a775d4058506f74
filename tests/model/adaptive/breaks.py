"""Ways to break each move on purpose, which show that its test can fail."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from trcrpdb.model.adaptive import hyperparameters, sampler
from trcrpdb.model.adaptive.kernels.layout import PADDING, PARENT
from trcrpdb.model.adaptive.links import completion
from trcrpdb.model.adaptive.regrouping import followers, splits
from trcrpdb.model.adaptive.regrouping.factor_proposal import FactorProposal

from .moves import MOVES


class Break(NamedTuple):
    move: str
    shows_in: str  # one of the `summaries`
    replicates: int
    owner: object  # whose attribute is replaced
    name: str
    replacement: Callable  # from the real attribute

    def applied(self):
        return patch.object(self.owner, self.name, self.replacement(getattr(self.owner, self.name)))

    def outcome(self, experiment, rng):
        move = MOVES[self.move]
        assert self.replicates <= move.replicates  # So the move's own test has this power too.
        with self.applied():
            return experiment.outcome(move.make, self.replicates, move.times, rng)


def _misinformed(change):
    """For a function that takes the data, the arrays and the settings first."""

    def replacement(real):
        def wrong(data, arrays, settings, *others):
            data, settings = change(data, arrays, settings)
            return real(data, arrays, settings, *others)

        return wrong

    return replacement


def _given(**changes):
    """Each of these fields of the data or the settings is changed by its function."""

    def changed(fields):
        own = changes.keys() & set(fields._fields)
        return fields._replace(**{name: changes[name](getattr(fields, name)) for name in own})

    return _misinformed(lambda data, _, settings: (changed(data), changed(settings)))


def _hiding(part, of=lambda arrays: arrays):
    """The move takes one of the arrays to be 0."""

    def replacement(real):
        def wrong(data, arrays, *others):
            array = getattr(of(arrays), part)
            kept, array[:] = array.copy(), 0
            result = real(data, arrays, *others)
            array[:] = kept
            return result

        return wrong

    return replacement


def _argument(place, change):
    def replacement(real):
        return lambda *args: real(*args[:place], change(args[place]), *args[place + 1 :])

    return replacement


def old_scan(real):
    """A scan that depends on the state: a cluster that follows its regimes may always switch."""

    def wrong(data, arrays, settings, due, *others):
        for cluster in due:
            members = arrays.idiosyncratic.indicators[arrays.clusters == cluster]
            follows = members.any() or arrays.common.indicators[cluster].any()
            own = settings._replace(switch_probability=1.0) if follows else settings
            arrays, log_likelihood = real(data, arrays, own, np.array([cluster]), *others)
        return arrays, log_likelihood

    return wrong


def _eager_while_unlinked(data, arrays, settings):
    has_links = (arrays.links[..., PARENT] != PADDING).any()
    return data, settings._replace(link_probability=0.1 if has_links else 1.0)


def _without_links(arrays):
    return arrays._replace(link_coefficients=0 * arrays.link_coefficients)


def _in_one_regime(real):
    return lambda *args, has_regimes: real(*args, has_regimes=False)


def _too_wide(priors):
    return priors * [[1], [2]]


def _too_narrow(priors):
    return priors * [[1], [0.3]]


def _then(change):
    return lambda real: lambda *args: change(real(*args))


def _all_observed(data, _arrays, settings):
    return data._replace(observed=data.known), settings


def _keener(real):
    """New regimes are opened at three times the concentration."""

    def wrong(data, arrays, *others):
        arrays.concentrations[:] *= 3
        return real(data, arrays, *others)

    return wrong


def _forgetful(real):
    """The other moves see gaps of 0, and the state keeps the real ones."""

    def wrong(*args):
        data, arrays = real(*args)
        return data._replace(values=data.values * data.observed), arrays

    return wrong


def _in_clusters(move, shows_in, replicates, replacement):
    return Break(move, shows_in, replicates, sampler, "draw_within_clusters", replacement)


def _in_broad(shows_in, replicates, replacement):
    return Break(
        "broad factors", shows_in, replicates, sampler, "update_broad_factors", replacement
    )


def _in_hyperpriors(shows_in, name, replacement):
    return Break("hyperpriors", shows_in, 150, hyperparameters, name, replacement)


BREAKS = {
    "the prior of the dynamics is too wide": _in_clusters(
        "dynamics and rates", "series dynamics", 200, _given(dynamics_priors=_too_wide)
    ),
    "the rates ignore the jumps": _in_clusters(
        "dynamics and rates", "series rates", 1000, _hiding("jumps", of=attrgetter("idiosyncratic"))
    ),
    "the smallest jump is not offered": _in_clusters(
        "jumps", "series jumps", 100, _given(smallest_jump=lambda size: size + 1)
    ),
    "a drawn gap may have any jump": _in_clusters(
        "jumps", "series jumps", 1000, _misinformed(_all_observed)
    ),
    "coefficients ignore their prior means": _in_clusters(
        "coefficients", "coefficients", 100, _given(prior_means=np.zeros_like)
    ),
    "the prior variances are equally likely": _in_clusters(
        "coefficients", "variances", 100, _given(grid_log_priors=np.zeros_like)
    ),
    "loadings ignore the factor": _in_clusters("coefficients", "loadings", 200, _hiding("factors")),
    "links are offered more often while there are none": _in_clusters(
        "links", "links", 1000, _misinformed(_eager_while_unlinked)
    ),
    "the factor ignores its members": _in_clusters(
        "factor's path", "series fit", 150, _hiding("loadings")
    ),
    "a broad factor's prior is too wide": _in_broad(
        "broad factor dynamics", 600, _argument(5, _too_wide)
    ),
    "a broad factor ignores its members": _in_broad("series fit", 150, _hiding("broad_loadings")),
    "regimes are opened too readily": _in_clusters("regimes and effects", "regimes", 200, _keener),
    "the variances of followers have too narrow a prior": _in_clusters(
        "regimes and effects", "series dynamics", 800, _given(dynamics_priors=_too_narrow)
    ),
    "followers may always switch": _in_clusters("indicators", "series following", 500, old_scan),
    "gaps ignore the links": Break(
        "gaps", "series fit", 500, completion, "solve_gaps", _argument(1, _without_links)
    ),
    "a new factor is overcharged for having no effects": Break(
        "membership", "clusters", 1000, sampler, "move_series", _argument(5, lambda log: 10 * log)
    ),
    "a new cluster has one regime": Break(
        "membership", "regimes", 200, sampler, "with_first_regimes", _in_one_regime
    ),
    "the outer concentration is tripled": Break(
        "membership of blocks",
        "clusters",
        800,
        sampler,
        "move_series",
        _argument(4, lambda a: 3 * a),
    ),
    "followers are too keen to be alone": Break(
        "followers", "clusters", 600, followers, "ALONE_LOG_ODDS", lambda odds: odds + 3
    ),
    "only the mildest effects are proposed": Break(
        "followers in blocks",
        "series indicators",
        600,
        followers,
        "draw_indicators",
        _then(np.sign),
    ),
    "a path's density is off by a constant": Break(
        "splits", "clusters", 400, FactorProposal, "log_density", _then(lambda log: log - 3)
    ),
    "splits shun series that are alone": Break(
        "splits of blocks", "clusters", 250, splits, "ALONE_LOG_ODDS", lambda odds: odds - 4
    ),
    "series that are alone count as customers": Break(
        "outer concentration",
        "outer",
        600,
        sampler,
        "draw_concentration",
        _argument(2, lambda _: 4),
    ),
    "the population's means are held too firmly": _in_hyperpriors(
        "dynamics prior", "MEAN_PSEUDO_COUNT", lambda count: 2 * count
    ),
    "the grid's prior is flat": _in_hyperpriors("grid priors", "GRID_PSEUDO_COUNTS", np.ones_like),
    "the sweep forgets the gaps that it has drawn": Break(
        "sweep", "series fit", 150, sampler, "with_gaps_drawn", _forgetful
    ),
    "the last steps are moved without the offsets": _in_clusters(
        "sweep of the last steps", "series fit", 300, _given(offsets=np.zeros_like)
    ),
}
