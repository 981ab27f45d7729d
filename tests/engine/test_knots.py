"""Tracks that stand still, with TIDY."""

import random

import pytest
from shapely.geometry import LineString, Point, Polygon, box

from tss_plugin import snap

from dirt import check_tidy, jittered, reported
from helpers import paths


def knot(fixes, scatter, seed=0):
    standing = jittered(random.Random(seed), [(500000, 5000000)] * fixes, scatter)
    return LineString([(499900, 5000000 + 9 * seed), *standing, (500100, 5000000 + 9 * seed)])


def untied(before, **options):
    result = snap(before, 1, thin=True, tidy=True, time_limit=0.01, **options)
    assert check_tidy(before, result.geometries, 1) <= 3
    assert result.max_movement <= 3
    assert snap(result.geometries, 1, tidy=True).geometries == result.geometries
    return result.geometries


@pytest.mark.parametrize(
    "track",
    [*reported("gps_knot"), knot(400, 1.5), knot(150, 4), knot(150, 15)],
    ids=["reported", "400", "wide", "sparse"],
)
def test_a_knot_stays_in_its_place_and_gains_no_vertex(track):
    (after,) = untied([track])
    assert len(after.coords) <= len(track.coords)
    assert track.hausdorff_distance(after) <= 3


def test_tracks_that_stand_in_one_place_still_meet():
    untied([knot(30, 1.5, seed) for seed in range(4)])


@pytest.mark.parametrize(
    "before",
    [
        [Polygon([*knot(150, 1.5).coords, (500000, 5000080)])],
        [knot(150, 1.5), box(500000.3, 4999990, 500020, 5000001.2)],
    ],
    ids=["in a ring", "on a border"],
)
def test_a_knot_with_a_polygon_gains_no_vertex(before):
    old, new = (
        sum(len(path) for shape in each for path in paths(shape)) for each in (before, untied(before))
    )
    assert new <= old


def test_a_knot_passes_nothing_that_it_did_not_cross():
    untied([knot(80, 1.5), box(500004.9, 4999990, 500020, 4999999), Point(500000.3, 5000000.4)])


def test_a_track_that_goes_round_a_block_cuts_no_corner():
    rng, corners = random.Random(1), [(0, 0), (12, 0), (12, 12), (0, 12)]
    track = LineString(jittered(rng, corners * 15, 0.3))
    (after,) = untied([track])
    assert track.buffer(3).contains(after)


def test_a_fixed_line_through_a_knot_stays_as_it_is():
    road = LineString([(499990, 4999990.3), (500010, 5000010.6)])
    result = snap([knot(60, 1.5)], 1, fixed=[road], tidy=True, time_limit=0.01)
    assert result.geometries[0].intersects(road)
    assert max(knot(60, 1.5).distance(Point(p)) for p in paths(result.geometries[0])[0]) <= 3
