"""The curves that cannot reach the engine as they are: those that are no arcs, and reprojected ones."""

from __future__ import annotations

from collections.abc import Container, Iterable
from contextlib import suppress
from itertools import count

from qgis.core import QgsAbstractGeometry, QgsCoordinateTransform, QgsCsException, QgsPointXY

from ...tss_plugin import InputError, Options
from ...tss_plugin.messages.text import tr
from ..call import Call
from ..compat import from_wkb
from .map import Map

_TOLERANCE = 0.25  # cells
_PLAIN = (1, 2, 3, 4, 5, 6, 15, 16, 17)  # the WKB types that cannot hold a curve
_SAMPLES = 100  # features at which the scale of a reprojection is measured


def _kind(data: bytes) -> int:
    return (data[1] + 256 * data[2]) % 1000


def may_be_curved(data: bytes | None) -> bool:
    return data is not None and _kind(data) not in _PLAIN


def has_arcs(data: bytes | None) -> bool:
    return (
        may_be_curved(data)
        and not (shape := from_wkb(data or b"")).isEmpty()
        and shape.constGet().hasCurvedSegments()
    )


def has_curved_types(source: Map) -> bool:
    return any(may_be_curved(kind) for layer in source.layers for kind in layer.kinds)


def make_readable(call: Call, source: Map, positions: Container[int], cell: float) -> None:
    def converted(i: int, data: bytes | None) -> bytes | None:
        if not (data and may_be_curved(data) and i in positions):
            return data
        call.check_cancelled()
        if (new := readable(data, cell, source.feature_name(i))) is not data:
            source.segmented.append(i)
        return new

    if has_curved_types(source):
        source.rewrite(map(converted, count(), source.geometries))


def readable(data: bytes, cell: float, feature_name: str) -> bytes:
    """The geometry itself, or its segments if it has a curve that is no arc, such as QGIS 4's NURBS."""
    from ...tss_plugin.geometry.curved_wkb import is_readable

    if not may_be_curved(data) or is_readable(data):
        return data
    geometry = from_wkb(data)
    if geometry.isNull():
        raise _unknown(feature_name, _kind(data))
    by_distance = QgsAbstractGeometry.SegmentationToleranceType.MaximumDifference
    straight = geometry.constGet().segmentize(_TOLERANCE * cell, by_distance)
    if straight is None or straight.hasCurvedSegments():
        raise _unknown(feature_name, geometry.constGet().geometryType())
    curved = straight.toCurveType()
    return bytes((straight if curved is None else curved).asWkb())


def _unknown(feature_name: str, kind: object) -> InputError:
    message = tr("Feature {} is of the type {}, which QGIS cannot turn into segments. Convert or remove it.")
    return InputError(message.format(feature_name, kind))


def grid_before(
    transform: QgsCoordinateTransform, geometries: Iterable[bytes | None], cell: float
) -> Options:
    """A grid whose cells, where the curves are, become no larger than `cell` when they are reprojected."""
    sample: list[bytes] = []
    stride, scale = 1, 0.0
    for number, data in enumerate(data for data in geometries if data and may_be_curved(data)):
        sample += [data] * (not number % stride)
        if len(sample) == 2 * _SAMPLES:
            sample, stride = sample[::2], 2 * stride
    for data in sample:
        shape = from_wkb(data)
        if not shape.isEmpty():
            x, y = shape.vertexAt(0).x(), shape.vertexAt(0).y()
            step = 1e-6 * max(abs(x), abs(y), 1)
            with suppress(QgsCsException):  # reprojecting the feature will say so
                at, *beside = (
                    transform.transform(QgsPointXY(*p)) for p in ((x, y), (x + step, y), (x, y + step))
                )
                scale = max(scale, *(at.distance(p) / step for p in beside))
    return Options(
        cell / scale if 0 < scale < float("inf") else cell, degrees=transform.sourceCrs().isGeographic()
    )
