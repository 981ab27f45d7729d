"""FIXED and KEEP_REST."""

import random

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, Log, appending, make_layer, run, save, table, wkts

TEMPORARY = "TEMPORARY_OUTPUT"
ROAD, SIDE = NEAR_MISS
KEPT_CLEAR, ROUNDED = NEAR_MISS_SNAPPED[1:], ["LineString (3 0, 3 5)"]
LEFT_OUT = "The rest of the layer was not considered"


def moved(text, project, source, target):
    geometry = QgsGeometry.fromWkt(text)
    geometry.transform(QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (source, target)), project))
    return geometry.asWkt(17)


def test_a_vertex_on_a_fixed_feature_is_held_and_names_it():
    fixed = make_layer(["LineString (50 50, 60 60)", "LineString (0 0.4, 6 0.4)"], name="surveyed")
    result = run(INPUT=make_layer(["LineString (3 0.4, 3.2 5)"]), FIXED=[fixed], PROBLEMS=TEMPORARY)
    assert (result["STATUS"], result["OFF_GRID"]) == ("partial", 1)
    assert wkts(result["OUTPUT"]) == [SIDE]
    assert ["held", "1,surveyed:2"] in table(result["PROBLEMS"], "kind", "features")


def test_a_fixed_layer_in_another_crs(project):
    road = moved("LineString (500000 5400000.1, 500006 5400000.1)", project, "EPSG:25832", "EPSG:4326")
    layer = make_layer(["LineString (500003 5400000.4, 500003 5400005)", "LineString (1e9 1e9, 2e9 1e9)"])
    result = run(INPUT=layer, FIXED=[make_layer([road, "LineString (-170 -80, -171 -80)"], "EPSG:4326")])
    assert wkts(result["OUTPUT"])[0] == "LineString (500003 5400001, 500003 5400005)"


def test_a_contact_with_a_fixed_edge_survives_reprojecting(project):
    layer, fixed = (
        make_layer([t], "EPSG:4326") for t in ("LineString (9.5 48, 9.5 49)", "LineString (9 48, 10 48)")
    )
    result = run(INPUT=layer, FIXED=[fixed], GRID_CRS="EPSG:25832", HSPACING=10)
    start = QgsGeometry.fromWkt(moved("Point (9.5 48)", project, "EPSG:4326", "EPSG:25832"))
    assert result["OFF_GRID"] == 1
    assert next(result["OUTPUT"].getFeatures()).geometry().vertexAt(0) == start.vertexAt(0)


def test_a_fixed_arc_is_an_obstacle_along_its_curve():
    fixed = make_layer(["CurvePolygon (CircularString (-10 -9.8, 0 0.2, 10 -9.8, 0 -19.8, -10 -9.8))"])
    assert wkts(run(INPUT=make_layer(["Point (0 0.4)"]), FIXED=[fixed])["OUTPUT"]) == ["Point (0 1)"]


@pytest.mark.parametrize("extension", ["memory", "gpkg", "shp", "geojson", "spatialite"])
@pytest.mark.parametrize("way", ["selection", "filter", "limit", "expression"])
def test_what_is_left_out_is_fixed_or_warned_of(way, extension, project, tmp_path):
    layer = make_layer([SIDE, ROAD])
    if extension == "spatialite":  # a provider that tells features by their key
        uri = f"dbname='{tmp_path / 'in.sqlite'}' table=\"t\" (geom)"
        run(INPUT=layer, HSPACING=0.1, OUTPUT=f"spatialite://{uri}")
        layer = QgsVectorLayer(uri.replace("(geom)", "(geometry)"), "t", "spatialite")
    elif extension != "memory":
        layer = QgsVectorLayer(save(layer, tmp_path / f"in.{extension}"))
    given = QgsProcessingFeatureSourceDefinition(project.addMapLayer(layer).id(), way == "selection")
    if way == "selection":
        layer.selectByExpression("n = 0")
    elif way == "filter":
        layer.setSubsetString("n = 0")
    elif way == "limit":
        given.featureLimit = 1
    elif hasattr(given, "filterExpression"):
        given.filterExpression = "n = 0"
    else:
        pytest.skip("Filter expressions came with QGIS 3.32.")
    for keeps, expected in ((True, KEPT_CLEAR), (False, ROUNDED)):
        log = Log()
        (line,) = run(INPUT=given, KEEP_REST=keeps, feedback=log)["OUTPUT"].getFeatures()
        assert line.geometry().isGeosEqual(QgsGeometry.fromWkt(expected[0]))
        assert any(LEFT_OUT in warning for warning in log.warnings) != keeps
    assert layer.subsetString() == ("n = 0" if way == "filter" else "")


def test_the_rest_of_a_filtered_layer_has_its_unsaved_edits(project, tmp_path):
    texts = ["LineString (3 0.4, 3 5)", "LineString (0 0.4, 6 0.4)", "LineString (3 0.4, 9 9)", ROAD]
    layer = project.addMapLayer(QgsVectorLayer(save(make_layer(texts), tmp_path / "in.gpkg")))
    layer.setSubsetString("n < 3")
    layer.startEditing()
    layer.deleteFeature(2)
    layer.changeGeometry(3, QgsGeometry.fromWkt("LineString (90 90, 99 99)"))
    layer.selectByIds([1])
    result = run(INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True), KEEP_REST=True)
    assert (result["STATUS"], wkts(result["OUTPUT"])) == ("optimal", KEPT_CLEAR)


def test_the_input_as_a_fixed_layer_stands_for_its_rest(project, tmp_path):
    path, log = save(make_layer(NEAR_MISS), tmp_path / "in.gpkg"), Log()
    assert wkts(run(INPUT=f"{path}|subset=n = 1", FIXED=[path], feedback=log)["OUTPUT"]) == KEPT_CLEAR
    layer = project.addMapLayer(make_layer(NEAR_MISS))
    assert wkts(run(INPUT=layer, FIXED=[layer], feedback=log)["OUTPUT"]) == NEAR_MISS_SNAPPED
    layer.selectByIds([2])
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert wkts(run(INPUT=selected, FIXED=[layer.id()], feedback=log)["OUTPUT"]) == KEPT_CLEAR
    assert log.warnings == []


def test_several_layers_keep_the_rest_of_each():
    layer = make_layer(NEAR_MISS)
    layer.setSubsetString("n = 1")
    result = run("tss:snaplayers", LAYERS=[make_layer(["Point (9 9)"]), layer], KEEP_REST=True)
    assert wkts(result["OUTPUT_LAYERS"][1]) == KEPT_CLEAR


def test_a_fixed_file_stands_for_all_its_tables(tmp_path):
    save(make_layer([None], kind="None"), tmp_path / "a.gpkg", table="codes")
    save(make_layer(["Point (9 9)"]), tmp_path / "a.gpkg", table="first")
    path = save(make_layer([ROAD]), tmp_path / "a.gpkg", table="roads")
    assert wkts(run(INPUT=make_layer([SIDE]), FIXED=path)["OUTPUT"]) == KEPT_CLEAR


def test_a_fixed_layer_is_appended_to_but_never_overwritten(tmp_path):
    path = save(make_layer([ROAD]), tmp_path / "fixed.gpkg")
    with pytest.raises(QgsProcessingException, match=r'would overwrite .*fixed of "Fixed layers" \(FIXED\)'):
        run(INPUT=make_layer([SIDE]), FIXED=[path], OUTPUT=path)
    assert wkts(path) == [ROAD]
    run(INPUT=make_layer([SIDE]), FIXED=[path], OUTPUT=appending(path))
    assert wkts(path) == NEAR_MISS_SNAPPED


def test_a_fixed_layer_that_cannot_be_read_is_not_passed_over(tmp_path):
    with pytest.raises(QgsProcessingException, match="FIXED"):
        run(INPUT=make_layer([SIDE]), FIXED=[make_layer([ROAD]), str(tmp_path / "none.gpkg")])


@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_only_the_features_near_each_input_feature_are_taken(extension, tmp_path, monkeypatch):
    """With a spatial index, and without."""
    from tss.processing_provider.layers.fixed import Fixed

    spots = [(100 * i, 100 * j) for i in range(40) for j in range(40)]
    chosen, taken, near = random.Random(1).sample(spots, 10), [], Fixed.near
    monkeypatch.setattr(Fixed, "near", lambda *given: taken.extend(near(*given)) or taken)
    fixed = save(make_layer([f"Point ({x} {y})" for x, y in spots]), tmp_path / f"fixed.{extension}")
    result = run(INPUT=make_layer([f"Point ({x + 0.3} {y})" for x, y in chosen]), FIXED=[fixed])
    assert wkts(result["OUTPUT"]) == [f"Point ({x + 1} {y})" for x, y in chosen]
    assert len(taken) == len(chosen)
