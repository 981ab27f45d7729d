"""The provider `tss`."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..tss_plugin.messages.text import tr
from .algorithms.base import ICON
from .algorithms.choose_grid import ChooseGrid
from .algorithms.compact_drawing import CompactDrawing
from .algorithms.find_conflicts import FindConflicts
from .algorithms.snap_in_place import SnapInPlace
from .algorithms.snap_layers import SnapLayers
from .algorithms.snap_to_grid import SnapToGrid
from .examples import examples
from .runs import Runs


class _Nameplate(QgsProcessingProvider):
    """A provider without algorithms."""

    def id(self) -> str:
        return "tss"

    def name(self) -> str:
        return tr("Topologically Safe Snapping")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        pass


class Provider(_Nameplate):
    def __init__(self) -> None:
        super().__init__()
        self.runs, self._stand_in = Runs(), _Nameplate()
        self._has_examples = False

    def loadAlgorithms(self) -> None:
        for algorithm in (SnapToGrid, SnapLayers, SnapInPlace, FindConflicts, ChooseGrid, CompactDrawing):
            self.addAlgorithm(algorithm(self.runs, self._stand_in))
        for model in examples(self._stand_in) if self._has_examples else ():
            self.addAlgorithm(model)

    def add_examples(self) -> None:
        """Once the provider is registered, since the models look their steps up."""
        self._has_examples = True
        self.refreshAlgorithms()
