"""Bringing the layers of a map to the grid's CRS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ...tss_plugin.system.spool import in_lists, spooled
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
    for crs, spans in _by_foreign_crs(source):
        _reproject(call, source, fixed, cell, crs, _Positions(spans))


@dataclass(frozen=True)
class _Positions:
    spans: list[range]

    def __contains__(self, position: object) -> bool:
        return any(position in span for span in self.spans)


def _reproject(
    call: Call, source: Map, fixed: Fixed, cell: float, crs: QgsCoordinateReferenceSystem, group: _Positions
) -> None:
    from ...tss_plugin.tiles.dispatch import join_layer

    def in_group() -> Iterator[bytes | None]:
        return (data if i in group else None for i, data in enumerate(source.geometries))

    transform = QgsCoordinateTransform(crs, source.crs, call.context.transformContext())
    grid = grid_before(transform, in_group(), cell or 1)
    if cell:
        make_readable(call, source, group, grid.spacing)
    own = spooled(in_lists(data if cell or not may_be_curved(data) else None for data in in_group()))
    beside = [each for each, way in (fixed.stored_near(own, crs, _NOISE) if fixed else ()) if way is None]
    source.fixed_names = [each.name for each in beside]
    others = [readable(each.wkb, grid.spacing, each.name) for each in beside]
    joined = join_layer(
        spooled(in_lists(chain(own, others))) if others else own, grid, Quiet(call, source.feature_name)
    )
    fixed.joined.update((each, data) for each, data in zip(beside, joined[len(own) :]) if data)
    if with_arcs := [i for i, data in enumerate(own) if has_arcs(data)]:
        source.segmented += with_arcs
        message = tr(
            "The arcs of {:# feature|# features} were turned into segments, to within a quarter of a "
            "cell, since an arc is no arc in another CRS. To keep them, set {GRID_CRS} to their own."
        )
        call.feedback.pushWarning(fill(message, len(with_arcs)))

    def moved(i: int, old: bytes | None, new: bytes | None) -> bytes | None:
        call.check_cancelled()
        return transformed(new or old, transform, source.feature_name(i)) if old and i in group else old

    source.rewrite(map(moved, count(), source.geometries, joined))


def _by_foreign_crs(source: Map) -> list[tuple[QgsCoordinateReferenceSystem, list[range]]]:
    """The positions of the geometries in each CRS other than the grid's."""
    groups: list[tuple[QgsCoordinateReferenceSystem, list[range]]] = []
    for layer, indices in source.spans():
        if layer.crs.isValid() and layer.crs != source.crs:
            if all(crs != layer.crs for crs, _ in groups):
                groups.append((layer.crs, []))
            next(group for crs, group in groups if crs == layer.crs).append(indices)
    return groups
