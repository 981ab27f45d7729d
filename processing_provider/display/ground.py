"""Moves in metres on the ground."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsLineString,
)

from ...tss_plugin.basics.arrays import Floats, Points, chunks
from .movement import Movement


def on_the_ground(
    movement: Movement, crs: QgsCoordinateReferenceSystem, transforms: QgsCoordinateTransformContext
) -> Floats | None:
    """The length of each move on the ellipsoid. None if the CRS has no place on one."""
    start, end = movement.start, movement.end
    if not crs.isGeographic():
        transform = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), transforms)
        if not transform.isValid():
            return None
        try:
            crs, start, end = transform.destinationCrs(), _through(transform, start), _through(transform, end)
        except QgsCsException:
            return None
    ellipsoid = QgsDistanceArea()
    ellipsoid.setEllipsoid(crs.ellipsoidAcronym())
    if not (ellipsoid.willUseEllipsoid() and (np.abs([start.imag, end.imag]) <= 90).all()):
        return None
    # A move is short, so the ellipsoid's two radii of curvature halfway along it are enough.
    major, squashed = ellipsoid.ellipsoidSemiMajor(), ellipsoid.ellipsoidSemiMinor() ** 2
    latitude = np.radians(start.imag + end.imag) / 2
    cos = np.cos(latitude)
    across = major**2 / np.sqrt(squashed + (major**2 - squashed) * cos**2)
    along = across**3 * squashed / major**4
    east = (end.real - start.real + 180) % 360 - 180
    return np.radians(np.hypot(east * across * cos, (end.imag - start.imag) * along))


def _through(transform: QgsCoordinateTransform, xy: Points) -> Points:
    parts = []
    for part in chunks(len(xy)):
        line = QgsLineString(xy[part].real.tolist(), xy[part].imag.tolist())
        line.transform(transform)
        parts.append(np.frombuffer(bytes(line.asWkb()), "<c16", offset=9))
    return np.concatenate(parts)
