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

from ...tss_plugin import Options, SnapError
from ...tss_plugin.text import tr
from ..call import Call, Logged, Quiet
from ..display import findings, styles
from ..layers.map import Map
from ..layers.writing import Outputs
from .base import Algorithm
from .parameters import STATUS, described

if TYPE_CHECKING:
    from ...tss_plugin import Result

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
        "<p>If lines are sampled more finely than the grid, let it drop vertices. If the layer has "
        "errors smaller than a cell, let them close up: the status is then <i>tidied</i>.</p>"
    )


def _figures() -> dict[str, str]:
    """The numeric outputs; each is the field of the result with the same name."""
    return {
        "COST": tr("Movement"),
        "LOWER_BOUND": tr("Lower bound on the movement"),
        "MAX_MOVEMENT": tr("Largest move"),
        "VERTICES": tr("Distinct vertices"),
        "OFF_GRID": tr("Vertices left off the grid"),
        "THINNED": tr("Vertices dropped"),
        "TIDIED": tr("Places tidied"),
    }


class Snapping(Algorithm):
    def write(
        self, call: Call, outputs: Outputs, source: Map, options: Options, result: Result
    ) -> dict[str, Any]:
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
        from ...tss_plugin.pipeline import snap_wkb

        source, options = self.load(call)
        try:
            result = snap_wkb(source.geometries, options, Logged(call, source.feature_name))
        except SnapError as error:
            if error.attempt is not None:
                with Outputs(call) as outputs:
                    self._explain(call, outputs, source, options, error.attempt, str(error))
            raise
        # The main output comes last: while it exists, so does everything else.
        with Outputs(call) as outputs:
            self._explain(call, outputs, source, options, result)
            if call.destination(MOVES):
                target = findings.write_moves(outputs, MOVES, source, result.moves())
                styles.on_loading(call.context, target, styles.arrows)
            more = self.write(call, outputs, source, options, result)
        figures = {name: getattr(result, name.lower()) for name in _figures()}
        return {**outputs.written, **more, STATUS: result.status, **figures}

    def _explain(
        self, call: Call, outputs: Outputs, source: Map, options: Options, result: Result, failure: str = ""
    ) -> None:
        """Write REPORT and PROBLEMS, which also a search that ended in `failure` has."""
        if call.destination(REPORT):
            from ..display.report import page

            path = self.parameterAsFileOutput(call.parameters, REPORT, call.context)
            outputs.text(REPORT, path, page(call, source, options, result, failure))
        if call.destination(PROBLEMS):
            problems = chain(
                result.problems(), findings.input_problems(source, Quiet(call, source.feature_name))
            )
            target = findings.write_problems(outputs, PROBLEMS, source, problems)
            styles.on_loading(call.context, target, styles.by_kind)
