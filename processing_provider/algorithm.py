"""What the algorithms have in common."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ..tss_plugin import SnapError
from ..tss_plugin.text import tr
from . import parameters as common

ICON = str(Path(__file__).resolve().parents[1] / "icons" / "tss.svg")


@dataclass(frozen=True)
class Call:
    """One run of an algorithm."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback

    def destination(self, output: str) -> str:
        """What the user gave for an output: a path, a URI, a word for a temporary layer, or nothing."""
        value = self.parameters.get(output)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return str(value or "")

    def check_cancelled(self) -> None:
        if self.feedback.isCanceled():
            raise QgsProcessingException(tr("Cancelled."))


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses import the engine in `execute`, so that starting QGIS does not wait for NumPy."""

    def execute(self, call: Call) -> dict[str, Any]:
        raise NotImplementedError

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
