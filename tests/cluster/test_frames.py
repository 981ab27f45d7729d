"""`snap_dask` on Dask's local scheduler: what goes in, and what comes back."""

import pickle
import re
import threading
from pathlib import Path

import dask
import dask_geopandas
import geopandas
import pandas
import pytest
from maps import TILE, assert_as_whole, partitioned, village
from shapely import LinearRing, LineString, MultiPoint, Point, Polygon

from tss_plugin import Cancelled, Impossible, InputError, snap, snap_dask, to_geopandas
from tss_plugin.cluster.pool import DaskPool
from tss_plugin.cluster.scheduling import Scheduler
from tss_plugin.tiles.pool import Output

from helpers import Log

ROAD, LANE = LineString([(8.5, 50), (9.5, 50)]), LineString([(9, 49.9), (9, 50)])


def series(shapes, index=None, crs=None):
    return partitioned(geopandas.GeoSeries(shapes, index, crs), 1)


def test_short_the_manuals_task(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "dask.md").read_text(encoding="utf-8")
    frame = (
        village(6).set_geometry(village(6).scale(0.1, 0.1, origin=(0, 0)).translate(5e5, 55e5)).to_crs(4326)
    )
    monkeypatch.chdir(tmp_path)
    partitioned(frame, 5).to_parquet("buildings.parquet")
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], {})
    back, whole = geopandas.read_parquet("snapped.parquet"), snap(frame, 0.1, grid_crs=25832, thin=True)
    assert (back.crs.to_epsg(), list(back.index), list(back.floors)) == (
        25832,
        list(frame.index),
        [*range(13)],
    )
    assert list(back.geometry) == whole.geometries
    assert len(list(whole.moves())) == 6


@pytest.mark.parametrize("cuts", [(), (0, 0, 30, 30, 31, 73)], ids=["one large", "some empty"])
def test_any_partitions_give_the_whole_maps_result(cuts):
    frame = village()
    result = snap_dask(partitioned(frame, *cuts), 1, tile_size=20)
    assert result.tiles > 8
    sizes = [end - start for start, end in zip((0, *cuts), (*cuts, 73))]
    assert list(result.geometries.map_partitions(len).compute()) == sizes
    assert_as_whole(result, frame)


def test_columns_index_and_odd_geometries_come_back():
    ring = LinearRing([(20.1, 0), (26, 0), (26, 6.2)])
    shapes = [None, Polygon(), ring, Point(0.1, 0, 7.5), MultiPoint([(0.4, 0)]), Point()]
    columns = {
        "kind": pandas.Categorical(list("abcabc")),
        "shape": shapes,
        "any": pandas.Series([1, "x", None, (2,), b"y", 2.5], dtype=object),
        "centre": geopandas.GeoSeries([Point(0.5, 0.5)] * 6, crs=4326),
    }
    frame = geopandas.GeoDataFrame(columns, geometry="shape", crs=25832).set_axis([3, 1, 3, 3, 0, 9])
    result = snap_dask(partitioned(frame, 2, 4), 1)
    back = result.geometries.compute()
    assert isinstance(result.geometries, dask_geopandas.GeoDataFrame)
    assert (result.geometries.crs, result.geometries.geometry.name) == (frame.crs, "shape")
    pandas.testing.assert_frame_equal(back, to_geopandas(snap(frame, 1), frame))
    assert [each and each.wkt for each in back.geometry[2:5]] == [
        "LINEARRING (20 0, 26 0, 26 6, 20 0)",
        "POINT Z (0 0 7.5)",
        "MULTIPOINT ((1 0))",
    ]


def test_a_series_keeps_its_name_and_divisions():
    given = dask_geopandas.from_geopandas(village(3).geometry.reset_index(drop=True).rename("at"), 3)
    back = snap_dask(given, 1).geometries
    assert isinstance(back, dask_geopandas.GeoSeries)
    assert (back.name, back.divisions) == ("at", given.divisions)
    assert list(back.loc[5:].compute()) == snap(village(3), 1).geometries[5:]


@pytest.mark.parametrize("shapes", [[], [None, Point()]], ids=["no rows", "no vertices"])
def test_an_empty_map(shapes):
    result = snap_dask(series(shapes, crs=25832), 1, feedback=Log())
    assert (list(result.geometries.compute()), result.vertices, list(result.problems())) == (shapes, 0, [])


@pytest.mark.parametrize(
    "options",
    [{"thin": True}, {"tidy": True}, {"objective": 1}, {"tolerance": 0.05}, {"simplify": 0.5}],
    ids=str,
)
def test_options_mean_the_same(options):
    frame = village(12)
    assert_as_whole(snap_dask(partitioned(frame, 9), 1, tile_size=30, **options), frame, **options)


def test_heights_alone():
    result = snap_dask(series([Point(0.1, 0, 1.2), Point(0.2, 0, 1.7)]), 0, zspacing=1)
    assert [each.coords[0] for each in result.geometries.compute()] == [(0.1, 0, 1), (0.2, 0, 2)]


@pytest.mark.parametrize("given", [lambda f: partitioned(f, 4), lambda f: f, lambda f: list(f.geometry)])
def test_fixed_features_of_any_kind(given):
    frame = village(12)
    trees, rest = frame[frame.geom_type == "Point"], frame[frame.geom_type != "Point"]
    rest = rest.set_geometry(rest.translate(0, -0.1))
    result = snap_dask(partitioned(trees, 5), 1, fixed=given(rest), tile_size=30)
    assert_as_whole(result, trees, fixed=rest)
    assert result.cost > snap(trees, 1).cost


def test_the_grid_in_another_crs():
    frame = geopandas.GeoDataFrame(geometry=[ROAD, None, LANE], crs=4326)
    result = snap_dask(partitioned(frame, 1, 2), 1, grid_crs=25832, tile_size=2, feedback=(log := Log()))
    assert result.geometries.crs.to_epsg() == 25832
    assert_as_whole(result, frame, grid_crs=25832)
    assert "on the ground" in log.lines[-1]
    held = snap_dask(partitioned(frame[2:]), 1, fixed=partitioned(frame[:2]), grid_crs=25832)
    assert_as_whole(held, frame[2:], fixed=frame[:2], grid_crs=25832)
    assert held.off_grid == 1


@pytest.mark.parametrize(
    ("shapes", "options", "error", "words"),
    [
        ([Point(0, 0), Point(float("inf"), 0)], {}, InputError, "feature b is not finite"),
        ([Point(9, 0), Point(9, 95)], {"grid_crs": 25832}, InputError, "feature b cannot be reprojected"),
        ([Point(0.1, 0), Point(0.2, 0)], {"max_move": 0.5}, Impossible, "features? [ab]"),
        ([ROAD, LineString([(9, 49), (9, 51)])], {"crossings": 2}, InputError, "features a, b"),
        ([ROAD, LANE], {"method": 1}, InputError, "must be taken whole"),
        ([ROAD, LANE], {"simplify": 1, "tolerance": 0.1}, InputError, "must be taken whole"),
        ([ROAD, LANE], {"fixed": geopandas.GeoSeries([ROAD], crs=3857)}, InputError, "another CRS"),
        ([ROAD, LANE], {"fixed": [Point(0, float("inf"))]}, InputError, r"feature 0 \(fixed\)"),
    ],
)
def test_errors_name_features_by_their_index(shapes, options, error, words):
    with pytest.raises(error, match=words):
        snap_dask(series(shapes, ["a", "b"], 4326), 1, **options)


def test_other_frames_are_refused():
    with pytest.raises(InputError, match="Use snap"):
        snap_dask(village(1), 1)


def test_feedback_comes_in_the_callers_thread_and_can_cancel():
    class Watch(Log):
        def cancelled(self):
            threads.add(threading.current_thread())
            return bool(self.percents) and self.percents[-1] > 50

    threads = set()
    with pytest.raises(Cancelled):
        snap_dask(partitioned(village(), 30), 1, tile_size=TILE, feedback=(log := Watch()))
    assert threads == {threading.current_thread()}
    assert log.percents == sorted(log.percents)


def greet(number, count):
    return Output(sent={to: (number, to) for to in range(count) if to != 1})


@pytest.mark.parametrize("method", ["disk", "tasks"])
@pytest.mark.parametrize(("senders", "count"), [(1, 1), (1, 4), (5, 1), (40, 35)])
def test_letters_arrive_in_the_order_of_their_senders(method, senders, count):
    pool = DaskPool(Scheduler())
    with dask.config.set({"dataframe.shuffle.method": method}):
        inboxes = pool.inboxes(pool.run(greet, [(i, count + 1) for i in range(senders)]), count)
    expected = [[(i, to) for i in range(senders) if to != 1] for to in range(count)]
    assert [each.load() for each in inboxes] == expected


def test_an_argument_of_all_calls_is_sent_once():
    plan, copies = bytes(100_000), []

    class Measuring(Scheduler):
        def start(self, tasks):
            graph = {key: value for each in tasks for key, value in dict(each.dask).items()}
            copies.extend(len(pickle.dumps(value)) // len(plan) for value in graph.values())
            return super().start(tasks)

    done = DaskPool(Measuring()).run(sized, [(plan, i) for i in range(5)])
    assert [each.told for each in done] == [len(plan) + i for i in range(5)]
    assert sum(copies) == 1


def sized(data, more):
    return Output(told=len(data) + more)
