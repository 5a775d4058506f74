"""Whether a link that held over the history can still be trusted at its end.

A link's coefficient is constant, so the sampler would explain a link that has lapsed by a run of
jumps, and go on following it. Such a pair is kept apart until the rows show that it holds again.
"""

import numpy as np
from numpy import ndarray

from ..kernels.layout import STOP, AdaptiveData

_RECENT = 8  # values
_STRONG_SHARE = 0.4  # of a child's variance. A weaker link does little harm, and is hard to judge.
# It has lapsed if it lately multiplies the child's squared errors by this. A sound one cuts them.
_WORSE = 4.0
# Or if it no longer helps, and the typical error is so many times what it was.
_NO_HELP, _LARGER = 0.7, 4.0


def has_lapsed(data: AdaptiveData, residuals: ndarray, child: int, parent: int, lag: int) -> bool:
    """`residuals` [series, steps] are the pilot's, with 0 where there is none."""
    own, other = residuals[child, lag:], residuals[parent, : residuals.shape[1] - lag]
    has_both = (own != 0) & data.observed[parent, : len(other)]
    own, other = own[has_both], other[has_both]
    if len(own) < 3 * _RECENT or (own @ other) ** 2 <= _STRONG_SHARE * (own @ own) * (
        other @ other
    ):
        return False
    errors = own - other * (own @ other) / (other @ other)
    with_link, without = (one[-_RECENT:] @ one[-_RECENT:] for one in (errors, own))
    is_larger = np.median(np.abs(errors[-_RECENT:])) > _LARGER * np.median(np.abs(errors))
    return bool(with_link > _WORSE * without or (is_larger and with_link > _NO_HELP * without))


def has_just_broken(data: AdaptiveData, parent: int, lag: int) -> bool:
    """Whether a parent has had more than one outlier, or a break, too lately to judge a link by."""
    stop = int(data.spans[parent, STOP])
    spikes = data.spikes[parent, max(stop - lag - _RECENT - 1, 0) : stop]
    return bool(np.count_nonzero(spikes != np.median(spikes)) > 1)
