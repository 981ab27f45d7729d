"""Putting geometries into a layer's edit buffer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait

from qgis.core import QgsFeatureRequest, QgsVectorDataProvider, QgsVectorLayer

from ...tss_plugin import SnapError
from ...tss_plugin.messages.text import tr
from ..call import Call
from ..compat import from_wkb
from .writing.loaded import on_thread_of

_POLL = 0.05  # seconds


def can_change_geometries(layer: QgsVectorLayer) -> bool:
    needed = QgsVectorDataProvider.Capability.ChangeGeometries
    return bool(layer.isValid() and not layer.readOnly() and layer.dataProvider().capabilities() & needed)


def geometries_of(layer: QgsVectorLayer, ids: list[int]) -> dict[int, bytes | None]:
    request = QgsFeatureRequest().setFilterFids(ids).setNoAttributes()
    return {feature.id(): feature.geometry().asWkb().data() or None for feature in layer.getFeatures(request)}


def change_geometries(layer: QgsVectorLayer, geometries: Mapping[int, bytes], undo_text: str) -> None:
    """All or none, as one step of the undo history."""
    if not layer.isEditable() and not layer.startEditing():
        raise SnapError(tr("Editing cannot be started on {}, so it is left as it was.").format(layer.name()))
    layer.beginEditCommand(undo_text)
    try:
        for feature_id, data in geometries.items():
            # The layer's own method would apply its geometry precision, and renew default values.
            if not layer.editBuffer().changeGeometry(feature_id, from_wkb(data)):
                message = tr("Feature {} of {} cannot be changed, so the layer is left as it was.")
                raise SnapError(message.format(feature_id, layer.name()))
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()
    layer.updateExtents()
    layer.triggerRepaint()


def wait_for(call: Call, layer: QgsVectorLayer, action: Callable[[], None]) -> None:
    """Have the layer's own thread act, and raise here what it raises. Cancel works until it begins.

    `postProcessAlgorithm` runs on that thread too, but a failure there is still reported as success.
    """
    outcome: Future[None] = Future()

    def act() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                action()
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

    on_thread_of(layer, act)
    while not wait([outcome], _POLL).done:
        if call.feedback.isCanceled() and outcome.cancel():
            call.check_cancelled()
    outcome.result()
