"""Layers that are open in QGIS while their files or tables are written."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from qgis.core import QgsProcessingContext, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaObject, Qt, QThread, QTimer

from ..locations import Location, locate


@dataclass(frozen=True)
class Loaded:
    name: str
    location: Location
    editing: bool


def _layers(context: QgsProcessingContext) -> Iterator[tuple[QgsVectorLayer, Location]]:
    for store in (context.project(), context.temporaryLayerStore()):
        for layer in store.mapLayers().values() if store is not None else ():
            if isinstance(layer, QgsVectorLayer) and layer.isValid():
                yield layer, locate(layer.providerType(), layer.source())


def loaded_layers(context: QgsProcessingContext) -> list[Loaded]:
    """Call this on the main thread."""
    return [Loaded(layer.name(), location, layer.isEditable()) for layer, location in _layers(context)]


def refresh(context: QgsProcessingContext, written: Sequence[Location]) -> None:
    """Have the open layers show what was written."""
    for layer, location in _layers(context) if written else ():
        changed = any(map(location.overlaps, written))
        if changed or (location.path is not None and any(map(location.shares_store_with, written))):
            on_thread_of(layer, partial(_reload, layer, changed))


def _reload(layer: QgsVectorLayer, changed: bool) -> None:
    if sip.isdeleted(layer):
        return
    layer.reload()
    if changed and not layer.isEditable():  # its fields and its type may be others now
        crs = layer.crs() if layer.crs() != layer.dataProvider().crs() else None
        layer.setDataSource(layer.source(), layer.name(), layer.providerType())
        if crs is not None:  # the user's own choice
            layer.setCrs(crs)
    layer.triggerRepaint()


def on_thread_of(layer: QgsVectorLayer, action: Callable[[], None]) -> None:
    """Older versions of QGIS end the steps of a model on its worker thread."""
    if layer.thread() == QThread.currentThread():
        action()
        return
    timer = QTimer()
    timer.setSingleShot(True)
    timer.timeout.connect(action, Qt.ConnectionType.DirectConnection)
    timer.timeout.connect(timer.deleteLater)
    timer.moveToThread(layer.thread())
    sip.transferto(timer, timer)
    QMetaObject.invokeMethod(timer, "start", Qt.ConnectionType.QueuedConnection)
