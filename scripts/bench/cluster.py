"""GeoParquet to GeoParquet on one and on two worker processes: `snap_dask` beside `set_precision`."""

from __future__ import annotations

import argparse
import logging
import math
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask_geopandas
import geopandas
import numpy as np
import psutil
import shapely
from distributed import Client, LocalCluster

from tss_plugin import Feedback, snap_dask

from .damage import Damage

HOUSE = np.array([-5 - 4j, 5 - 4j, 5 + 4j, 6j, -5 + 4j, -5 - 4j])
PARTITION = 60_000  # houses
CHECKED = 4  # partitions in which GEOS counts the damage
GOAL, GOAL_WORKERS, BANDWIDTH = 1e10, 100, 125e6  # vertices; bytes a second for each worker


def district(number: int, count: int, columns: int) -> Any:
    """Turned five-cornered houses, for a grid of 1 m. One in a hundred is a fifth of a cell from the next."""
    random, side = np.random.default_rng(number), math.isqrt(PARTITION) + 1
    row, column = np.divmod(np.arange(count), side)
    corner = 400_000 + 5_000_000j + 40 * side * complex(number % columns, number // columns)
    centres = corner + 40 * (column + 1j * row) + random.uniform(-3, 3, (count, 2)) @ [1, 1j]
    turn = np.exp(1j * random.uniform(-np.pi, np.pi, count))
    outlines, near = centres[:, None] + turn[:, None] * HOUSE, np.arange(1, count, 100)
    outlines[near] = outlines[near - 1] + 10.2 * turn[near - 1, None]
    shapes, ids = shapely.polygons(outlines.view(float).reshape(count, -1, 2)), np.arange(count)
    return geopandas.GeoDataFrame({"floors": ids % 7}, number * PARTITION + ids, geometry=shapes, crs=25832)


def write_input(folder: Path, coordinates: int) -> int:
    """The number of houses."""
    houses = coordinates // len(HOUSE)
    starts = range(0, houses, PARTITION)
    folder.mkdir()
    for number, start in enumerate(starts):
        frame = district(number, min(PARTITION, houses - start), math.isqrt(len(starts)))
        frame.to_parquet(folder / f"part.{number}.parquet")
    return houses


class Shuffled(Feedback):
    size = 0

    def debug(self, message: str) -> None:
        if found := re.fullmatch(r"Dask shuffles ([\d,]+) bytes\.", message):
            self.size += int(found[1].replace(",", ""))


class Measured:
    """Seconds on the clock, and CPU seconds: of the workers, and of this process as client and scheduler.

    What the latter spends while the cluster is idle does not count, since it does not grow with the data.
    """

    def __init__(self, client: Client, work: Callable[[], object]) -> None:
        workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
        self.memory, done = 0, threading.Event()

        def watch() -> None:
            while not done.wait(0.2):
                self.memory = max(self.memory, *(each.memory_info().rss for each in workers))

        def clocks() -> Any:
            busy = sum(sum(each.cpu_times()[:4]) for each in workers)
            return np.array([time.monotonic(), time.process_time(), busy])

        threading.Thread(target=watch, daemon=True).start()
        idle = clocks()
        time.sleep(3)
        before = clocks()
        self.result = work()
        self.seconds, self.serial, self.parallel = clocks() - before
        self.serial = max(self.serial - self.seconds * (before - idle)[1] / (before - idle)[0], 0)
        done.set()


@contextmanager
def cluster_of(workers: int, memory: str) -> Iterator[Client]:
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=memory, **settings) as cluster,
        Client(cluster) as client,
    ):
        snap_dask(dask_geopandas.from_geopandas(district(0, 200, 1), npartitions=2), 1)  # loads the libraries
        yield client


def damage(source: Path, target: Path) -> str:
    """In the first partitions."""
    names = [f"part.{i}.parquet" for i in range(CHECKED) if (source / f"part.{i}.parquet").exists()]
    before, after = (
        [data for name in names for data in geopandas.read_parquet(folder / name).geometry.to_wkb()]
        for folder in (source, target)
    )
    return f"{Damage(before, 1, apart=False).of(after)}; {newly_meeting(before, after):,} of {len(before):,}"


def newly_meeting(before: list[bytes], after: list[bytes]) -> int:
    def pairs(geometries: list[bytes]) -> set[tuple[int, int]]:
        shapes = shapely.from_wkb(geometries)
        return {(i, j) for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T.tolist() if i < j}

    return len(pairs(after) - pairs(before))


def measure(source: Path, workers: int, memory: str, log: Shuffled) -> dict[str, Measured]:
    def read() -> Any:
        return dask_geopandas.read_parquet(source)

    def rounded() -> str:
        frame = read()
        frame = frame.map_partitions(lambda part: part.set_geometry(part.set_precision(1)), meta=frame._meta)
        frame.to_parquet(source.with_name(f"set_precision-{workers}"))
        return ""

    def snapped() -> str:
        result = snap_dask(read(), 1, feedback=log, time_limit=3600)
        result.geometries.to_parquet(source.with_name(f"snap_dask-{workers}"))
        return result.status

    with cluster_of(workers, memory) as client:
        return {"set_precision": Measured(client, rounded), "snap_dask": Measured(client, snapped)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coordinates", type=float, default=30e6)
    parser.add_argument("--memory", default="2GB", help="the limit of each worker")
    given = parser.parse_args()
    coordinates, runs = int(given.coordinates), {}
    print(f"\n## dask, {coordinates:,} coordinates, {given.memory} for each worker\n")
    print(
        "| tool | workers | seconds | CPU of workers | CPU of client and scheduler | MB of a worker | status "
        "| lost / invalid / parted / new overlaps; pairs that come to meet |\n" + "| --- " * 8 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "input"
        vertices = write_input(source, coordinates) * (len(HOUSE) - 1)
        for workers in (1, 2):
            runs[workers] = measure(source, workers, given.memory, log := Shuffled())
            for tool, run in runs[workers].items():
                times = (f"{each:.1f}" for each in (run.seconds, run.parallel, run.serial))
                broken = damage(source, source.with_name(f"{tool}-{workers}"))
                row = tool, workers, *times, run.memory // 10**6, run.result, broken
                print("| " + " | ".join(map(str, row)) + " |", flush=True)
    one, two = runs[1]["snap_dask"], runs[2]["snap_dask"]
    ratios = (f"{each['snap_dask'].seconds / each['set_precision'].seconds:.1f}" for each in runs.values())
    print(f"\nTimes the time of set_precision: {' and '.join(ratios)}.")
    print(f"Speed-up from the second worker: {one.seconds / two.seconds:.2f}.")
    print(f"Shuffled: {log.size:,} bytes, or {log.size / vertices:.0f} for a vertex.")
    print(f"Serial share of the CPU time: {two.serial / (two.serial + two.parallel):.1%}.")
    work, serial, network = (
        GOAL / vertices * each / 60
        for each in (two.parallel / GOAL_WORKERS, two.serial, log.size / GOAL_WORKERS / BANDWIDTH)
    )
    print(
        f"Estimate for {GOAL:.0e} vertices on {GOAL_WORKERS} workers, if all grows in proportion: {work:.0f} "
        f"minutes of work, {network:.0f} of shuffling at 1 Gbit/s, and {serial:.0f} of client and scheduler."
    )


if __name__ == "__main__":
    main()
