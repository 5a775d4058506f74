"""The moves on the broad factors, each of which belongs to a fixed group of series."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import kernel
from ...crp.kernels.blocks import members_of
from .disturbances import draw_disturbances, empty_disturbances
from .factor import add_to_band, empty_band, move_factor
from .kalman import filter_covariances
from .layout import FIRST, STOP, AdaptiveArrays, AdaptiveData
from .process_update import UpdateSettings, update_factor_process
from .state_space import residuals_of, series_model


@kernel
def update_broad_factors(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    grouping: int,
    rows: ndarray,
    priors: ndarray,
    rng: Generator,
) -> None:
    """Move the parameters and then the path of some `rows` of one grouping, as in `factor`.

    There is one move for each draw of the disturbances, so no member's need be kept, however many
    there are. `priors` is [broad factors, 2, DYNAMICS].
    """
    steps, own_rows = data.values.shape[1], np.empty(len(data.values), np.int64)
    for series in range(len(own_rows)):
        own_rows[series] = data.broad_rows[series, grouping]
    for row in rows:
        factor, unused_regimes, place = arrays.broad_factors[row], arrays.regimes[0], 0
        band, frequency = empty_band(steps, rng)
        disturbances = empty_disturbances(1, steps)
        update_factor_process(
            factor,
            arrays.broad,
            row,
            unused_regimes,
            priors[row],
            settings,
            disturbances,
            is_broad=True,
            rng=rng,
        )
        add_to_band(band, disturbances, place, frequency)
        for series in members_of(own_rows, row):
            first, stop = data.spans[series, FIRST], data.spans[series, STOP]
            system, inputs = series_model(data, arrays, series, first, stop)
            gains, _ = filter_covariances(system, inputs, data.known[series, first:stop])
            y = residuals_of(data, arrays, series, first, stop)
            disturbances = empty_disturbances(1, steps)
            disturbances.spans[place, FIRST], disturbances.spans[place, STOP] = first, stop
            disturbances.exposures[place] = -arrays.broad_loadings[series, grouping]
            dynamics = arrays.idiosyncratic.dynamics[series]
            draw_disturbances(disturbances, place, dynamics, system, inputs, gains, y, rng)
            add_to_band(band, disturbances, place, frequency)
        move_factor(factor, band, settings.first_step, rng)
