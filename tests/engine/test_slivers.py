"""TOLERANCE with TIDY closes slivers, and a run that keeps them says so. GEOS does the counting."""

import random

import pytest
from shapely.geometry import Polygon, box
from shapely.ops import polygonize, unary_union

from tss_plugin import Crossings, snap

from dirt import check_tidy, dirty_map, jittered, near_coverage, reported
from drawings import circle, seeds
from helpers import Log, shapes


def slivers(polygons):
    faces = polygonize(unary_union([polygon.boundary for polygon in polygons]))
    return [face for face in faces if face.buffer(-0.5).is_empty]


def closed(before, **options):
    result = snap(before, 1, tolerance=1, tidy=True, time_limit=0.01, **options)
    assert check_tidy(before, result.geometries, 1) <= 3
    return result.geometries


@pytest.mark.parametrize("seed", seeds(8))
def test_a_near_coverage_becomes_a_coverage(seed):
    before = near_coverage(seed)
    assert len(slivers(before)) > 20
    after = closed(before, thin=seed % 2)
    assert not slivers(after)
    assert unary_union(after).area == sum(field.area for field in after)


@pytest.mark.parametrize("seed", seeds(4))
def test_slivers_close_where_borders_differ_by_more_than_the_tolerance(seed):
    """These have crossings for corners, or become thin only by rounding."""
    rng = random.Random(seed)
    before = [Polygon(jittered(rng, circle(0, 0, 300, 100), 1.5)) for _ in range(3)]
    assert len(slivers(closed(before))) <= len(slivers(before)) / 10


def test_a_thin_wedge_that_another_border_cuts_off_closes():
    before = shapes("POLYGON ((0 0, 40 -5, 40 5, 0 0))", "POLYGON ((4 -9, 4 9, -9 9, -9 -9, 4 -9))")
    assert len(slivers(before)) == 1
    assert not slivers(closed(before))


def test_a_sliver_that_is_wider_than_the_tolerance_stays():
    before = shapes("POLYGON ((0 0, 40 -5, 40 5, 0 0))", "POLYGON ((4 -9, 4 9, -9 9, -9 -9, 4 -9))")
    assert snap(before, 1, tolerance=0.3, tidy=True).geometries == before


def test_a_feature_that_is_a_sliver_stays():
    closed([box(0, 0, 30, 9.3), box(0, 9.3, 30, 9.4), box(0, 9.4, 30, 20)])


def test_a_fixed_border_gets_no_vertex():
    wedge, fixed = shapes("POLYGON ((0 0, 40 -5, 40 5, 0 0))", "POLYGON ((4 -9, 4 9, -9 9, -9 -9, 4 -9))")
    assert snap([wedge], 1, fixed=[fixed], tolerance=1, tidy=True).geometries == [wedge]


@pytest.mark.parametrize("seed", seeds(12))
def test_closing_slivers_keeps_the_promise_on_dirt(seed):
    before, spacing = dirty_map(seed)
    check_tidy(
        before, snap(before, spacing, tolerance=spacing, tidy=True, time_limit=0.01).geometries, spacing
    )


def said(before, **options):
    log = Log()
    snap(before, 1, time_limit=0.01, feedback=log, **options)
    return "".join(line for line in log.lines if "narrow gap" in line)


def test_a_gap_that_is_widened_is_said_and_closes_with_the_advice():
    before = reported("gap_of_5_cm")
    assert said(before).startswith("1 sliver or narrow gap between polygons was kept")
    assert "(TOLERANCE) to 1 and turn on" in said(before)
    assert said(before, tidy=True).endswith("(TOLERANCE) to 1.")
    assert said(before, tolerance=1) == said(before, crossings=Crossings.FREE) == ""
    left, right = closed(before)
    assert left.intersection(right).length == 100


def test_each_sliver_counts_once_however_many_vertices_it_has():
    def side(x):
        return [(x + 0.001 * (y % 2), y) for y in range(0, 40, 3)]

    before = [Polygon(side(20 * i + 0.55) + side(20 * i + 20.45)[::-1]) for i in range(6)]
    assert said(before).startswith("5 slivers")


def test_shared_borders_and_thin_features_are_no_slivers():
    assert (
        said([box(0, 0, 30, 9.45), box(0, 9.45, 30, 9.55), box(0, 9.55, 30, 20), box(30.6, 20.1, 40, 30)])
        == ""
    )
