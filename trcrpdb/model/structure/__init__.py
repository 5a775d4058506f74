"""What a person would see in some series: regimes, changes, episodes and clusters."""
