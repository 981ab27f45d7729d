"""tss:findconflicts"""

from __future__ import annotations

from collections import Counter
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingOutputNumber, QgsProcessingParameterFeatureSink

from ...tss_plugin.text import tr
from ..call import Call, Logged
from ..display import findings, styles
from ..display.kinds import look
from ..layers.writing import Outputs
from . import parameters as common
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

    def initAlgorithm(self, configuration: object = None) -> None:
        units = common.INPUT
        for parameter in (common.input_layer(), *common.spacing(units), *common.grid(units)):
            self.addParameter(parameter)
        kind = QgsProcessing.SourceType.TypeVectorPoint
        sink = QgsProcessingParameterFeatureSink(OUTPUT, tr("Conflicts"), kind)
        self.addParameter(described(sink, tr("A point for each thing that rounding would break.")))
        self.addOutput(QgsProcessingOutputNumber(CONFLICTS, tr("Number of conflicts")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...tss_plugin.conflicts import find_conflicts

        source, options = self.load(call)
        conflicts = find_conflicts(source.geometries, options, Logged(call, source.feature_name))
        call.feedback.pushInfo(tr("Plain rounding would break {:,} things.").format(len(conflicts)))
        for kind, count in Counter(conflict.kind for conflict in conflicts).most_common():
            call.feedback.pushInfo(f"{look(kind)[0]}: {count:,}")
        with Outputs(call) as outputs:
            target = findings.write_problems(outputs, OUTPUT, source, conflicts)
        styles.on_loading(call.context, target, styles.by_kind)
        return {OUTPUT: target, CONFLICTS: len(conflicts)}
