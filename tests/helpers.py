"""Checks of the promises that rely on Shapely, not on the engine."""

import math
import os
from decimal import Decimal
from itertools import combinations
from pathlib import Path

import pytest
from shapely import wkt
from shapely.geometry import LinearRing

from tss_plugin import Feedback, Solver, snap

import oracle

# A target that lacks some of them says so. They are not detected, or a fault could skip tests.
SOLVERS = [
    Solver[name] for name in os.environ.get("TSS_SOLVERS", "HIGHS,CBC,GLPK").split(",") if name != "NONE"
]
needs_solver = pytest.mark.skipif(not SOLVERS, reason="this target has no solver")


class Log(Feedback):
    def __init__(self):
        self.lines, self.warnings, self.percents = [], [], []

    def info(self, message):
        self.lines.append(message)

    def warn(self, message):
        self.warnings.append(message)

    def progress(self, percent):
        self.percents.append(percent)


def shapes(*texts):
    return [text and wkt.loads(text) for text in texts]


def paths(shape):
    if shape is None or shape.is_empty:
        return []
    if hasattr(shape, "geoms"):
        return [path for part in shape.geoms for path in paths(part)]
    if shape.geom_type == "Polygon":
        return [list(ring.coords) for ring in (shape.exterior, *shape.interiors)]
    return [list(shape.coords)]


def is_on_grid(value, spacing):
    """Whether the shortest decimal of the double is a multiple of the spacing."""
    return Decimal(repr(value)) % Decimal(repr(spacing)) == 0


def check_promises(before, after, spacing, relations=True, on_grid=True):
    assert [shape is None or shape.geom_type for shape in after] == [
        shape is None or shape.geom_type for shape in before
    ]
    for old, new in zip(before, after):
        assert len(paths(old)) == len(paths(new))
        assert not on_grid or all(is_on_grid(c, spacing) for path in paths(new) for p in path for c in p[:2])
        if old is not None and not old.is_empty and old.is_valid:
            assert new.is_valid
            if "Polygon" in old.geom_type:
                turns = [[LinearRing(ring).is_ccw for ring in paths(s)] for s in (old, new)]
                assert turns[0] == turns[1]
    usable = [
        i
        for i, shape in enumerate(before)
        if relations and paths(shape) and shape.is_valid and shape.geom_type != "GeometryCollection"
    ]
    for i, j in combinations(usable, 2):
        assert after[i].relate(after[j]) == before[i].relate(before[j]), (i, j)


def jumps(before, after):
    """Pairs of a point and a line, by their numbers, of which the point passes over the line on balance.

    Both lists have the same vertices.
    """
    found = []
    lines = [j for j, shape in enumerate(before) if shape is not None and shape.geom_type == "LineString"]
    for i, point in enumerate(before):
        for j in lines if point is not None and point.geom_type == "Point" else ():
            moves = (
                math.dist(p[:2], q[:2]) for k in (i, j) for p, q in zip(before[k].coords, after[k].coords)
            )
            if 0 < point.distance(before[j]) <= 2 * max(moves) and after[i].distance(after[j]) > 0:
                old, new = (
                    [(p[0] - at[i].x, p[1] - at[i].y) for p in at[j].coords] for at in (before, after)
                )
                steps = zip(*(oracle.exact(xy) for xy in (old, old[1:], new, new[1:])))
                found += [(i, j)] * bool(sum(oracle.passes(*step) for step in steps))
    return found


def snapped(texts, spacing, expected=None, relations=True, **options):
    """Snap WKT, check the promises and, if given, the exact result."""
    before = shapes(*texts)
    result = snap(before, spacing, **options)
    check_promises(before, result.geometries, spacing, relations)
    again = snap(result.geometries, spacing, degrees=options.get("degrees", False))
    assert list(map(paths, again.geometries)) == list(map(paths, result.geometries))
    assert again.cost == 0
    if expected:
        assert list(map(paths, result.geometries)) == list(map(paths, shapes(*expected)))
    return result


def processes_in(folder):
    """The processes whose working folder is under this one."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            if str(link.readlink()).startswith(str(folder)):
                found.append(int(link.parent.name))
        except OSError:
            continue
    return found
