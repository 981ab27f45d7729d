"""What snapping one layer and snapping several have in common."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)

from ..tss_plugin import Options
from ..tss_plugin.text import tr
from . import findings, styles
from .algorithm import Algorithm, Call
from .parameters import STATUS, described
from .reading import Layer, Map
from .writing import Outputs

if TYPE_CHECKING:
    from ..tss_plugin import Result

MOVES = "MOVES"
PROBLEMS = "PROBLEMS"
REPORT = "REPORT"


def promise() -> str:
    return tr(
        "<p>Moves every vertex to a grid, as little as possible, and keeps the topology exactly.</p>"
        "<p>Nothing merges, vanishes, flips or comes to cross. What met still meets, and every hole, "
        "island and point stays on its side of every border. Attributes, Z and M are kept.</p>"
        "<p>Each result is verified before it is written. The status is <i>optimal</i> if it is proven "
        "to be the least movement, and <i>feasible</i> if the proof ran out of time.</p>"
        "<p>If lines are sampled more finely than the grid, let it drop vertices.</p>"
    )


def snapped_name(name: str, options: Options) -> str:
    cell = " × ".join(f"{side:.10f}".rstrip("0").rstrip(".") for side in dict.fromkeys(options.cell))
    return tr("{} snapped to {}").format(name, cell)


def _figures() -> dict[str, str]:
    """The numeric outputs; each is the field of the result with the same name."""
    return {
        "COST": tr("Movement"),
        "LOWER_BOUND": tr("Lower bound on the movement"),
        "MAX_MOVEMENT": tr("Largest move"),
        "VERTICES": tr("Distinct vertices"),
        "OFF_GRID": tr("Vertices left off the grid"),
        "THINNED": tr("Vertices dropped"),
    }


class Snapping(Algorithm):
    def layers(self, call: Call) -> list[Layer]:
        raise NotImplementedError

    def write(self, call: Call, outputs: Outputs, source: Map, result: Result) -> dict[str, Any]:
        """Write OUTPUT, and return any results beyond the written ones."""
        raise NotImplementedError

    def add_other_outputs(self) -> None:
        for name, label, kind, help_text in (
            (
                MOVES,
                tr("Detours"),
                QgsProcessing.SourceType.TypeVectorLine,
                tr("An arrow for each vertex that did not go to its nearest grid point."),
            ),
            (
                PROBLEMS,
                tr("Problems"),
                QgsProcessing.SourceType.TypeVectorPoint,
                tr("A point for each vertex left off the grid, and each oddity of the input."),
            ),
        ):
            sink = QgsProcessingParameterFeatureSink(name, label, kind, None, True, False)
            self.addParameter(described(sink, help_text))
        report = QgsProcessingParameterFileDestination(
            REPORT, tr("Report"), tr("HTML files (*.html)"), None, True, False
        )
        self.addParameter(described(report, tr("One page on the status, the movement and the worst spots.")))
        self.addOutput(QgsProcessingOutputString(STATUS, tr("Status")))
        for name, label in _figures().items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..tss_plugin.pipeline import snap_wkb

        source = Map(call, self.layers(call))
        result = snap_wkb(source.geometries, source.options, source)
        # The main output comes last: while it exists, so does everything else.
        with Outputs(call) as outputs:
            if call.destination(REPORT):
                from .report import page

                path = self.parameterAsFileOutput(call.parameters, REPORT, call.context)
                outputs.text(REPORT, path, page(source, result, call.context.transformContext()))
            if call.destination(MOVES):
                target = findings.write_moves(outputs, MOVES, source, result.moves())
                styles.on_loading(call.context, target, styles.arrows)
            if call.destination(PROBLEMS):
                problems = chain(result.problems(), findings.input_problems(source))
                target = findings.write_problems(outputs, PROBLEMS, source, problems)
                styles.on_loading(call.context, target, styles.by_kind)
            more = self.write(call, outputs, source, result)
        figures = {name: getattr(result, name.lower()) for name in _figures()}
        return {**outputs.written, **more, STATUS: result.status, **figures}
