"""The engine alone: how it scales, how good it is on real layers, and the paper's table."""

from __future__ import annotations

import json
import re
import struct
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tss_plugin import Feedback, InputError, Method, NotFound, Options, Result, Solver
from tss_plugin.pipeline import snap_wkb

from ..package import ROOT
from ..profile import WORLD_MAP
from . import layers

Rows = Iterator[Sequence[object]]
_Job = tuple[str, float, dict[str, Any]]
_GRAZED = "8 long edges that graze 600 vertices"
_REAL: list[_Job] = [
    ("tempe_streets", 150, {}),
    ("tempe_streets", 300, {}),
    ("tempe_points", 200, {}),
    ("prague_buildings", 1, {}),
    ("virginia", 1000, {}),
    ("georgia", 500, {}),
    ("georgia", 500, {"objective": 2}),
    ("chicago", 3, {}),
    ("soho_streets", 10, {}),
    ("helsinki_roads", 0.00001, {}),
    ("world_countries", 0.001, {}),
    ("tempe_streets", 400, {}),
    ("tempe_streets", 600, {}),
    ("chicago", 10, {}),
    ("world_countries", 0.01, {}),
    ("chicago", 100, {"thin": True}),
    ("georgia", 2000, {"thin": True}),
    ("helsinki_roads", 0.00005, {"thin": True}),
    ("world_countries", 0.05, {"thin": True}),
]


class _Watch(Feedback):
    """Notes the debug log, and the longest wait that a cancel would have had."""

    def __init__(self) -> None:
        self.log, self.longest_wait, self._last = "", 0.0, time.perf_counter()

    def debug(self, message: str) -> None:
        self.log += message + "\n"

    def cancelled(self) -> bool:
        now = time.perf_counter()
        self.longest_wait, self._last = max(self.longest_wait, now - self._last), now
        return False


def _run(
    geometries: Sequence[bytes | None], options: Options, fixed: Sequence[bytes] = ()
) -> tuple[Result, float, _Watch]:
    started, watch = time.perf_counter(), _Watch()
    result = snap_wkb(geometries, options, watch, fixed)
    watch.cancelled()
    return result, time.perf_counter() - started, watch


def _warm_up() -> None:
    _run(layers.duplicates(1), Options(solver=Solver.HIGHS))


def scaling() -> Rows:
    """Each shape at full size, and its ratios to a tenth of that. Memory is from a separate run."""
    yield "count", "of", "status", "seconds", "ratio", "MB", "ratio", "longest wait to cancel, s"
    _warm_up()
    for name, (make, count, more) in layers.SHAPES.items():
        options = Options(**{key: value for key, value in more.items() if key != "fixed"})
        seconds, megabytes = [], []
        for size in (count // 10, count):
            own = make(size)
            own, fixed = (own[::2], own[1::2]) if "fixed" in more else (own, [])
            result, took, watch = min((_run(own, options, fixed) for _ in range(2)), key=lambda run: run[1])
            tracemalloc.start()
            _run(own, options, fixed)
            seconds.append(took)
            megabytes.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
        yield (
            *(f"{count:,}", name, result.status, f"{seconds[1]:.2f}", f"{seconds[1] / seconds[0]:.1f}"),
            *(f"{megabytes[1]:,.0f}", f"{megabytes[1] / megabytes[0]:.1f}", f"{watch.longest_wait:.2f}"),
        )


def quality(data: Sequence[Path]) -> Rows:
    """Costs are in cells, under the default time limit."""
    yield "layer", "grid", "options", "vertices", "status", "cost", "lower bound", "seconds"
    world = ("disputed_borders", "states_provinces")
    sources = {name: f"{WORLD_MAP}|layername={name}" for name in world}
    jobs: list[_Job] = [(name, 0.001, {}) for name in world]
    _warm_up()
    for name, grid, more in [*jobs, *(job for job in _REAL if layers.find(data, job[0])), (_GRAZED, 1, {})]:
        geometries: Sequence[bytes | None]
        if name == _GRAZED:
            geometries, degrees = layers.long_edges(1_000_000, clearance=0), False
        else:
            geometries, degrees = layers.read(sources.get(name) or str(layers.find(data, name)))
        result, seconds, _ = _run(geometries, Options(grid, degrees=degrees, **more))
        yield (
            *(
                name,
                layers.spelt(grid),
                " ".join(f"{k.upper()}={int(v)}" for k, v in more.items()),
            ),
            *(f"{result.vertices:,}", result.status, f"{result.cost / grid:.4f}"),
            *(f"{result.lower_bound / grid:.4f}", f"{seconds:.2f}"),
        )


def paper() -> Rows:
    """Under the default time limit. The paper's own seconds are those of CPLEX on 16 cores."""
    yield ("graph", "method", "rows", "columns", "seconds", "cost", "published cost", "published seconds")
    _warm_up()
    for graph in json.loads((ROOT / "tests/data/paper_graphs.json").read_text()):
        xy, (width, height) = graph["vertices"], graph["box"]
        lines = [struct.pack("<BII4d", 1, 2, 2, *xy[a], *xy[b]) for a, b in graph["edges"]]
        for method, name in zip(Method, ("candidates", "lazy", "full")):
            rows = columns = cost = ""
            try:
                result, took, watch = _run(
                    lines, Options(extent=(0, 0, width, height), method=method, solver=Solver.HIGHS)
                )
            except InputError:
                seconds = "too large"
            except NotFound:
                seconds = "time-out"
            else:
                size = re.search(r"([\d,]+) rows and ([\d,]+) columns", watch.log)
                rows, columns = size.groups() if size else ("0", "0")
                seconds = f"{took:.2f}" if result.status == "optimal" else "time-out"
                cost = f"{result.cost:.4f}" if result.status == "optimal" else f"({result.cost:.4f})"
            theirs = graph.get(f"published_seconds_{name}", "")
            yield (
                *(graph["name"][-1], name, rows, columns, seconds, cost),
                *(f"{graph['published_cost']:.4f}", "time-out" if theirs is None else theirs),
            )
