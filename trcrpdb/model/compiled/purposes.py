"""What each kernel is for, in the words of the notice that it is being compiled."""

_SAMPLER = "the sampler"
_KERNELS = {
    "forecasts": "draw_forecasts draw_broad_factor follow_parents",
    "the model of low counts": "fisher_scoring",
    "imputation": "draw_missing draw_factor_elsewhere",
    "the gaps of linked series": "solve_gaps",
    "the scores of anomalies": "cluster_innovations held_out_scores",
    "DECOMPOSE": "level_and_shared inherit_terms",
    "the search for changes": "shock_scores jump_odds",
    "the EXACT sampler": "update_clusters_exact",
    "the SMC sampler": "run_particles",
    "the clustering of shapes": "warped_squares",
}
_MODULES = {
    "classic.kernels.forecast": "forecasts",
    "structure.kernels.paths": "the search for regimes",
}


def purpose_of(module: str, name: str) -> str:
    by_name = (purpose for purpose, names in _KERNELS.items() if name in names.split())
    return _MODULES.get(module.partition(".model.")[2]) or next(by_name, _SAMPLER)
