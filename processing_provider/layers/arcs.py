"""Turning circular arcs into segments, since rounding a control point can swing an arc far.

QGIS's own segmenting is not used: it flattens a circle smaller than its tolerance to a line, and drops
the middle control point, where another feature may meet the arc.
"""

from __future__ import annotations

import cmath
import math

from qgis.core import (
    QgsAbstractGeometry,
    QgsCircularString,
    QgsCompoundCurve,
    QgsCurvePolygon,
    QgsGeometryCollection,
    QgsLineString,
    QgsPoint,
)

_WIDEST_STEP = math.pi / 4
_MOST_STEPS = 100_000


def without_arcs(shape: QgsAbstractGeometry, tolerance: float) -> QgsAbstractGeometry:
    """A copy of a plain linear type, whose segments lie within `tolerance` of the arcs."""
    if not shape.hasCurvedSegments():
        return shape.segmentize()
    if isinstance(shape, QgsCircularString):
        corners = shape.points()
        line = corners[:1]
        for i in range(0, len(corners) - 2, 2):
            line += _arc(corners[i : i + 3], tolerance)
        return QgsLineString(line)
    if isinstance(shape, QgsCompoundCurve):
        pieces = [without_arcs(shape.curveAt(i), tolerance).points() for i in range(shape.nCurves())]
        return QgsLineString(pieces[0] + [point for piece in pieces[1:] for point in piece[1:]])
    if not isinstance(shape, (QgsCurvePolygon, QgsGeometryCollection)):  # such as QGIS 4's NURBS
        return shape.segmentize(tolerance, QgsAbstractGeometry.SegmentationToleranceType.MaximumDifference)
    result = shape.createEmptyWithSameType()
    if isinstance(shape, QgsCurvePolygon):
        result.setExteriorRing(without_arcs(shape.exteriorRing(), tolerance))
        for i in range(shape.numInteriorRings()):
            result.addInteriorRing(without_arcs(shape.interiorRing(i), tolerance))
    else:
        for i in range(shape.numGeometries()):
            result.addGeometry(without_arcs(shape.geometryN(i), tolerance))
    return result.segmentize()


def _arc(corners: list[QgsPoint], tolerance: float) -> list[QgsPoint]:
    """The points of an arc after its first."""
    start, middle, end = (complex(point.x(), point.y()) for point in corners)
    if (end.real, end.imag) < (start.real, start.imag):
        # Neighbours run along a shared arc in opposite directions, and must get the same points.
        return [*_arc(corners[::-1], tolerance)[-2::-1], corners[2]]
    u, w = middle - start, end - start
    turn = (u.conjugate() * w).imag
    if (w and not abs(turn) > 1e-12 * abs(u) * abs(w)) or not u:
        return corners[1:]
    centre = (abs(u) ** 2 * w - abs(w) ** 2 * u) / (2j * turn) if w else u / 2
    widest = min(math.sqrt(8 * tolerance / abs(centre)), _WIDEST_STEP)
    result = []
    for first, last, a, b in ((corners[0], corners[1], 0j, u), (corners[1], corners[2], u, w)):
        angle = cmath.phase((b - centre) / (a - centre)) % math.copysign(math.tau, turn or 1)
        steps = min(math.ceil(abs(angle) / widest), _MOST_STEPS)
        for share in (i / steps for i in range(1, steps)):
            at = start + a + (a - centre) * (cmath.exp(1j * angle * share) - 1)
            z, m = (p + share * (q - p) for p, q in ((first.z(), last.z()), (first.m(), last.m())))
            result.append(QgsPoint(at.real, at.imag, z, m, first.wkbType()))
        result.append(last)
    return result
