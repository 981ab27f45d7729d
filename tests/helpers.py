"""Checks of the promises that rely on Shapely, not on the engine."""

import os
from decimal import Decimal
from itertools import combinations, product
from pathlib import Path

import pytest
from shapely import wkt
from shapely.geometry import LinearRing, Point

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


def jumps(before, after, clearance=0):
    """Pairs of a lone point and a line, by their numbers, of which the point passes over the line on balance.

    Points within the `clearance` of a line's end do not count for that line.
    """
    found = []
    kinds = [
        [i for i, shape in enumerate(before) if shape.geom_type == kind] for kind in ("Point", "LineString")
    ]
    for i, j in product(*kinds):
        ends = (Point(before[j].coords[k]) for k in (0, -1))
        if after[i].intersects(after[j]) or min(map(before[i].distance, ends)) <= clearance:
            continue
        old, new = (
            oracle.exact((p[0] - at[i].x, p[1] - at[i].y) for p in at[j].coords) for at in (before, after)
        )
        if oracle.passes(old, new) and not any(oracle.is_between(old[k], new[k]) for k in (0, -1)):
            found += [(i, j)] * (
                not any(before[i].intersects(getattr(s, "exterior", s)) for s in before if s.length)
            )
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
