"""Features that may cross and part freely."""

import random
from itertools import product

import pytest
from shapely.geometry import LineString, Point, Polygon

from tss_plugin import Crossings, InputError, Method, snap

from drawings import circle, seeds
from helpers import check_promises, paths, shapes


def snapped_freely(before, **options):
    result = snap(before, 1, crossings=Crossings.FREE, **options)
    check_promises(before, result.geometries, 1, relations=False)
    old, new = (
        [p for shape in side for path in paths(shape) for p in path] for side in (before, result.geometries)
    )
    if len(old) == len(new):
        assert len(set(old)) == len(set(new)) == len(set(zip(old, new))), "distinct and shared vertices"
    return result


def test_lines_are_plainly_rounded_but_for_vertices_that_would_merge():
    before = shapes("LINESTRING (0 0, 6 0)", "LINESTRING (3 0.4, 3 5)", "LINESTRING (6.4 0, 3 5)")
    expected = shapes("LINESTRING (0 0, 6 0)", "LINESTRING (3 0, 3 5)", "LINESTRING (7 0, 3 5)")
    result = snapped_freely(before)
    assert (result.status, result.geometries) == ("optimal", expected)


def test_the_number_of_crossings_is_no_limit():
    across = [LineString([(0, i + 0.4), (3000, i + 0.6)]) for i in range(3000)]
    down = [LineString([(i + 1.4, -9), (i + 1.6, 3009)]) for i in range(2900)]
    assert snap(across + down, 1, crossings=Crossings.FREE).status == "optimal"


def test_a_hole_that_touches_its_shell_still_does_and_nothing_else_gets_a_vertex():
    before = shapes(
        "POLYGON ((0.25 0.25, 8.25 2.25, 0.25 8.25, 0.25 0.25), "
        "(2.25 0.75, 2.25 3.25, 3.25 3.25, 2.25 0.75))",
        "POINT (4.25 5.25)",
    )
    polygon, _ = snapped_freely(before).geometries
    assert list(polygon.exterior.coords) == [(0, 0), (2, 1), (8, 2), (0, 8), (0, 0)]


@pytest.mark.parametrize("seed", seeds(12))
def test_the_optimum_for_two_triangles_on_one_edge_is_that_of_exhaustive_search(seed):
    rng = random.Random(seed)
    xy = [(rng.uniform(0, 2), rng.uniform(0, 1)) for _ in range(4)]
    rings = [(0, 1, 2), (0, 1, 3)]

    def turns(points):
        sides = ((points[a], points[b], points[c]) for a, b, c in rings)
        areas = [(q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]) for p, q, r in sides]
        return [(area > 0) - (area < 0) for area in areas]

    near = [[(round(x) + i, round(y) + j) for i in (-1, 0, 1) for j in (-1, 0, 1)] for x, y in xy]
    best = min(
        sum(abs(p[0] - q[0]) + abs(p[1] - q[1]) for p, q in zip(xy, trial))
        for trial in product(*near)
        if len(set(trial)) == 4 and turns(trial) == turns(xy)
    )
    result = snapped_freely([Polygon([xy[v] for v in ring]) for ring in rings])
    assert (result.status, result.cost) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", seeds(4))
def test_crowded_buffers_with_holes_stay_valid_when_time_runs_out(seed, cut_short):
    rng = random.Random(seed)
    centres = [(rng.uniform(0, 12), rng.uniform(0, 12)) for _ in range(10)]
    buffers = [Polygon(circle(x, y, 2, 14), [circle(x + 1.2, y, 0.5, 3)]) for x, y in centres]
    snapped_freely([*buffers, *map(Point, centres)], time_limit=100, gap=0.5 * (seed % 2))


def test_the_papers_model_says_that_it_cannot():
    for options, name in (({"crossings": Crossings.FREE}, "CROSSINGS"), ({"tidy": True}, "TIDY")):
        with pytest.raises(InputError, match=f"cannot serve.*{name}"):
            snap([Point(0, 0)], 1, method=Method.PAPER_LAZY, **options)
