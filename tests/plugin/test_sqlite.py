"""A GeoPackage or SQLite file is changed in place, in one transaction, beside other programs."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsRectangle, QgsVectorLayer
from sqlite_files import sql

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    REPORTED,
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
WAYS = {
    "add": lambda path: in_table(path, "new"),
    "replace": lambda path: in_table(path, "a"),
    "append": lambda path: appending(f"{path}|layername=a"),
    "whole": str,
}


def earlier(path, mode="DELETE"):
    save(make_layer([OLD], rows=[[7]]), path, "GEOMETRY_NAME=geom", table="a")
    sql(path, f"PRAGMA journal_mode = {mode}; CREATE TABLE notes (note TEXT)")
    return str(path)


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
@pytest.mark.parametrize("way", WAYS)
def test_what_another_program_commits_while_we_wait_is_kept_or_named(way, mode, tmp_path, monkeypatch):
    from tss.processing_provider.layers.writing import pace

    path, log, began = earlier(tmp_path / "a.gpkg", mode), Log(), []
    with closing(sqlite3.connect(path)) as other:

        def lock(percent):
            if percent > 94 and not began:
                began.append(
                    other.executescript("BEGIN; INSERT INTO notes VALUES (1); CREATE TABLE late (n)")
                )

        log.progressChanged.connect(lock)
        monkeypatch.setattr(pace, "sleep", lambda _: other.commit())
        output = run(INPUT=make_layer(NEAR_MISS), OUTPUT=WAYS[way](path), feedback=log)["OUTPUT"]
        assert (len(began), other.in_transaction) == (1, False)
        assert wkts(output) == [OLD] * (way == "append") + NEAR_MISS_SNAPPED
        if way == "whole":
            assert [warning.rpartition(": ")[2] for warning in log.warnings] == ["notes.", "late."]
        else:
            assert (sql(path, "SELECT * FROM notes"), sql(path, "SELECT * FROM late")) == ([("1",)], [])
        other.executescript("CREATE TABLE next AS SELECT 1")
    assert sql(path, "SELECT * FROM next, pragma_integrity_check") == [(1, "ok")]


@pytest.mark.parametrize("way", WAYS)
def test_a_lock_that_is_never_given_up(way, tmp_path, monkeypatch):
    from tss.processing_provider.layers.writing import pace

    path, clock = earlier(tmp_path / "a.gpkg"), [0]
    before = files_in(tmp_path)
    monkeypatch.setattr(pace, "monotonic", lambda: clock[0])
    monkeypatch.setattr(pace, "sleep", lambda _: clock.__setitem__(0, clock[0] + 60))
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(QgsProcessingException, match="keeps it locked"):
            run(INPUT=make_layer(NEAR_MISS), OUTPUT=WAYS[way](path), REPORT=str(tmp_path / "r.html"))
    assert files_in(tmp_path) == before


def test_a_name_that_was_free_and_is_taken_during_the_run_is_not_replaced(tmp_path):
    path, log = earlier(tmp_path / "a.gpkg"), Log()
    log.progressChanged.connect(
        lambda percent: 50 < percent < 99 and sql(path, "CREATE TABLE IF NOT EXISTS input AS SELECT 5")
    )
    with pytest.raises(QgsProcessingException, match="Another program changed it meanwhile"):
        run("tss:snaplayers", LAYERS=[make_layer(NEAR_MISS)], OVERWRITE=False, OUTPUT=path, feedback=log)
    assert sql(path, "SELECT * FROM input") == [(5,)]


@pytest.mark.parametrize("kind", ["gpkg", "sqlite", "spatialite"])
@pytest.mark.parametrize("way", ["add", "replace", "append"])
def test_the_table_is_registered_indexed_and_editable(way, kind, tmp_path):
    path = str(tmp_path / ("a.gpkg" if kind == "gpkg" else "a.sqlite"))
    first = (
        f"spatialite://dbname='{path}' table=\"a\" (geom)" if kind == "spatialite" else in_table(path, "a")
    )
    crs = "EPSG:25832" if way == "append" else "EPSG:2056"
    run(INPUT=make_layer([OLD]), OUTPUT=first)
    log = Log()
    layer = opened(run(INPUT=make_layer(NEAR_MISS, crs), OUTPUT=WAYS[way](path), feedback=log)["OUTPUT"])
    assert (layer.crs().authid(), layer.featureCount(), log.warnings) == (crs, 2 + (way == "append"), [])
    assert layer.extent() == QgsRectangle(0, 0, *((80, 85) if way == "append" else (6, 5)))
    new = QgsFeature(layer.fields())
    new.setGeometry(QgsGeometry.fromWkt("LineString (2 4, 4 4)"))
    assert layer.dataProvider().addFeature(new)
    found = sorted(feature.geometry().asWkt() for feature in layer.getFeatures(QgsRectangle(2, 3, 4, 6)))
    assert found == ["LineString (2 4, 4 4)", "LineString (3 1, 3 5)"]
    assert set(stored(path)) == {"a", "new" if way == "add" else "a"}


@pytest.mark.parametrize("target", ["{}|layername=new", "spatialite://dbname='{}' table=\"new\" (geom)"])
def test_a_plain_sqlite_file_is_refused_for_what_it_is(target, tmp_path):
    sql(path := tmp_path / "a.sqlite", "CREATE TABLE notes (note TEXT)")
    before = files_in(tmp_path)
    with pytest.raises(QgsProcessingException, match=r"plain SQLite file.*new file or a GeoPackage"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=target.format(path))
    assert files_in(tmp_path) == before


def test_an_added_table_is_the_one_that_gdal_would_add(tmp_path):
    ours, theirs = (earlier(tmp_path / name) for name in ("a.gpkg", "b.gpkg"))
    crs = "PROJ:+proj=laea +lat_0=48 +lon_0=9 +ellps=GRS80"
    for name, grid_crs in (("b", crs), ("c", "EPSG:4937"), ("a", crs)):  # the second needs WKT 2
        run(INPUT=make_layer(["Point (512340 5403210)"]), GRID_CRS=grid_crs, OUTPUT=in_table(ours, name))
        gdal.VectorTranslate(theirs, ours, accessMode="overwrite", layers=[name])
    for statement in (
        "SELECT * FROM a, b, c, rtree_a_geom, rtree_c_geom",
        "SELECT * FROM gpkg_spatial_ref_sys",
        "SELECT * FROM gpkg_extensions ORDER BY 1, 2",
        "SELECT * FROM gpkg_ogr_contents NATURAL JOIN gpkg_geometry_columns ORDER BY 1",
        "SELECT table_name, data_type, identifier, min_x, max_y, srs_id FROM gpkg_contents ORDER BY 1",
        "SELECT type, name FROM sqlite_master ORDER BY name",
    ):
        assert sql(ours, statement) == sql(theirs, statement)


def test_appending_fires_triggers_once_and_fills_in_defaults(tmp_path):
    path = earlier(tmp_path / "a.gpkg")
    sql(
        path,
        "ALTER TABLE a ADD COLUMN state TEXT NOT NULL DEFAULT 'new';"
        "CREATE TRIGGER note AFTER INSERT ON a BEGIN INSERT INTO notes VALUES (ST_MaxX(NEW.geom)); END",
    )
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=WAYS["append"](path))
    assert sql(path, "SELECT * FROM notes") == [("6.0",), ("3.0",)]
    assert table(f"{path}|layername=a", "fid", "n", "state") == [[1, 7, "new"], [2, 0, "new"], [3, 1, "new"]]


@pytest.mark.parametrize(
    ("when", "action", "cause"),
    [
        ("AFTER", "UPDATE a SET geom = NULL WHERE n = 1", "would change a geometry"),
        ("AFTER", "DELETE FROM a WHERE n = 7", "or drop a row"),
        ("BEFORE", "SELECT RAISE(IGNORE)", "or drop a row"),
        ("BEFORE", "SELECT RAISE(ROLLBACK, 'no ones')", "as it was: no ones"),
    ],
)
@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite"])
def test_the_transaction_is_checked_before_it_is_committed(when, action, cause, suffix, tmp_path):
    path = earlier(tmp_path / f"a{suffix}")
    sql(path, f"CREATE TRIGGER harm {when} INSERT ON a WHEN NEW.n = 1 BEGIN {action}; END")
    before = files_in(tmp_path)
    with pytest.raises(QgsProcessingException, match=cause):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=WAYS["append"](path), MOVES=path)
    assert files_in(tmp_path) == before


def test_a_replaced_table_names_its_triggers_and_a_raster_is_not_replaced(tmp_path):
    path, log = shutil.copy(REPORTED / "package_with_raster.gpkg", tmp_path), Log()
    sql(path, "CREATE INDEX by_name ON parcels (name)")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "PARCELS"), feedback=log)
    assert "the old table's trigger or index by_name." in log.warnings[0]
    log = Log()
    with pytest.raises(QgsProcessingException, match="raster of that name"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "ortho"), feedback=log)
    assert sql(path, "SELECT count(*) FROM ortho") == [(1,)]


@pytest.mark.parametrize(
    "source", ["layername=big", "layername=bigger", "layername=bigger|subset=SELECT * FROM big"]
)
def test_the_table_of_a_view_is_an_input_too(source, tmp_path):
    path = shutil.copy(REPORTED / "package_with_view.gpkg", tmp_path)
    sql(
        path,
        'CREATE VIEW bigger AS SELECT * FROM "big";'
        "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('bigger', 'features');"
        "INSERT INTO gpkg_geometry_columns SELECT 'bigger', 'geom', 'POLYGON', srs_id, 0, 0 "
        "FROM gpkg_contents WHERE table_name = 'big'",
    )
    layer = QgsVectorLayer(f"{path}|{source}")
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run(INPUT=layer, OUTPUT=in_table(path, "parcels"))
    assert len(wkts(run(INPUT=layer, OUTPUT=in_table(path, "name"))["OUTPUT"])) == len(wkts(layer)) == 1
    assert sql(path, "SELECT count(*) FROM parcels") == [(2,)]


@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite"])
def test_keys_that_do_not_rise_stay_with_their_rows(suffix, tmp_path):
    path = save(make_layer([OLD], rows=[[7]]), tmp_path / f"a{suffix}", "FID=id", table="a")
    run(INPUT=make_layer(NEAR_MISS), OUTPUT=appending(path, id="9 - n", n="n"))
    assert [(key, values["n"], text[11:]) for key, values, text in stored(path)["a"][1]] == [
        (1, 7, "(70 70,80 85)"),
        (8, 1, "(3 1,3 5)"),
        (9, 0, "(0 0,6 0)"),
    ]


@pytest.mark.parametrize("algorithm", ["snaptogrid", "snaplayers"])
def test_an_input_in_wal_mode_in_a_read_only_folder(algorithm, profile, tmp_path):
    (folder := tmp_path / "read only?").mkdir()
    path = save(make_layer(NEAR_MISS), folder / "in.gpkg")
    sql(path, "PRAGMA journal_mode = WAL")
    Path(path).chmod(0o444)
    folder.chmod(0o555)
    given = {"INPUT": path} if algorithm == "snaptogrid" else {"LAYERS": path, "ALL_TABLES": "true"}
    command = profile.command(f"tss:{algorithm}", **given, OUTPUT=tmp_path / "out.gpkg")
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.getuid() == 0)
    done = subprocess.run([*as_user, *command], env=profile.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (wkts(tmp_path / "out.gpkg"), os.listdir(folder)) == (NEAR_MISS_SNAPPED, ["in.gpkg"])


def test_a_commit_that_fills_the_disk_takes_the_report_back(tmp_path, monkeypatch):
    from tss.processing_provider.layers.writing.databases.sqlite import SqliteStore

    def no_room(*_, **__):
        raise OSError(28, "No space left on device")

    def commit(store):
        monkeypatch.setattr(Path, "mkdir", no_room)
        monkeypatch.setattr(Path, "write_text", no_room)
        no_room()

    path = earlier(tmp_path / "a.gpkg")
    (tmp_path / "r.html").write_text("earlier")
    before = files_in(tmp_path)
    monkeypatch.setattr(SqliteStore, "commit", commit)
    with pytest.raises(QgsProcessingException, match="No space left"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=in_table(path, "a"), REPORT=str(tmp_path / "r.html"))
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("kind", ["gpkg", "sqlite", "spatialite"])
@pytest.mark.parametrize("way", ["replace", "append"])
def test_a_cancel_just_before_the_commit_changes_nothing(way, kind, tmp_path, monkeypatch):
    path, log = str(tmp_path / ("a.gpkg" if kind == "gpkg" else "a.sqlite")), Log()
    first = (
        f"spatialite://dbname='{path}' table=\"a\" (geom)" if kind == "spatialite" else in_table(path, "a")
    )
    run(INPUT=make_layer([OLD]), OUTPUT=first)
    before = files_in(tmp_path)
    last_step = "tss.processing_provider.layers.writing.databases.transfer.Transfer.register"
    monkeypatch.setattr(last_step, lambda _: log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(INPUT=make_layer(NEAR_MISS), OUTPUT=WAYS[way](path), feedback=log)
    assert files_in(tmp_path) == before
