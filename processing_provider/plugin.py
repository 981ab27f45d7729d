"""The object that QGIS loads and unloads."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication

from ..tss_plugin.messages.text import set_translator
from .garbage import Collector
from .provider import Provider


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        """`qgis_process` calls this alone."""
        if self._provider is None:
            # pylupdate files the strings of a free function `tr` under this context.
            set_translator(lambda text: QCoreApplication.translate("@default", text))
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._provider is not None:
            self._provider.runs.collector = Collector()

    def unload(self) -> None:
        if self._provider is not None:
            self._provider.runs.end()
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
        set_translator(str)
