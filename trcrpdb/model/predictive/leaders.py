"""Which series lead which, as the stored samples have it."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..sample import LAGS, LINK_COEFFICIENTS, PARENTS, Sample, parameter


def leaders_of(samples: Sequence[Sample]) -> dict[int, list[tuple[int, int]]]:
    """For each series that has any, its leaders and their commonest lags.

    A parent leads if, in more than half of the samples, its strongest link has a lag.
    """
    votes = defaultdict[tuple[int, int], Counter[int]](Counter)
    for stored in (sample.series_parameters for sample in samples):
        if PARENTS in stored:
            parents = stored[PARENTS]
            lags, sizes = (
                parameter(stored, key, *parents.shape) for key in (LAGS, LINK_COEFFICIENTS)
            )
            children, places = np.nonzero(np.isfinite(parents + lags + sizes))
            links = zip(
                np.abs(sizes[children, places]),
                children,
                parents[children, places],
                lags[children, places],
                strict=True,
            )
            strongest = {
                (int(child), int(parent)): int(lag) for _, child, parent, lag in sorted(links)
            }
            for pair, lag in strongest.items():
                votes[pair].update([lag] if lag > 0 else [])
    leaders = defaultdict[int, list[tuple[int, int]]](list)
    for (child, parent), lags_seen in sorted(votes.items()):
        if 2 * lags_seen.total() > len(samples):
            leaders[child].append((parent, lags_seen.most_common(1)[0][0]))
    return leaders
