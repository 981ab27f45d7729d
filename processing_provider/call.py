"""One run of an algorithm, and its line to the user."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    Qgis,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ..tss_plugin import Cancelled, Feedback
from ..tss_plugin.messages.text import tr

#: Where on the progress bar reading ends and writing begins. The engine has the stretch between.
READ, SOLVED = 10.0, 90.0


@dataclass(frozen=True)
class Call:
    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    #: What the outputs have lost or replaced, each as a phrase for the summary's "Other changes: ...".
    changes: list[str] = field(default_factory=list)
    #: The files that are to be written.
    files: list[str] = field(default_factory=list)
    _stages: set[str] = field(default_factory=set)

    def destination(self, output: str) -> str:
        """What the user gave for an output: a path, a URI, a word for a temporary layer, or nothing."""
        value = self.parameters.get(output)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return str(value or "")

    def stage(self, name: str) -> None:
        """Show what the run is doing. That goes into the log too, so a stage that recurs is named once."""
        if name not in self._stages:
            self._stages.add(name)
            self.feedback.setProgressText(name)

    def check_cancelled(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled(tr("Cancelled."))


class Quiet(Feedback):
    """For a side job of the engine: it can be cancelled, but adds nothing to the log or the progress bar."""

    def __init__(self, call: Call, feature_name: Callable[[int], str]) -> None:
        self._call, self._feedback, self._feature_name = call, call.feedback, feature_name

    def cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())

    def feature_name(self, index: int) -> str:
        return self._feature_name(index)


class Logged(Quiet):
    """For the engine's main job."""

    def progress(self, percent: float) -> None:
        self._feedback.setProgress(READ + (SOLVED - READ) * percent / 100)

    def stage(self, name: str) -> None:
        self._call.stage(name)

    def info(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def debug(self, message: str) -> None:
        """To the Log Messages panel, since the dialog would show `pushDebugInfo`."""
        QgsMessageLog.logMessage(message, "tss", Qgis.MessageLevel.Info, False)

    def warn(self, message: str) -> None:
        self._feedback.pushWarning(message)
