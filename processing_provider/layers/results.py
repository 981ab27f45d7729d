"""From the engine's geometries to the tables that are written."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature

from ...tss_plugin import Options
from ...tss_plugin.messages.text import tr
from ..call import Call
from ..compat import REAL, TEXT, from_wkb
from .map import Layer, Map
from .writing.table import Mapped, Table


def tables(
    source: Map,
    geometries: Sequence[bytes | None],
    grid: Options,
    crs: QgsCoordinateReferenceSystem | None = None,
) -> list[Table]:
    """Each layer with these geometries, in the map's CRS unless another is given."""
    crs = source.crs if crs is None else crs
    return [
        Table(
            layer.fields,
            layer.features,
            geometries[at.start : at.stop],
            layer.wkb_type,
            layer.crs if layer.is_plain_table else crs,
            grid,
            layer.origin,
        )
        for layer, at in source.spans()
    ]


def with_coordinate_columns(call: Call, layer: Layer, table: Table) -> Table:
    """Bring up to date the columns of a text file that its geometry was made from."""
    columns = layer.origin.coordinates
    if not columns:
        return table
    # Columns named lon and lat are not to get metres, nor whole numbers to get fractions.
    same_crs = table.crs == layer.crs or not layer.crs.isValid()
    fresh = {
        column: role
        for column, role in columns.items()
        if role == "wkt" or (same_crs and table.fields[column].type() in (REAL, TEXT))
    }
    if stale := [table.fields[column].name() for column in columns if column not in fresh]:
        message = tr("These columns of {} are stale: they still hold the old coordinates: {}.")
        call.feedback.pushWarning(message.format(layer.name, ", ".join(stale)))

    def updated(old: QgsFeature, data: bytes | None) -> QgsFeature:
        feature, geometry = QgsFeature(old), from_wkb(data or b"")
        for column, role in fresh.items() if not geometry.isEmpty() else ():
            value = _wkt(geometry.asWkt(17)) if role == "wkt" else getattr(geometry.vertexAt(0), role)()
            feature.setAttribute(column, str(value) if table.fields[column].type() == TEXT else value)
        return feature

    return replace(table, features=Mapped(updated, table.features, table.geometries))


def _wkt(text: str) -> str:
    """With each number in its shortest spelling."""
    return re.sub(r"\d+\.\d+", lambda number: repr(float(number[0])), text).upper()
