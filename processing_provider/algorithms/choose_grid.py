"""tss:choosegrid"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
)

from ...tss_plugin import Options
from ...tss_plugin.geometry.spacings import spacings_for
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import plain
from ..display import findings
from ..display.names import sentence_on, with_unit
from . import parameters as common
from .job import Job, Product
from .one_layer import OneLayer
from .parameters import OUTPUT, described

SPACING = "SPACING"


class ChooseGrid(OneLayer):
    def name(self) -> str:
        return "choosegrid"

    def displayName(self) -> str:
        return tr("Choose the coarsest grid")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Answers: how few decimals can I deliver? It tries spacings of 1, 2 and 5 times a power of "
            "ten, and finds the coarsest at which the layer can be snapped with its topology kept and no "
            "vertex moving too far.</p>"
            "<p>The table says of each coarser spacing whether it is proven impossible, or no result was "
            "found in time, and has a few finer ones to compare sizes. Then snap the layer with that "
            "spacing and the same largest move.</p>"
        )

    def define(self) -> None:
        largest = common.in_units_of_input(common.required_move())
        limit = common.time_limit(advanced=False)
        limit.setHelp(tr("For all spacings together. With more time, a coarser grid may be found."))
        crossings = common.added(common.crossings())
        simplify = common.in_units_of_input(common.simplify())
        simplify.setHelp(
            tr("As when snapping. The sizes in the table are then those of the simplified layer.")
        )
        for parameter in (common.input_layer(), largest, simplify, *common.thin_and_tidy(), limit, crossings):
            self.addParameter(parameter)
        sink = QgsProcessingParameterFeatureSink(
            OUTPUT, tr("Spacings tried"), QgsProcessing.SourceType.TypeVector
        )
        self.addParameter(described(sink, tr("A table with a row for each spacing, the coarsest first.")))
        self.addOutput(QgsProcessingOutputNumber(SPACING, tr("Coarsest spacing")))

    def options(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        crs: QgsCoordinateReferenceSystem | None = None,
    ) -> Options:
        """With the coarsest spacing."""
        options = super().options(parameters, context, crs)
        if crs is None and common.is_computed(parameters.get(common.MAX_MOVE)):
            return options
        return replace(options, spacing=next(spacings_for(options.max_move)))

    def first_line(self, options: Options, crs: QgsCoordinateReferenceSystem) -> str:
        move = options.max_move
        return sentence_on(tr("A vertex may move by {}."), with_unit(plain(move), crs), move, crs)

    def execute(self, job: Job) -> dict[str, Any]:
        from ...tss_plugin.choosing import Trial, choose_grid_wkb

        target = job.targets[OUTPUT]
        self.rehearse(job, [Product(target, findings.trials([Trial(job.options.spacing)]))])
        choice = choose_grid_wkb(job.source.geometries, job.options, job.feedback)
        (uri,) = self.deliver(job, [Product(target, findings.trials(choice.trials))])
        return {OUTPUT: uri, SPACING: choice.spacing}
