"""The runs that are under way, so that the plugin can be unloaded at any time."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsProcessingFeedback

from ..tss_plugin import SnapError
from ..tss_plugin.messages.text import tr
from .garbage import Collector

_PATIENCE = 30  # seconds


class Runs:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running: list[tuple[int, QgsProcessingFeedback]] = []
        self._ended = False
        #: For the desktop to set.
        self.collector: Collector | None = None

    def announce(self) -> None:
        """A run is being prepared, and may go on in a task."""
        with self._changed:
            if self.collector and not self._ended:
                self.collector.take_over()

    def check_open(self) -> None:
        """QGIS forgets an unloaded plugin's modules, so what is left of it must not run."""
        if self._ended:
            raise SnapError(tr("The plugin was turned off or reinstalled. Open the algorithm anew."))

    @contextmanager
    def one(self, feedback: QgsProcessingFeedback) -> Iterator[None]:
        run = threading.get_ident(), feedback
        with self._changed:
            self.check_open()
            self._running.append(run)
            if self.collector:
                self.collector.run_begins()
        try:
            yield
        finally:
            with self._changed:
                self._running.remove(run)
                self._changed.notify_all()

    def end(self) -> None:
        """Cancel all runs, and wait for those of other threads."""
        with self._changed:
            self._ended = True
            for _, feedback in self._running:
                feedback.cancel()
            ours = threading.get_ident()
            self._changed.wait_for(lambda: all(thread == ours for thread, _ in self._running), _PATIENCE)
        if self.collector:
            self.collector.hand_back()
