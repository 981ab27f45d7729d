"""tss:snaptogrid"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSink

from ...tss_plugin.text import tr
from ..display.names import snapped_name
from ..layers.writing.table import Table
from . import parameters as common
from .job import Job, Product
from .one_layer import OneLayer
from .parameters import OUTPUT, described
from .snapping import Snapping, promise


class SnapToGrid(OneLayer, Snapping):
    def name(self) -> str:
        return "snaptogrid"

    def displayName(self) -> str:
        return tr("Snap to grid (keep topology)")

    def shortHelpString(self) -> str:
        return promise()

    def define(self) -> None:
        for parameter in (common.input_layer(), *common.snapping()):
            self.addParameter(parameter)
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Snapped"))
        sink.setSupportsAppend(True)
        self.addParameter(described(sink, tr("The same features, with their vertices on the grid.")))
        self.add_other_outputs()

    def snapped(self, job: Job, tables: list[Table]) -> list[Product]:
        name = snapped_name(job.source.layers[0].name, job.options)
        return [Product(job.targets[OUTPUT], tables[0], self.input_style, name)]
