"""Whole `qgis_process` commands, ours and the built-in tool's in turn, and what each breaks."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from osgeo import gdal, ogr

from tss_plugin.arrays import distinct
from tss_plugin.geometry import wkb

from ..profile import WORLD_MAP, Profile
from . import layers

Geometries = Sequence["bytes | None"]


def _timed(profile: Profile, algorithm: str, **parameters: object) -> tuple[float, float, str]:
    """Seconds, peak megabytes of the largest process, and the status if there is one."""
    Path(str(parameters["OUTPUT"])).unlink(missing_ok=True)
    started = time.perf_counter()
    with subprocess.Popen(
        profile.command(algorithm, **parameters),
        env=profile.environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        output = process.stdout.read() if process.stdout else b""
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - started
    return seconds, usage.ru_maxrss / 1024, json.loads(output)["results"].get("STATUS", "")


def _damage(before: Geometries, after: Geometries) -> str:
    """Distinct vertices lost / parts and rings lost or collapsed / features made invalid."""

    def counts(geometries: Geometries) -> tuple[int, int]:
        paths = wkb.read(geometries)[0]
        vertex = distinct(paths.xy)[1]
        corners = np.bincount(np.unique(paths.path_of * len(vertex) + vertex) // len(vertex))
        return int(vertex.max()) + 1, int(np.count_nonzero(corners > paths.shape))

    def valid(geometry: bytes | None) -> bool:
        return not geometry or bool(ogr.CreateGeometryFromWkb(geometry).IsValid())

    gdal.PushErrorHandler("CPLQuietErrorHandler")
    spoiled = sum(not valid(new) and valid(old) for old, new in zip(before, after))
    gdal.PopErrorHandler()
    vertices, rings = np.subtract(counts(before), counts(after))
    return f"{vertices:,} / {rings:,} / {spoiled:,}"


def _reduced(before: Geometries, spacing: float) -> str:
    if not hasattr(shapely, "set_precision"):
        return "needs Shapely 2"
    shapes = shapely.from_wkb(list(before))
    shapes = np.where(shapely.is_valid(shapes), shapes, shapely.make_valid(shapes))
    return _damage(before, shapely.to_wkb(shapely.set_precision(shapes, spacing)).tolist())


def table(folder: Path, data: Path | None, repeats: int) -> Iterator[Sequence[object]]:
    """Damage is counted as: distinct vertices lost / parts and rings lost / features made invalid."""
    profile = Profile(folder).with_zip()
    jobs = [("states_provinces", f"{WORLD_MAP}|layername=states_provinces", 0.001)]
    if data:
        jobs += [
            (name, str(data / f"{name}.gpkg"), grid) for name, grid in (("georgia", 500), ("chicago", 3))
        ]
    jobs.append(("420,000 buildings", layers.write(layers.buildings(420_000), folder / "b.gpkg"), 1))
    yield (
        *("layer", "grid", "status", "ours, s", "built-in, s", "ratio", "ours, MB", "built-in, MB"),
        *("ours breaks", "built-in breaks", "GEOS breaks"),
    )
    outputs = {"tss:snaptogrid": folder / "ours.gpkg", "native:snappointstogrid": folder / "theirs.gpkg"}
    measured: list[tuple[list[Any], list[Path]]] = []
    # Timing comes first: a child starts with the peak memory of this process, which counting raises.
    for _, source, grid in jobs:
        job = {"INPUT": source, "HSPACING": grid, "VSPACING": grid}
        runs = [
            [_timed(profile, tool, **job, OUTPUT=path) for tool, path in outputs.items()]
            for _ in range(repeats + 1)
        ]
        kept = [path.rename(path.with_name(f"{len(measured)}{path.name}")) for path in outputs.values()]
        measured.append((list(zip(*runs[1:])), kept))  # the first run warms the caches
    for (name, source, grid), (runs_of, kept) in zip(jobs, measured):
        seconds = [statistics.median(run[0] for run in each) for each in runs_of]
        before = layers.read(source)[0]
        yield (
            *(name, grid, "/".join({run[2] for run in runs_of[0]})),
            *(f"{value:.2f}" for value in (*seconds, seconds[0] / seconds[1])),
            *(f"{max(run[1] for run in each):,.0f}" for each in runs_of),
            *(_damage(before, layers.read(str(path))[0]) for path in kept),
            _reduced(before, grid),
        )
