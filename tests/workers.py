"""Real workers on this machine, for the tests of everything that takes ``executor=``."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster


def process_pool(workers=2, **options):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), **options)


@contextmanager
def dask_client(workers=2, processes=True):
    """A cluster of single-threaded workers that listens on loopback only."""
    with (
        # On a busy machine, a killed worker can take longer to restart than Dask waits for it.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "120s"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
