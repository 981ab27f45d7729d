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

from ..tss_plugin.text import tr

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


def kinds() -> dict[str, tuple[str, str, str]]:
    """The label, the colour and the marker of each kind of problem and of conflict."""
    return {
        "stuck": (tr("Left off the grid"), "#d7191c", "star"),
        "invalid polygon": (tr("Invalid polygon in the input"), "#7b3294", "diamond"),
        "kept apart": (tr("Kept apart in spite of the tolerance"), "#e2711d", "triangle"),
        "vertex added": (tr("Vertex added where features meet"), "#1a9641", "circle"),
        "vertices merged": (tr("Vertices merged within the tolerance"), "#2b83ba", "circle"),
        "arc": (tr("Arc turned into segments"), "#8c8c8c", "square"),
        "vertices merge": (tr("Vertices merge"), "#d7191c", "circle"),
        "vertex touches edge": (tr("A vertex lands on an edge"), "#e2711d", "circle"),
        "edges cross": (tr("Edges come to cross"), "#7b3294", "diamond"),
        "contact lost": (tr("A contact comes loose"), "#1a9641", "square"),
        "crossing lost": (tr("A crossing is lost or reversed"), "#2b83ba", "square"),
        "crossings swap": (tr("Crossings change their order"), "#2b83ba", "triangle"),
        "edges swap": (tr("Edges change their order round a vertex"), "#e2711d", "triangle"),
        "ring flips": (tr("A ring turns inside out"), "#7b3294", "star"),
        "changes side": (tr("A part jumps a border"), "#d7191c", "star"),
    }


def by_kind(layer: QgsVectorLayer) -> None:
    present = layer.uniqueValues(layer.fields().lookupField("kind"))
    categories = [
        QgsRendererCategory(
            kind,
            QgsMarkerSymbol.createSimple(
                {"name": marker, "color": colour, "outline_color": "white", "size": "3.4"}
            ),
            label,
        )
        for kind, (label, colour, marker) in kinds().items()
        if kind in present
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    _bring_to_front(layer)
