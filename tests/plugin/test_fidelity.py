"""Only the geometry changes; and what a format cannot hold is named."""

import json

import pytest
from osgeo import gdal, ogr, osr
from qgis.core import (
    NULL,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from sqlite_files import sql

from qgis_helpers import REPORTED, Log, appending, make_layer, opened, run, save, stored, table, wkts

PARCELS = [
    (42, "A-1", 1, "2024-03-05T10:11:12.345+02:00", '{"a":[1,null]}', "LINESTRING (0.1 0,6 0)"),
    (77, "A-2", None, "2024-03-05T10:11:12.000Z", None, None),
    (4711, "A-3", 2, "2024-03-05T10:11:12.000", "[]", "LINESTRING EMPTY"),
]


@pytest.fixture
def parcels(tmp_path):
    path, crs = tmp_path / "in.gpkg", osr.SpatialReference()
    crs.ImportFromEPSG(25832)
    dataset = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
    dataset.AddFieldDomain(ogr.CreateCodedFieldDomain("uses", "", ogr.OFTInteger, 0, {1: "farm", 2: "wood"}))
    layer = dataset.CreateLayer(
        "parcels", crs, ogr.wkbLineString, ["FID=parcel_id", "GEOMETRY_NAME=shape", "DESCRIPTION=Survey"]
    )
    kinds = {"number": ogr.OFTString, "use": ogr.OFTInteger, "seen": ogr.OFTDateTime, "tags": ogr.OFTString}
    number, use, _, tags = fields = [ogr.FieldDefn(*item) for item in kinds.items()]
    number.SetNullable(False)
    number.SetUnique(True)
    number.SetWidth(12)
    use.SetDomainName("uses")
    use.SetDefault("2")
    tags.SetSubType(ogr.OFSTJSON)
    layer.CreateFields(fields)
    for key, *values, text in PARCELS:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetFID(key)
        for name, value in zip(kinds, values):
            feature[name] = value
        feature.SetGeometry(text and ogr.CreateGeometryFromWkt(text))
        layer.CreateFeature(feature)
    return str(path)


@pytest.mark.parametrize("algorithm", ["snaptogrid", "snaplayers"])
def test_from_geopackage_to_geopackage(algorithm, parcels, tmp_path):
    path, log, source = tmp_path / "parcels.gpkg", Log(), f"{parcels}|layername=parcels"
    given = {"INPUT": source} if algorithm == "snaptogrid" else {"LAYERS": [source]}
    run(f"tss:{algorithm}", **given, OUTPUT=str(path), feedback=log)
    for statement in (
        "SELECT sql FROM sqlite_master WHERE name = 'parcels'",
        "SELECT parcel_id, number, use, seen, tags FROM parcels",
        "SELECT * FROM gpkg_data_columns ORDER BY column_name",
        "SELECT * FROM gpkg_data_column_constraints",
        "SELECT * FROM gpkg_geometry_columns",
        "SELECT description FROM gpkg_contents",
        "SELECT id FROM rtree_parcels_shape",
    ):
        assert sql(path, statement) == sql(parcels, statement)
    assert [row[2] for row in stored(path)["parcels"][1]] == [
        "LINESTRING (0 0,6 0)",
        None,
        "LINESTRING EMPTY",
    ]
    assert log.warnings == []


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ""])
def test_unsaved_edits_and_virtual_fields_come_along(suffix, parcels, tmp_path):
    layer = opened(parcels)
    layer.addExpressionField('"use" * 10', QgsField("tenfold", layer.fields()[2].type()))
    layer.startEditing()
    new = QgsVectorLayerUtils.createFeature(layer, QgsGeometry.fromWkt("LineString (3 0.4, 3 5)"), {1: "B"})
    assert type(new[0]) is not int  # "Autogenerate"
    layer.addFeature(new)
    layer.changeAttributeValue(42, 1, "changed")
    layer.deleteFeature(77)
    output = run(INPUT=layer, OUTPUT=str(tmp_path / f"out{suffix}") if suffix else "TEMPORARY_OUTPUT")[
        "OUTPUT"
    ]
    assert sorted(table(output, "parcel_id", "number", "tenfold")) == [
        [42, "changed", 10],
        [4711, "A-3", 20],
        [4712, "B", 20],
    ]
    assert any("3 1, 3 5" in (text or "") for text in wkts(output))
    if suffix == ".gpkg":
        assert sql(output, "SELECT seen FROM out WHERE parcel_id = 42") == [(PARCELS[0][3],)]
    layer.rollBack()


def test_a_selection_keeps_its_keys(parcels, project, tmp_path):
    layer, context = project.addMapLayer(opened(parcels)), QgsProcessingContext()
    context.setProject(project)
    layer.selectByIds([4711, 42])
    run(
        INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True),
        OUTPUT=str(tmp_path / "a.gpkg"),
        context=context,
    )
    assert sql(tmp_path / "a.gpkg", "SELECT parcel_id, number FROM a") == [(42, "A-1"), (4711, "A-3")]


def meddling(path, statement):
    """A log that changes the file during the search."""

    class Meddling(Log):
        def pushInfo(self, info):
            super().pushInfo(info)
            if "Plain rounding" in info:
                gdal.OpenEx(path, gdal.OF_UPDATE).ExecuteSQL(statement)

    return Meddling()


def test_attributes_that_change_during_the_run_are_all_old_or_all_new(parcels, tmp_path):
    path, log = str(tmp_path / "a.gpkg"), meddling(parcels, "UPDATE parcels SET number = 'x' || parcel_id")
    assert table(run(INPUT=parcels, OUTPUT=path, feedback=log)["OUTPUT"], "number") == [
        ["x42"],
        ["x77"],
        ["x4711"],
    ]
    assert any("its present attributes" in line for line in log.infos)
    log = meddling(parcels, "UPDATE parcels SET number = 'y' || parcel_id")
    run(INPUT=f"{parcels}|subset=parcel_id < 99", OUTPUT=path, feedback=log)
    assert table(path, "number") == [["x42"], ["x77"]]
    assert "as QGIS read them at the start" in log.warnings[-1]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE parcels SET shape = NULL",
        "UPDATE parcels SET parcel_id = parcel_id + 1",
        "ALTER TABLE parcels RENAME COLUMN number TO other",
    ],
)
def test_geometries_never_get_the_attributes_of_other_features(statement, parcels, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"features or fields of .* changed during the run"):
        run(INPUT=parcels, OUTPUT=str(tmp_path / "a.gpkg"), feedback=meddling(parcels, statement))
    assert not (tmp_path / "a.gpkg").exists()


@pytest.mark.parametrize(
    "name", ["ids_lists_and_time_zones", "nested_property", "fields_differ_in_case", "null_point"]
)
def test_the_reported_files_from_geojson_to_geojson(name, tmp_path):
    source, log = REPORTED / f"{name}.geojson", Log()
    run(INPUT=str(source), HSPACING=0.1, OUTPUT=str(tmp_path / "out.geojson"), feedback=log)
    expected = json.loads(source.read_text())
    first = expected["features"][0]["geometry"]
    first["coordinates"] = [7.1, 50.1] if first["type"] == "Point" else [[7.1, 51], [7.2, 50.9]]
    assert json.loads((tmp_path / "out.geojson").read_text()) == expected
    assert log.warnings == []


def test_geojson_keeps_all_but_its_coordinates(tmp_path):
    properties = '{"n": 1.50, "big": 123456789012345678901234567890, "t": "2024-03-05 10:11", "é": "\\u00fc"}'
    features = [
        '"id": "way/1", "bbox": [0.1, 0.1, 1, 5.1, 0.1, 2], "mine": {"geometry": 1}, '
        f'"properties": {properties}, '
        '"geometry": {"type": "MultiLineString", "coordinates": [[[0.1, 0.1, 1], [5.1, 0.1, 2]]]}',
        '"geometry": {"type": "LineString", "coordinates": [[9.1, 9], [9, 12]]}, "properties": {"n": "two"}',
        '"id": 3, "properties": null, "geometry": {"type": "LineString", "coordinates": []}',
        '"id": 3, "properties": {}, "geometry": null',
    ]
    text = ", ".join(f'{{"type": "Feature", {feature}}}' for feature in features)
    text = f'{{"type": "FeatureCollection", "features": [{text}], "bbox": [0.1, 0.1, 9.1, 12], "by": "I"}}'
    (tmp_path / "in.geojson").write_text(text, encoding="utf-8-sig")
    run(INPUT=str(tmp_path / "in.geojson"), OUTPUT=str(tmp_path / "out.geojson"))
    written = (tmp_path / "out.geojson").read_text(encoding="utf-8")
    assert json.loads(written) == json.loads(text.replace(".1", ""))
    assert properties.replace(": ", ":").replace(", ", ",") in written


def test_edits_of_a_geojson_layer_come_along(tmp_path):
    (tmp_path / "in.geojson").write_bytes((REPORTED / "ids_lists_and_time_zones.geojson").read_bytes())
    layer = opened(tmp_path / "in.geojson")
    layer.startEditing()
    layer.changeAttributeValue(4711, 0, ["x"])
    new = QgsFeature(layer.fields())
    new.setGeometry(QgsGeometry.fromWkt("LineString (1 1, 2 2)"))
    layer.addFeature(new)
    run(INPUT=layer, HSPACING=1000, GRID_CRS="EPSG:3857", OUTPUT=str(tmp_path / "out.geojson"))
    written = json.loads((tmp_path / "out.geojson").read_text())
    by_id = {feature.get("id"): feature for feature in written["features"]}
    assert by_id[4711]["properties"] == {"refs": ["x"], "t": "2024-03-05T10:11:12.345+02:00"}
    assert by_id[None]["geometry"]["coordinates"] == [[111000, 111000], [223000, 223000]]
    assert (len(by_id), opened(tmp_path / "out.geojson").crs().authid()) == (3, "EPSG:3857")
    layer.rollBack()


@pytest.mark.parametrize(
    ("name", "suffix", "expected", "warning"),
    [
        (
            "ids_lists_and_time_zones",
            ".gpkg",
            {"refs": ["a,b", "c"], "t": "2024/03/05 10:11:12.345+02"},
            "feature ids",
        ),
        ("nested_property", ".gpkg", {"tags": {"highway": "path"}}, ""),
        ("nested_property", ".shp", {"tags": {"highway": "path"}}, ""),
        ("fields_differ_in_case", ".gpkg", {"Name": "a", "name_1": "b"}, "as they are: name."),
    ],
)
def test_the_reported_files_to_other_formats(name, suffix, expected, warning, tmp_path):
    log = Log()
    run(
        INPUT=str(REPORTED / f"{name}.geojson"),
        HSPACING=0.1,
        OUTPUT=str(tmp_path / f"a{suffix}"),
        feedback=log,
    )
    values = stored(tmp_path / f"a{suffix}")["a"][1][0][1]
    assert {
        k: json.loads(v) if str(v)[0] in "[{" and isinstance(v, str) else v for k, v in values.items()
    } == expected
    assert warning in log.warnings[0] if warning else not log.warnings


def test_a_temporary_layer_holds_nested_json_and_keeps_or_names_time_zones():
    ((tags,),) = table(run(INPUT=str(REPORTED / "nested_property.geojson"), HSPACING=0.1)["OUTPUT"], "tags")
    assert (json.loads(tags) if isinstance(tags, str) else tags) == {"highway": "path"}
    log = Log()
    output = run(INPUT=str(REPORTED / "ids_lists_and_time_zones.geojson"), HSPACING=0.1, feedback=log)[
        "OUTPUT"
    ]
    has_zone = table(output, "t")[0][0].timeSpec() != Qt.LocalTime
    assert has_zone != ("the time zones of t" in "".join(log.warnings))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".sqlite"])
def test_lists_and_fine_times_of_a_temporary_layer_reach_a_file(suffix, tmp_path):
    moment = QDateTime(QDate(2024, 3, 5), QTime(10, 11, 12, 345), Qt.OffsetFromUTC, 7200)
    fields = "&field=refs:stringlist&field=counts:integerlist&field=t:datetime"
    layer = make_layer(
        ["Point (1 1)", "Point (5 5)"], fields=fields, rows=[[["a,b", "c"], [1, 2], moment], [NULL] * 3]
    )
    run(INPUT=layer, OUTPUT=str(tmp_path / f"a{suffix}"))
    first, second = (row[1] for row in stored(tmp_path / f"a{suffix}")["a"][1])
    lists = [json.loads(v) if isinstance(v, str) else v for v in (first["refs"], first["counts"])]
    assert (lists, first["t"]) == ([["a,b", "c"], [1, 2]], "2024/03/05 10:11:12.345+02")
    assert set(second.values()) == {None}


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".sqlite", ".csv", ".shp", ".fgb"])
def test_missing_and_empty_stay_apart_or_are_named(suffix, tmp_path):
    layer, log = make_layer(["LineString (0 0, 1.1 1)", None, "LineString EMPTY"]), Log()
    run(INPUT=layer, OUTPUT=str(tmp_path / f"a{suffix}"), feedback=log)
    geometries = [row[2] for row in stored(tmp_path / f"a{suffix}")["a"][1]]
    if suffix in (".shp", ".fgb"):
        assert geometries == ["LINESTRING (0 0,1 1)", None, None]
        assert "a missing and an empty geometry" in log.warnings[0]
    else:
        assert (geometries, log.warnings) == (["LINESTRING (0 0,1 1)", None, "LINESTRING EMPTY"], [])


@pytest.mark.parametrize("suffix", [".csv", ".sqlite", ".fgb", ".gpkg", ".shp", ".gdb"])
def test_a_missing_point_is_no_reason_to_refuse(suffix, tmp_path):
    output = run(INPUT=str(REPORTED / "null_point.geojson"), OUTPUT=str(tmp_path / f"a{suffix}"))["OUTPUT"]
    assert (wkts(output), table(output, "n")) == (["Point (7 50)", None], [[1], [2]])


@pytest.mark.parametrize("shift", [0, -1_000_000])
def test_a_file_geodatabase_gets_the_resolution_of_the_grid(shift, tmp_path):
    layer = opened(REPORTED / "finer_than_filegdb.csv")
    geometry = next(layer.getFeatures()).geometry()
    geometry.translate(shift, 0)
    output = run(INPUT=make_layer([geometry.asWkt(17)]), HSPACING=0.00001, OUTPUT=str(tmp_path / "a.gdb"))[
        "OUTPUT"
    ]
    geometry = next(opened(output).getFeatures()).geometry()
    points = {(p.x(), p.y()) for p in geometry.vertices()}
    expected = [(500000.12341, 5000000), (500010.1, 5000000.00002), (500010.1, 5000000.00004)]
    if shift:  # the reader's own arithmetic adds noise
        points = {(round(x - shift, 8), y) for x, y in points}
    assert sorted(points) == expected


def test_a_file_geodatabase_that_is_too_coarse_is_not_appended_to(tmp_path):
    path = save(make_layer(["Point (1 1)"]), tmp_path / "a.gdb")
    with pytest.raises(QgsProcessingException, match="would round the coordinates again"):
        run(
            INPUT=make_layer(["Point (5.00002 5)", "Point (5.00004 5)"]),
            HSPACING=0.00001,
            OUTPUT=appending(path),
        )
    assert wkts(path, 6) == ["Point (1 1)"]


@pytest.mark.parametrize(
    ("uri", "provider"),
    [
        (f"{(REPORTED / 'xy_columns.csv').as_uri()}?xField=x&yField=y&crs=EPSG:4326", "delimitedtext"),
        (f"{REPORTED / 'xy_columns.csv'}|option:X_POSSIBLE_NAMES=x|option:Y_POSSIBLE_NAMES=y", "ogr"),
    ],
)
def test_the_x_and_y_columns_of_a_csv_get_the_new_coordinates(uri, provider, tmp_path):
    output = opened(
        run(INPUT=QgsVectorLayer(uri, "", provider), HSPACING=0.01, OUTPUT=str(tmp_path / "a.csv"))["OUTPUT"]
    )
    points = [list(feature.geometry().asPoint()) for feature in output.getFeatures()]
    assert table(output, "x", "y") == points == [[7.12, 50.12], points[1]]
    if provider == "delimitedtext":
        log = Log()
        run(INPUT=QgsVectorLayer(uri, "", provider), GRID_CRS="EPSG:3857", HSPACING=0.001, feedback=log)
        assert "stale: they still hold the old coordinates: x, y" in log.warnings[0]


@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
def test_so_does_its_wkt_column(suffix, tmp_path):
    (tmp_path / "in.csv").write_text('name,WKT\na,"POINT (512340.352 1)"\n')
    log = Log()
    output = run(
        INPUT=str(tmp_path / "in.csv"), HSPACING=0.01, OUTPUT=str(tmp_path / f"a{suffix}"), feedback=log
    )
    ((_, values, _),) = stored(output["OUTPUT"])["a"][1]
    assert (set(values), log.warnings) == ({"name", "WKT"}, [])
    assert QgsGeometry.fromWkt(values["WKT"]).asPoint().x() == 512340.35


def test_what_cannot_be_written_at_all_is_found_before_the_search(tmp_path):
    layer, log = make_layer(["Point (0 0)"] * 30 + ["MultiPoint ((1 1), (2 2))"]), Log()
    with pytest.raises(QgsProcessingException, match=r"a.shp cannot be written.*Feature 31.*MULTIPOINT"):
        run(INPUT=layer, OUTPUT=str(tmp_path / "a.shp"), feedback=log)
    assert not any("Plain rounding" in line for line in log.infos)
    assert list(tmp_path.iterdir()) == []


def test_constraints_that_are_not_copied_are_named(parcels, tmp_path):
    sql(parcels, "ALTER TABLE parcels ADD COLUMN area REAL CHECK (area > 0)")
    sql(parcels, "ALTER TABLE parcels ADD COLUMN price DECIMAL(5, 2)")  # a type that QGIS does not show
    sql(parcels, "CREATE UNIQUE INDEX pairs ON parcels (use, seen)")
    for suffix, named in (
        (".gpkg", "its CHECK constraints, price, the uniqueness of use + seen."),
        (".geojson", "the domain or constraint of use"),
    ):
        log = Log()
        run(INPUT=parcels, OUTPUT=str(tmp_path / f"a{suffix}"), feedback=log)
        assert named in log.warnings[0]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_a_number_is_not_rounded_to_the_nominal_precision_of_its_field(suffix, tmp_path):
    layer = make_layer(["Point (1 1)"], fields="&field=share:double(20,5)", rows=[[0.123456789]])
    assert table(run(INPUT=layer, OUTPUT=str(tmp_path / f"a{suffix}"))["OUTPUT"], "share") == [[0.123456789]]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".csv"])
def test_an_empty_list_stays_one(suffix, tmp_path):
    run(
        INPUT=str(REPORTED / "ids_lists_and_time_zones.geojson"),
        HSPACING=0.1,
        OUTPUT=str(tmp_path / f"a{suffix}"),
    )
    assert stored(tmp_path / f"a{suffix}")["a"][1][1][1]["refs"] in ("[]", [])


@pytest.mark.parametrize("source", [".gpkg", ".geojson"])
def test_a_crs_that_geojson_cannot_name_is_not_lost_silently(source, tmp_path):
    path, log = save(make_layer(["Point (512340 5403210)"]), tmp_path / f"in{source}"), Log()
    crs = "PROJ:+proj=laea +lat_0=48 +lon_0=9 +ellps=GRS80"
    run(INPUT=path, GRID_CRS=crs, OUTPUT=str(tmp_path / "a.geojson"), feedback=log)
    assert "cannot hold these as they are: the CRS." in log.warnings[0]


@pytest.mark.parametrize("name", ["2024 my-roads", "order"])
def test_a_file_geodatabase_may_have_a_name_that_its_table_cannot(name, tmp_path):
    layer = make_layer(["Point (1.2 1)"])
    assert wkts(run(INPUT=layer, OUTPUT=str(tmp_path / f"{name}.gdb"))["OUTPUT"]) == ["Point (1 1)"]
    with pytest.raises(QgsProcessingException, match="no table of that name"):
        run(INPUT=layer, OUTPUT=f"{tmp_path}/a.gdb|layername={name}")


def test_a_file_geodatabase_holds_a_grid_that_is_no_short_decimal(tmp_path):
    cell, layer = 0.000328083333333, make_layer(["LineString (1170000.1 -1900000.2, 1170010.3 1900000.4)"])
    output = run(INPUT=layer, HSPACING=cell, OUTPUT=str(tmp_path / "a.gdb"))["OUTPUT"]
    ours, exact = (
        next(opened(x).getFeatures()).geometry() for x in (output, run(INPUT=layer, HSPACING=cell)["OUTPUT"])
    )
    assert max(a.distance(b) for a, b in zip(ours.vertices(), exact.vertices())) < 1e-5 * cell


def test_field_domains_need_no_more_than_gdal_3_3(parcels, tmp_path, monkeypatch):
    monkeypatch.delattr(gdal.Dataset, "GetFieldDomainNames")
    for name in ("a", "b"):
        run(INPUT=parcels, OUTPUT=f"{tmp_path}/o.gpkg|layername={name}")
    assert sql(
        tmp_path / "o.gpkg", "SELECT table_name FROM gpkg_data_columns WHERE constraint_name = 'uses'"
    ) == [("a",), ("b",)]
    codes = "SELECT * FROM gpkg_data_column_constraints"
    assert sql(tmp_path / "o.gpkg", codes) == sql(parcels, codes)
