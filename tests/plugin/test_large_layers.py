"""A layer that is kept on disk and snapped in tiles comes out as it does from memory."""

import tempfile

import pytest
from qgis.core import NULL, QgsProcessingException
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from qgis_helpers import Log, make_layer, run, save, table, wkts

FIELDS = "&field=n:long&field=name:string&field=size:double&field=at:datetime"
FIGURES = ("STATUS", "VERTICES", "OFF_GRID", "THINNED")


def streets(kind="LineString", crs="EPSG:25832"):
    """Each of 20 long lines has a short one that all but touches it, and one that touches it exactly."""
    texts = []
    for i in range(20):
        x, y = 500_000 + 70 * (i % 5), 5_500_000 + 50 * (i // 5)
        for line in ([(0, 0), (32, 0), (40, 20.3)], [(9.2, 0.4), (9.2, 9.1)], [(20.25, 0), (22.1, -9.2)]):
            points = ", ".join(f"{x + dx} {y + dy}" for dx, dy in line)
            texts.append(f"LineString ({points})" if kind == "LineString" else f"CompoundCurve (({points}))")
    at = QDateTime(QDate(2020, 1, 2), QTime(3, 4, 5), Qt.UTC)
    rows = [[2**40 + i, f"é{i}" if i % 3 else NULL, i / 7, at if i % 2 else NULL] for i in range(61)]
    return make_layer([*texts, None], crs, fields=FIELDS, rows=rows)


@pytest.fixture
def on_disk(monkeypatch, tmp_path):
    """Turns the limits of memory down, and sees that no scratch data is left."""
    (folder := tmp_path / "temp").mkdir()

    def turn_down():
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        monkeypatch.setattr("tss.tss_plugin.system.spool.MEMORY_BYTES", 500)
        monkeypatch.setattr("tss.tss_plugin.system.spool.BATCH_BYTES", 900)
        monkeypatch.setattr("tss.tss_plugin.tiles.source.AUTOMATIC_TILE", 40)
        monkeypatch.setattr("tss.processing_provider.layers.attributes.MOST_IN_MEMORY", 10)
        monkeypatch.setattr("tss.processing_provider.layers.attributes._BATCH", 7)

    yield turn_down
    assert not list(folder.glob("tss-scratch-*"))


@pytest.mark.parametrize(
    ("source", "target", "more"),
    [
        ("gpkg", "gpkg", {}),
        ("gpkg", "geojson", {"GRID_CRS": "EPSG:25833"}),
        ("memory", "gpkg", {"TIDY": True, "THIN": True}),
        ("curves", "gpkg", {"ARCS": 1}),
    ],
)
def test_a_layer_on_disk_gives_the_same_features(source, target, more, on_disk, tmp_path):
    layer = streets("CompoundCurve" if source == "curves" else "LineString")
    given = save(layer, tmp_path / "in.gpkg") if source == "gpkg" else layer

    def snapped(name):
        outputs = {"OUTPUT": str(tmp_path / f"{name}.{target}"), "REPORT": str(tmp_path / f"{name}.html")}
        return run(INPUT=given, TIME_LIMIT=999, MOVES="memory:", PROBLEMS="memory:", **outputs, **more)

    whole = snapped("whole")
    on_disk()
    tiled = snapped("tiled")
    assert whole["TILES"] == 1 < tiled["TILES"]
    assert [tiled[name] for name in FIGURES] == [whole[name] for name in FIGURES]
    assert tiled["COST"] == pytest.approx(whole["COST"])
    assert wkts(tiled["OUTPUT"]) == wkts(whole["OUTPUT"])
    assert table(tiled["OUTPUT"], "n", "name", "size", "at") == table(
        whole["OUTPUT"], "n", "name", "size", "at"
    )
    for name, column in (("MOVES", "distance"), ("PROBLEMS", "kind")):
        assert sorted(table(tiled[name], "features", column)) == sorted(
            table(whole[name], "features", column)
        )
    assert "<svg" in (tmp_path / "tiled.html").read_text(encoding="utf-8")


def test_several_layers_beside_a_fixed_one_in_worker_processes(on_disk, tmp_path, monkeypatch):
    monkeypatch.setattr("tss.tss_plugin.tiles.dispatch._WORTH_PROCESSES", 0)
    posts = make_layer([f"Point ({500_030.3 + 70 * i} 5499999.6)" for i in range(5)], name="posts")
    fence = make_layer(["LineString (500000 5500009, 500400 5500009.05)"], name="fence")
    job = {"LAYERS": [streets(), posts], "FIXED": [fence], "TIME_LIMIT": 999}
    whole = run("tss:snaplayers", **job, OUTPUT=str(tmp_path / "whole.gpkg"))
    on_disk()
    tiled = run("tss:snaplayers", **job, OUTPUT=str(tmp_path / "tiled.gpkg"))
    assert tiled["TILES"] > 1
    assert list(map(wkts, tiled["OUTPUT_LAYERS"])) == list(map(wkts, whole["OUTPUT_LAYERS"]))


def test_the_preview_finds_the_same_conflicts(on_disk):
    whole = run("tss:findconflicts", INPUT=streets())
    on_disk()
    tiled = run("tss:findconflicts", INPUT=streets())
    assert tiled["CONFLICTS"] == whole["CONFLICTS"] >= 20
    assert sorted(table(tiled["OUTPUT"], "kind", "features")) == sorted(
        table(whole["OUTPUT"], "kind", "features")
    )


def test_the_tile_size_is_a_parameter():
    log = Log()
    assert run(INPUT=streets(), TILE_SIZE=40, feedback=log)["TILES"] == 4
    assert any("4 tiles" in line for line in log.infos)


def test_a_failure_in_a_tile_names_its_features_and_shows_where(on_disk, tmp_path):
    on_disk()
    outputs = {name: str(tmp_path / file) for name, file in (("PROBLEMS", "p.gpkg"), ("REPORT", "r.html"))}
    with pytest.raises(QgsProcessingException, match=r"proven impossible.*features? \d"):
        run(INPUT=streets(), MAX_MOVE=0.5, OUTPUT=str(tmp_path / "out.gpkg"), **outputs)
    assert ["stuck"] in table(outputs["PROBLEMS"], "kind")
    assert (tmp_path / "r.html").exists()
    assert not (tmp_path / "out.gpkg").exists()
