"""The moves between clusters that `kernels.membership` cannot make.

Regime effects belong to one cluster's regimes, so a series that changes cluster has to give its own
up, and may be given new ones. These are Metropolis-Hastings moves that allow for both directions.
"""
