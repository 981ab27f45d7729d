"""The limits of a map in degrees."""

from __future__ import annotations

from ..basics.arrays import Points
from . import frame

LATITUDES = (-90.0, 90.0)
_LONGITUDES, _EASTWARDS = (-180.0, 180.0), (0.0, 360.0)
_STRAY = 1.0  # degrees past 180 that are taken for a slip, and not for a map from 0 to 360; a choice


def longitudes(xy: Points) -> tuple[float, float]:
    """The range that the map is meant to be in."""
    west, east = (corner.real for corner in frame.bounds(xy))
    return _EASTWARDS if east - 180 > max(_STRAY, -west) else _LONGITUDES
