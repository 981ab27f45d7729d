"""Keeping file formats from changing the result, and saying so where they do."""

from __future__ import annotations

import os
from itertools import zip_longest
from typing import Any

from qgis.core import QgsField, QgsFields, QgsGeometry, QgsProcessingException, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...tss_plugin.text import tr
from ..call import Call
from ..compat import is_long_integer
from .map import Layer

_SHAPEFILE_DIGITS = 18
_OPTIONS = {
    ".csv": ["GEOMETRY=AS_WKT", "CREATE_CSVT=YES"],
    ".fgb": ["SPATIAL_INDEX=NO"],  # the index would reorder the features
    ".geojson": ["SIGNIFICANT_FIGURES=17"],
    ".json": ["SIGNIFICANT_FIGURES=17"],
    ".shp": ["ENCODING=UTF-8"],
}


def layer_options(target: str, layer: Layer) -> list[str]:
    """GDAL's options for writing this layer to that path or URI."""
    if ".gpkg" not in target.lower():
        return _OPTIONS.get(os.path.splitext(target)[1].lower(), [])
    taken = {name.lower() for name in layer.fields.names()}
    options = [f"GEOMETRY_NAME={_unused('geom', taken)}"] if "geom" in taken else []
    # A GeoPackage makes a field named fid its key, which must be unique and sets the order.
    if "fid" in taken:
        column = layer.fields.lookupField("fid")
        ids = [feature[column] for feature in layer.features]
        if not all(type(b) is int and a < b for a, b in zip([-1, *ids], ids)):
            options.append(f"FID={_unused('fid', taken)}")
    return options


def fields_for(target: str, layer: Layer) -> QgsFields:
    """A Shapefile's column of more than 18 digits is read back as a double, which rounds."""
    if not target.lower().endswith(".shp"):
        return layer.fields
    fields = QgsFields()
    for column, field in enumerate(map(QgsField, layer.fields)):
        if is_long_integer(field) and not 0 < field.length() <= _SHAPEFILE_DIGITS:
            widest = max((len(str(feature[column])) for feature in layer.features), default=0)
            field.setLength(max(widest, _SHAPEFILE_DIGITS))
        fields.append(field)
    return fields


def _unused(name: str, taken: set[str]) -> str:
    return next(f"{name}_{i}" for i in range(1, len(taken) + 2) if f"{name}_{i}" not in taken)


def check_written(call: Call, target: str, layer: Layer) -> None:
    """Read a file back. Moved vertices or lost features are an error, changed attributes a warning."""
    if not os.path.isfile(target) or target.lower().endswith(".gpkg") or not layer.features:
        return
    written = QgsVectorLayer(target, "", "ogr", QgsVectorLayer.LayerOptions(False))
    columns = {name: written.fields().lookupField(name) for name in layer.fields.names()}
    changed = {name for name, column in columns.items() if column < 0}
    for name, has in (("Z", QgsWkbTypes.hasZ), ("M", QgsWkbTypes.hasM)):
        if has(layer.wkb_type) and not has(written.wkbType()):
            changed.add(name)
    for ours, theirs in zip_longest(layer.features, written.getFeatures()):
        call.check_cancelled()
        if ours is None or theirs is None or not _same_vertices(ours.geometry(), theirs.geometry()):
            raise QgsProcessingException(
                tr(
                    "The format of {} would round the coordinates again, or lose features (first at "
                    "feature {}), so the file was removed. Write a GeoPackage instead."
                ).format(os.path.basename(target), (ours or theirs).id())
            )
        stored = theirs.attributes()
        for (name, column), value in zip(columns.items(), ours.attributes()):
            if name in changed or value == stored[column]:
                continue
            if _as_text(value) != _as_text(stored[column]):
                changed.add(name)
    if target.lower().endswith(".csv"):
        changed.discard("WKT")  # it holds the new geometry
    if changed:
        call.feedback.pushWarning(
            tr(
                "The format of {} cannot hold the names or values of these fields as they are: {}. "
                "A GeoPackage can."
            ).format(os.path.basename(target), ", ".join(sorted(changed)))
        )


def _same_vertices(ours: QgsGeometry, theirs: QgsGeometry) -> bool:
    """Formats may turn rings round, or single parts into multiple ones."""
    if ours.asWkb() == theirs.asWkb():
        return True
    first, second = ({(p.x(), p.y()) for p in g.vertices()} for g in (ours, theirs))
    return first == second or (ours.isEmpty() and theirs.isEmpty())


def _as_text(value: Any) -> str:
    if isinstance(value, (QDate, QDateTime, QTime)):
        # A format without dates stores their midnights.
        return str(value.toString(Qt.DateFormat.ISODate)).removesuffix("T00:00:00")
    if isinstance(value, (bool, float)) and float(value).is_integer():
        return str(int(value))
    return "" if value == None else str(value)  # noqa: E711 (NULL equals None, but is not None)
