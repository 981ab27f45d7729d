"""ALL_TABLES."""

import pytest
from qgis.core import QgsVectorLayer

from qgis_helpers import NEAR_MISS, NEAR_MISS_SNAPPED, Log, make_layer, run, save, stored, wkts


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
