"""What snapping one layer and snapping several have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)

from ...tss_plugin import SnapError
from ...tss_plugin.messages.labels import label
from ...tss_plugin.messages.text import tr
from ...tss_plugin.options import Arcs
from ..display import findings, styles
from ..layers.curves import has_arcs, has_curved_types
from ..layers.writing.curve_support import holds_arcs
from .base import Algorithm
from .job import Job, Product
from .parameters import OUTPUT, STATUS, described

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
        "to be the least movement, and <i>feasible</i> if the search ended short of that proof.</p>"
        "<p>For a smaller file, <i>simplify</i> by about a cell. If borders were digitised twice, <i>close "
        "slivers and gaps</i> up to a cell, and let it <i>tidy up</i>.</p>"
        "<p>The Help button opens the manual.</p>"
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
        "TILES": tr("Tiles"),
    }


class Snapping(Algorithm):
    def snapped(self, job: Job, geometries: Sequence[bytes | None] | None) -> list[Product]:
        """The layers to write with these geometries; or, for the rehearsal, with their own."""
        raise NotImplementedError

    def whereabouts(self, job: Job) -> str:
        """Where the result is, to follow the words "The result is"."""
        raise NotImplementedError

    def conclude(self, job: Job, result: Result, uris: list[str]) -> dict[str, Any]:
        """The last step, once those layers are at these URIs. Returns the results that tell of them."""
        raise NotImplementedError

    def add_other_outputs(self) -> None:
        for name, kind, help_text in (
            (
                MOVES,
                QgsProcessing.SourceType.TypeVectorLine,
                tr("An arrow for each vertex that did not go to its nearest grid point."),
            ),
            (
                PROBLEMS,
                QgsProcessing.SourceType.TypeVectorPoint,
                tr(
                    "A point for each place that is worth a look. It is loaded only if there is one, also "
                    "after a failure."
                ),
            ),
        ):
            sink = QgsProcessingParameterFeatureSink(name, label(name), kind, None, True, name == PROBLEMS)
            self.addParameter(described(sink, help_text))
        report = QgsProcessingParameterFileDestination(
            REPORT, label(REPORT), tr("HTML files (*.html)"), None, True, False
        )
        self.addParameter(
            described(
                report, tr("A page that can go with a delivery: settings, checks, a map and the worst spots.")
            )
        )
        self.addOutput(QgsProcessingOutputString(STATUS, tr("Status")))
        for name, text in _figures().items():
            self.addOutput(QgsProcessingOutputNumber(name, text))

    def execute(self, job: Job) -> dict[str, Any]:
        from ...tss_plugin.tiles.dispatch import snap_layer

        flattens = _must_flatten(job)
        if flattens:
            job = replace(job, options=replace(job.options, arcs=Arcs.SEGMENTS))
        trial = job.without_arcs() if flattens else job
        self.rehearse(trial, [*self.snapped(trial, None), *self._findings(job, None)])
        fixed = partial(job.fixed.near, min(job.options.cell))
        try:
            result = snap_layer(job.source.geometries, job.options, job.feedback, fixed if job.fixed else ())
        except SnapError as error:
            if error.attempt is not None:
                self._explain_failure(job, error.attempt, str(error))
            raise
        # Arcs that are shared with a fixed feature stay arcs in any case.
        geometries = job.segmented(result.geometries) if flattens else result.geometries
        snapped, found = self.snapped(job, geometries), list(self._findings(job, result))
        uris = self.deliver(job, [*snapped, *found])
        concluded = self.conclude(job, result, uris[: len(snapped)])
        self.sum_up(job, result, snapped, self.whereabouts(job))
        return {
            **concluded,
            **{each.target.parameter: uri for each, uri in zip(found, uris[len(snapped) :])},
            STATUS: result.status,
            **{name: getattr(result, name.lower()) for name in _figures()},
        }

    def _explain_failure(self, job: Job, attempt: Result, failure: str) -> None:
        """Trouble with these outputs must not hide why the search failed."""
        try:
            products = list(self._findings(job, attempt, failure))
            for each in products if self.deliver(job, products) else ():
                job.call.feedback.pushInfo(tr("{} shows where the search got stuck.").format(each.target))
        except SnapError as error:
            job.call.feedback.pushWarning(str(error))

    def _findings(self, job: Job, result: Result | None, failure: str = "") -> Iterator[Product]:
        """The other outputs that were asked for. Without a result they are empty, for the rehearsal."""
        call, source, targets = job.call, job.source, job.targets
        if MOVES in targets and not failure:
            moves = result.moves() if result else ()
            yield Product(targets[MOVES], findings.moves(call, source, moves), styles.arrows)
        if PROBLEMS in targets:
            problems = chain(result.problems(), findings.input_problems(source, job.quiet)) if result else ()
            yield Product(targets[PROBLEMS], findings.problems(call, source, problems), styles.by_kind)
        if REPORT in targets:
            from ..display.report.page import page

            fixed, where = job.fixed, self.whereabouts(job)
            # Made after the layers are drafted, so that it knows what their formats have lost.
            text = partial(page, call, source, job.options, fixed, result, where, failure) if result else ""
            yield Product(targets[REPORT], text)


def _must_flatten(job: Job) -> bool:
    """Whether there are arcs, and OUTPUT cannot hold them."""
    target = job.targets.get(OUTPUT)
    if (
        target is None
        or job.options.keeps_xy
        or not has_curved_types(job.source)
        or not any(map(has_arcs, job.source.geometries))
        or holds_arcs(target)
    ):
        return False
    if job.options.arcs == Arcs.KEEP:
        message = tr(
            "{} cannot hold arcs, so they are turned into segments. A new GeoPackage would keep them."
        )
        job.call.feedback.pushWarning(message.format(target))
    return True
