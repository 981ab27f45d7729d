"""Bringing the layers of a map to the grid's CRS."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..call import Call, Quiet
from .curves import grid_before, has_arcs, make_readable, may_be_curved, readable
from .fixed import Fixed
from .map import Map
from .transforming import transformed

_NOISE = 1e-6  # more than that of doubles, in any CRS


def reproject(call: Call, source: Map, fixed: Fixed, cell: float) -> None:
    """Reprojection bends edges and arcs. So arcs become segments, and what meets gets a vertex, beforehand.

    With a `cell` of 0 there is no grid to measure segments by, and curves are reprojected by their points.
    """
    from ...tss_plugin.arcs.segments import retyped, straightened
    from ...tss_plugin.feedback import reporting_to
    from ...tss_plugin.pipeline import join_wkb

    geometries, quiet = source.geometries, Quiet(call, source.feature_name)
    for crs, group in _by_foreign_crs(source):
        transform = QgsCoordinateTransform(crs, source.crs, call.context.transformContext())
        grid = grid_before(transform, [geometries[i] for i in group], cell or 1)
        if cell:
            make_readable(call, source, group, grid.spacing)
        own: list[bytes | None] = [None] * len(geometries)
        for i in group:
            own[i] = geometries[i] if cell or not may_be_curved(geometries[i]) else None
        near = fixed.stored_near(own, crs, _NOISE) if fixed else ()
        beside = [each for each, way in near if way is None]
        source.fixed_names = [each.name for each in beside]
        others = [readable(each.wkb, grid.spacing, each.name) for each in beside]
        with reporting_to(quiet):
            joined = join_wkb(straightened([*own, *others], grid), quiet)
            fixed.joined.update((each, data) for each, data in zip(beside, joined[len(own) :]) if data)
            joined = retyped(own, joined[: len(own)])
        if with_arcs := [i for i in group if has_arcs(own[i])]:
            source.segmented += with_arcs
            message = tr(
                "The arcs of {:# feature|# features} were turned into segments, to within a quarter of a "
                "cell, since an arc is no arc in another CRS. To keep them, set {GRID_CRS} to their own."
            )
            call.feedback.pushWarning(fill(message, len(with_arcs)))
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
