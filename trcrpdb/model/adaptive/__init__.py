"""The ADAPTIVE model: structural time series whose disturbances follow the regimes of a TRCRP.

docs/model.md states the model, and docs/sampler.md has a table from each step to its module.
"""
