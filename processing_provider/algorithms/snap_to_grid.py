"""tss:snaptogrid"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFeatureSink

from ...tss_plugin.messages.text import tr
from ..display.names import snapped_name
from ..layers.fixed import Neighbour
from ..layers.writing.destinations import MEMORY
from . import parameters as common
from .job import Job, Product
from .one_layer import OneLayer
from .parameters import OUTPUT, described
from .snapping import Snapping, promise

if TYPE_CHECKING:
    from ...tss_plugin import Result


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

    def execute(self, job: Job) -> dict[str, Any]:
        if self.iteration and any(source.inputs for source in self.fixed_sources):
            job.fixed.extra = self.iteration.results
        return super().execute(job)

    def snapped(self, job: Job, geometries: Sequence[bytes | None] | None) -> list[Product]:
        name = snapped_name(job.source.layers[0].name, job.options)
        return [Product(job.targets[OUTPUT], job.tables(geometries)[0], self.input_style, name)]

    def whereabouts(self, job: Job) -> str:
        target = job.targets[OUTPUT]
        if target.provider == MEMORY:
            return tr("in a temporary layer")
        return (tr("saved in {}") if target.remapping is None else tr("appended to {}")).format(target)

    def conclude(self, job: Job, result: Result, uris: list[str]) -> dict[str, Any]:
        if self.iteration and result.geometries[0]:
            name = f"{job.source.layers[0].name}:{job.source.feature_name(0)}"
            self.iteration.results.append(Neighbour(name, result.geometries[0]))
        return {OUTPUT: uris[0]}
