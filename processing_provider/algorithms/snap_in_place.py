"""tss:snapinplace"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterVectorLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...tss_plugin import InputError, SnapError
from ...tss_plugin.messages.labels import named
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..call import Call
from ..layers import editing
from ..layers.fixed import Fixed
from ..layers.fixed_sources import FixedSource, fixed_source, rest_of
from ..layers.map import Layer, Map, detached
from . import parameters as common
from .fixing import fixed_layers
from .job import Job, Product
from .parameters import GRID_CRS, INPUT, KEEP_REST, TILE_SIZE, described
from .snapping import Snapping, promise

if TYPE_CHECKING:
    from ...tss_plugin import Result


class SnapInPlace(Snapping):
    def name(self) -> str:
        return "snapinplace"

    def displayName(self) -> str:
        return tr("Snap to grid in place (keep topology)")

    def shortHelpString(self) -> str:
        in_place = tr(
            "<p>Snaps the selected features of a layer, or all if none is selected. The rest of the layer "
            "is fixed. Only geometries change, as one unsaved edit that you can undo.</p>"
        )
        return in_place + promise()

    def flags(self) -> Any:
        """`qgis_process` would end before anyone could save the edits."""
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNotAvailableInStandaloneTool

    def define(self) -> None:
        kinds = [QgsProcessing.SourceType.TypeVectorAnyGeometry]
        layer = QgsProcessingParameterVectorLayer(INPUT, tr("Layer to edit"), kinds)
        self.addParameter(
            described(layer, tr("Its selected features are snapped, or all if there are none."))
        )
        for parameter in common.snapping():
            if parameter.name() not in (GRID_CRS, KEEP_REST, TILE_SIZE):
                self.addParameter(common.in_units_of_input(parameter))
        self.add_other_outputs()

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        ok, message = super().checkParameterValues(parameters, context)
        if ok:
            message = _refusal(self.parameterAsVectorLayer(parameters, INPUT, context), context)
        return ok and not message, message

    def take_input(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        layer = self._layer = self.parameterAsVectorLayer(parameters, INPUT, context)
        if refusal := _refusal(layer, context):
            raise InputError(refusal)
        self._input = detached(layer, layer.selectedFeatureIds())
        self._input.origin.driver = ""  # so that QGIS reads it, as it will when the result is applied
        self._fixed_layers = fixed_layers(self, parameters, context)
        self.fixed_sources = self._sources_now()

    def _sources_now(self) -> list[FixedSource]:
        others = (layer for layer in self._fixed_layers if not sip.isdeleted(layer))
        return [*rest_of(self._layer, [self._layer]), *(fixed_source(each, [self._layer]) for each in others)]

    def layers(self, call: Call) -> list[Layer]:
        return [self._input]

    def was_read(self, source: Map) -> None:
        self._before = dict(zip(source.ids[0], source.geometries))

    def snapped(self, job: Job, geometries: Sequence[bytes | None] | None) -> list[Product]:
        return []

    def whereabouts(self, job: Job) -> str:
        return tr("among the unsaved edits of {}, for you to save or undo").format(self._input.name)

    def conclude(self, job: Job, result: Result, uris: list[str]) -> dict[str, Any]:
        after = result.geometries
        changed = {i: new for (i, old), new in zip(self._before.items(), after) if new and new != old}

        def apply() -> None:
            self._check_unchanged(job)
            if changed:
                editing.change_geometries(self._layer, changed, tr("Snap to grid"))

        self._check_open()
        message = tr("Changing {:,} of {:# feature|# features}.")
        job.call.feedback.pushInfo(fill(message, len(changed), len(self._before)))
        editing.wait_for(job.call, self._layer, apply)
        return {}

    def _check_open(self) -> None:
        if sip.isdeleted(self._layer):
            raise SnapError(
                tr("{} was removed during the run, and is left as it was.").format(self._input.name)
            )

    def _check_unchanged(self, job: Job) -> None:
        """The result holds only for the geometries that it was made from."""
        self._check_open()
        layer, source, distance = self._layer, job.source, job.fixed.distance
        is_same = (
            not layer.isEditCommandActive()
            and layer.crs() == self._input.crs
            and editing.geometries_of(layer, list(self._before)) == self._before
        )
        if is_same and distance is not None:
            now = Fixed(job.call, source, self._sources_now()).stored_near(
                source.geometries, source.crs, distance
            )
            is_same = {each.wkb for each, _ in now} == job.fixed.read
        if not is_same:
            raise SnapError(
                tr(
                    "The features of {}, or those near them, were edited during the run, so nothing was "
                    "snapped. Your edits are kept. Run it again."
                ).format(self._input.name)
            )


def _refusal(layer: QgsVectorLayer | None, context: QgsProcessingContext) -> str:
    if layer is None or not layer.isSpatial():
        return tr("{} must be a vector layer with geometries.").format(named(INPUT, tr("Layer to edit")))
    if context.temporaryLayerStore().mapLayer(layer.id()) is not None:
        message = tr("{} is not open in the project, so its edits could not be saved. Add it to the project.")
    elif not editing.can_change_geometries(layer):
        message = tr("{} is read-only, or of a format whose geometries cannot be edited.")
    else:
        return ""
    return message.format(layer.name()) + " " + tr('"Snap to grid" (tss:snaptogrid) makes a snapped copy.')
