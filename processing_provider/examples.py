"""The example models, for the toolbox."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider

_FOLDER = Path(__file__).resolve().parents[1] / "models"


class Example(QgsProcessingModelAlgorithm):
    """Unloading deletes the provider, so the copies that dialogs and tasks get belong to a stand-in."""

    def __init__(self, path: Path, stand_in: QgsProcessingProvider, is_copy: bool = False) -> None:
        super().__init__()
        self._path, self._stand_in, self._is_copy = path, stand_in, is_copy
        self.fromFile(str(path))

    def createInstance(self) -> Example:
        return Example(self._path, self._stand_in, is_copy=True)

    def initAlgorithm(self, configuration: object = None) -> None:
        if self._is_copy:
            self.setProvider(self._stand_in)


def examples(stand_in: QgsProcessingProvider) -> Iterator[Example]:
    return (Example(path, stand_in) for path in sorted(_FOLDER.glob("*.model3")))
