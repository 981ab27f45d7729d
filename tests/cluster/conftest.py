import asyncio
import logging
import os
import signal
import time
from contextlib import suppress

import dask
import pytest
from distributed import Client, LocalCluster

WORKERS = 2


class Cluster:
    """Of separate processes on the loopback address. Each worker that is killed is started again."""

    def __init__(self, client):
        self.client = client

    def _processes(self):
        def look(dask_scheduler):
            return {worker.pid: len(worker.has_what) for worker in dask_scheduler.workers.values()}

        return self.client.run_on_scheduler(look)

    def workers(self):
        """The process of each, with the number of values that it has, once all are there."""
        self.client.wait_for_workers(WORKERS)
        return self._processes()

    def kill(self, processes):
        """And wait until the scheduler knows."""
        for process in processes:
            os.kill(process, signal.SIGKILL)
        while set(processes) & set(self._processes()):
            time.sleep(0.05)

    def kill_the_fullest(self):
        workers = self.workers()
        self.kill([max(workers, key=workers.get)])


@pytest.fixture
def cluster(tmp_path):
    # On a busy machine, silence is no sign of death.
    patience = {"distributed.scheduler.worker-ttl": None, "distributed.comm.timeouts.connect": "60s"}
    with dask.config.set({**patience, "temporary-directory": str(tmp_path)}):
        local = LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            processes=True,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        try:
            with Client(local) as client:
                yield Cluster(client)
                client.wait_for_workers(WORKERS)  # Dask cannot close one that is just starting
        finally:
            with suppress(TimeoutError, asyncio.TimeoutError):  # a slow worker is killed all the same
                local.close()
