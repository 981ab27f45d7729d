"""The algorithms' dialog."""

import pytest
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
)
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox

from tss_plugin.messages.wording import about

from dirt import shallow_crossings
from qgis_helpers import NEAR_MISS, algorithm, dialog_of, dialogs, log_of, make_layer, opened, wait_for_tasks

pytestmark = pytest.mark.usefixtures("iface")


@pytest.mark.parametrize("dialog", ["Standard", "Batch"])
def test_seven_decimals_can_be_typed(dialog):
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        algorithm().parameterDefinition("HSPACING"), getattr(QgsProcessingGui, dialog)
    )
    widget = wrapper.createWrappedWidget(QgsProcessingContext())
    box = widget if isinstance(widget, QDoubleSpinBox) else widget.findChild(QDoubleSpinBox)
    box.lineEdit().setText("0.0000001")
    box.interpretText()
    assert wrapper.parameterValue() == 1e-7


@pytest.mark.parametrize(("name", "key"), [("snaptogrid", "INPUT"), ("snaplayers", "LAYERS")])
def test_distances_are_in_the_unit_of_the_grid(name, key, project):
    layer = project.addMapLayer(make_layer(NEAR_MISS, "EPSG:2263"))  # in feet
    dialog = dialog_of(name, **{key: layer.id() if key == "INPUT" else [layer.id()]})
    widget = dialog.mainWidget().wrappers["HSPACING"].wrappedWidget()
    units = widget.findChild(QComboBox)
    for crs, spacing in (("", 32.808), ("EPSG:26918", 10), ("", 32.808)):
        dialog.setParameters({"GRID_CRS": QgsCoordinateReferenceSystem(crs)})
        widget.findChild(QDoubleSpinBox).setValue(10)
        units.setCurrentIndex([units.itemText(i).lower() for i in range(units.count())].index("meters"))
        assert not units.isHidden()
        assert dialog.createProcessingParameters()["HSPACING"] == pytest.approx(spacing, abs=0.001)


@pytest.mark.parametrize("keeps", [True, False])
def test_iterating_keeps_features_apart_or_warns(keeps, project, tmp_path):
    """Neither line is in the other's way, but both round to one."""
    lines = ["LineString (0 -0.2, 5 -0.2)", "LineString (0 0.2, 5 0.2)", "LineString (0 3.2, 5 3.2)"]
    layer = project.addMapLayer(make_layer([*lines, "LineString (-2 3, 9 3)"]))
    layer.selectByIds([1, 2, 3])
    each = QgsProcessingFeatureSourceDefinition.Flag.FlagCreateIndividualOutputPerInputFeature
    given = QgsProcessingFeatureSourceDefinition(layer.id(), True, -1, each)
    dialog = dialog_of(INPUT=given, KEEP_REST=keeps, OUTPUT=str(tmp_path / "out.gpkg"))
    dialog.runAlgorithm()
    heights = [opened(path).extent().yMinimum() for path in sorted(tmp_path.glob("out*.gpkg"))]
    assert sorted(heights) in ([[0, 1, 4], [-1, 0, 4]] if keeps else [[0, 0, 3]])
    assert log_of(dialog).count("The rest of the layer was not considered") == (0 if keeps else 3)


@pytest.mark.parametrize("name", ["snaptogrid", "snapinplace"])
def test_it_speaks_of_html_only_if_there_is_a_report(name, project, tmp_path):
    dialog, said = dialog_of(name, INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id()), []
    for report in (str(tmp_path / "r.html"), "", str(tmp_path / "no folder" / "r.html")):
        dialog.clearLog()
        dialog.setParameters({"REPORT": report})
        dialog.runAlgorithm()
        wait_for_tasks()
        said.append("HTML output" in log_of(dialog))
    assert said == [True, False, False]


def names(project):
    return sorted(layer.name() for layer in project.mapLayers().values())


def run_dialog(**parameters):
    dialog = dialog_of(**parameters)
    dialog.runAlgorithm()
    wait_for_tasks()
    return dialog


def test_a_far_move_stays_in_the_message_bar_and_in_the_name(project, iface):
    layer = project.addMapLayer(make_layer([shape.wkt for shape in shallow_crossings()], name="<b>a</b>"))
    dialog = run_dialog(INPUT=layer.id(), THIN=False, GAP=1, TIME_LIMIT=1e6)
    largest = f"{about(dialog.results()['MAX_MOVEMENT'])} m".replace(",", "")
    assert names(project) == ["<b>a</b>", f"<b>a</b> snapped to 1 (moved up to {largest})", "Problems"]
    (item,) = (each for each in iface.messageBar().items() if largest in each.text())
    assert (item.level(), item.duration(), item.title()) == (Qgis.Warning, 0, "&lt;b&gt;a&lt;/b&gt;")


def test_no_layer_of_problems_is_loaded_if_there_is_none_and_stages_are_named(project):
    dialog = run_dialog(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id())
    assert "PROBLEMS" in dialog.results()
    assert names(project) == ["input", "input snapped to 1"]
    assert "Searching for the least movement" in log_of(dialog)


@pytest.mark.parametrize("file", ["", "problems.gpkg"])
def test_the_problems_are_loaded_after_a_failure(file, project, tmp_path):
    more = {"PROBLEMS": str(tmp_path / file)} if file else {}
    run_dialog(INPUT=project.addMapLayer(make_layer(NEAR_MISS)).id(), MAX_MOVE=0.5, **more)
    assert names(project) == ["Problems", "input"]
    (layer,) = project.mapLayersByName("Problems")
    assert layer.thread() == project.thread()
    assert [category.value() for category in layer.renderer().categories()] == ["stuck"]


def test_zero_reads_as_a_word_and_the_cell_is_given_on_the_ground(project):
    dialog = dialog_of(INPUT=project.addMapLayer(make_layer(NEAR_MISS, "EPSG:4326")).id(), HSPACING=0.001)
    wrappers = dialog.mainWidget().wrappers
    assert wrappers["HSPACING"].wrappedLabel().text() == "Grid spacing: about 110 m on the ground"
    for name, word in (("SIMPLIFY", "Off"), ("MAX_MOVE", "No limit")):
        box = wrappers[name].wrappedWidget().findChild(QDoubleSpinBox)
        assert box.text() == word
        assert not dialog.createProcessingParameters()[name]
        box.setValue(1e-7)
        assert dialog.createProcessingParameters()[name] == 1e-7


def test_in_place_it_says_how_many_features_it_will_snap(project):
    layer = project.addMapLayer(make_layer(NEAR_MISS))
    label = dialog_of("snapinplace", INPUT=layer.id()).mainWidget().wrappers["INPUT"].wrappedLabel()
    assert label.text() == "Layer to edit: nothing is selected, so all 2 features will be snapped"
    layer.selectByIds([2])
    assert label.text() == "Layer to edit: 1 selected feature will be snapped"


def test_the_vector_menu_opens_the_main_algorithm(iface):
    seen = []
    (action,) = (each for each in iface.vectorMenu().actions() if "Keep Topology" in each.text())
    QTimer.singleShot(0, lambda: (seen.append(dialogs()[0].algorithm().id()), dialogs()[0].close()))
    action.trigger()
    assert seen == ["tss:snaptogrid"]


def test_the_example_models_are_in_the_toolbox_and_run(project):
    models = [each for each in algorithm().provider().algorithms() if each.group() == "Examples"]
    assert [each.canExecute()[0] for each in models] == [True, True]
    project.addMapLayer(make_layer(NEAR_MISS))
    dialog = run_dialog(name=min(models, key=lambda each: each.name()))
    assert dialog.results(), log_of(dialog)
    assert len(project.mapLayers()) > 1
