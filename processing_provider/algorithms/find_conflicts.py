"""tss:findconflicts"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingOutputNumber, QgsProcessingParameterFeatureSink

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import number
from ..display import findings, styles
from ..display.kinds import look
from . import parameters as common
from .job import Job, Product
from .one_layer import OneLayer
from .parameters import OUTPUT, described

CONFLICTS = "CONFLICTS"


class FindConflicts(OneLayer):
    def name(self) -> str:
        return "findconflicts"

    def displayName(self) -> str:
        return tr("Find what rounding would break")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Shows where plain rounding to a grid would merge vertices, make edges touch or cross, "
            "flip a ring, or move a part across a border.</p>"
            "<p>It is quick and changes nothing. Use it to choose a spacing.</p>"
        )

    def define(self) -> None:
        crossings = common.added(common.crossings())
        main = (common.input_layer(), common.spacing(), common.crs_of_the_grid(), common.tolerance())
        for parameter in (*main, crossings, *common.grid_details()):
            self.addParameter(parameter)
        kind = QgsProcessing.SourceType.TypeVectorPoint
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Conflicts"), kind)
        self.addParameter(
            described(sink, tr("A point for each conflict: a thing that rounding would break."))
        )
        self.addOutput(QgsProcessingOutputNumber(CONFLICTS, tr("Number of conflicts")))

    def execute(self, job: Job) -> dict[str, Any]:
        from ...tss_plugin.conflicts import find_and_count

        target, log = job.targets[OUTPUT], job.call.feedback
        self.rehearse(job, [Product(target, findings.problems(job.call, job.source, []))])
        conflicts, counts = find_and_count(job.source.geometries, job.options, job.feedback)
        for kind, count in counts.items():
            log.pushInfo(f"{look(kind)[0]}: {number(count)}")
        table = findings.problems(job.call, job.source, conflicts)
        (uri,) = self.deliver(job, [Product(target, table, styles.by_kind)])
        return {OUTPUT: uri, CONFLICTS: sum(counts.values())}
