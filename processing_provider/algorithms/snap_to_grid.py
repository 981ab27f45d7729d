"""tss:snaptogrid"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFeatureSink

from ...tss_plugin.text import tr
from ..call import Call
from ..display import styles
from ..display.names import snapped_name
from ..layers.map import Map
from ..layers.writing import Outputs
from . import parameters as common
from .one_layer import OneLayer
from .parameters import OUTPUT, described
from .snapping import Snapping, promise

if TYPE_CHECKING:
    from ...tss_plugin import Options, Result


class SnapToGrid(OneLayer, Snapping):
    def name(self) -> str:
        return "snaptogrid"

    def displayName(self) -> str:
        return tr("Snap to grid (keep topology)")

    def shortHelpString(self) -> str:
        return promise()

    def initAlgorithm(self, configuration: object = None) -> None:
        for parameter in (common.input_layer(), *common.snapping(common.INPUT)):
            self.addParameter(parameter)
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Snapped"))
        self.addParameter(described(sink, tr("The same features, with their vertices on the grid.")))
        self.add_other_outputs()

    def write(
        self, call: Call, outputs: Outputs, source: Map, options: Options, result: Result
    ) -> dict[str, Any]:
        target = outputs.result_layer(OUTPUT, source, result.geometries, source.crs)
        name = snapped_name(source.layers[0].name, options)
        styles.on_loading(call.context, target, self.input_style, name)
        return {}
