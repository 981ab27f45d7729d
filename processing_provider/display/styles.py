"""The names and the looks of the layers that are loaded after a run."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import (
    QgsArrowSymbolLayer,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsReadWriteContext,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

from .kinds import kinds, look

Style = Callable[[QgsVectorLayer], None]
_LOADING_MILLISECONDS = 200
_LOOKS = QgsMapLayer.StyleCategory.Symbology | QgsMapLayer.StyleCategory.Labeling

# QGIS holds only the C++ half of a post-processor; without this the Python half would be collected.
_waiting: list[_PostProcessor] = []


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style
        self.done = False

    def postProcessLayer(self, layer: QgsMapLayer, context: object, feedback: object) -> None:
        self._style(layer)
        layer.triggerRepaint()
        self.done = True


def forget() -> None:
    _waiting.clear()


def on_loading(context: QgsProcessingContext, target: str, style: Style | None, name: str = "") -> None:
    """Style and name a layer, if it is going to be loaded."""
    if not context.willLoadLayerOnCompletion(target):
        return
    details = context.layerToLoadOnCompletionDetails(target)
    if name:
        details.name = name
    if style:
        _waiting[:] = [other for other in _waiting if not other.done] + [_PostProcessor(style)]
        details.setPostProcessor(_waiting[-1])


def copy_of(layer: QgsVectorLayer | None) -> Style | None:
    """The symbols and labels that a layer has now. Call this on the main thread."""
    if layer is None or layer.renderer() is None:
        return None
    document = QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), _LOOKS)
    return lambda other: other.importNamedStyle(document, _LOOKS)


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
