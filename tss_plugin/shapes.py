"""The entry point for Shapely geometries."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .errors import InputError
from .feedback import Feedback
from .libraries import require
from .options import Options
from .pipeline import snap_wkb
from .result import Result
from .text import tr


def snap(
    geometries: Iterable[Any], spacing: float, *, feedback: Feedback | None = None, **options: Any
) -> Result:
    """Move every vertex to a grid, as little as possible, and keep the topology.

    `geometries` are Shapely geometries or None, and form one map; a GeoSeries works, and its CRS
    sets `degrees`. The `options` are the fields of `Options`. The result guarantees:

    1. Distinct vertices stay distinct. Shared vertices stay shared, across geometries.
    2. No vertex comes to touch an edge, and no edges come to cross or overlap. What met before
       still meets, and edges that crossed still cross, from the same side and in the same order.
    3. The cyclic order of the edges round each vertex is kept.
    4. No face collapses or flips. Each hole, island, loose line and point stays in its face.
    5. The order of the geometries, their types, parts, rings, ring directions, start vertices, Z,
       M, None and empty ones are kept. A vertex is added only where an existing contact needs one,
       and dropped only on request (`thin`, `tolerance`).
    6. Each coordinate is the double nearest its decimal grid value. Snapping again changes nothing.
    7. The status is "optimal" only when that is proven. `lower_bound` is always a true bound.

    Raises a `SnapError` if there is no such result. Two points in one cell are kept apart:

    >>> from shapely.geometry import Point
    >>> [point.wkt for point in snap([Point(0.1, 0), Point(0.4, 0)], 1).geometries]
    ['POINT (0 0)', 'POINT (1 0)']
    """
    geometry, wkb = require("shapely.geometry"), require("shapely.wkb")

    options.setdefault("degrees", getattr(getattr(geometries, "crs", None), "is_geographic", False))
    if isinstance(geometries, geometry.base.BaseGeometry):
        raise InputError(tr("Expected a sequence of geometries. Put a single one in a list."))
    shapes = list(geometries)
    for index, shape in enumerate(shapes):
        if not (shape is None or isinstance(shape, geometry.base.BaseGeometry)):
            raise InputError(
                tr("Item {} is a {}, not a Shapely geometry or None.").format(index, type(shape).__name__)
            )

    def restored(shape: Any, data: bytes | None) -> Any:
        if data is None:
            return shape
        snapped = wkb.loads(data)
        # WKB has no type for a ring on its own.
        return geometry.LinearRing(snapped) if shape.geom_type == "LinearRing" else snapped

    data = [None if shape is None or shape.is_empty else shape.wkb for shape in shapes]
    result = snap_wkb(data, Options(spacing, **options), feedback)
    return replace(result, geometries=list(map(restored, shapes, result.geometries)))
