"""The fixed features of a run, read as the engine asks for them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsFeatureRequest

from ...tss_plugin.messages.text import tr
from ..call import Call
from .curves import grid_before, may_be_curved, readable
from .fixed_sources import FixedSource
from .map import Map
from .transforming import transformed


class Neighbour(NamedTuple):
    name: str
    wkb: bytes


class Fixed:
    def __init__(self, call: Call, source: Map, sources: Sequence[FixedSource]) -> None:
        self._call, self._map, self._sources = call, source, sources
        self.names = [each.layer.name for each in sources]
        #: More features, in the grid's CRS.
        self.extra: list[Neighbour] = []
        #: Geometries that got vertices where the input meets them, before they were reprojected.
        self.joined: dict[Neighbour, bytes] = {}
        #: What was last read, as it is stored, and within which distance of the input.
        self.read: set[bytes] = set()
        self.distance: float | None = None
        #: What the engine was last given.
        self.geometries: list[bytes | None] = []

    def __bool__(self) -> bool:
        return bool(self._sources)

    def near(self, cell: float, distance: float) -> list[bytes | None]:
        """In the grid's CRS. The map's messages use their names from now on."""
        from ...tss_plugin.arcs.segments import straightened

        found = list(self.stored_near(self._map.geometries, self._map.crs, distance))
        self.read, self.distance = {each.wkb for each, _ in found}, distance
        geometries: list[bytes | None] = []
        for each, transform in found:
            self._call.check_cancelled()
            data = self.joined.get(each, each.wkb)
            if transform is None:
                geometries.append(readable(data, cell, each.name))
                continue
            if may_be_curved(data):  # arcs do not survive reprojection
                grid = grid_before(transform, [data], cell)
                data = straightened([readable(data, grid.spacing, each.name)], grid)[0] or data
            geometries.append(transformed(data, transform, each.name))
        self._map.fixed_names = [each.name for each, _ in found] + [each.name for each in self.extra]
        self.geometries = geometries + [each.wkb for each in self.extra]
        return self.geometries

    def stored_near(
        self, geometries: Sequence[bytes | None], crs: QgsCoordinateReferenceSystem, distance: float
    ) -> Iterator[tuple[Neighbour, QgsCoordinateTransform | None]]:
        """Each feature once, in its own CRS; and the way to that of the geometries, if it is another."""
        from . import nearby

        boxes, seen = nearby.boxes_for(geometries, distance), set()
        for source in self._sources:
            layer, theirs, transform = source.layer, boxes, None
            if layer.crs.isValid() and crs.isValid() and layer.crs != crs:
                context = self._call.context.transformContext()
                transform = QgsCoordinateTransform(layer.crs, crs, context)
                theirs = nearby.reprojected(
                    self._call, boxes, QgsCoordinateTransform(crs, layer.crs, context)
                )
            name, skipped = layer.name or tr("fixed"), set(source.outdated)
            for i in source.inputs:
                snapped = self._map.layers[i].features
                skipped.update(map(source.identity, snapped) if source.key else self._map.ids[i])
            request = QgsFeatureRequest().setSubsetOfAttributes(source.key, layer.fields)
            indexed = layer.count * source.is_indexed
            found = nearby.features_in(self._call, source.features, request, theirs, indexed)
            # In the order of their ids, so that the result does not depend on how they were found.
            for feature in sorted(found, key=lambda feature: feature.id()):
                if source.identity(feature) not in skipped and not feature.geometry().isEmpty():
                    each = Neighbour(f"{name}:{feature.id()}", feature.geometry().asWkb().data())
                    if each not in seen:
                        seen.add(each)
                        yield each, transform
