"""Pictures of results. A result becomes a `Picture`, which a figure or a terminal then draws."""
