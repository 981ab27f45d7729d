"""Bringing the layers of a map to the grid's CRS."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsProcessingException,
)

from ...tss_plugin.text import tr
from ..call import Call, Quiet
from ..compat import from_wkb
from .curves import may_be_curved
from .map import Map


def reproject(call: Call, source: Map) -> None:
    """Reprojection bends edges, so what meets on an edge gets its vertex beforehand."""
    from ...tss_plugin.pipeline import join_wkb

    geometries = source.geometries
    for crs, group in _by_foreign_crs(source):
        transform = QgsCoordinateTransform(crs, source.crs, call.context.transformContext())
        plain: list[bytes | None] = [None] * len(geometries)
        for i in group:
            plain[i] = None if may_be_curved(geometries[i]) else geometries[i]
        joined = join_wkb(plain, Quiet(call, source.feature_name))
        for i in group:
            call.check_cancelled()
            try:
                geometries[i] = _transformed(joined[i] or geometries[i], transform)
            except QgsCsException:
                raise QgsProcessingException(
                    tr(
                        "Feature {} cannot be reprojected to the grid's CRS. Check the layer's CRS, or "
                        "choose a GRID_CRS that covers the feature."
                    ).format(source.feature_name(i))
                ) from None


def _by_foreign_crs(source: Map) -> list[tuple[QgsCoordinateReferenceSystem, list[int]]]:
    """The positions of the geometries in each CRS other than the grid's."""
    groups: list[tuple[QgsCoordinateReferenceSystem, list[int]]] = []
    for layer, indices in source.spans():
        if layer.crs.isValid() and layer.crs != source.crs:
            if all(crs != layer.crs for crs, _ in groups):
                groups.append((layer.crs, []))
            next(group for crs, group in groups if crs == layer.crs).extend(indices)
    return groups


def _transformed(data: bytes | None, transform: QgsCoordinateTransform) -> bytes | None:
    geometry = from_wkb(data or b"")
    if geometry.isEmpty():
        return data
    geometry.transform(transform)
    return bytes(geometry.asWkb())
