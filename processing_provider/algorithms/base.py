"""What the algorithms have in common."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ...tss_plugin import Options, SnapError
from ...tss_plugin.text import tr
from ..call import Call
from ..layers.curves import straighten
from ..layers.map import Layer, Map
from ..layers.reading import read
from ..layers.reprojecting import reproject
from . import parameters as common

ICON = str(Path(__file__).resolve().parents[2] / "icons" / "tss.svg")


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses import the engine in `execute`, so that starting QGIS does not wait for NumPy."""

    def execute(self, call: Call) -> dict[str, Any]:
        raise NotImplementedError

    def layers(self, call: Call) -> list[Layer]:
        raise NotImplementedError

    def load(self, call: Call) -> tuple[Map, Options]:
        """The input as the engine takes it: in the grid's CRS, with straight segments."""
        layers = self.layers(call)
        crs = common.grid_crs(call, layers)
        options = common.read_options(self, call.parameters, call.context, crs)
        source = read(call, layers, crs)
        reproject(call, source)
        straighten(call, source, min(options.cell))
        return source, options

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def tags(self) -> list[str]:
        return tr("snap,grid,round,precision,topology,coordinates,decimals").split(",")

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Our messages name the cause, so they come before Processing's."""
        try:
            common.read_options(self, parameters, context)
        except SnapError as error:
            return False, str(error)
        return super().checkParameterValues(parameters, context)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        feedback = feedback or QgsProcessingFeedback()
        try:
            results = self.execute(Call(self, parameters, context, feedback))
        except SnapError as error:
            message = str(error)
        except MemoryError:
            message = tr("There is not enough memory. Use a finer grid, or snap the layer in parts.")
        except ModuleNotFoundError as error:
            message = tr(
                "The Python package {0} is not installed. Install it with "
                "'apt install python3-{0}' or 'python -m pip install {0}'."
            ).format(str(error.name).partition(".")[0])
        else:
            feedback.setProgress(100)
            return results
        # Raised out here, since QGIS would print the whole chain of a nested exception.
        raise QgsProcessingException(message)
