"""`SIMPLIFY` beside mapshaper: what each keeps and breaks, and how our time grows."""

from __future__ import annotations

import json
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely

from tss_plugin import Options
from tss_plugin.pipeline import snap_wkb

from ..package import ROOT
from ..profile import WORLD_MAP
from . import layers
from .damage import Damage, Geometries

Rows = Iterator[Sequence[object]]
_MAPSHAPER = "mapshaper@0.8.14"
_REAL = [
    ("wards", 0.0001),
    ("constituencies", 0.01),
    ("watercourses", 10),
    ("chicago", 100),
    ("georgia", 2000),
]
_RINGS = {"rough ring": layers.one_ring, "fine ring": layers.fine_ring}


def mapshaper(geometries: Geometries, distance: float, grid: float, folder: Path) -> Geometries:
    """With the settings that keep the most intact. It is installed at its first use."""
    home, source, target = ROOT / "build" / "mapshaper", folder / "given.json", folder / "simplified.json"
    program = home / "node_modules" / ".bin" / "mapshaper"
    if not program.exists():
        subprocess.run(["npm", "install", "--silent", "--prefix", str(home), _MAPSHAPER], check=True)
    features = (
        f'{{"type":"Feature","properties":{{"n":{number}}},"geometry":{text or "null"}}}'
        for number, text in enumerate(shapely.to_geojson(shapely.from_wkb(list(geometries))))
    )
    source.write_text(f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}')
    simplify = ["-simplify", "dp", "planar", f"interval={distance}", "keep-shapes"]
    write = ["-o", str(target), f"precision={layers.spelt(grid)}", "fix-geometry", "force"]
    subprocess.run([str(program), str(source), "-quiet", *simplify, *write], check=True)
    found = {each["properties"]["n"]: each["geometry"] for each in json.loads(target.read_text())["features"]}
    texts = [json.dumps(found[n]) if found.get(n) else None for n in range(len(geometries))]
    return list(shapely.to_wkb(shapely.from_geojson(texts)))


def beside_mapshaper(data: Sequence[Path], folder: Path) -> Rows:
    """A distance of one cell, with `THIN` and `TIDY`. The seconds are the engine's CPU time."""
    yield (
        *("layer", "grid", "coordinates", "ours", "mapshaper", "ratio", "ours breaks", "mapshaper breaks"),
        *("parts gone", "seconds", "without `SIMPLIFY`"),
    )
    jobs = [(name, str(path), grid) for name, grid in _REAL if (path := layers.find(data, name))]
    ratios = []
    for name, source, grid in [*jobs, ("countries", f"{WORLD_MAP}|layername=countries", 0.05)]:
        before, degrees = layers.read(source)
        (ours, seconds), (_, plain) = (
            _run(before, Options(grid, degrees=degrees, thin=True, tidy=True, gap=0.001, simplify=distance))
            for distance in (grid, 0)
        )
        results, damage = (ours, mapshaper(before, grid, grid, folder)), Damage(before, grid, False)
        counts = [_total(shapely.get_num_coordinates, each) for each in (before, *results)]
        parts = [_total(shapely.get_num_geometries, each) for each in (before, *results)]
        ratios.append(counts[1] / counts[2])
        yield (
            *(name, layers.spelt(grid), *(f"{count:,}" for count in counts), f"{ratios[-1]:.2f}"),
            *map(damage.of, results),
            *(f"{parts[0] - parts[1]:,} and {parts[0] - parts[2]:,}", f"{seconds:.2f}", f"{plain:.2f}"),
        )
    yield "geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.2f}", *[""] * 5


def scaling(count: int = 1_000_000) -> Rows:
    """One ring of `count` vertices with `THIN`, and the ratio of its CPU time to that of a tenth."""
    yield "shape", "`SIMPLIFY`, cells", "coordinates left", "seconds", "ratio"
    for name, make in _RINGS.items():
        for distance in (0, 1, 10, 100):
            options = Options(thin=True, gap=0.001, simplify=distance)
            (_, few), (after, many) = (_run(make(size), options) for size in (count // 10, count))
            left = _total(shapely.get_num_coordinates, after)
            yield name, distance, f"{left:,}", f"{many:.2f}", f"{many / few:.1f}"


def _run(geometries: Geometries, options: Options) -> tuple[Geometries, float]:
    started = time.process_time()
    return snap_wkb(geometries, options).geometries, time.process_time() - started


def _total(measure: Callable[[Any], Any], geometries: Geometries) -> int:
    return int(measure(shapely.from_wkb(list(geometries))).sum())
