"""The object that QGIS loads and unloads."""

from __future__ import annotations

from typing import Any

from qgis import utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale
from qgis.PyQt.QtGui import QIcon

from ..tss_plugin.messages.text import set_translator, tr
from ..tss_plugin.messages.wording import set_number_signs
from .algorithms.base import ICON
from .garbage import Collector
from .provider import Provider


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None
        self._action: Any = None

    def initProcessing(self) -> None:
        """`qgis_process` calls this alone."""
        if self._provider is None:
            # pylupdate files the strings of a free function `tr` under this context.
            set_translator(lambda text: QCoreApplication.translate("@default", text))
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._provider is None or utils.iface is None:
            return
        self._provider.runs.collector = Collector()
        self._provider.add_examples()
        # Not for `qgis_process`, whose user must type numbers with a decimal point.
        locale = QLocale()
        is_grouped = not locale.numberOptions() & QLocale.NumberOption.OmitGroupSeparator
        set_number_signs(locale.decimalPoint(), locale.groupSeparator() * is_grouped)
        self._action = utils.iface.vectorMenu().addAction(QIcon(ICON), tr("Snap to Grid (Keep Topology)…"))
        self._action.triggered.connect(_open_the_main_algorithm)
        utils.iface.addVectorToolBarIcon(self._action)

    def unload(self) -> None:
        if self._action is not None:
            utils.iface.removeVectorToolBarIcon(self._action)
            utils.iface.vectorMenu().removeAction(self._action)
            self._action.deleteLater()
            self._action = None
        if self._provider is not None:
            self._provider.runs.end()
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
        set_translator(str)
        set_number_signs()


def _open_the_main_algorithm() -> None:
    import processing

    processing.execAlgorithmDialog("tss:snaptogrid")
