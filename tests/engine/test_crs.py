"""`grid_crs` from Python, and moves on the ground."""

import re

import pytest
from shapely.geometry import LineString, Point, Polygon

from tss_plugin import Crossings, InputError, choose_grid, find_conflicts, snap, to_geopandas

from helpers import Log, is_on_grid

geopandas = pytest.importorskip("geopandas")
UTM = 25832
# Reprojected as it is, the road would pass 120 m to the north of where the lane ends on it.
ROAD, LANE = LineString([(8.5, 50), (9.5, 50)]), LineString([(9, 49.9), (9, 50)])


def lon_lat(*shapes):
    return geopandas.GeoSeries(shapes, crs=4326)


def metres_in(log):
    (found,) = re.findall(r"on the ground, that is up to about ([\d.]+) m", " ".join(log.lines))
    return float(found)


@pytest.mark.parametrize("tile_size", [0, 2])
def test_what_meets_still_meets_on_the_grid_of_another_crs(tile_size):
    frame = geopandas.GeoDataFrame({"n": [1, 2, 3, 4]}, geometry=lon_lat(ROAD, None, LANE, Polygon()))
    plain = frame.to_crs(UTM).geometry
    assert plain[0].distance(plain[2]) > 100
    back = to_geopandas(snap(frame, 1, grid_crs=UTM, tile_size=tile_size), frame)
    road, missing, lane, empty = back.geometry
    assert (back.crs.to_epsg(), frame.crs.to_epsg(), list(back.n)) == (UTM, 4326, [1, 2, 3, 4])
    assert road.coords[1] == lane.coords[1]
    assert lane.hausdorff_distance(plain[2]) < 0.71
    assert all(is_on_grid(value, 1) for xy in road.coords for value in xy)
    assert missing is None
    assert empty.is_empty


def test_the_own_crs_changes_nothing():
    result = snap(lon_lat(ROAD, LANE), 0.25, grid_crs="EPSG:4326")
    assert (result.geometries, result.crs) == (snap(lon_lat(ROAD, LANE), 0.25).geometries, None)


def test_heights_stay():
    assert snap(lon_lat(Point(9, 0, 12.5)), 1, grid_crs=UTM).geometries[0].coords[0] == (500_000, 0, 12.5)


def test_the_grids_crs_decides_whether_there_are_degrees():
    series = lon_lat(Point(179.9, 0)).to_crs(3857)
    assert snap(series, 7, grid_crs=4326).geometries == [Point(175, 0)]


def test_a_contact_with_a_fixed_feature_outlasts_reprojection():
    result = snap(lon_lat(LANE), 1, fixed=lon_lat(ROAD), grid_crs=UTM)
    assert result.geometries[0].coords[1] == lon_lat(LANE).to_crs(UTM)[0].coords[1]
    assert [(each.kind, each.features) for each in result.problems("held")] == [("held", (0, 1))]


def test_fixed_features_may_be_in_the_grids_crs():
    fixed = geopandas.GeoSeries([Point(500_000, 0)], crs=UTM)
    result = snap(lon_lat(Point(9.000001, 0)), 1, fixed=fixed, grid_crs=UTM)
    assert result.geometries == [Point(500_001, 0)]


def test_conflicts_and_grids_in_another_crs():
    series = lon_lat(Point(9.000001, 0), Point(9.000002, 0))
    (conflict,) = find_conflicts(series, 1, grid_crs=UTM)
    assert (conflict.kind, conflict.x, conflict.y) == ("vertices merge", 500_000, 0)
    assert choose_grid(series, 0.75, grid_crs=UTM).spacing == 0.5


def test_a_grid_is_chosen_with_the_callers_crossings():
    lines = [LineString([(0, 0), (9, 9)]), LineString([(0, 9), (9, 0)])]
    assert choose_grid(lines, 0.75).spacing == 1
    with pytest.raises(InputError, match="cross"):
        choose_grid(lines, 0.75, crossings=Crossings.STOP)


@pytest.mark.parametrize(
    ("geometries", "grid_crs", "cause"),
    [
        ([ROAD], UTM, "set_crs"),
        (geopandas.GeoSeries([ROAD]), UTM, "set_crs"),
        (lon_lat(ROAD), "EPSG:0", "not a known CRS"),
        (lon_lat(ROAD), 'LOCAL_CS["site",UNIT["metre",1]]', "no way to reproject"),
        (lon_lat(ROAD, Point(9, 95)), UTM, "feature 1 cannot be reprojected"),
    ],
)
def test_what_cannot_be_reprojected_is_refused(geometries, grid_crs, cause):
    with pytest.raises(InputError, match=cause):
        snap(geometries, 1, grid_crs=grid_crs)


def test_moves_are_told_on_the_ground():
    snap(lon_lat(Point(9, 60.00004)), 0.0001, feedback=(log := Log()))
    assert metres_in(log) == 4.46  # a degree of latitude has 111,412 m there
    mercator = geopandas.GeoSeries([Point(0.4, 8_399_738)], crs=3857)
    snap(mercator, 1, feedback=(log := Log()))
    assert metres_in(log) == pytest.approx(0.2, abs=0.002)  # at 60 degrees north, its scale is 2
    choose_grid(mercator, 0.75, feedback=(log := Log()))
    assert metres_in(log) == pytest.approx(0.2, abs=0.002)


def test_a_crs_that_is_not_on_the_globe_has_no_ground():
    series = geopandas.GeoSeries([Point(0.4, 0)], crs='LOCAL_CS["site",UNIT["metre",1]]')
    assert snap(series, 1, feedback=(log := Log())).geometries == [Point(0, 0)]
    assert "ground" not in " ".join(log.lines)
