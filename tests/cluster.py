"""A Dask scheduler and worker processes on the loopback address."""

import logging
from contextlib import contextmanager

import distributed


@contextmanager
def local_cluster(workers):
    """Its client. Each worker has one thread, and is started again if it dies."""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": logging.CRITICAL}
    addresses = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=workers, **options, **addresses) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
