"""The algorithms' dialog."""

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext, QgsProcessingFeatureSourceDefinition
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox

from qgis_helpers import NEAR_MISS, algorithm, dialog_of, log_of, make_layer, opened, wait_for_tasks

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
