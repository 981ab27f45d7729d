"""`snap_dask` on a cluster of processes, some of which are killed."""

import gc
import os
import signal
import time
from contextlib import suppress

import dask.dataframe
import geopandas
import psutil
import pytest
from distributed import SchedulerPlugin, WorkerPlugin
from maps import TILE, assert_as_whole, partitioned, village
from shapely import Point

from tss_plugin import Impossible, NotFound, SnapError, snap, snap_dask
from tss_plugin.cluster.pool import DaskPool
from tss_plugin.cluster.scheduling import Scheduler
from tss_plugin.feedback import Stage
from tss_plugin.tiles import jobs
from tss_plugin.tiles.pool import Output

from helpers import Log


class At(Log):
    """Acts when a stage first begins."""

    def __init__(self, when, action):
        super().__init__()
        self.actions = {when.text: action}

    def stage(self, name):
        self.actions.pop(name, lambda: None)()


class DieOnce(WorkerPlugin):
    """The first worker that begins such a task is killed."""

    def __init__(self, prefix, mark):
        self.prefix, self.mark = prefix, mark

    def transition(self, key, start, finish, **_):
        if finish == "executing" and self.prefix in str(key):
            with suppress(FileExistsError):
                self.mark.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)


class NoMoreLuck(WorkerPlugin):
    """From now on each search runs out of time, also on new workers."""

    def setup(self, worker):
        def search(*_):
            raise NotFound("No drawing was found in time.")

        jobs._snapped = search


def test_short_a_killed_worker_costs_time_only(cluster):
    frame, before = village(), set(cluster.workers())
    log = At(Stage.VERIFYING, cluster.kill_the_fullest)
    result = snap_dask(partitioned(frame, 25, 25, 50), 1, tile_size=TILE, time_limit=3600, feedback=log)
    assert len(before - set(cluster.workers())) == 1
    assert (result.status, len(list(result.moves()))) == ("optimal", 36)
    assert result.tiles > 1
    assert_as_whole(result, frame)


def test_the_cluster_listens_on_the_loopback_address_alone(cluster):
    processes = [psutil.Process(), *map(psutil.Process, cluster.workers())]
    sockets = [each for process in processes for each in process.net_connections() if each.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


@pytest.mark.parametrize("prefix", ["tss_take", "shuffle-transfer", "tss_survey", "tss_solve", "tss_check"])
def test_a_worker_that_dies_in_a_task(cluster, tmp_path, prefix):
    frame = village()
    cluster.client.register_plugin(DieOnce(prefix, tmp_path / "died"))
    result = snap_dask(partitioned(frame, 25, 50), 1, tile_size=TILE)
    assert (tmp_path / "died").exists()
    assert_as_whole(result, frame)


def test_the_result_outlives_a_worker_though_no_search_can_be_repeated(cluster, tmp_path):
    frame = village()
    snapped = snap_dask(partitioned(frame, 25, 50), 1, tile_size=TILE).geometries[["geometry"]]
    gc.collect()
    cluster.client.register_plugin(NoMoreLuck())
    cluster.kill_the_fullest()
    snapped.to_parquet(tmp_path / "out")
    assert list(geopandas.read_parquet(tmp_path / "out").geometry) == snap(frame, 1).geometries


def test_a_result_that_cannot_be_had_again_is_an_error(cluster):
    result = snap_dask(partitioned(village(), 25, 50), 1, tile_size=TILE)
    cluster.client.register_plugin(NoMoreLuck())
    cluster.kill(cluster.workers())
    for use in (result.geometries.compute, lambda: list(result.moves())):
        with pytest.raises(SnapError, match="no longer the one that was verified"):
            use()


def test_input_that_comes_back_in_another_order_starts_the_run_anew(cluster, tmp_path):
    def partition(rows):
        return rows[::-1] if (tmp_path / "turned").exists() else rows

    def turn():
        (tmp_path / "turned").touch()
        cluster.kill(cluster.workers())

    frame, log = village(), At(Stage.VERIFYING, turn)
    given = dask.dataframe.from_map(partition, [frame[:40], frame[40:]], meta=frame[:0])
    back = snap_dask(given, 1, tile_size=TILE, feedback=log).geometries.compute()
    assert sum("starts anew" in line for line in log.lines) == 1
    assert list(back.floors) == [*range(40)[::-1], *range(40, 73)[::-1]]
    assert list(back.sort_values("floors").geometry) == snap(frame, 1).geometries


def test_an_error_reaches_the_caller_and_nothing_stays_on_the_cluster(cluster):
    series = geopandas.GeoSeries([Point(0.1, 0), Point(0.2, 0)], ["a", "b"])
    with pytest.raises(Impossible, match=r"features? [ab]") as caught:
        snap_dask(partitioned(series, 1), 1, max_move=0.5)
    assert list(caught.value.attempt.problems())
    del caught
    snap_dask(partitioned(series, 1), 1)
    while cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        gc.collect()
        time.sleep(0.2)


class Count(SchedulerPlugin):
    name, links = "count", 0

    def update_graph(self, scheduler, *, tasks, **_):
        self.links += sum(
            1 + len(scheduler.tasks[key].dependencies) for key in tasks if key in scheduler.tasks
        )


def greet(number, count):
    return Output(sent=dict.fromkeys(range(count), number))


def test_the_graph_does_not_grow_with_the_pairs_of_senders_and_receivers(cluster):
    count, pool = 60, DaskPool(Scheduler())
    cluster.client.register_plugin(Count())
    inboxes = pool.inboxes(pool.run(greet, [(i, count) for i in range(count)]), count)
    assert inboxes[0].load() == inboxes[-1].load() == list(range(count))
    links = cluster.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.plugins["count"].links)
    assert count < links < count * count / 2
