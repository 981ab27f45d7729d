"""Whole `qgis_process` commands, ours and the built-in tool's in turn, and what each breaks."""

from __future__ import annotations

import json
import lzma
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from ..profile import WORLD_MAP, Profile
from . import layers
from .damage import Damage, reduced

Rows = Iterator[Sequence[object]]
_OURS, _BUILT_IN = "tss:snaptogrid", "native:snappointstogrid"
_LONG = 20  # seconds; a command that takes longer is run once
_GLANCE = 0.2  # seconds between two looks at the memory of all its processes
_TIDY = {"TIDY": True, "GAP": 0.001}
_FREE = {**_TIDY, "CROSSINGS": 3}
_DIRTY: list[tuple[str, float, dict[str, Any]]] = [
    ("farms", 0.01, _TIDY),
    ("farms", 1, _TIDY),
    ("topography", 1, _TIDY),
    ("precincts", 0.00001, _TIDY),
    ("zoning", 1, _TIDY),
    ("contours", 0.01, _TIDY),
    ("contours_large", 0.00001, _TIDY),
    ("flights", 0.00001, _FREE),
    ("ship_tracks", 0.000001, _FREE),
    ("ship_tracks", 0.0001, _FREE),
    ("prague_buildings", 2, _TIDY),
]
# A child starts with the peak memory of its parent, so the command gets a small parent of its own.
_MEASURING = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
)


@dataclass
class Runs:
    """Of one tool on one job."""

    output: Path
    seconds: list[float] = field(default_factory=list)
    megabytes: float = 0
    results: dict[str, Any] = field(default_factory=dict)

    def add(self, profile: Profile, algorithm: str, **parameters: object) -> None:
        self.output.unlink(missing_ok=True)
        command = profile.command(algorithm, **parameters, OUTPUT=self.output)
        started = time.perf_counter()
        measuring = [sys.executable, "-S", "-c", _MEASURING, *command]
        process = psutil.Popen(
            measuring, env=profile.environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        while True:
            try:
                printed, peak = process.communicate(timeout=_GLANCE)
                break
            except subprocess.TimeoutExpired:
                with suppress(psutil.Error):
                    together = sum(each.memory_info().rss for each in process.children(recursive=True))
                    self.megabytes = max(self.megabytes, together / 2**20)
        self.seconds.append(time.perf_counter() - started)
        self.megabytes = max(self.megabytes, int(peak) / 1024)
        self.results = json.loads(printed)["results"] if self.output.exists() else {"STATUS": "refused"}

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


class Commands:
    def __init__(self, folder: Path, data: Sequence[Path], repeats: int) -> None:
        self._folder, self._data, self._repeats = folder, data, repeats
        self._profile = Profile(folder).with_zip()
        self._profile.run(
            _OURS,
            INPUT=f"{WORLD_MAP}|layername=disputed_borders",
            HSPACING=0.001,
            VSPACING=0.001,
            OUTPUT="memory:",
        )

    def _find(self, name: str) -> str | None:
        found = layers.find(self._data, name)
        if found is not None and found.suffix == ".xz":
            unpacked = self._folder / found.stem
            unpacked.write_bytes(lzma.decompress(found.read_bytes()))
            return str(unpacked)
        return None if found is None else str(found)

    def compare(self, source: str, grid: float, more: dict[str, Any], repeats: int = 0) -> tuple[Runs, Runs]:
        ours, theirs = Runs(self._folder / "ours.gpkg"), Runs(self._folder / "theirs.gpkg")
        job = {"INPUT": source, "HSPACING": grid, "VSPACING": grid}
        for _ in range(repeats or self._repeats):
            ours.add(self._profile, _OURS, **job, **more)
            theirs.add(self._profile, _BUILT_IN, **job)
            if ours.median > _LONG:
                break
        return ours, theirs

    def _broken(self, source: str, grid: float, runs: Sequence[Runs], apart: bool = False) -> list[str]:
        before = layers.read(source)[0]
        damage = Damage(before, grid, apart)
        return [
            damage.of(after)
            for after in (*(layers.read(str(r.output))[0] for r in runs), reduced(before, grid))
        ]

    def clean(self) -> Rows:
        yield ("layer", "grid", "status", *TIMES, "built-in, MB", *_BREAKS)
        jobs = [("states_provinces", f"{WORLD_MAP}|layername=states_provinces", 0.001)]
        for name, grid in (("georgia", 500), ("chicago", 3), ("tz_world", 0.00001)):
            jobs += [(name, source, grid) for source in [self._find(name)] if source]
        jobs.append(
            ("420,000 buildings", layers.write(layers.buildings(420_000), self._folder / "b.gpkg"), 1)
        )
        for name, source, grid in jobs:
            ours, theirs = runs = self.compare(source, grid, {})
            row = name, layers.spelt(grid), ours.results["STATUS"], *times(*runs), f"{theirs.megabytes:,.0f}"
            yield (*row, *self._broken(source, grid, runs))

    def dirty(self) -> Rows:
        yield ("layer", "grid", "places tidied", "largest move", *TIMES, *_BREAKS)
        for name, grid, more in _DIRTY:
            if source := self._find(name):
                runs = self.compare(source, grid, more)
                figures = f"{runs[0].results['TIDIED']:,}", f"{runs[0].results['MAX_MOVEMENT'] / grid:.2f}"
                yield (
                    name,
                    layers.spelt(grid),
                    *figures,
                    *times(*runs),
                    *self._broken(source, grid, runs, more is _FREE),
                )

    def limits(self) -> Rows:
        yield ("layer", "grid", "status", *TIMES)
        few = self._find("tz_world")
        many = layers.write(layers.towns(10_000_000), self._folder / "towns.gpkg")
        for name, source, grid in (("tz_world", few, 10), ("10 million vertices in towns", many, 1)):
            if source:
                runs = self.compare(source, grid, {}, 1)
                yield (name, grid, runs[0].results["STATUS"], *times(*runs))


TIMES = "ours, s", "built-in, s", "ratio", "ours, MB"
_BREAKS = "ours breaks", "built-in breaks", "GEOS breaks"


def times(ours: Runs, theirs: Runs) -> list[str]:
    seconds = ours.median, theirs.median, ours.median / theirs.median
    return [*(f"{value:.2f}" for value in seconds), f"{ours.megabytes:,.0f}"]
