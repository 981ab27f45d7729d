"""From layers to a map."""

from __future__ import annotations

import re
from itertools import count

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsWkbTypes

from ...tss_plugin.text import tr
from ..call import READ, Call
from ..compat import INTEGER, LONG
from .locations import stamp
from .map import Layer, Map

_UNSURE_ENCODING = re.compile(r"\.(csv|txt|shp|geojson|json)\b", re.IGNORECASE)


def read(call: Call, layers: list[Layer], crs: QgsCoordinateReferenceSystem) -> Map:
    """The geometries stay in their layers' CRSs until `reproject` brings them to `crs`."""
    geometries: list[bytes | None] = []
    expected = max(sum(layer.count for layer in layers), 1)
    for layer in layers:
        _read(call, layer, geometries, expected)
    return Map(layers, geometries, crs)


def _read(call: Call, layer: Layer, geometries: list[bytes | None], expected: int) -> None:
    if layer.wkb_type == QgsWkbTypes.Type.NoGeometry:
        raise QgsProcessingException(
            tr(
                "The layer {} is a table without geometry. A CSV file must be UTF-8, and its first "
                "line must name the columns, one of them WKT."
            ).format(layer.name)
        )
    features, first, origin = layer.features, len(geometries), layer.origin
    if origin.driver and origin.location.path is not None:
        origin.stamp = stamp(origin.location.path)
    for feature in layer.iterator:
        if not len(features) % 1024:
            call.check_cancelled()
            call.feedback.setProgress(READ * min(len(geometries) / expected, 1))
        features.append(feature)
        geometries.append(feature.geometry().asWkb().data() or None)
        feature.clearGeometry()
    if missing := geometries[first:].count(None):
        call.feedback.pushInfo(
            tr("{:,} features of {} have no geometry, and stay so.").format(missing, layer.name)
        )
    if origin.added:
        _fill_placeholders(layer)
    if _UNSURE_ENCODING.search(layer.source):
        _check_text(call, layer)


def _fill_placeholders(layer: Layer) -> None:
    """A new feature waits for values from the database. Its key gets the next number, and the rest NULL."""
    origin = layer.origin
    new = [feature for feature in layer.features if feature.id() in origin.added]
    for column in range(layer.fields.count()):
        numbered = column == origin.key and layer.fields[column].type() in (INTEGER, LONG)
        used = (feature[column] for feature in layer.features) if numbered else ()
        numbers = count(max((value for value in used if type(value) is int), default=0) + 1)
        for feature in new:
            if numbered and type(feature[column]) is not int:
                feature.setAttribute(column, next(numbers))
            elif str(feature[column]) == origin.placeholders.get(column):
                feature.setAttribute(column, None)


def _check_text(call: Call, layer: Layer) -> None:
    for feature in layer.features:
        call.check_cancelled()
        if any("\ufffd" in value for value in feature.attributes() if isinstance(value, str)):
            call.feedback.pushWarning(
                tr(
                    "Some text of {} could not be decoded, first in feature {}, and is copied "
                    "with its damage. Set the layer's encoding, or save it as UTF-8."
                ).format(layer.name, feature.id())
            )
            return
