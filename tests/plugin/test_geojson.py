"""GeoJSON has no padding, and keeps what GDAL does not read."""

import json

import pytest

from qgis_helpers import REPORTED, Log, appending, make_layer, run, save


def snapped(source, tmp_path, **parameters):
    run(INPUT=str(source), OUTPUT=str(tmp_path / "out.geojson"), **parameters)
    return json.loads((tmp_path / "out.geojson").read_text())


def collection(path, *geometries, **members):
    features = [{"type": "Feature", "properties": {}, "geometry": geometry} for geometry in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}, indent=2))
    return path


@pytest.mark.parametrize("source", [".gpkg", ".shp", ".geojson", ""])
@pytest.mark.parametrize("way", ["new", "appended", "sequence"])
def test_there_is_no_padding(source, way, tmp_path):
    fields, rows = "&field=name:string&field=n:integer", [['a, "b" :c', 1]]
    layer = make_layer(["Point (7.0000004 50.3512299)"], "EPSG:4326", fields=fields, rows=rows)
    path = tmp_path / ("out.geojsonl" if way == "sequence" else "out.geojson")
    output = appending(save(layer, path), name="name", n="n") if way == "appended" else str(path)
    run(INPUT=save(layer, tmp_path / f"in{source}") if source else layer, HSPACING=0.00001, OUTPUT=output)
    assert " " not in path.read_text().replace(r'"a, \"b\" :c"', "")
    expected = r'"name":"a, \"b\" :c","n":1},"geometry":{"type":"Point","coordinates":[7,50.35123]}'
    assert expected in path.read_text()


def test_a_single_feature_stays_one(tmp_path):
    expected = json.loads((REPORTED / "single_feature.geojson").read_text().replace("234567", ""))
    assert snapped(REPORTED / "single_feature.geojson", tmp_path, HSPACING=0.1) == expected


def test_a_box_over_the_antimeridian_stays_there(tmp_path):
    written = snapped(REPORTED / "bbox_over_antimeridian.geojson", tmp_path, HSPACING=0.1)
    assert written["bbox"] == written["features"][0]["bbox"] == [178.1, -17.1, -179.1, -16.1]


def test_a_box_follows_z(tmp_path):
    written = snapped(REPORTED / "bbox_with_z.geojson", tmp_path, HSPACING=0.001, ZSPACING=1)
    assert written["features"][0]["bbox"] == [8.123, 47.123, 401, 8.124, 47.124, 403]


def test_the_box_of_a_collection_holds_features_with_and_without_z(tmp_path):
    points = [{"type": "Point", "coordinates": xyz} for xyz in ([1.1, 9.1], [2.1, 3.1, 5], [0.1, 4.1, 7])]
    points[0]["bbox"] = [1.1, 9.1, 1.1, 9.1]
    written = snapped(collection(tmp_path / "in.geojson", *points, None, bbox=[0] * 6), tmp_path)
    assert (written["bbox"], written["features"][0]["geometry"]["bbox"]) == ([0, 3, 5, 2, 9, 7], [1, 9, 1, 9])


def test_a_fourth_ordinate_is_kept(tmp_path):
    (feature,) = snapped(REPORTED / "fourth_ordinate.geojson", tmp_path, HSPACING=0.001)["features"]
    assert feature["geometry"]["coordinates"] == [
        [8.123, 47.123, 401.5, 1700000000],
        [8.124, 47.124, 402.5, 1700000010],
        [8.125, 47.123, 403.5, 1700000020],
    ]


def test_a_fourth_ordinate_stays_with_its_vertex_when_others_are_dropped(tmp_path):
    track = {"type": "LineString", "coordinates": [[i / 10, 0.1, i, 1000 + i] for i in range(31)]}
    others = [
        {"type": "LineString", "coordinates": [[0, y, *rest], [3, y, *rest]]}
        for y, rest in ((5, [1]), (7, [1, 2, 3]))
    ]
    log = Log()
    written = snapped(collection(tmp_path / "in.geojson", track, *others), tmp_path, THIN=True, feedback=log)
    kept, short, long = (feature["geometry"]["coordinates"] for feature in written["features"])
    assert 2 <= len(kept) <= 4
    assert [time - z for _, _, z, time in kept] == [1000] * len(kept)
    assert (short, long) == ([[0, 5, 1], [3, 5, 1]], [[0, 7, 1, 2], [3, 7, 1, 2]])
    assert "four ordinates are read" in log.warnings[0]


def test_features_of_very_different_sizes_and_a_part_of_them(tmp_path):
    lines = [[[x, y] for x in range(count)] for y, count in enumerate([2, 9000, 2, 3])]
    path = collection(
        tmp_path / "in.geojson", *({"type": "LineString", "coordinates": c} for c in lines), by="é"
    )
    for source, expected in ((path, lines), (f"{path}|subset=FID > 1", lines[2:])):
        written = snapped(source, tmp_path)
        assert ([f["geometry"]["coordinates"] for f in written["features"]], written["by"]) == (expected, "é")


def test_from_another_format_curves_and_measures_do_not_reach_it(tmp_path):
    log = Log()
    run(
        INPUT=make_layer(["CompoundCurveZM ((0 0 1 2, 5.1 0 3 4))"]),
        OUTPUT=str(tmp_path / "a.geojson"),
        feedback=log,
    )
    assert '{"type":"LineString","coordinates":[[0,0,1],[5,0,3]]}' in (tmp_path / "a.geojson").read_text()
    assert "as they are: M." in log.warnings[-1]


def test_members_that_another_format_loses_are_named(tmp_path):
    for source, named in (
        (
            REPORTED / "single_feature.geojson",
            "the member assets, the member links, the member stac_version.",
        ),
        (
            collection(tmp_path / "in.geojson", {"type": "Point", "coordinates": [1, 1]}, by="I"),
            "the member by.",
        ),
    ):
        log = Log()
        run(INPUT=str(source), HSPACING=0.1, OUTPUT=str(tmp_path / "a.gpkg"), feedback=log)
        assert log.warnings[-1].endswith(f"as they are: {named}")
        assert not any("Nothing else has changed" in line for line in log.infos)
