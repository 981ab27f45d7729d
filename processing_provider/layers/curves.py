"""Curved geometries: made plain for the engine, and given their type back afterwards."""

from __future__ import annotations

from collections.abc import Sequence

from ...tss_plugin import InputError
from ...tss_plugin.text import tr
from ..call import Call
from ..compat import from_wkb
from .arcs import without_arcs
from .map import Map

_TOLERANCE = 0.25  # cells
_COLLECTION = 7
_PLAIN = (1, 2, 3, 4, 5, 6, 15, 16, 17)  # the WKB types that cannot hold a curve


def _kind(data: bytes) -> int:
    return (data[1] + 256 * data[2]) % 1000


def may_be_curved(data: bytes | None) -> bool:
    return data is not None and _kind(data) not in _PLAIN


def straighten(call: Call, source: Map, cell: float) -> None:
    for i, data in enumerate(source.geometries):
        if data and may_be_curved(data):
            call.check_cancelled()
            source.geometries[i] = as_segments(data, cell, source.feature_name(i))
            geometry = from_wkb(data)
            if geometry.isEmpty():
                continue
            if geometry.constGet().hasCurvedSegments():
                source.with_arcs.append(i)
            if _kind(data) != _COLLECTION:
                source.curved.add(i)
    if source.with_arcs:
        call.feedback.pushWarning(
            tr(
                "The arcs of {:,} features were turned into segments, to within a quarter of a "
                "cell, since an arc cannot be kept on a grid."
            ).format(len(source.with_arcs))
        )


def as_segments(data: bytes, cell: float, feature_name: str) -> bytes:
    """A geometry of a type that has no curves."""
    if not may_be_curved(data):
        return data
    geometry = from_wkb(data)
    if geometry.isNull():
        raise _unknown(feature_name, _kind(data))
    if geometry.isEmpty():
        return data
    straight = without_arcs(geometry.constGet(), _TOLERANCE * cell)
    if straight is None or straight.isEmpty() or straight.hasCurvedSegments():
        raise _unknown(feature_name, geometry.constGet().geometryType())
    return bytes(straight.asWkb())


def _unknown(feature_name: str, kind: object) -> InputError:
    message = tr("Feature {} is of the type {}, which QGIS cannot turn into segments. Convert or remove it.")
    return InputError(message.format(feature_name, kind))


def with_curved_types(call: Call, source: Map, geometries: Sequence[bytes | None]) -> list[bytes | None]:
    """The engine's results, each of a curved type again if its input was."""
    result = list(geometries)
    for i in source.curved:
        call.check_cancelled()
        geometry = from_wkb(result[i] or b"")
        result[i] = bytes(geometry.constGet().toCurveType().asWkb())
    return result
