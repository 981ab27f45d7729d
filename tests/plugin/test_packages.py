"""ALL_TABLES."""

import shutil
from pathlib import Path

import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from sqlite_files import sql

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    REPORTED,
    Log,
    make_layer,
    opened,
    run,
    save,
    stored,
    table,
    wkts,
)

KINDS = ["raster", "relation", "trigger_and_metadata", "unregistered_tables", "view"]


@pytest.fixture
def package(tmp_path):
    path = tmp_path / "delivery.gpkg"
    save(make_layer(NEAR_MISS[:1]), path, table="roads")
    save(make_layer(NEAR_MISS[1:]), path, table="side roads")
    fields, rows = "&field=fid:integer&field=text:string", [[7, "é"], [9, None]]
    return save(make_layer([None, None], kind="None", fields=fields, rows=rows), path, table="codes")


def test_all_tables_are_one_map_and_plain_ones_are_copied(package, tmp_path):
    log = Log()
    result = run(
        "tss:snaplayers", LAYERS=[package], ALL_TABLES=True, OUTPUT=str(tmp_path / "o.gpkg"), feedback=log
    )
    assert [wkts(uri)[0] for uri in result["OUTPUT_LAYERS"]] == [*NEAR_MISS_SNAPPED, None]
    before, after = stored(package), stored(result["OUTPUT"])
    assert set(after) == set(before)
    assert after["codes"] == before["codes"]
    assert log.warnings == []


def test_without_the_option_the_other_tables_are_named(package):
    log = Log()
    result = run("tss:snaplayers", LAYERS=[package, f"{package}|layername=side roads"], feedback=log)
    assert len(result["OUTPUT_LAYERS"]) == 2
    (warning,) = log.warnings
    assert "only the table roads is taken, and not codes." in warning


def test_a_named_table_or_a_layer_stands_for_itself(package, project):
    layer = project.addMapLayer(QgsVectorLayer(package))
    for given in (f"{package}|layername=roads", layer, layer.id()):
        assert len(run("tss:snaplayers", LAYERS=[given], ALL_TABLES=True)["OUTPUT_LAYERS"]) == 1


def test_a_table_that_is_given_twice_is_taken_once(package):
    result = run("tss:snaplayers", LAYERS=[f"{package}|layername=side roads", package], ALL_TABLES=True)
    assert [uri.partition("=")[2] for uri in result["OUTPUT_LAYERS"]] == ["side roads", "roads", "codes"]


def everything(path):
    """Each object and each row, but for the geometries and what follows from them."""
    found = {"": sorted(sql(path, "SELECT type, name, tbl_name, sql FROM sqlite_master"), key=str)}
    found["header"] = sql(
        path, "SELECT * FROM pragma_application_id, pragma_user_version, pragma_integrity_check"
    )
    for (name,) in sql(path, "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"):
        moving = ("geom", "min_x", "max_x", "min_y", "max_y", "last_change")
        columns = [
            f'"{c}"' for (c,) in sql(path, f"SELECT name FROM pragma_table_info('{name}')") if c not in moving
        ]
        if not name.startswith("rtree_"):
            found[name] = sql(path, f'SELECT {", ".join(columns)} FROM "{name}"')
    return found


def whole(path, output, **parameters):
    log = Log()
    result = run(
        "tss:snaplayers", LAYERS=[str(path)], ALL_TABLES=True, OUTPUT=str(output), feedback=log, **parameters
    )
    return result["OUTPUT_LAYERS"], log


def summary(log):
    return next(line for line in log.infos if line.startswith(("Nothing else", "Other changes")))


def copy_of(kind, tmp_path):
    return shutil.copy(REPORTED / f"package_with_{kind}.gpkg", tmp_path / "in.gpkg")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("overwrite", [True, False])
def test_a_whole_package_is_the_same_package_with_new_geometries(kind, overwrite, tmp_path):
    path, output = copy_of(kind, tmp_path), tmp_path / "out.gpkg"
    sql(
        path,
        "CREATE TABLE log (what TEXT); CREATE TRIGGER moved AFTER UPDATE ON parcels BEGIN "
        "INSERT INTO log VALUES (ST_MinX(NEW.geom)); END;"
        "CREATE INDEX west ON parcels (name) WHERE geom NOT NULL",
    )
    if overwrite:
        shutil.copy(path, output)
    before, alone = path.read_bytes(), run(INPUT=f"{path}|layername=parcels")["OUTPUT"]
    uris, log = whole(path, output, OVERWRITE=overwrite)
    assert everything(output) == everything(path)
    assert wkts(uris[0]) == wkts(alone) != wkts(f"{path}|layername=parcels")
    assert all(opened(uri).isValid() for uri in uris)
    boxes = [f.geometry().boundingBox() for f in alone.getFeatures()]
    indexed = sql(output, "SELECT minx, miny, maxx, maxy FROM rtree_parcels_geom ORDER BY id")
    assert [QgsRectangle(*box) for box in indexed] == boxes
    assert opened(uris[0]).extent() == alone.extent()
    assert (log.warnings, summary(log), path.read_bytes()) == ([], "Nothing else has changed.", before)


def test_a_view_follows_its_table_into_another_crs(tmp_path):
    (parcels, big), _ = whole(copy_of("view", tmp_path), tmp_path / "out.gpkg", GRID_CRS="EPSG:3857")
    assert wkts(big) == wkts(parcels)[1:]
    assert {opened(uri).crs().authid() for uri in (parcels, big)} == {"EPSG:3857"}
    assert sql(tmp_path / "out.gpkg", "PRAGMA foreign_key_check") == []


def test_single_and_multiple_parts_of_one_table_stay_so(tmp_path):
    texts = ["MULTIPOINT ((0.1 0))", "POINT (5.1 0)"]
    dataset = gdal.GetDriverByName("GPKG").Create(str(tmp_path / "in.gpkg"), 0, 0, 0, 0)
    layer = dataset.CreateLayer("mixed", options=["SPATIAL_INDEX=NO"])
    for text in texts:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(text))
        layer.CreateFeature(feature)
    del layer, dataset
    whole(tmp_path / "in.gpkg", tmp_path / "out.gpkg")
    assert everything(tmp_path / "out.gpkg") == everything(tmp_path / "in.gpkg")
    assert [row[2] for row in stored(tmp_path / "out.gpkg")["mixed"][1]] == [
        t.replace(".1", "") for t in texts
    ]


@pytest.mark.parametrize(
    ("kind", "named"),
    [
        ("raster", "the table ortho"),
        ("relation", "the table gpkgext_relations"),
        ("trigger_and_metadata", "the index parcels_name, the trigger stamp, the metadata of"),
        ("unregistered_tables", "the table owners, the table model_settings, the table codes"),
        ("view", "the view big"),
    ],
)
def test_adding_to_a_package_names_what_is_left_behind(kind, named, package, tmp_path):
    _, log = whole(copy_of(kind, tmp_path), package, OVERWRITE=False)
    assert named in log.warnings[0]
    if kind == "relation":  # a newer GDAL lists the link table, which is then copied
        assert ("the table parcels_owners" in log.warnings[0]) != ("parcels_owners" in stored(package))
    assert named in summary(log)
    assert {"roads", "codes", "parcels"} <= set(stored(package))


def test_a_replaced_package_names_its_rasters(tmp_path):
    log = Log()
    outputs = {"OUTPUT": str(copy_of("raster", tmp_path)), "REPORT": str(tmp_path / "r.html")}
    run(INPUT=make_layer(NEAR_MISS), feedback=log, **outputs)
    assert "these tables of it go: parcels, ortho." in log.warnings[0]
    assert "parcels, ortho" in summary(log)
    assert "Nothing else has changed" not in (tmp_path / "r.html").read_text()


def test_other_layers_and_findings_join_the_copy_under_free_names(package, tmp_path):
    save(make_layer(["Point (50 50)"]), Path(package), table="moves")
    output, layers = str(tmp_path / "o.gpkg"), [make_layer(["Point (9.1 9)"], name="codes"), package]
    run("tss:snaplayers", LAYERS=layers, ALL_TABLES=True, OUTPUT=output, MOVES=output)
    assert set(stored(output)) == {*stored(package), "codes_2", "moves_2"}
    assert wkts(f"{output}|layername=moves") == ["Point (50 50)"]


def test_a_table_with_unsaved_edits_is_written_anew_and_the_log_names_its_trigger(project, tmp_path):
    path, context = copy_of("trigger_and_metadata", tmp_path), QgsProcessingContext()
    context.setProject(project)
    layer = project.addMapLayer(QgsVectorLayer(f"{path}|layername=parcels"))
    layer.startEditing()
    layer.deleteFeature(1)
    (uri,), log = whole(path, tmp_path / "out.gpkg", context=context)
    layer.rollBack()
    assert table(uri, "fid") == [[2]]
    assert "trigger or index stamp" in log.warnings[-1]


@pytest.mark.parametrize("is_added", [False, True])
def test_its_layers_load_with_their_stored_styles(is_added, package, project, tmp_path):
    layer, context, path = opened(package), QgsProcessingContext(), tmp_path / "o.gpkg"
    layer.renderer().symbol().setColor(QColor("#123456"))
    layer.saveStyleToDatabase("mine", "", True, "")
    if is_added:
        save(make_layer(NEAR_MISS), path, table="roads")
    output = QgsProcessingOutputLayerDefinition(str(path), project)
    uris = run(
        "tss:snaplayers", LAYERS=[package], ALL_TABLES=True, OVERWRITE=False, OUTPUT=output, context=context
    )["OUTPUT_LAYERS"]
    assert set(context.layersToLoadOnCompletion()) == set(uris[:3])
    loaded = QgsProcessingUtils.mapLayerFromString(uris[0], context)
    context.layerToLoadOnCompletionDetails(uris[0]).postProcessor().postProcessLayer(loaded, context, None)
    assert loaded.renderer().symbol().color().name() == "#123456"


def test_a_package_shrinks_with_its_geometries(tmp_path):
    lines = ["LineString ({})".format(", ".join(f"{x / 100} {y}.1" for x in range(200))) for y in range(90)]
    path = save(make_layer(lines), tmp_path / "in.gpkg")
    whole(path, tmp_path / "out.gpkg", THIN=True)
    assert (tmp_path / "out.gpkg").stat().st_size < Path(path).stat().st_size / 2
