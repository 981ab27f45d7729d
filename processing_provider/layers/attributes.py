"""The features of a layer without their geometries: in memory, or on disk if they are many."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsFeature, QgsFields
from qgis.PyQt.QtCore import QByteArray, QDataStream, QIODevice

from ...tss_plugin.system.scratch import Stored, scratch_folder
from ...tss_plugin.system.spool import Spool

MOST_IN_MEMORY = 500_000  # features; by trial, with a few fields they take 200 MB
_BATCH = 20_000


class Ids:
    """Collects ids, as a range for as long as they count up."""

    def __init__(self) -> None:
        self.all: Any = range(0)

    def extend(self, ids: list[int]) -> None:
        if isinstance(self.all, range):
            start = self.all.start if self.all or not ids else ids[0]
            longer = range(start, start + len(self.all) + len(ids))
            if ids == list(longer[len(self.all) :]):
                self.all = longer
                return
            self.all = array("q", self.all)
        self.all.extend(ids)


@dataclass(frozen=True)
class _Packed:
    stored: Stored
    fields: QgsFields

    @classmethod
    def of(cls, features: list[QgsFeature]) -> _Packed:
        data = QByteArray()
        stream = QDataStream(data, QIODevice.OpenModeFlag.WriteOnly)
        for feature in features:
            stream.writeQVariantList(feature.attributes())
        with scratch_folder() as scratch:
            return cls(scratch.store(([each.id() for each in features], data.data())), features[0].fields())

    def load(self) -> list[QgsFeature]:
        ids, data = self.stored.load()
        buffer = QByteArray(data)
        stream, features = QDataStream(buffer), [QgsFeature(self.fields, number) for number in ids]
        for feature in features:
            feature.setAttributes(stream.readQVariantList())
        return features


class SpooledFeatures(Spool[QgsFeature]):
    def __init__(self, batches: list[_Packed], counts: list[int], ids: Sequence[int]) -> None:
        super().__init__(batches, counts)
        self.ids = ids


class Keeper:
    """Takes a layer's features as they are read."""

    def __init__(self, may_spool: bool = True) -> None:
        self._room = MOST_IN_MEMORY if may_spool else float("inf")
        self._held: list[QgsFeature] = []
        self._batches: list[_Packed] = []
        self._counts: list[int] = []
        self._ids = Ids()

    def extend(self, features: Iterable[QgsFeature]) -> None:
        for feature in features:
            feature.clearGeometry()
            self._held.append(feature)
        if len(self._held) > self._room:
            self._spill()
            self._room = min(self._room, _BATCH)

    def features(self) -> Sequence[QgsFeature]:
        if not self._batches:
            return self._held
        self._spill()
        return SpooledFeatures(self._batches, self._counts, self._ids.all)

    def _spill(self) -> None:
        for start in range(0, len(self._held), _BATCH):
            some = self._held[start : start + _BATCH]
            self._batches.append(_Packed.of(some))
            self._counts.append(len(some))
            self._ids.extend([each.id() for each in some])
        self._held = []
