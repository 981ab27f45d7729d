"""The features of some layers, as the one list of geometries that the engine takes."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields

from .origin import Origin


@dataclass
class Layer:
    name: str
    source: str
    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    count: int
    iterator: Iterator[QgsFeature]
    origin: Origin
    features: list[QgsFeature] = field(default_factory=list)
    #: A table without geometry that came with its file, and is merely copied.
    is_plain_table: bool = False


class Map:
    """`geometries` holds the WKB of each layer's features in turn, with None for a missing geometry."""

    def __init__(
        self, layers: list[Layer], geometries: list[bytes | None], crs: QgsCoordinateReferenceSystem
    ) -> None:
        self.layers, self.geometries, self.crs = layers, geometries, crs
        #: The geometries that were of a curved type, and those of them that had arcs.
        self.curved: set[int] = set()
        self.with_arcs: list[int] = []
        self._starts = list(accumulate([0] + [len(layer.features) for layer in layers]))

    def spans(self) -> Iterator[tuple[Layer, range]]:
        """Each layer, with the positions of its features among the geometries."""
        for layer, start in zip(self.layers, self._starts):
            yield layer, range(start, start + len(layer.features))

    def feature_name(self, index: int) -> str:
        number = bisect_right(self._starts, index) - 1
        layer = self.layers[number]
        feature_id = layer.features[index - self._starts[number]].id()
        return f"{layer.name}:{feature_id}" if len(self.layers) > 1 else str(feature_id)
