"""tss:compactdrawing"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
)

from ...tss_plugin.text import tr
from ..call import Call, Logged
from ..display import styles
from ..layers.writing import Outputs
from . import parameters as common
from .one_layer import OneLayer
from .parameters import OUTPUT, STATUS, described

WIDTH = "WIDTH"
HEIGHT = "HEIGHT"


class CompactDrawing(OneLayer):
    def name(self) -> str:
        return "compactdrawing"

    def displayName(self) -> str:
        return tr("Draw a graph on the smallest grid")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Draws a small plane graph again with straight edges and the same embedding, on the "
            "unit grid from (0, 0): with the least height at a given width, or with the least area.</p>"
            "<p>The result is a diagram, not a map, and has no CRS. A proof is within reach for about "
            "a dozen vertices; past that the status is <i>feasible</i>.</p>"
        )

    def initAlgorithm(self, configuration: object = None) -> None:
        self.addParameter(common.input_layer())
        width = QgsProcessingParameterNumber(
            WIDTH,
            tr("Width in cells (0 for the least area)"),
            QgsProcessingParameterNumber.Type.Integer,
            0,
            minValue=0,
        )
        self.addParameter(described(width, tr("A width of 2 gives three columns of grid points.")))
        for parameter in (common.time_limit(advanced=False), *common.method_and_solver()):
            self.addParameter(parameter)
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Compact drawing"))
        self.addParameter(described(sink, tr("The same features, drawn anew.")))
        self.addOutput(QgsProcessingOutputNumber(WIDTH, tr("Width")))
        self.addOutput(QgsProcessingOutputNumber(HEIGHT, tr("Height")))
        self.addOutput(QgsProcessingOutputString(STATUS, tr("Status")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...tss_plugin.compact.drawing import compact_wkb

        source, options = self.load(call)
        width = self.parameterAsInt(call.parameters, WIDTH, call.context)
        drawing = compact_wkb(source.geometries, width, options, Logged(call, source.feature_name))
        with Outputs(call) as outputs:
            target = outputs.result_layer(OUTPUT, source, drawing.geometries, QgsCoordinateReferenceSystem())
        styles.on_loading(call.context, target, self.input_style)
        return {OUTPUT: target, WIDTH: drawing.width, HEIGHT: drawing.height, STATUS: drawing.status}
