"""Bringing one geometry to another CRS."""

from __future__ import annotations

from qgis.core import QgsCoordinateTransform, QgsCsException

from ...tss_plugin import InputError
from ...tss_plugin.messages.text import tr
from ...tss_plugin.messages.wording import fill
from ..compat import from_wkb


def transformed(data: bytes, transform: QgsCoordinateTransform, feature_name: str) -> bytes:
    geometry = from_wkb(data)
    if geometry.isEmpty():
        return data
    try:
        geometry.transform(transform)
    except QgsCsException:
        message = tr(
            "Feature {} cannot be reprojected to the grid's CRS. Check the layer's CRS, or "
            "choose a {GRID_CRS} that covers the feature."
        )
        raise InputError(fill(message, feature_name)) from None
    return bytes(geometry.asWkb())
