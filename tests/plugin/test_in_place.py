"""tss:snapinplace"""

import pytest
from qgis.core import QgsDefaultValue, QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer

from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    in_background,
    make_layer,
    run,
    save,
    stored,
    table,
    wkts,
)

FAR = "LineString (50.2 50, 60 60)"


@pytest.fixture
def layer(project, tmp_path):
    return project.addMapLayer(QgsVectorLayer(save(make_layer([*NEAR_MISS, FAR]), tmp_path / "a.gpkg"), "a"))


def add(layer, text):
    feature = QgsFeature(layer.fields())
    feature.setGeometry(QgsGeometry.fromWkt(text))
    assert layer.addFeature(feature)


def test_the_selection_is_snapped_as_one_unsaved_step(layer, project, iface, tmp_path):
    layer.selectByIds([2])
    before = stored(tmp_path / "a.gpkg")
    outcome, _ = in_background({"INPUT": layer.id()}, project, name="snapinplace")
    assert (outcome["ok"], outcome["STATUS"], outcome["VERTICES"]) == (True, "optimal", 2)
    assert wkts(layer) == [*NEAR_MISS_SNAPPED, FAR]
    assert (layer.undoStack().count(), layer.selectedFeatureIds()) == (1, [2])
    assert stored(tmp_path / "a.gpkg") == before
    layer.undoStack().undo()
    assert wkts(layer) == [*NEAR_MISS, FAR]
    layer.undoStack().redo()
    assert layer.commitChanges()
    assert wkts(tmp_path / "a.gpkg") == [*NEAR_MISS_SNAPPED, FAR]


def test_only_geometries_change_and_earlier_edits_stay(layer):
    layer.startEditing()
    layer.changeAttributeValue(2, 1, 77)
    add(layer, "LineString (20.2 20, 30 30.2)")
    layer.setDefaultValueDefinition(1, QgsDefaultValue("99", True))
    layer.geometryOptions().setGeometryPrecision(4)
    rows, steps = {f.id(): f.attributes() for f in layer.getFeatures()}, layer.undoStack().count()
    run("tss:snapinplace", INPUT=layer)
    assert {f.id(): f.attributes() for f in layer.getFeatures()} == rows
    assert set(wkts(layer)) == {*NEAR_MISS_SNAPPED, "LineString (50 50, 60 60)", "LineString (20 20, 30 30)"}
    assert layer.undoStack().count() == steps + 1
    run("tss:snapinplace", INPUT=layer)
    assert layer.undoStack().count() == steps + 1


def test_what_a_filter_hides_is_fixed(layer):
    layer.setSubsetString("n = 1")
    run("tss:snapinplace", INPUT=layer)
    assert wkts(layer) == NEAR_MISS_SNAPPED[1:]


@pytest.mark.parametrize("cancel", [False, True])
def test_a_failed_or_cancelled_run_changes_nothing(cancel, layer, project, iface):
    layer.startEditing()
    layer.changeAttributeValue(2, 1, 77)
    parameters = {"INPUT": layer.id(), "MAX_MOVE": 0 if cancel else 0.5}
    outcome, _ = in_background(
        parameters, project, name="snapinplace", meanwhile=lambda log: cancel and log.cancel()
    )
    assert not outcome["ok"]
    assert (wkts(layer), table(layer, "n")) == ([*NEAR_MISS, FAR], [[0], [77], [2]])
    assert layer.undoStack().count() == 1


@pytest.mark.parametrize(
    ("edit", "harmless"),
    [
        (lambda layer: layer.changeAttributeValue(2, 1, 77), True),
        (lambda layer: layer.deleteFeature(3), True),
        (lambda layer: layer.changeGeometry(2, QgsGeometry.fromWkt("LineString (3 2.2, 3 5)")), False),
        (lambda layer: layer.changeGeometry(1, QgsGeometry.fromWkt("LineString (0 1, 2 1)")), False),
        (lambda layer: layer.deleteFeature(2), False),
        (lambda layer: add(layer, "LineString (3 1, 9 1)"), False),
    ],
)
def test_edits_during_the_run_are_never_lost_or_overrun(edit, harmless, layer, project, iface):
    layer.selectByIds([2])
    seen = []

    def meanwhile(_):
        layer.startEditing()
        edit(layer)
        seen.extend((wkts(layer), table(layer, "n")))

    outcome, _ = in_background({"INPUT": layer.id()}, project, name="snapinplace", meanwhile=meanwhile)
    assert (outcome["ok"], table(layer, "n")) == (harmless, seen[1])
    if harmless:
        assert wkts(layer)[:2] == NEAR_MISS_SNAPPED
    else:
        assert wkts(layer) == seen[0]
        assert "edited during the run" in outcome["errors"][0]


def test_a_layer_that_is_removed_during_the_run(layer, project, iface):
    key = layer.id()
    outcome, _ = in_background(
        {"INPUT": key}, project, name="snapinplace", meanwhile=lambda _: project.removeMapLayer(key)
    )
    assert not outcome["ok"]
    assert "a was removed during the run" in outcome["errors"][0]


def test_a_layer_that_cannot_be_edited_is_refused(layer, tmp_path):
    layer.setReadOnly(True)
    (tmp_path / "t.csv").write_text("x,y\n0.2,0\n")
    text = QgsVectorLayer(f"{(tmp_path / 't.csv').as_uri()}?xField=x&yField=y", "t", "delimitedtext")
    path = save(make_layer(NEAR_MISS), tmp_path / "closed.gpkg")
    for given, cause in ((layer, "read-only"), (text, "cannot be edited"), (path, "not open in the project")):
        with pytest.raises(QgsProcessingException, match=cause):
            run("tss:snapinplace", INPUT=given)
