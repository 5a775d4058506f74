"""Whether a link that held over the history can still be trusted at its end.

A link's coefficient is constant, so the sampler would explain a link that has lapsed by a run of
jumps, and go on following it. Such a pair is kept apart until the rows show that it holds again.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ...preparation.robust import deviation_of, median
from ..kernels.layout import PLAIN, STOP, AdaptiveData

_RECENT = 8  # values
_STRONG_SHARE = 0.4  # of a child's variance. A weaker link does little harm, and is hard to judge.
# It has lapsed if it lately multiplies the child's squared errors by this. A sound one cuts them.
_WORSE = 4.0
# Or if some run of last errors, taken as Student-t, is so many nats likelier without it. No step
# counts for more than half of that, so the two errors of one outlier are not enough.
_LEAST_NATS, _FREEDOM = 5.0, 6


def is_lost(data: AdaptiveData, residuals: ndarray, child: int, link: Sequence[int]) -> bool:
    """`residuals` [series, steps] are the pilot's, with 0 where there is none."""
    parent, lag, form, is_raw = link
    if not is_raw and has_just_broken(data, parent, lag):
        return True
    return form == PLAIN and _has_lapsed(data, residuals, child, parent, lag)


def _has_lapsed(data: AdaptiveData, residuals: ndarray, child: int, parent: int, lag: int) -> bool:
    own, other = residuals[child, lag:], residuals[parent, : residuals.shape[1] - lag]
    has_both = (own != 0) & data.observed[parent, : len(other)]
    own, other = own[has_both], other[has_both]
    is_strong = (own @ other) ** 2 > _STRONG_SHARE * (own @ own) * (other @ other)
    if len(own) < 3 * _RECENT or not is_strong:
        return False
    errors = own - other * (own @ other) / (other @ other)
    with_link, without = (one[-_RECENT:] @ one[-_RECENT:] for one in (errors, own))
    nats = (_log_densities(own) - _log_densities(errors)).clip(-_LEAST_NATS / 2, _LEAST_NATS / 2)
    return bool(with_link > _WORSE * without or nats[::-1].cumsum().max() > _LEAST_NATS)


def _log_densities(errors: ndarray) -> ndarray:
    """Up to a constant, at the errors' own usual size."""
    scale = deviation_of(errors, errors)
    return -np.log(scale) - (_FREEDOM + 1) / 2 * np.log1p((errors / scale) ** 2 / _FREEDOM)


def has_just_broken(data: AdaptiveData, parent: int, lag: int) -> bool:
    """Whether a parent has had more than one outlier, or a break, too lately to judge a link by."""
    stop = int(data.spans[parent, STOP])
    spikes = data.spikes[parent, max(stop - lag - _RECENT - 1, 0) : stop]
    return bool(np.count_nonzero(spikes != median(spikes)) > 1)
