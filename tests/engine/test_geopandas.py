"""From GeoPandas and back."""

import pytest
from shapely.geometry import LineString, Point

from tss_plugin import InputError, choose_grid, find_conflicts, snap, to_geopandas

geopandas = pytest.importorskip("geopandas")
ROAD, SIDE = LineString([(0, 0), (6, 0)]), LineString([(3, 0.4), (3, 5)])
SNAPPED = LineString([(3, 1), (3, 5)])


@pytest.fixture
def frame():
    columns = {"shape": [ROAD, None, SIDE], "n": [1, 2, 3]}
    return geopandas.GeoDataFrame(columns, index=["b", "a", "b"], geometry="shape", crs=25832)


def test_a_frame_comes_back_with_its_index_columns_and_crs(frame):
    back = to_geopandas(snap(frame, 1), frame)
    assert isinstance(back, geopandas.GeoDataFrame)
    assert list(back.geometry) == [ROAD, None, SNAPPED]
    assert (list(back.index), list(back.columns), list(back.n)) == (
        ["b", "a", "b"],
        ["shape", "n"],
        [1, 2, 3],
    )
    assert (back.crs.to_epsg(), back.geometry.name) == (25832, "shape")
    assert frame.geometry.iloc[2] == SIDE


def test_a_series_comes_back_as_a_series(frame):
    back = to_geopandas(snap(frame.geometry, 1), frame.geometry)
    assert isinstance(back, geopandas.GeoSeries)
    assert (list(back), list(back.index), back.crs) == ([ROAD, None, SNAPPED], ["b", "a", "b"], frame.crs)


def test_the_wrong_original_is_refused(frame):
    for original, cause in ((frame[:1], "3 geometries, and the original 1"), ([ROAD] * 3, "not a list")):
        with pytest.raises(InputError, match=cause):
            to_geopandas(snap(frame, 1), original)


def test_fixed_features_must_have_the_same_crs(frame):
    assert snap(frame[2:], 1, fixed=frame[:2]).geometries == [SNAPPED]
    with pytest.raises(InputError, match="another CRS"):
        snap(frame[2:], 1, fixed=frame[:2].to_crs(4326))


def test_a_geographic_crs_keeps_vertices_on_the_globe():
    series = geopandas.GeoSeries([Point(179.9, 0)], crs=4326)
    assert snap(series, 7).geometries == [Point(175, 0)]


def test_conflicts_and_grids_of_a_frame(frame):
    assert [(c.kind, c.features) for c in find_conflicts(frame, 1)] == [("vertex touches edge", (0, 2))]
    assert choose_grid(frame, 0.75).spacing == 1
