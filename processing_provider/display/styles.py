"""The names and the looks of the layers that are loaded after a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from html import escape

from qgis import utils
from qgis.core import (
    Qgis,
    QgsArrowSymbolLayer,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsReadWriteContext,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..layers.writing.destinations import Destination
from ..layers.writing.loaded import on_thread_of
from .kinds import kinds, look

Style = Callable[[QgsVectorLayer], None]
_LOADING_MILLISECONDS = 200
_LOOKS = QgsMapLayer.StyleCategory.Symbology | QgsMapLayer.StyleCategory.Labeling


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: QgsMapLayer, context: object, feedback: object) -> None:
        self._style(layer)
        layer.triggerRepaint()


@dataclass
class Loading:
    """A layer that is to be added to the project of its target."""

    uri: str
    target: Destination
    name: str
    style: Style | None
    #: Unless we insist on the name, the layer's file may give it one.
    insist: bool

    def after_the_run(self, context: QgsProcessingContext) -> None:
        details = QgsProcessingContext.LayerDetails(
            self.name, self.target.project, self.target.parameter, QgsProcessingUtils.LayerHint.Vector
        )
        details.forceName = self.insist
        context.addLayerToLoadOnCompletion(self.uri, details)
        if self.style:
            processor = _PostProcessor(self.style)
            context.layerToLoadOnCompletionDetails(self.uri).setPostProcessor(processor)
            # QGIS holds only the C++ half. As its own owner, the Python half lives until QGIS deletes that.
            sip.transferto(processor, processor)

    def at_once(self, context: QgsProcessingContext) -> None:
        """Processing loads nothing of a run that fails."""
        project, found = self.target.project, QgsProcessingUtils.mapLayerFromString(self.uri, context)
        layer = context.takeResultLayer(found.id()) if found is not None else None
        if layer is None:
            return
        layer.setName(self.name)
        layer.moveToThread(project.thread())

        def add() -> None:
            project.addMapLayer(layer)
            if self.style:
                self.style(layer)

        on_thread_of(project, add)


def alert(title: str, message: str) -> None:
    """In the desktop, a warning that stays in the message bar until it is closed."""

    def show() -> None:
        # The bar takes its text for HTML.
        utils.iface.messageBar().pushMessage(escape(title), escape(message), Qgis.MessageLevel.Warning, 0)

    if utils.iface is not None:
        on_thread_of(QgsProject.instance(), show)


def copy_of(layer: QgsVectorLayer | None) -> Style | None:
    """The symbols, labels, aliases and value maps that a layer has now. Call this on the main thread."""
    if layer is None or layer.renderer() is None:
        return None
    document = QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), _LOOKS)
    # QGIS's category for fields would bring the virtual fields too, which the result has as real ones.
    fields = layer.fields().toList()

    def apply(other: QgsVectorLayer) -> None:
        other.importNamedStyle(document, _LOOKS)
        for field in fields:
            if (column := other.fields().indexOf(field.name())) >= 0:
                if field.alias():
                    other.setFieldAlias(column, field.alias())
                if not field.editorWidgetSetup().isNull():
                    other.setEditorWidgetSetup(column, field.editorWidgetSetup())

    return apply


def _bring_to_front(layer: QgsVectorLayer) -> None:
    """Once all outputs are in the project, lift this one above the snapped layer, which would hide it."""
    layer_id = layer.id()

    def lift() -> None:
        node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
        if node is not None:
            group = node.parent()
            group.insertChildNode(0, node.clone())
            group.removeChildNode(node)

    QTimer.singleShot(_LOADING_MILLISECONDS, lift)


def arrows(layer: QgsVectorLayer) -> None:
    arrow = QgsArrowSymbolLayer.create(
        {
            "arrow_width": "0.5",
            "arrow_start_width": "0.5",
            "head_length": "2",
            "head_thickness": "1.2",
            "is_curved": "0",
        }
    )
    arrow.setSubSymbol(QgsFillSymbol.createSimple({"color": "#e2711d", "outline_style": "no"}))
    symbol = QgsLineSymbol()
    symbol.changeSymbolLayer(0, arrow)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    _bring_to_front(layer)


def by_kind(layer: QgsVectorLayer) -> None:
    present = set(map(str, layer.uniqueValues(layer.fields().lookupField("kind"))))
    categories = []
    for kind in [known for known in kinds() if known in present] + sorted(present - kinds().keys()):
        label, colour, marker = look(kind)
        symbol = QgsMarkerSymbol.createSimple(
            {"name": marker, "color": colour, "outline_color": "white", "size": "3.4"}
        )
        categories.append(QgsRendererCategory(kind, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    _bring_to_front(layer)
