"""Processing's own dialog, with distances in the unit of the grid, and no word of a report that is not there.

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

from .parameters import GRID_CRS, INPUT, LAYERS


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """None leaves it to Processing, whose dialog shows no unit until GRID_CRS is set."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None
    dialog = AlgorithmDialog(algorithm.create(), False, parent)
    own = dialog.algorithm()
    dialog.algorithmFinished.connect(lambda _, results: setattr(own, "wrote_html", "REPORT" in results))
    if own.parameterDefinition(GRID_CRS) is not None:
        _follow_the_grid_crs(dialog)
    return dialog


def _follow_the_grid_crs(dialog: Any) -> None:
    algorithm, wrappers = dialog.algorithm(), dialog.mainWidget().wrappers
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())

    # A second GRID_CRS widget, never shown, tells the distances which CRS is in force.
    in_force = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        algorithm.parameterDefinition(GRID_CRS), QgsProcessingGui.WidgetType.Standard
    )
    in_force.setParent(dialog)
    widget = in_force.createWrappedWidget(context)
    widget.setParent(dialog)
    widget.hide()
    for name, wrapper in wrappers.items():
        if isinstance(algorithm.parameterDefinition(name), QgsProcessingParameterDistance):
            wrapper.postInitialize([in_force])
    given = [name for name in (GRID_CRS, INPUT, LAYERS) if name in wrappers]

    def follow(*_: object) -> None:
        values = {name: wrappers[name].parameterValue() for name in given}
        if LAYERS in values:
            inputs = [layer.crs() for layer in algorithm.parameterAsLayerList(values, LAYERS, context)]
        else:
            inputs = [algorithm.parameterAsCrs(values, INPUT, context)]
        known = (
            crs for crs in (algorithm.parameterAsCrs(values, GRID_CRS, context), *inputs) if crs.isValid()
        )
        in_force.setParameterValue(next(known, QgsCoordinateReferenceSystem()), context)
        in_force.widgetValueHasChanged.emit(in_force)

    for name in given:
        wrappers[name].widgetValueHasChanged.connect(follow)
    follow()
