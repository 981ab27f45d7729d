import logging
import os
import signal
import time

import dask
import pytest
from distributed import Client, LocalCluster

WORKERS = 2


class Cluster:
    """Of separate processes on the loopback address. Each worker that is killed is started again."""

    def __init__(self, client):
        self.client = client

    def workers(self):
        """The process of each, by its address, once all are there."""
        self.client.wait_for_workers(WORKERS)
        return self.client.run(os.getpid)

    def kill(self, addresses):
        processes = self.workers()
        for address in addresses:
            os.kill(processes[address], signal.SIGKILL)
        while set(addresses) & set(self.client.nthreads()):
            time.sleep(0.05)

    def kill_the_fullest(self):
        held = self.client.has_what()
        self.kill([max(held, key=lambda address: len(held[address]))])


@pytest.fixture
def cluster(tmp_path):
    # On a busy machine, silence is no sign of death.
    patience = {"distributed.scheduler.worker-ttl": None, "distributed.comm.timeouts.connect": "60s"}
    with (
        dask.config.set({**patience, "temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            processes=True,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as local,
        Client(local) as client,
    ):
        yield Cluster(client)
