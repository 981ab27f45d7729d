"""The features of some layers, as the one list of geometries that the engine takes."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ...tss_plugin.system.spool import in_lists, spooled
from .origin import Origin, origin_of
from .stored import ids_of


@dataclass
class Layer:
    name: str
    source: str
    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    #: How many features the iterator gives, or -1 if that is not known.
    count: int
    iterator: Iterator[QgsFeature]
    origin: Origin
    features: Sequence[QgsFeature] = ()
    #: A table without geometry that came with its file, and is merely copied.
    is_plain_table: bool = False
    #: Once it is read: how many geometries begin with each byte order and type; None for those missing.
    kinds: Counter[bytes | None] = field(default_factory=Counter)


def detached(layer: QgsVectorLayer, ids: Sequence[int] = ()) -> Layer:
    """A layer as the worker thread may read it; with `ids`, those features alone. For the main thread."""
    source = QgsVectorLayerFeatureSource(layer)

    def features() -> Iterator[QgsFeature]:
        yield from source.getFeatures(QgsFeatureRequest().setFilterFids(ids) if ids else QgsFeatureRequest())

    # A layer opened from 'file.gpkg|layername=roads' is named after the file.
    table = re.search(r"\|layername=([^|]+)", layer.source())
    from_path = table and layer.name() == os.path.basename(layer.source()).partition(".")[0]
    name = table[1] if table and from_path else layer.name()
    return Layer(
        name,
        layer.source(),
        layer.fields(),
        layer.wkbType(),
        layer.crs(),
        len(ids) or layer.featureCount(),
        features(),
        origin_of(layer),
    )


class Map:
    """`geometries` holds the WKB of each layer's features in turn, with None for a missing geometry.

    Those of a large map are on disk: go through them in order.
    """

    def __init__(
        self, layers: list[Layer], geometries: Sequence[bytes | None], crs: QgsCoordinateReferenceSystem
    ) -> None:
        self.layers, self.geometries, self.crs = layers, geometries, crs
        #: The geometries whose curves became segments before the engine got them.
        self.segmented: list[int] = []
        #: Of the fixed features that the engine was given, which it numbers after the geometries.
        self.fixed_names: list[str] = []
        self._starts = list(accumulate([0] + [len(layer.features) for layer in layers]))

    def rewrite(self, geometries: Iterable[bytes | None]) -> None:
        """These take the place of the present ones, which they may be made from."""
        self.geometries = spooled(in_lists(geometries))

    def spans(self) -> Iterator[tuple[Layer, range]]:
        """Each layer, with the positions of its features among the geometries."""
        for layer, start in zip(self.layers, self._starts):
            yield layer, range(start, start + len(layer.features))

    @cached_property
    def ids(self) -> list[Sequence[int]]:
        """Of each layer's features."""
        return [ids_of(layer.features) for layer in self.layers]

    def feature_name(self, index: int) -> str:
        if index >= len(self.geometries):
            return self.fixed_names[index - len(self.geometries)]
        number = bisect_right(self._starts, index) - 1
        layer = self.layers[number]
        feature_id = self.ids[number][index - self._starts[number]]
        return f"{layer.name}:{feature_id}" if len(self.layers) > 1 else str(feature_id)
