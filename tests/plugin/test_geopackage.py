"""A GeoPackage that SQLite alone has filled is the one that GDAL would have written."""

import random
import sqlite3

import pytest
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsFeatureRequest, QgsGeometry, QgsRectangle, QgsVectorLayer
from sqlite_files import sql

from qgis_helpers import Log, make_layer, opened, run, save, stored, table


def scattered(count):
    """Short lines on the grid, at coordinates that single precision cannot hold."""
    cells = random.Random(count).sample(range(10_000), count)
    corners = [(30_000_001 + 7 * (cell % 100), -50_000_001 - 7 * (cell // 100)) for cell in cells]
    return [f"LineString ({x} {y}, {x + 2} {y + 3})" for x, y in corners]


@pytest.mark.parametrize(
    ("count", "part"), [(0, 999), (1, 999), (51, 999), (52, 999), (51 * 51 + 1, 9999), (127, 100), (300, 100)]
)
def test_the_spatial_index_finds_each_feature_and_follows_later_edits(count, part, tmp_path, monkeypatch):
    """A node holds 51 boxes, and a `part` of them is packed at a time."""
    monkeypatch.setattr("tss.processing_provider.layers.writing.files.geopackage._PART", part)
    source = make_layer([*scattered(count), None, "LineString EMPTY"], kind="LineString")
    path = run(INPUT=save(source, tmp_path / "in.gpkg"), OUTPUT=str(tmp_path / "a.gpkg"))["OUTPUT"]
    assert sql(path, "SELECT rtreecheck('rtree_a_geom'), count(*) FROM rtree_a_geom") == [("ok", count)]
    layer = opened(path)
    for feature in list(layer.getFeatures())[: count : count // 50 + 1]:
        for corner in feature.geometry().asPolyline():
            request = QgsFeatureRequest(QgsRectangle(corner, corner).buffered(0.001))
            assert [found.id() for found in layer.getFeatures(request)] == [feature.id()]
    new = QgsFeature(layer.fields())
    new.setGeometry(QgsGeometry.fromWkt("LineString (1 1, 2 2)"))
    assert layer.dataProvider().deleteFeatures(list(range(1, count, 2)))
    assert layer.dataProvider().addFeature(new)
    assert [found.id() for found in layer.getFeatures(QgsRectangle(0, 0, 3, 3))] == [count + 3]
    assert sql(path, "SELECT rtreecheck('rtree_a_geom')") == [("ok",)]
    assert opened(path).featureCount() == count + 3 - count // 2


@pytest.mark.parametrize(
    "texts",
    [
        ["Point (0 0)", "Point EMPTY", "Point (-3 4)"],
        ["LineStringM (0 0 1, 4 2 2)", "LineStringM EMPTY"],
        ["MultiPolygon (((0 0, 4 0, 0 4, 0 0)), ((9 9, 12 9, 9 14, 9 9)))", "MultiPolygon EMPTY"],
    ],
)
def test_headers_extent_and_triggers_are_as_gdal_writes_them(texts, tmp_path):
    ours, theirs = str(tmp_path / "a.gpkg"), str(tmp_path / "b.gpkg")
    run(INPUT=make_layer([*texts, None]), OUTPUT=ours)
    gdal.VectorTranslate(theirs, ours)
    for statement in (
        "SELECT * FROM a",
        "SELECT * FROM rtree_a_geom",
        "SELECT min_x, min_y, max_x, max_y, srs_id FROM gpkg_contents",
        "SELECT * FROM gpkg_ogr_contents",
        "SELECT name, sql FROM sqlite_master WHERE tbl_name = 'a' ORDER BY name",
    ):
        assert sql(ours, statement) == sql(theirs, statement)


@pytest.mark.skipif(not hasattr(sqlite3.Connection, "setconfig"), reason="needs Python 3.12")
def test_an_sqlite_that_guards_the_tables_of_its_index(tmp_path, monkeypatch):
    def defensive(*arguments, connect=sqlite3.connect, **more):
        database = connect(*arguments, **more)
        database.setconfig(sqlite3.SQLITE_DBCONFIG_DEFENSIVE)
        return database

    monkeypatch.setattr(sqlite3, "connect", defensive)
    path = run(INPUT=make_layer(scattered(60)), OUTPUT=str(tmp_path / "a.gpkg"))["OUTPUT"]
    assert sql(path, "SELECT rtreecheck('rtree_a_geom'), count(*) FROM rtree_a_geom") == [("ok", 60)]


def test_a_view_is_read_as_qgis_reads_it(tmp_path):
    path = save(make_layer(["Point (0.1 0)", "Point (5.1 0)"]), tmp_path / "in.gpkg", table="t")
    dataset = ogr.Open(path, update=True)
    for statement in (
        "CREATE VIEW v AS SELECT fid + 10 AS fid, geom, n FROM t",
        "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('v', 'features', 25832)",
        "INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 25832, 0, 0)",
    ):
        dataset.ExecuteSQL(statement)
    del dataset
    output = run(INPUT=f"{path}|layername=v", OUTPUT=str(tmp_path / "a.gpkg"))["OUTPUT"]
    assert stored(output)["a"][1] == [(11, {"n": 0}, "POINT (0 0)"), (12, {"n": 1}, "POINT (5 0)")]


def test_names_stay_text(tmp_path):
    name, log = 'it\'s "odd"; --', Log()
    layer = make_layer(["Point (0.1 0)"], fields="&field=a\"b'c:integer&field=rowid:integer", rows=[[7, 9]])
    source = save(layer, tmp_path / "in.gpkg", table=name)
    output = run(INPUT=source, OUTPUT=f"{tmp_path}/a.gpkg|layername={name}", feedback=log)["OUTPUT"]
    assert (table(output, "fid", "a\"b'c", "rowid"), log.warnings) == ([[1, 7, 9]], [])


@pytest.mark.parametrize("way", ["layer", "provider"])
def test_uncommitted_changes_of_a_transaction_are_written(way, project, tmp_path):
    path = save(make_layer(["Point (0.1 0)", "Point (5.1 0)"]), tmp_path / "in.gpkg")
    project.setAutoTransaction(True)
    layer = project.addMapLayer(QgsVectorLayer(path))
    assert layer.startEditing()
    assert layer.dataProvider().transaction()
    if way == "layer":
        assert layer.changeAttributeValue(1, 1, 77)
    else:
        assert layer.dataProvider().changeAttributeValues({1: {1: 77}})
    output = run(INPUT=layer, OUTPUT=str(tmp_path / "out.gpkg"))["OUTPUT"]
    layer.rollBack()
    assert table(output, "fid", "n") == [[1, 77], [2, 1]]
    assert table(path, "n") == [[0], [1]]
