"""Where work runs: on threads, or on a Dask cluster. Nothing here knows what the work is."""
