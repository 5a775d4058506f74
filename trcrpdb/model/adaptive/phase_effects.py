"""One series' sharp seasons, in the units that the model sees."""

from collections.abc import Sequence

import numpy as np

from ..preparation.covariates.pilot import covariate_part
from ..preparation.phases.profiles import Profile, SeasonalShape, profile_for
from ..preparation.series import PreparedSeries

_LARGEST = 1e9  # of an effect's mean and of its variance
_SPARE_STEPS = 200  # or more, so that forecasts and new rows seldom need a new profile


class PhaseEffects:
    def __init__(self, series: PreparedSeries, first_day: int | None) -> None:
        self.shapes, self._first_day = series.specification.shapes or (), first_day
        self._rest, self._known = series.values, Profile(np.zeros(0), np.zeros(0))
        if self.shapes:
            periods = series.specification.periods
            self._rest = self._rest - covariate_part(self._rest, series.columns(), periods)

    def profile(self, steps: int) -> Profile:
        """The effects' means and variances over this many steps, which may reach past the data."""
        if len(self._known.means) < steps:
            self._known = self.of_shapes(self.shapes, steps + max(_SPARE_STEPS, steps // 8))
        return Profile(self._known.means[:steps], self._known.variances[:steps])

    def of_shapes(self, shapes: Sequence[SeasonalShape], steps: int) -> Profile:
        """The same for the first few of its shapes."""
        means, variances = profile_for(self._rest, shapes, self._first_day, steps)
        return Profile(np.clip(means, -_LARGEST, _LARGEST), np.minimum(variances, _LARGEST))
