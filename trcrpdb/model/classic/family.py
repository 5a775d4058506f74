"""What this model can do, and its defaults."""

from typing import Any

from ..preparation.prepared import PreparedData
from ..protocol import DEFAULT_SAMPLER, Model, ModelFamily


def _build(data: PreparedData) -> Model[Any]:
    # A process that uses another model need not load these kernels.
    from .model import Classic

    return Classic(data.standard, data.window, data.blocks)


FAMILY = ModelFamily(
    build=_build,
    samplers=(DEFAULT_SAMPLER, "EXACT", "SMC"),
    fits_seasons=False,
    fits_covariates=False,
    fits_counts=False,
    extrapolates=False,
    allows_one_regime=False,
    decomposes=False,
    pools_windows=False,
    follows_volatility=False,
    finds_structure=False,
    skips_idle_steps=False,
    continues=False,
    tabulates_lags=True,
    chooses_seasons_and_transforms=False,
    windows=(1, 2, 3, 5, 10),
    chains=(24, 24),
    warm_up=40,
    work=1e6,
    iterations=(100, 400),
)
