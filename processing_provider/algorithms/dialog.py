"""Processing's own dialog, with what it cannot know: the unit of the grid, and what the values mean.

A distance takes its unit from one other parameter, and converts what is typed to that unit. Ours is
GRID_CRS. While that is not set, the unit is the input's, which this dialog adds.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterDistance,
    QgsProject,
)
from qgis.gui import QgsDoubleSpinBox, QgsGui
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..compat import dialog_class, wrapper_of
from ..display.names import roughly_on_the_ground
from .parameters import GRID_CRS, HSPACING, INPUT, LAYERS


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """None leaves it to Processing, whose dialog shows no unit until GRID_CRS is set."""
    if (kind := dialog_class()) is not None:
        return _Companion(kind(algorithm.create(), False, parent)).dialog
    message = tr("This QGIS has no dialog that the plugin knows, so distances are shown without their unit.")
    QgsMessageLog.logMessage(message, "tss", Qgis.MessageLevel.Warning)
    return None


class _Companion(QObject):
    """Lives exactly as long as the dialog does in Qt, and keeps the dialog's Python half alive.

    Once `exec` has returned, nothing else does, though the dialog's task may still be running. Only methods
    are connected to signals: a closure would leave the widgets' wrappers to the cycle collector.
    """

    def __init__(self, dialog: Any) -> None:
        super().__init__(dialog)
        sip.transferto(self, self)
        self.dialog = dialog
        dialog.algorithmFinished.connect(self._finished)
        self._watched: Any = None  # the layer that is to be edited in place
        for name, text in _words_for_zero().items():
            if self._has(name) and dialog.algorithm().parameterDefinition(name).defaultValue() == 0:
                self._name_zero(name, text)
        if self._has(GRID_CRS):
            self._add_units()
        for name in filter(self._has, (GRID_CRS, INPUT, LAYERS)):
            wrapper_of(dialog, name).widgetValueHasChanged.connect(self._follow)
        if self._has(HSPACING):
            wrapper_of(dialog, HSPACING).widgetValueHasChanged.connect(self._show_the_cell)
        self._follow()

    def _has(self, name: str) -> bool:
        return self.dialog.algorithm().parameterDefinition(name) is not None

    def _finished(self, _: bool, results: dict[str, Any], *__: object) -> None:
        self.dialog.algorithm().wrote_html = "REPORT" in results

    def _add_units(self) -> None:
        """A second GRID_CRS widget, never shown, tells the distances which CRS is in force."""
        algorithm = self.dialog.algorithm()
        self._in_force = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
            algorithm.parameterDefinition(GRID_CRS), wrapper_of(self.dialog, GRID_CRS).type()
        )
        widget = self._in_force.createWrappedWidget(_context())
        widget.setParent(self.dialog)
        widget.hide()
        for each in algorithm.parameterDefinitions():
            if isinstance(each, QgsProcessingParameterDistance):
                wrapper_of(self.dialog, each.name()).postInitialize([self._in_force])

    def _name_zero(self, name: str, text: str) -> None:
        widget = wrapper_of(self.dialog, name).wrappedWidget()
        box = widget.findChild(QgsDoubleSpinBox) or widget
        box.setMinimum(0)
        box.setClearValue(0)
        box.setSpecialValueText(text)

    def _follow(self, *_: object) -> None:
        if sip.isdeleted(self.dialog):  # its widgets are going, one by one
            return
        context = _context()
        self._grid_crs = self._crs(context)
        if self._has(GRID_CRS):
            self._in_force.setParameterValue(self._grid_crs, context)
            self._in_force.widgetValueHasChanged.emit(self._in_force)
        self._show_the_cell()
        if self.dialog.algorithm().name() == "snapinplace":
            given = {INPUT: wrapper_of(self.dialog, INPUT).parameterValue()}
            self._watch(self.dialog.algorithm().parameterAsVectorLayer(given, INPUT, context))

    def _show_the_cell(self, *_: object) -> None:
        if self._has(HSPACING):
            size = wrapper_of(self.dialog, HSPACING).parameterValue()
            size = size if isinstance(size, float) else 0  # it may be an expression
            self._remark(HSPACING, roughly_on_the_ground(size, self._grid_crs))

    def _watch(self, layer: Any) -> None:
        if self._watched is not None and not sip.isdeleted(self._watched):
            self._watched.selectionChanged.disconnect(self._show_the_count)
        self._watched = layer
        if layer is not None:
            layer.selectionChanged.connect(self._show_the_count)
        self._show_the_count()

    def _show_the_count(self, *_: object) -> None:
        layer = self._watched
        if layer is None:
            self._remark(INPUT, "")
        elif count := layer.selectedFeatureCount():
            self._remark(INPUT, fill(tr("{:# selected feature|# selected features} will be snapped"), count))
        else:
            message = tr("nothing is selected, so {:its one feature|all # features} will be snapped")
            self._remark(INPUT, fill(message, layer.featureCount()))

    def _remark(self, name: str, remark: str) -> None:
        """After the label of a parameter."""
        label = self.dialog.algorithm().parameterDefinition(name).description()
        wrapper_of(self.dialog, name).wrappedLabel().setText(f"{label}: {remark}" if remark else label)

    def _crs(self, context: QgsProcessingContext) -> QgsCoordinateReferenceSystem:
        algorithm, names = self.dialog.algorithm(), filter(self._has, (GRID_CRS, INPUT, LAYERS))
        values = {name: wrapper_of(self.dialog, name).parameterValue() for name in names}
        known = [algorithm.parameterAsCrs(values, name, context) for name in values if name != LAYERS]
        if LAYERS in values:
            known += [layer.crs() for layer in algorithm.parameterAsLayerList(values, LAYERS, context)]
        return next((crs for crs in known if crs.isValid()), QgsCoordinateReferenceSystem())


def _words_for_zero() -> dict[str, str]:
    """To be shown in place of 0.0000000000."""
    off = dict.fromkeys(("SIMPLIFY", "TOLERANCE"), tr("Off"))
    kept = dict.fromkeys(("ZSPACING", "MSPACING"), tr("Not rounded"))
    return {**off, **kept, "MAX_MOVE": tr("No limit"), "TILE_SIZE": tr("Automatic")}


def _context() -> QgsProcessingContext:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context
