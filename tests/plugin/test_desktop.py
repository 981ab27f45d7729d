"""What a user of the QGIS desktop meets: tasks, loaded layers, translation, reloading."""

import gc
import tempfile

import pytest
from qgis.core import (
    QgsApplication,
    QgsEditorWidgetSetup,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtGui import QColor

from drawings import as_shapes, crowded_streets
from helpers import processes_in
from qgis_helpers import (
    NEAR_MISS,
    NEAR_MISS_SNAPPED,
    Log,
    algorithm,
    appending,
    in_background,
    make_layer,
    run,
    save,
    wait_for,
    wkts,
)


def test_a_background_task(project, iface, tmp_path):
    parameters = {"INPUT": make_layer(NEAR_MISS), "OUTPUT": "memory:", "REPORT": str(tmp_path / "r.html")}
    outcome, context = in_background(parameters, project)
    assert (outcome["ok"], outcome["STATUS"]) == (True, "optimal")
    assert wkts(QgsProcessingUtils.mapLayerFromString(outcome["OUTPUT"], context)) == NEAR_MISS_SNAPPED
    assert outcome["progress"] == sorted(outcome["progress"])
    assert outcome["progress"][-1] == 100


def test_a_cancelled_task_leaves_nothing(project, iface, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    xy, edges = crowded_streets()
    layer = make_layer([shape.wkt for shape in as_shapes(xy, edges)[len(xy) :]])
    parameters = {"INPUT": layer, "OUTPUT": str(tmp_path / "out.gpkg"), "TIME_LIMIT": 600}
    outcome, _ = in_background(parameters, project, cancel_when=lambda: processes_in(tmp_path))
    assert not outcome["ok"]
    assert processes_in(tmp_path) == list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("name", "key"), [("snaptogrid", "INPUT"), ("snaplayers", "LAYERS")])
def test_results_are_loaded_named_and_styled(name, key, project, iface):
    from processing.gui.Postprocessing import handleAlgorithmResults

    layer = project.addMapLayer(make_layer([*NEAR_MISS, "LineString (1 0, 1 -3)"], name="Roads"))
    layer.renderer().symbol().setColor(QColor("#123456"))
    layer.setFieldAlias(0, "Class")
    layer.setEditorWidgetSetup(0, QgsEditorWidgetSetup("ValueMap", {"map": {"main road": 0}}))
    wanted = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
    given = layer.id() if key == "INPUT" else [layer.id()]
    parameters = {key: given, "OUTPUT": wanted, "MOVES": wanted, "PROBLEMS": wanted}
    outcome, context = in_background(parameters, project, name=name)
    gc.collect()
    assert outcome["ok"]
    handleAlgorithmResults(algorithm(name), context, Log())

    loaded = {other.name(): other for other in project.mapLayers().values()}
    assert set(loaded) == {"Roads", "Roads snapped to 1", "Detours", "Problems"}
    assert loaded["Roads snapped to 1"].renderer().symbol().color().name() == "#123456"
    assert loaded["Roads snapped to 1"].fields().field("n").alias() == "Class"
    assert loaded["Roads snapped to 1"].fields().field("n").editorWidgetSetup().config() == {
        "map": {"main road": 0}
    }
    assert loaded["Detours"].renderer().symbol().symbolLayer(0).layerType() == "ArrowLine"
    assert [category.value() for category in loaded["Problems"].renderer().categories()] == ["vertex added"]


@pytest.mark.parametrize("is_loaded", [True, False])
def test_a_layer_that_is_appended_to_keeps_its_name(is_loaded, project, iface, tmp_path):
    from processing.gui.Postprocessing import handleAlgorithmResults

    path = save(make_layer(["LineString (20 20, 30 30)"]), tmp_path / "roads.gpkg")
    if is_loaded:
        project.addMapLayer(QgsVectorLayer(path, "My roads"))
    target = appending(path)
    target.destinationProject = project
    _, context = in_background({"INPUT": make_layer(NEAR_MISS), "OUTPUT": target}, project)
    handleAlgorithmResults(algorithm(), context, Log())
    loaded = [(layer.name(), layer.featureCount()) for layer in project.mapLayers().values()]
    assert loaded == [("My roads" if is_loaded else "roads", 3)]


def test_outputs_left_empty_in_batch_mode_are_skipped():
    empty = QgsProcessingOutputLayerDefinition("")
    result = run(INPUT=make_layer(NEAR_MISS), MOVES=empty, PROBLEMS=empty, REPORT="", VSPACING=None)
    assert wkts(result["OUTPUT"]) == NEAR_MISS_SNAPPED
    assert not {"MOVES", "PROBLEMS", "REPORT"} & set(result)


def test_few_plain_parameters_and_help_for_all():
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    plain = [
        p.name()
        for p in algorithm().parameterDefinitions()
        if not p.flags() & advanced and not p.isDestination()
    ]
    assert plain == [
        "INPUT",
        "HSPACING",
        "GRID_CRS",
        "SIMPLIFY",
        "TOLERANCE",
        "THIN",
        "TIDY",
        "MAX_MOVE",
        "FIXED",
    ]
    for each in QgsApplication.processingRegistry().providerById("tss").algorithms():
        assert each.shortHelpString()
        assert all(parameter.help() for parameter in each.parameterDefinitions())


def test_labels_and_messages_are_translatable():
    class Marking(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, context, text, *_):
            return f"»{text}" if context == "@default" else text

    translator, log = Marking(), Log()
    QCoreApplication.installTranslator(translator)
    try:
        for each in QgsApplication.processingRegistry().providerById("tss").algorithms():
            fresh = each.create()
            texts = [fresh.displayName(), fresh.shortHelpString()]
            texts += [t for p in fresh.parameterDefinitions() for t in (p.description(), p.help())]
            assert all(text.startswith("»") for text in texts)
        run(INPUT=make_layer(NEAR_MISS), MAX_MOVE=0.5, ON_FAILURE=1, feedback=log)
    finally:
        QCoreApplication.removeTranslator(translator)
    assert log.warnings[0].startswith("»")


def test_unloading_leaves_nothing_and_reloading_works(plugin):
    plugin.unload()
    assert algorithm() is None
    assert QgsApplication.processingRegistry().providerById("tss") is None
    plugin.initProcessing()
    plugin.initProcessing()
    assert [p.id() for p in QgsApplication.processingRegistry().providers()].count("tss") == 1
    assert wkts(run(INPUT=make_layer(NEAR_MISS))["OUTPUT"]) == NEAR_MISS_SNAPPED


def test_a_model_in_the_background_refreshes_a_loaded_destination(project, iface, tmp_path):
    path = save(make_layer(["Point (5 5)"]), tmp_path / "a.shp")
    earlier = project.addMapLayer(QgsVectorLayer(path))
    child, model = QgsProcessingModelChildAlgorithm("tss:snaptogrid"), QgsProcessingModelAlgorithm("m")
    source = QgsProcessingModelChildParameterSource.fromStaticValue
    child.addParameterSources("INPUT", [source(save(make_layer(NEAR_MISS), tmp_path / "in.gpkg"))])
    output = QgsProcessingModelOutput("out")
    output.setChildOutputName("OUTPUT")
    output.setChildId("snap")
    child.setChildId("snap")
    child.setModelOutputs({"out": output})
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (destination,) = model.destinationParameterDefinitions()
    assert in_background({destination.name(): path}, project, name=model)[0]["ok"]
    wait_for(lambda: earlier.geometryType() == QgsWkbTypes.LineGeometry)
    assert earlier.featureCount() == 2
