"""Arcs through the algorithms, and into files."""

import pytest
from curved import all_on_grid, arcs, from_wkb, shift
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProject

from qgis_helpers import REPORTED, Log, appending, make_layer, opened, run, save, table, wkts

SECTOR = (
    "CurvePolygon (CompoundCurve (CircularString (30.2 0.1, 21.3 21.4, 0.1 30.2),(0.1 30.2, 0 0, 30.2 0.1)))"
)


def geometries(layer):
    return [from_wkb(bytes(feature.geometry().asWkb())) for feature in opened(layer).getFeatures()]


def test_a_layer_on_the_grid_comes_back_as_it_is(tmp_path):
    source, log = str(REPORTED / "arc_already_on_grid.csv"), Log()
    result = run(INPUT=source, HSPACING=0.001, ARCS=1, OUTPUT=str(tmp_path / "out.gpkg"), feedback=log)
    assert wkts(result["OUTPUT"], 17) == wkts(source, 17)
    assert not any("arc" in warning for warning in log.warnings)


@pytest.mark.parametrize("spacing", [0, 0.1])
def test_simplifying_drops_straight_vertices_and_leaves_the_arc(tmp_path, spacing):
    source = make_layer([SECTOR.replace("0 0,", "0.2 15, 0 0, 15 0.3,")])
    result = run(INPUT=source, HSPACING=spacing, SIMPLIFY=1, ARCS=1, OUTPUT=str(tmp_path / "out.gpkg"))
    assert geometries(result["OUTPUT"]) == geometries(make_layer([SECTOR]))
    assert result["THINNED"] == 2


@pytest.mark.parametrize("extension", ["gpkg", "gml", "sqlite", "fgb"])
def test_a_format_with_curves_gets_the_arcs(tmp_path, extension):
    log = Log()
    result = run(
        INPUT=make_layer([SECTOR]),
        HSPACING=1,
        ARCS=1,
        OUTPUT=str(tmp_path / f"out.{extension}"),
        feedback=log,
    )
    (new,) = geometries(result["OUTPUT"])
    assert len(arcs(new)) == 1
    assert all_on_grid([new], 1)
    assert not any("arc" in warning for warning in log.warnings)


@pytest.mark.parametrize("keep", [0, 1])
@pytest.mark.parametrize("name", ["out.shp", "out.geojson", "polygons.gpkg"])
def test_a_destination_without_curves_gets_segments_on_the_grid_and_a_warning(tmp_path, name, keep):
    path = output = str(tmp_path / name)
    if name == "polygons.gpkg":
        output = appending(save(make_layer([], kind="Polygon"), tmp_path / name))
    log = Log()
    run(INPUT=make_layer([SECTOR]), HSPACING=0.001, ARCS=keep, OUTPUT=output, feedback=log)
    (new,) = geometries(path)
    assert all_on_grid([new], 0.001)
    assert ("cannot hold arcs" if keep else "turned into segments") in log.warnings[0]


def test_an_arc_shared_with_a_fixed_feature_can_be_written_without_curves(tmp_path):
    fixed = make_layer(["CircularString (30.2 0.1, 21.3 21.4, 0.1 30.2)"], name="road")
    result = run(INPUT=make_layer([SECTOR]), HSPACING=1, FIXED=[fixed], OUTPUT=str(tmp_path / "out.shp"))
    assert result["STATUS"] == "partial"
    assert shift(geometries(make_layer([SECTOR]))[0], geometries(result["OUTPUT"])[0]) <= 0.25


def test_a_layer_of_circular_strings_takes_one_that_became_straight(tmp_path):
    layer = make_layer(["CircularString (0 0, 10 0.1, 20 0)", "CircularString (0.2 9, 10 15, 20 9)"])
    result = run(
        INPUT=layer, HSPACING=1, ARCS=1, OUTPUT=str(tmp_path / "out.gpkg"), PROBLEMS="TEMPORARY_OUTPUT"
    )
    assert [len(arcs(each)) for each in geometries(result["OUTPUT"])] == [0, 1]
    assert table(result["PROBLEMS"], "kind", "features") == [["arc straightened", "1"]]


def test_arcs_become_segments_before_they_are_reprojected():
    layer = make_layer(["CompoundCurve (CircularString (10 50, 10.01 50.01, 10.02 50))"], crs="EPSG:4326")
    log, utm = Log(), QgsCoordinateReferenceSystem("EPSG:25832")
    result = run(INPUT=layer, HSPACING=1, GRID_CRS=utm, ARCS=1, PROBLEMS="TEMPORARY_OUTPUT", feedback=log)
    true = next(layer.getFeatures()).geometry().constGet().clone().segmentize(0.02)
    true.transform(QgsCoordinateTransform(layer.crs(), utm, QgsProject.instance()))
    (new,) = geometries(result["OUTPUT"])
    assert (new[0], arcs(new)) == ("COMPOUNDCURVE", [])
    assert shift(from_wkb(bytes(true.asWkb())), new) < 1.1
    assert "no arc in another CRS" in log.warnings[0]
    assert table(result["PROBLEMS"], "kind", "features") == [["arc", "1"]]


def test_a_fixed_feature_beside_the_bulge_of_an_arc_counts():
    layer = make_layer(["CurvePolygon (CircularString (-100.4 0, 100.4 0, -100.4 0))"])
    fixed = make_layer(["Point (0 100.2)"], name="posts")
    output = run(INPUT=layer, HSPACING=1, ARCS=1, FIXED=[fixed])["OUTPUT"]
    disc = next(output.getFeatures()).geometry()
    assert disc.constGet().hasCurvedSegments()
    assert disc.boundingBox().yMaximum() > 100.2


def test_snapping_in_place_keeps_arcs():
    layer = make_layer([SECTOR])
    QgsProject.instance().addMapLayer(layer)
    run("tss:snapinplace", INPUT=layer, HSPACING=1, ARCS=1)
    (new,) = geometries(layer)
    layer.rollBack()
    assert len(arcs(new)) == 1
    assert all_on_grid([new], 1)


def test_conflicts_and_the_report_see_copies_of_an_arc_as_one_border(tmp_path):
    source = str(REPORTED / "arc_shared_in_pieces.csv")
    assert run("tss:findconflicts", INPUT=source, HSPACING=0.001)["CONFLICTS"] == 0
    result = run(INPUT=source, HSPACING=0.001, ARCS=1, REPORT=str(tmp_path / "report.html"))
    assert result["STATUS"] == "optimal"
    assert "Edges come to cross" not in (tmp_path / "report.html").read_text()
