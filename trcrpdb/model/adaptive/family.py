"""What this model can do, and its defaults."""

from typing import Any, cast

from ..preparation.prepared import PreparedData
from ..protocol import DEFAULT_SAMPLER, Model, ModelFamily


def _build(data: PreparedData) -> Model[Any]:
    # A process that uses another model need not load these kernels.
    from .design import AdaptiveDesign
    from .model import AdaptiveModel

    settled = cast(AdaptiveModel, data.settled.model).design if data.settled else None
    design = AdaptiveDesign(data.series, data.active, data.settings.first_day, settled)
    return AdaptiveModel(design, data.window, data.blocks, data.modelled_settings)


FAMILY = ModelFamily(
    build=_build,
    samplers=(DEFAULT_SAMPLER,),
    fits_seasons=True,
    fits_covariates=True,
    fits_counts=True,
    extrapolates=True,
    allows_one_regime=True,
    decomposes=True,
    pools_windows=True,
    follows_volatility=True,
    finds_structure=True,
    skips_idle_steps=True,
    continues=True,
    tabulates_lags=False,
    chooses_seasons_and_transforms=True,
    windows=(2, 3, 5),
    chains=(8, 4),
    warm_up=20,
    work=3.2e5,
    iterations=(16, 200),
)
