"""The content of an output layer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ....tss_plugin import Options
from ...compat import from_wkb
from ..origin import Origin
from ..stored import features_at, ids_of

T = TypeVar("T")
_SAMPLE = 20  # features


class Mapped(Sequence[T]):
    """A function of the items of some sequences, worked out whenever it is asked for."""

    def __init__(self, function: Callable[..., T], *sources: Sequence[Any]) -> None:
        self._function, self.sources = function, sources

    def __len__(self) -> int:
        return len(self.sources[0])

    def __iter__(self) -> Iterator[T]:
        return map(self._function, *self.sources)

    def __getitem__(self, index: Any) -> Any:
        parts = [source[index] for source in self.sources]
        return Mapped(self._function, *parts) if isinstance(index, slice) else self._function(*parts)


@dataclass(frozen=True)
class Table:
    fields: QgsFields
    #: Their ids and attributes; and for each its WKB, or None. Both may be on disk: go through them in order.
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
        features = self.features
        while isinstance(features, Mapped):
            features = features.sources[0]
        return ids_of(features)

    @cached_property
    def _examples(self) -> list[int]:
        """The position of one geometry of each type, and of a missing one."""
        return list({data and data[:5]: i for i, data in enumerate(self.geometries)}.values())

    @property
    def lacks_geometries(self) -> bool:
        return not all(self.geometries[i] for i in self._examples)

    def sample(self) -> Table:
        """The first features, and one of each type of geometry."""
        positions = sorted({*range(min(_SAMPLE, len(self.features))), *self._examples})
        features, geometries = features_at(self.features, positions), [self.geometries[i] for i in positions]
        return replace(self, features=features, geometries=geometries, is_sample=True)

    def column(self, index: int) -> Iterator[Any]:
        is_id = index == self.origin.key and self.origin.driver == "GPKG" and not self.origin.is_edited
        return iter(self.ids) if is_id else (feature[index] for feature in self.features)

    def whole_features(self) -> Iterator[QgsFeature]:
        return map(with_geometry, self.features, self.geometries)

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


def with_geometry(feature: QgsFeature, data: bytes | None) -> QgsFeature:
    """The feature itself, not a copy."""
    feature.setGeometry(from_wkb(data) if data else QgsGeometry())
    return feature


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
