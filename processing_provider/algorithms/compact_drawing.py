"""tss:compactdrawing"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
)

from ...tss_plugin import Options
from ...tss_plugin.messages.labels import label
from ...tss_plugin.messages.text import tr
from ..layers.curves import has_arcs
from . import parameters as common
from .job import Job, Product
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

    def define(self) -> None:
        self.addParameter(common.input_layer())
        width = QgsProcessingParameterNumber(
            WIDTH,
            label(WIDTH),
            QgsProcessingParameterNumber.Type.Integer,
            0,
            minValue=0,
        )
        self.addParameter(
            described(width, tr("A width of 2 gives three columns of grid points. 0 seeks the least area."))
        )
        for parameter in (common.time_limit(advanced=False), *common.method_and_solver()):
            self.addParameter(parameter)
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Compact drawing"))
        self.addParameter(described(sink, tr("The same features, drawn anew.")))
        self.addOutput(QgsProcessingOutputNumber(WIDTH, tr("Width")))
        self.addOutput(QgsProcessingOutputNumber(HEIGHT, tr("Height")))
        self.addOutput(QgsProcessingOutputString(STATUS, tr("Status")))

    def first_line(self, options: Options, crs: QgsCoordinateReferenceSystem) -> str:
        return tr("The grid's cells measure 1 unit, and have no place on the ground.")

    def execute(self, job: Job) -> dict[str, Any]:
        from ...tss_plugin.arcs.segments import retyped, straightened
        from ...tss_plugin.compact.drawing import compact_wkb
        from ...tss_plugin.feedback import reporting_to

        target, no_crs = job.targets[OUTPUT], QgsCoordinateReferenceSystem()
        self.rehearse(job, [Product(target, replace(job.tables(None, no_crs)[0], grid=None))])
        width = self.parameterAsInt(job.call.parameters, WIDTH, job.call.context)
        given = job.source.geometries
        if any(map(has_arcs, given)):
            job.call.feedback.pushWarning(tr("Arcs are drawn as several straight segments."))
        with reporting_to(job.quiet):
            straight = straightened(given, job.options)
        drawing = compact_wkb(straight, width, job.options, job.feedback)
        (table,) = job.tables(retyped(given, drawing.geometries), no_crs)
        (uri,) = self.deliver(job, [Product(target, table, self.input_style)])
        return {OUTPUT: uri, WIDTH: drawing.width, HEIGHT: drawing.height, STATUS: drawing.status}
