"""The content of an output layer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ....tss_plugin import Options
from ...compat import from_wkb
from ..origin import Origin
from ..stored import StoredFeatures, features_at, ids_of

_SAMPLE = 20  # features


@dataclass(frozen=True)
class Table:
    fields: QgsFields
    #: Their ids and attributes; and for each its WKB, or None.
    features: Sequence[QgsFeature]
    geometries: Sequence[bytes | None]
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    #: The grid that the format must hold. Layers of findings have none: they may be rounded.
    grid: Options | None = None
    origin: Origin = field(default_factory=Origin)
    #: A sample of the input, written before the search to learn whether the result could be.
    is_sample: bool = False

    @property
    def is_spatial(self) -> bool:
        return self.wkb_type != QgsWkbTypes.Type.NoGeometry

    @cached_property
    def ids(self) -> Sequence[int]:
        return ids_of(self.features)

    @cached_property
    def _examples(self) -> list[int]:
        """The position of one geometry of each type, and of a missing one."""
        return list({data and data[:5]: i for i, data in enumerate(self.geometries)}.values())

    def rows(self, positions: Sequence[int]) -> Table:
        return replace(
            self,
            features=features_at(self.features, positions),
            geometries=[self.geometries[i] for i in positions],
        )

    def sample(self) -> Table:
        """The first features, and one of each type of geometry."""
        positions = sorted({*range(min(_SAMPLE, len(self.features))), *self._examples})
        return replace(self.rows(positions), is_sample=True)

    def column(self, index: int) -> list[Any]:
        if isinstance(self.features, StoredFeatures) and index == self.origin.key:
            return list(self.ids)
        return [feature[index] for feature in self.features]

    def whole_features(self) -> Iterator[QgsFeature]:
        """The table's own features, not copies, given their geometries."""
        geometry = QgsGeometry()
        for feature, data in zip(self.features, self.geometries):
            if data:
                geometry.fromWkb(data)
                feature.setGeometry(geometry)
            else:
                feature.clearGeometry()
            yield feature

    def types(self) -> set[Any]:
        """The WKB types that occur."""
        return {from_wkb(data).wkbType() for i in self._examples if (data := self.geometries[i])}

    def layer_type(self, in_memory: bool = False) -> Any:
        """The layer's own type, unless writing as that would cut some of its features down."""
        types, found = QgsWkbTypes, self.types()
        if found <= {self.wkb_type}:
            return self.wkb_type
        has_z, has_m = (any(map(has, found)) for has in (types.hasZ, types.hasM))
        flat = set(map(types.flatType, found))
        if in_memory and len(set(map(types.geometryType, found))) == 1 and len(flat) > 1:
            flat = {types.multiType(max(flat))}
        return types.zmType(flat.pop() if len(flat) == 1 else types.Type.Unknown, has_z, has_m)


def unused(name: str, taken: Sequence[str]) -> str:
    """The name, with a number if it is taken in any letter case."""
    lower = {other.lower() for other in taken}
    names = (f"{name}_{i}" if i else name for i in count())
    return next(new for new in names if new.lower() not in lower)


def distinct_names(names: Sequence[str], reserved: Sequence[str] = ()) -> list[str]:
    """For the formats that do not tell letter cases apart."""
    result: list[str] = []
    for name in names:
        clashes = unused(name, [*reserved, *result]) != name
        result.append(unused(name, [*reserved, *result, *names]) if clashes else name)
    return result
