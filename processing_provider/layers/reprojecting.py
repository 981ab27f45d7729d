"""Bringing the layers of a map to the grid's CRS."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

from ..call import Call, Quiet
from .curves import may_be_curved
from .fixed import Fixed
from .map import Map
from .transforming import transformed

_NOISE = 1e-6  # more than that of doubles, in any CRS


def reproject(call: Call, source: Map, fixed: Fixed) -> None:
    """Reprojection bends edges, so what meets on an edge gets its vertex beforehand."""
    from ...tss_plugin.pipeline import join_wkb

    geometries = source.geometries
    for crs, group in _by_foreign_crs(source):
        transform = QgsCoordinateTransform(crs, source.crs, call.context.transformContext())
        plain: list[bytes | None] = [None] * len(geometries)
        for i in group:
            plain[i] = None if may_be_curved(geometries[i]) else geometries[i]
        near = fixed.stored_near(plain, crs, _NOISE) if fixed else ()
        beside = [each for each, way in near if way is None and not may_be_curved(each.wkb)]
        source.fixed_names = [each.name for each in beside]
        joined = join_wkb([*plain, *(each.wkb for each in beside)], Quiet(call, source.feature_name))
        fixed.joined.update((each, data) for each, data in zip(beside, joined[len(plain) :]) if data)
        for i in group:
            call.check_cancelled()
            if data := joined[i] or geometries[i]:
                geometries[i] = transformed(data, transform, source.feature_name(i))


def _by_foreign_crs(source: Map) -> list[tuple[QgsCoordinateReferenceSystem, list[int]]]:
    """The positions of the geometries in each CRS other than the grid's."""
    groups: list[tuple[QgsCoordinateReferenceSystem, list[int]]] = []
    for layer, indices in source.spans():
        if layer.crs.isValid() and layer.crs != source.crs:
            if all(crs != layer.crs for crs, _ in groups):
                groups.append((layer.crs, []))
            next(group for crs, group in groups if crs == layer.crs).extend(indices)
    return groups
