"""Attributes and coordinates come through files whole."""

import json
import os
import struct
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakSet

import pytest
from osgeo import gdal
from qgis.core import NULL, QgsFeature, QgsProcessingException
from qgis.PyQt.QtCore import QDate, QDateTime

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    Log,
    appending,
    make_layer,
    opened,
    run,
    save,
    table,
    wkts,
)

FIELDS = "&field=name:string(80)&field=big:long(18)&field=day:date&field=share:double"
NAMES = ["name", "big", "day", "share"]
ROWS = [
    ["Žižkov 東京 'x', \"y\"", 2**53 + 1, QDate(2024, 2, 29), 0.125],
    [NULL] * 4,
    ["שלום", -7, QDate(1999, 1, 1), 2.5],
]
POINTS = [
    "Point (512999.352 5403210.023)",
    "Point (512340.352 5403210.023)",
    "Point (512340.353 5403210.024)",
]
SNAPPED = [(512999.35, 5403210.02), (512340.35, 5403210.02), (512340.35, 5403210.03)]
FORMATS = {
    ".gpkg": [],
    ".shp": ["ENCODING=UTF-8"],
    ".geojson": [],
    ".fgb": ["SPATIAL_INDEX=NO"],
    ".csv": ["GEOMETRY=AS_WKT", "CREATE_CSVT=YES"],
    "memory": [],
}


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_attributes_order_and_coordinates_survive(source, target, tmp_path):
    # QGIS itself needs the width to write a long integer to a Shapefile; the plugin must not.
    fields = FIELDS if source == ".shp" else FIELDS.replace("(18)", "")
    layer, log = make_layer(POINTS, fields=fields, rows=ROWS), Log()
    folder = tmp_path / "données à livrer"
    folder.mkdir()
    given = layer if source == "memory" else save(layer, folder / f"in put{source}", *FORMATS[source])
    path = "TEMPORARY_OUTPUT" if target == "memory" else str(folder / f"sortie é{target}")
    output = opened(run(INPUT=given, HSPACING=0.01, OUTPUT=path, feedback=log)["OUTPUT"])
    # CSV cannot tell a missing text from an empty one, and FlatGeobuf stores a date as its midnight.
    rows = [
        [name or NULL, big, day.date() if isinstance(day, QDateTime) else day, share]
        for name, big, day, share in table(output, *NAMES)
    ]
    if log.warnings:  # a time becomes text in a Shapefile
        assert (source, target) == (".fgb", ".shp")
        assert "as they are: day." in log.warnings[0]
        assert [row[:2] + row[3:] for row in rows] == [row[:2] + row[3:] for row in ROWS]
    else:
        assert rows == ROWS
    assert [(p.x(), p.y()) for f in output.getFeatures() for p in f.geometry().vertices()] == SNAPPED


@pytest.mark.parametrize(
    ("kind", "ids"),
    [("long", [3, 8]), ("long", [8, 3]), ("long", [5, 5]), ("long", [NULL, 1]), ("string", ["a", "b"])],
)
def test_a_field_named_fid_survives_a_geopackage(kind, ids, tmp_path):
    layer = make_layer(NEAR_MISS, fields=f"&field=fid:{kind}&field=geom:string", rows=[[i, "g"] for i in ids])
    for algorithm, given in (("tss:snaptogrid", {"INPUT": layer}), ("tss:snaplayers", {"LAYERS": [layer]})):
        output = run(algorithm, **given, OUTPUT=str(tmp_path / f"{algorithm[4:]}.gpkg"))["OUTPUT"]
        assert table(output, "fid", "geom") == [[i, "g"] for i in ids]
        assert wkts(output) == NEAR_MISS_SNAPPED


def test_a_file_of_mixed_geometries_keeps_each(tmp_path):
    geometries = [
        {"type": "LineString", "coordinates": [[0.1, 0.1], [5.1, 0.1]]},
        {"type": "Point", "coordinates": [2, 0.4]},
        None,
        {"type": "MultiPoint", "coordinates": [[8.1, 8.1]]},
    ]
    features = [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries]
    (tmp_path / "in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run(INPUT=str(tmp_path / "in.geojson"), OUTPUT=str(tmp_path / "out.geojson"))
    written = [f["geometry"] for f in json.loads((tmp_path / "out.geojson").read_text())["features"]]
    assert [g and (g["type"], g["coordinates"]) for g in written] == [
        ("LineString", [[0, 0], [5, 0]]),
        ("Point", [2, 1]),
        None,
        ("MultiPoint", [[8, 8]]),
    ]


def test_z_survives_where_only_some_features_have_it(tmp_path):
    layer, log = make_layer(["Point (0.1 0)", "PointZ (5.1 5 3)"]), Log()
    output = run(INPUT=layer, OUTPUT=str(tmp_path / "out.gpkg"), feedback=log)["OUTPUT"]
    assert [p.z() for f in opened(output).getFeatures() for p in f.geometry().vertices()] == [0, 3]
    assert "features without Z (they get 0)" in log.warnings[0]


def test_a_format_that_would_move_the_vertices_is_refused_and_leaves_nothing(tmp_path):
    outputs = {"OUTPUT": str(tmp_path / "out.kml"), "MOVES": str(tmp_path / "moves.shp")}
    with pytest.raises(
        QgsProcessingException, match=r"out.kml cannot be written.*would round the coordinates"
    ):
        run(INPUT=make_layer(POINTS), HSPACING=0.01, REPORT=str(tmp_path / "r.html"), **outputs)
    assert list(tmp_path.iterdir()) == []


def test_a_format_that_changes_a_field_says_so(tmp_path):
    fields = "&field=a_rather_long_name:integer&field=tiny:double"
    layer, log = make_layer(NEAR_MISS, fields=fields, rows=[[1, 0.1 + 0.2], [2, 0.5]]), Log()
    run(INPUT=layer, OUTPUT=str(tmp_path / "out.shp"), feedback=log)
    assert "cannot hold these as they are: a_rather_long_name, tiny." in log.warnings[0]


CSV = 'WKT,name\n"POINT (0.1 0)",Café\n'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.encode("utf-16"), "(cannot read|without geometry).* UTF-8"),
        (f"Title,\n{CSV}".encode(), "table without geometry"),
    ],
)
def test_a_csv_that_qgis_misreads_names_the_cause(content, cause, tmp_path):
    (tmp_path / "in.csv").write_bytes(content)
    with pytest.raises(QgsProcessingException, match=cause):
        run(INPUT=str(tmp_path / "in.csv"))


def test_text_in_another_encoding_is_not_damaged_silently(tmp_path):
    (tmp_path / "in.csv").write_bytes(CSV.encode("cp1252"))
    log = Log()
    assert wkts(run(INPUT=str(tmp_path / "in.csv"), feedback=log)["OUTPUT"]) == ["Point (0 0)"]
    assert "could not be decoded, first in feature 1" in log.warnings[0]


@pytest.mark.parametrize("suffix", [".SHP", ".gml", ".mif", ".tab", ".geojsonl", ".xml"])
def test_other_formats_with_no_fields_and_with_no_features(suffix, tmp_path):
    for name, texts in (("one", ["Point (7 50)"]), ("none", [])):
        layer = make_layer(texts, "EPSG:4326", fields="", rows=[[]], kind="Point")
        output = run(INPUT=layer, OUTPUT=str(tmp_path / f"{name}{suffix}"))["OUTPUT"]
        assert (os.path.exists(output), wkts(output)) == (True, texts)


@pytest.mark.parametrize(
    ("suffix", "cause"),
    [(".xlsx", "Spreadsheets are not supported"), (".sql", "cannot be read back"), (".xml", "the folder a")],
)
def test_formats_that_cannot_be_used_say_why(suffix, cause, tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(QgsProcessingException, match=cause):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=str(tmp_path / f"a{suffix}"))
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_table_without_geometry(tmp_path):
    job = {"INPUT": make_layer(NEAR_MISS), "MAX_MOVE": 0.8}
    for suffix in (".sqlite", ".gdb", ".fgb"):
        output = run("tss:choosegrid", **job, OUTPUT=str(tmp_path / f"a{suffix}"))["OUTPUT"]
        assert table(output, "spacing") == table(run("tss:choosegrid", **job)["OUTPUT"], "spacing") != []
    with pytest.raises(QgsProcessingException, match="which a Shapefile needs"):
        run("tss:choosegrid", **job, OUTPUT=str(tmp_path / "a.shp"))


class OnDisk(Sequence):
    """Rows that are made when they are asked for, and that know how many of them are alive."""

    def __init__(self, make, count):
        self._make, self._count, self.looked_up, self.passes = make, count, 0, 0
        self._alive, self.most_alive = WeakSet(), 0

    def __len__(self):
        return self._count

    def __getitem__(self, i):
        self.looked_up += 1
        return self._make(i)

    def __iter__(self):
        self.passes += 1
        for row in map(self._make, range(self._count)):
            if not isinstance(row, bytes):
                self._alive.add(row)
                self.most_alive = max(self.most_alive, len(self._alive))
            yield row


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".sqlite"])
def test_rows_are_written_and_appended_in_batches(suffix, tmp_path, monkeypatch):
    from tss.processing_provider.layers.writing import outputs

    count, write, tables = 2500, outputs.write, []

    def write_many(call, products):
        ((target, small),) = products

        def feature(i):
            row = QgsFeature(small.fields, i)
            row.setAttributes([i])
            return row

        points = OnDisk(lambda i: struct.pack("<BIdd", 1, 1, i, 0), count)
        tables.append(replace(small, features=OnDisk(feature, count), geometries=points))
        return write(call, [(target, tables[-1])])

    monkeypatch.setattr(outputs, "write", write_many)
    path = run(INPUT=make_layer(["Point (0 0)"]), OUTPUT=str(tmp_path / f"a{suffix}"))["OUTPUT"]
    run(INPUT=make_layer(["Point (0 0)"]), OUTPUT=appending(path))
    assert opened(path).featureCount() == 2 * count
    for each in tables:
        assert each.features.most_alive <= 2000  # two batches
        assert each.features.looked_up + each.geometries.looked_up < 20
        assert max(each.features.passes, each.geometries.passes) <= 6


@pytest.mark.parametrize("raises", [False, True])
def test_a_dataset_whose_closing_fails_is_closed_once(raises, tmp_path):
    """From GDAL 3.8 on, Python would free it again. A spreadsheet is written only on closing."""
    from tss.processing_provider.layers.writing.errors import Unwritable
    from tss.processing_provider.layers.writing.gdal_io import datasets

    (folder := tmp_path / "gone").mkdir()
    switch, before = (gdal.DontUseExceptions, gdal.UseExceptions), gdal.GetUseExceptions()
    switch[raises]()
    try:
        with pytest.raises(Unwritable, match="Cannot create"):  # noqa: SIM117
            with datasets.created(folder / "a.xlsx", "XLSX", []) as dataset:
                dataset.CreateLayer("a")
                folder.rmdir()
    finally:
        switch[before]()
    assert dataset.this is None or not dataset.thisown
