"""Nothing that the user had is lost: destinations that exist, are appended to, are the input or are open."""

import os
import sqlite3
import stat
from contextlib import closing

import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QLockFile

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    Log,
    appending,
    files_in,
    in_table,
    make_layer,
    opened,
    run,
    save,
    stored,
    table,
    wkts,
)

OLD = "LineString (70 70, 80 85)"


def old(path, name=""):
    options = ["GEOMETRY=AS_WKT", "CREATE_CSVT=YES"] if path.suffix == ".csv" else []
    return save(make_layer([OLD], rows=[[7]]), path, *options, table=name)


def lines(layer):
    return [text.replace("MultiLineString ((", "LineString (").replace("))", ")") for text in wkts(layer)]


def refused(folder, cause, algorithm="tss:snaptogrid", **parameters):
    """The run fails before the search, and changes nothing."""
    before, log = files_in(folder), Log()
    with pytest.raises(QgsProcessingException, match=cause):
        run(algorithm, feedback=log, **parameters)
    assert not any("Plain rounding" in line for line in log.infos)
    assert files_in(folder) == before


@pytest.mark.parametrize(
    "suffix", [".shp", ".geojson", ".sqlite", ".gpkg", ".csv", ".gdb", ".geojsonl", ".fgb"]
)
def test_appending_keeps_what_was_there(suffix, tmp_path):
    path, log, crs = tmp_path / f"old{suffix}", Log(), "EPSG:4326"
    run(INPUT=make_layer([OLD], crs, rows=[[7]]), OUTPUT=str(path))
    output = run(INPUT=make_layer(NEAR_MISS, crs), OUTPUT=appending(path, n='"n" + 10'), feedback=log)[
        "OUTPUT"
    ]
    assert lines(output) == [OLD, *NEAR_MISS_SNAPPED]
    assert table(output, "n") == [[7], [10], [11]]
    assert log.warnings == []
    assert not list(tmp_path.glob("*draft*"))


def test_the_dialog_offers_appending():
    algorithm = QgsApplication.processingRegistry().algorithmById("tss:snaptogrid")
    assert algorithm.parameterDefinition("OUTPUT").supportsAppend()


def test_appended_rows_keep_their_keys_unless_those_are_taken(tmp_path):
    path, log = old(tmp_path / "a.gpkg", "t"), Log()
    old(tmp_path / "a.gpkg", "other")
    for keys in ('20 - "n"', '"n" + 1'):
        run(
            INPUT=make_layer(NEAR_MISS),
            OUTPUT=appending(f"{path}|layername=t", fid=keys, n="n"),
            feedback=log,
        )
    assert table(f"{path}|layername=t", "fid", "n") == [[1, 7], [19, 1], [20, 0], [21, 0], [22, 1]]
    assert len(log.warnings) == 1
    assert "keys of their own" in log.warnings[0]


@pytest.mark.parametrize(
    ("texts", "crs", "mapping", "cause"),
    [
        (NEAR_MISS, "EPSG:3857", {}, "off its grid. Set .*GRID_CRS. to EPSG:25832"),
        (["Point (1 1)"], "EPSG:25832", {}, "holds LineString, and feature 1 is a Point"),
        (NEAR_MISS, "EPSG:25832", {"n": "'many'"}, "field n cannot hold 'many'"),
    ],
)
def test_what_does_not_fit_is_not_appended(texts, crs, mapping, cause, tmp_path):
    refused(
        tmp_path, cause, INPUT=make_layer(texts, crs), OUTPUT=appending(old(tmp_path / "a.gpkg"), **mapping)
    )


@pytest.mark.parametrize("kind", ["file", "shapefile", "table", "append"])
def test_cancelling_at_94_percent_changes_nothing(kind, tmp_path):
    path = old(tmp_path / ("a.shp" if kind == "shapefile" else "a.gpkg"))
    output = {"table": in_table(path, "a"), "append": appending(path)}.get(kind, path)
    layer, log = make_layer([f"LineString ({3 * i} 0.1, {3 * i} 5)" for i in range(100)]), Log()
    log.progressChanged.connect(lambda percent: percent >= 94 and log.cancel())
    before = files_in(tmp_path)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(INPUT=layer, OUTPUT=output, feedback=log)
    assert 94 <= log.progress() < 100
    assert files_in(tmp_path) == before


def test_a_refused_kml_leaves_all_earlier_results(tmp_path):
    (tmp_path / "r.html").write_text("earlier")
    (tmp_path / "out.kml").write_text("earlier")
    outputs = {"OUTPUT": str(tmp_path / "out.kml"), "REPORT": str(tmp_path / "r.html")}
    layer = make_layer(["Point (512340.352 5403210.023)"])
    refused(tmp_path, "would round", INPUT=layer, HSPACING=0.01, MOVES=old(tmp_path / "m.shp"), **outputs)


def test_a_format_that_fails_the_last_check_leaves_all_earlier_results(tmp_path):
    """MapInfo moves a vertex by less than a cell, which only the result can show."""
    outputs = {"OUTPUT": old(tmp_path / "out.tab"), "MOVES": old(tmp_path / "m.gpkg")}
    before = files_in(tmp_path)
    with pytest.raises(QgsProcessingException, match="would round the coordinates again"):
        run(INPUT=make_layer(["Point (512340.3521 5403210.0231)"]), HSPACING=0.123, **outputs)
    assert files_in(tmp_path) == before


def test_an_output_that_cannot_be_put_in_place_takes_the_others_back(tmp_path, monkeypatch):
    outputs = {"OUTPUT": old(tmp_path / "out.geojson"), "MOVES": old(tmp_path / "m.shp")}
    before, replace = files_in(tmp_path), os.replace

    def held(source, target):
        if str(target) == outputs["OUTPUT"]:
            raise PermissionError(13, "In use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    with pytest.raises(QgsProcessingException, match=r"out.geojson cannot be written.*In use"):
        run(
            INPUT=make_layer(NEAR_MISS),
            REPORT=str(tmp_path / "r.html"),
            PROBLEMS=str(tmp_path / "p.csv"),
            **outputs,
        )
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("{}/in.gpkg", "{}/in.gpkg"),
        ("{}/in.gpkg", "{}/in"),
        ("{}/in.gpkg|layername=second", "{}/./in.gpkg"),
        ("{}/in.gpkg|layername=second", "{}/link.gpkg"),
        ("{}/in.gpkg|layername=roads", in_table("{}/in.gpkg", "ROADS")),
        ("{}/in.gpkg", in_table("{}/in.gpkg", "roads")),
        ("{}/in.gpkg|layerid=1", "{}/in.gpkg|layername=second"),
    ],
)
def test_the_input_is_never_overwritten(source, output, tmp_path):
    old(tmp_path / "in.gpkg", "roads")
    old(tmp_path / "in.gpkg", "second")
    (tmp_path / "link.gpkg").symlink_to("in.gpkg")
    before = stored(tmp_path / "in.gpkg")
    with pytest.raises(QgsProcessingException, match=r"\(OUTPUT\) would overwrite the input"):
        run(INPUT=source.format(tmp_path), OUTPUT=output.format(tmp_path))
    assert stored(tmp_path / "in.gpkg") == before


def test_nor_is_the_file_of_another_provider(tmp_path):
    lite = tmp_path / "in.sqlite"
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=f"spatialite://dbname='{lite}' table=\"t\" (geometry)")
    layer = QgsVectorLayer(f"dbname='{lite}' table=\"t\" (geometry)", "t", "spatialite")
    assert wkts(layer) == NEAR_MISS_SNAPPED
    for output in (str(lite), in_table(lite, "T")):
        refused(tmp_path, "would overwrite the input", INPUT=layer, OUTPUT=output)
    text = tmp_path / "my points.csv"
    text.write_text("x,y\n1.2,3\n")
    layer = QgsVectorLayer(f"{text.as_uri()}?xField=x&yField=y", "t", "delimitedtext")
    refused(tmp_path, r"\(OUTPUT\) would overwrite the input", INPUT=layer, OUTPUT=str(text))
    refused(tmp_path, "REPORT. would overwrite the input", INPUT=layer, REPORT=str(text))


def test_nor_are_the_files_that_it_needs(tmp_path):
    path = old(tmp_path / "in.shp")
    vrt = tmp_path / "in.vrt"
    vrt.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="in"><SrcDataSource>{path}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    refused(tmp_path, "would overwrite the input", INPUT=str(vrt), OUTPUT=path)
    refused(tmp_path, "would overwrite the input", INPUT=path, REPORT=str(tmp_path / "in.dbf"))
    refused(
        tmp_path,
        "change the CRS of in.shp",
        INPUT=path,
        GRID_CRS="EPSG:3857",
        OUTPUT=str(tmp_path / "in.csv"),
    )
    assert lines(run(INPUT=path, OUTPUT=str(tmp_path / "in.csv"))["OUTPUT"]) == [OLD]


@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite", ".gdb"])
def test_a_table_is_written_beside_the_input(suffix, tmp_path):
    path = save(make_layer(NEAR_MISS), tmp_path / f"in{suffix}", table="roads")
    source = opened(f"{path}|layername=roads")
    before = wkts(source)
    for log in (Log(), Log()):
        output = run(INPUT=source, OUTPUT=in_table(path, "snapped"), feedback=log)["OUTPUT"]
        assert (lines(output), log.warnings) == (NEAR_MISS_SNAPPED, [])
    assert (set(stored(path)), wkts(source)) == ({"roads", "snapped"}, before)


@pytest.mark.parametrize(
    ("overwrite", "tables", "warning"),
    [
        ({}, {"input", "moves", "mine"}, "these tables of it go: other."),
        ({"OVERWRITE": True}, {"input", "moves", "mine"}, "these tables of it go: other."),
        ({"OVERWRITE": False}, {"input", "other", "input_2", "moves", "mine"}, ""),
    ],
)
def test_several_layers_onto_a_geopackage_with_other_tables(overwrite, tables, warning, tmp_path):
    path, log = old(tmp_path / "all.gpkg", "input"), Log()
    old(tmp_path / "all.gpkg", "other")
    outputs = {"OUTPUT": path, "MOVES": path, "PROBLEMS": in_table(path, "mine")}
    result = run("tss:snaplayers", LAYERS=[make_layer(NEAR_MISS)], feedback=log, **outputs, **overwrite)
    assert set(stored(path)) == tables
    assert wkts(result["OUTPUT_LAYERS"][0]) == NEAR_MISS_SNAPPED
    assert wkts(result["MOVES"]) == ["LineString (3 0.4, 3 1)"]
    assert warning in log.warnings[0] if warning else wkts(f"{path}|layername=input") == [OLD]


def test_a_failed_search_adds_its_problems_to_the_file_of_an_earlier_result(tmp_path):
    path = old(tmp_path / "all.gpkg")
    with pytest.raises(QgsProcessingException, match="proven impossible"):
        run(INPUT=make_layer(NEAR_MISS), MAX_MOVE=0.5, OUTPUT=path, PROBLEMS=path)
    assert wkts(f"{path}|layername=all") == [OLD]
    assert ["stuck"] in table(f"{path}|layername=problems", "kind")


def test_destinations_that_are_no_place_for_a_layer(tmp_path):
    layer, same = make_layer(NEAR_MISS), str(tmp_path / "same.shp")
    (tmp_path / "folder.gdb").mkdir()
    (tmp_path / "folder.gdb" / "thesis.txt").write_text("mine")
    (tmp_path / "text.gpkg").write_text("no database, but mine")
    refused(tmp_path, "OUTPUT. and .*MOVES. would both", INPUT=layer, OUTPUT=same, MOVES=same)
    refused(tmp_path, "not a file of this format", INPUT=layer, OUTPUT=str(tmp_path / "folder.gdb"))
    refused(tmp_path, "not of this format", INPUT=layer, OUTPUT=in_table(tmp_path / "text.gpkg", "t"))
    refused(tmp_path, "nothing can be appended", INPUT=layer, OUTPUT=appending(tmp_path / "none.shp"))


def test_a_replaced_file_keeps_its_permissions_and_its_link_and_loses_its_stale_index(tmp_path):
    path = old(tmp_path / "real.shp")
    for extension in ("qix", "idm", "ind"):
        (tmp_path / f"real.{extension}").write_bytes(b"stale")
    (tmp_path / "real.qml").write_text("my style")
    os.chmod(path, 0o640)
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=path)
    assert stat.S_IMODE(os.stat(path).st_mode) == 0o640
    assert {file.suffix for file in tmp_path.iterdir()} == {".shp", ".shx", ".dbf", ".prj", ".cpg", ".qml"}
    (tmp_path / "link.gpkg").symlink_to(old(tmp_path / "real.gpkg"))
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=str(tmp_path / "link.gpkg"))
    assert wkts(tmp_path / "real.gpkg") == NEAR_MISS_SNAPPED


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".gdb"])
@pytest.mark.parametrize("append", [False, True])
def test_a_destination_that_is_loaded_shows_the_result(suffix, append, project, tmp_path):
    path, context = old(tmp_path / f"a{suffix}"), QgsProcessingContext()
    layer = project.addMapLayer(QgsVectorLayer(path, "Earlier"))
    assert lines(layer) == [OLD]
    context.setProject(project)
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(path) if append else path, context=context)
    assert lines(layer) == lines(path) == [OLD] * append + NEAR_MISS_SNAPPED
    assert (layer.featureCount(), layer.name()) == (2 + append, "Earlier")


def test_unsaved_edits_of_the_destination_and_of_its_neighbour_are_safe(project, tmp_path):
    path, context = old(tmp_path / "a.gpkg", "edited"), QgsProcessingContext()
    context.setProject(project)
    layer = project.addMapLayer(QgsVectorLayer(f"{path}|layername=edited", "Mine"))
    layer.startEditing()
    layer.changeAttributeValue(1, 1, 99)
    for output in (path, in_table(path, "edited")):
        with pytest.raises(QgsProcessingException, match="is being edited, as the layer Mine"):
            run(INPUT=make_layer(NEAR_MISS), OUTPUT=output, context=context)
    output = run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "new"), context=context)["OUTPUT"]
    assert layer.commitChanges()
    assert (wkts(output), stored(path)["edited"][1][0][1]) == (NEAR_MISS_SNAPPED, {"n": 99})


def test_a_geopackage_that_another_program_has_open_is_written_through_its_log(tmp_path):
    path = old(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as other:
        other.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE notes AS SELECT 'only in the log' AS note"
        )
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "new"))
        assert other.execute("SELECT count(*), note FROM new, notes").fetchall() == [(2, "only in the log")]
        assert other.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_change_by_another_program_to_a_file_that_is_appended_to_is_not_undone(tmp_path):
    path, log = old(tmp_path / "a.geojson"), Log()
    log.progressChanged.connect(
        lambda percent: 94 < percent < 100 and (tmp_path / "a.geojson").write_text("{}")
    )
    with pytest.raises(QgsProcessingException, match="Another program changed it meanwhile"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(path), feedback=log)
    assert files_in(tmp_path) == {"a.geojson": b"{}"}


@pytest.mark.parametrize("suffix", [".shp", ".csv"])
def test_text_is_right_whatever_the_default_encoding(suffix, tmp_path):
    layer = make_layer(["Point (1 1)"], fields="&field=name:string", rows=[["Zürich 東京"]])
    context, output = QgsProcessingContext(), QgsProcessingOutputLayerDefinition(str(tmp_path / f"a{suffix}"))
    context.setDefaultEncoding("windows-1252")
    output.createOptions = {"fileEncoding": "windows-1252"}
    run(INPUT=layer, OUTPUT=output, context=context)
    assert stored(tmp_path / f"a{suffix}")["a"][1][0][1]["name"] == "Zürich 東京"


def test_a_mapping_sees_the_new_geometry_and_a_late_misfit_changes_nothing(tmp_path):
    path, layer = old(tmp_path / "a.gpkg"), make_layer([f"LineString ({i} 0.3, {i} 5.2)" for i in range(40)])
    before = files_in(tmp_path)
    with pytest.raises(QgsProcessingException, match=r"converting value \(many\)"):
        run(INPUT=layer, OUTPUT=appending(path, n="if(n = 30, 'many', n)"))
    assert files_in(tmp_path) == before
    run(INPUT=layer, OUTPUT=appending(path, n="10 * length($geometry)"))
    assert table(path, "n") == [[7]] + [[50]] * 40


def test_a_database_that_only_qgis_can_write(tmp_path, monkeypatch):
    """SpatiaLite, through its provider, stands in for SQL Server, Oracle and HANA."""
    from tss.processing_provider.layers.writing import destinations

    uri = f"dbname='{tmp_path}/a.sqlite' table=\"{{}}\" (geom)"
    run(INPUT=make_layer([OLD]), OUTPUT="spatialite://" + uri.format("first"))
    parsed = destinations.Destination("OUTPUT", "spatialite", uri.format("t"), destinations.Location())
    monkeypatch.setattr(destinations, "_parsed", lambda *_: parsed)
    run(INPUT=make_layer(NEAR_MISS), OUTPUT="x")
    run(INPUT=make_layer([OLD]), OUTPUT=appending("x", n="9"))
    layer = QgsVectorLayer(uri.format("t"), "", "spatialite")
    assert (wkts(layer), table(layer, "n")) == ([*NEAR_MISS_SNAPPED, OLD], [[0], [1], [9]])


def test_a_run_waits_for_another_that_writes_the_same_file(tmp_path):
    path, lock = tmp_path / "a.gpkg", QLockFile(f"{tmp_path}/a.gpkg.tss-draft.lock")

    class Other(Log):
        def pushInfo(self, info):
            if info.startswith("Waiting for another run"):
                old(path, "first")
                lock.unlock()

    assert lock.tryLock()
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "second"), feedback=Other())
    assert set(stored(path)) == {"first", "second"}


@pytest.mark.parametrize("append", [False, True])
def test_a_filter_finds_the_new_rows_of_a_shapefile_that_had_an_index_on_a_field(append, tmp_path):
    path = save(make_layer([OLD], fields="&field=n:integer(5)", rows=[[7]]), tmp_path / "a.shp")
    gdal.OpenEx(path, gdal.OF_UPDATE).ExecuteSQL("CREATE INDEX ON a USING n")
    assert (tmp_path / "a.idm").exists()
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(path) if append else path)
    assert lines(f"{path}|subset=n = 1") == NEAR_MISS_SNAPPED[1:]


def test_the_index_of_a_mapinfo_table_is_not_taken_for_that_of_a_shapefile(tmp_path):
    path, _ = old(tmp_path / "a.shp"), old(tmp_path / "a.tab")
    (tmp_path / "a.ind").write_bytes(b"MapInfo's")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=path)
    assert (tmp_path / "a.ind").read_bytes() == b"MapInfo's"


@pytest.mark.parametrize("more", [[], [None]])
def test_appending_to_a_flatgeobuf_with_an_index(more, tmp_path):
    far = [f"LineString ({x} {y}, {x} {y + 1})" for x in (-90, 90) for y in (90, -90)]
    path, log = save(make_layer(far), tmp_path / "a.fgb", "SPATIAL_INDEX=YES"), Log()
    run(INPUT=make_layer(NEAR_MISS + more), OUTPUT=appending(path, n="n + 4"), feedback=log)
    rows = [(n, text) for (n,), text in zip(table(path, "n"), wkts(path))]
    assert sorted(rows) == list(enumerate(far + NEAR_MISS_SNAPPED + more))
    dataset = gdal.OpenEx(path)
    # An index cannot list a feature without geometry.
    assert dataset.GetLayer(0).TestCapability("FastSpatialFilter") == (not more) == (not log.warnings)
