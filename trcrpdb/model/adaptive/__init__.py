"""The ADAPTIVE model: a TRCRP whose regimes move the shocks of structural time series."""
