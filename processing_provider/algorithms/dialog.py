"""Processing's own dialog, with what it cannot know: the unit of the grid, and what the values mean.

A distance takes its unit from one other parameter, and converts what is typed to that unit. Ours is
GRID_CRS. While that is not set, the unit is the input's, which this dialog adds.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterDistance,
    QgsProject,
)
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from ..compat import dialog_class, wrapper_of
from .parameters import GRID_CRS, INPUT, LAYERS


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """None leaves it to Processing, whose dialog shows no unit until GRID_CRS is set."""
    kind = dialog_class()
    return kind and _Companion(kind(algorithm.create(), False, parent)).dialog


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
        if self._has(GRID_CRS):
            self._add_units()

    def _has(self, name: str) -> bool:
        return self.dialog.algorithm().parameterDefinition(name) is not None

    def _finished(self, _: bool, results: dict[str, Any], *__: object) -> None:
        self.dialog.algorithm().wrote_html = "REPORT" in results

    def _add_units(self) -> None:
        """A second GRID_CRS widget, never shown, tells the distances which CRS is in force."""
        algorithm = self.dialog.algorithm()
        self._in_force = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
            algorithm.parameterDefinition(GRID_CRS), QgsProcessingGui.WidgetType.Standard
        )
        widget = self._in_force.createWrappedWidget(_context())
        widget.setParent(self.dialog)
        widget.hide()
        for each in algorithm.parameterDefinitions():
            if isinstance(each, QgsProcessingParameterDistance):
                wrapper_of(self.dialog, each.name()).postInitialize([self._in_force])
        for name in filter(self._has, (GRID_CRS, INPUT, LAYERS)):
            wrapper_of(self.dialog, name).widgetValueHasChanged.connect(self._follow)
        self._follow()

    def _follow(self, *_: object) -> None:
        if sip.isdeleted(self.dialog):  # its widgets are going, one by one
            return
        context = _context()
        self._in_force.setParameterValue(self._crs(context), context)
        self._in_force.widgetValueHasChanged.emit(self._in_force)

    def _crs(self, context: QgsProcessingContext) -> QgsCoordinateReferenceSystem:
        algorithm, names = self.dialog.algorithm(), filter(self._has, (GRID_CRS, INPUT, LAYERS))
        values = {name: wrapper_of(self.dialog, name).parameterValue() for name in names}
        known = [algorithm.parameterAsCrs(values, name, context) for name in values if name != LAYERS]
        if LAYERS in values:
            known += [layer.crs() for layer in algorithm.parameterAsLayerList(values, LAYERS, context)]
        return next((crs for crs in known if crs.isValid()), QgsCoordinateReferenceSystem())


def _context() -> QgsProcessingContext:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context
