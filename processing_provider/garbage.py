"""Keeping Python's cycle collector on the main thread while a task runs in the desktop.

The collector runs on whichever thread allocates, which during a run is the task's. There it would delete
what closed dialogs have left behind, while the main thread may be using it. It would also take a dialog
that was closed during its run for garbage, and delete the context and the feedback of that very run.
"""

from __future__ import annotations

import gc
import time

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QMetaObject, QObject, Qt, QThread, QTimer
from qgis.PyQt.QtWidgets import QApplication

_MILLISECONDS = 500  # between two looks at the tasks
_SHARE = 0.02  # of the time goes into collecting, at most


class Collector(QObject):
    """Create it on the main thread."""

    def __init__(self) -> None:
        super().__init__()
        self._is_in_charge, self._due = False, 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._collect)
        self._timer.setInterval(_MILLISECONDS)

    def take_over(self) -> None:
        """Until no task is left. Any thread may call this."""
        if gc.isenabled():
            gc.disable()
            self._is_in_charge, self._due = True, 0.0
            QMetaObject.invokeMethod(self._timer, "start", Qt.ConnectionType.QueuedConnection)

    def run_begins(self) -> None:
        """A run on the main thread may keep the timer from firing, and with no task there is no danger."""
        if QThread.currentThread() != self.thread():
            self.take_over()
        elif not QgsApplication.taskManager().countActiveTasks():
            self.hand_back()

    def hand_back(self) -> None:
        self._timer.stop()
        if self._is_in_charge:
            self._is_in_charge = False
            gc.enable()

    def _collect(self) -> None:
        if not QgsApplication.taskManager().countActiveTasks():
            self.hand_back()
        elif (began := time.monotonic()) >= self._due:
            dialogs = QApplication.topLevelWidgets()
            gc.collect()
            del dialogs  # which were thus spared
            self._due = began + (time.monotonic() - began) / _SHARE
