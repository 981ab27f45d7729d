"""From layers to one list of geometries in the grid's CRS."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsWkbTypes,
)

from ..tss_plugin import Feedback, Options
from ..tss_plugin.text import tr
from .algorithm import Call
from .arcs import without_arcs
from .compat import from_wkb
from .parameters import GRID_CRS, read_options

_READING, _ENGINE = 10.0, 80.0  # shares of the progress bar; writing has the rest
_ARC_TOLERANCE = 0.25  # cells
_UNSURE_ENCODING = re.compile(r"\.(csv|txt|shp|geojson|json)\b", re.IGNORECASE)
_MAY_BE_CURVED = range(7, 13)  # WKB types


@dataclass
class Layer:
    name: str
    source: str
    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    count: int
    iterator: Iterator[QgsFeature]
    features: list[QgsFeature] = field(default_factory=list)


class Map(Feedback):
    """The features of some layers as the engine takes them, and the engine's line to the user."""

    def __init__(self, call: Call, layers: list[Layer]) -> None:
        self._call, self.layers = call, layers
        self.crs = self._grid_crs()
        self.options: Options = read_options(call.algorithm, call.parameters, call.context, self.crs)
        self.geometries: list[bytes | None] = []
        #: The geometries that were of a curved type, and those of them that had arcs.
        self.curved: set[int] = set()
        self.with_arcs: list[int] = []
        expected = max(sum(layer.count for layer in layers), 1)
        for layer in layers:
            self._read(layer, expected)
        self._starts = list(accumulate([0] + [len(layer.features) for layer in layers]))
        self._reproject()
        self._straighten()

    def _grid_crs(self) -> QgsCoordinateReferenceSystem:
        call, known = self._call, [layer.crs for layer in self.layers if layer.crs.isValid()]
        if call.parameters.get(GRID_CRS) not in (None, "", QgsCoordinateReferenceSystem()):
            known.insert(0, call.algorithm.parameterAsCrs(call.parameters, GRID_CRS, call.context))
            if not known[0].isValid():
                raise QgsProcessingException(
                    tr("GRID_CRS {!r} is not a known CRS. Give one like EPSG:25832.").format(
                        call.parameters[GRID_CRS]
                    )
                )
        for layer in self.layers:
            if known and not layer.crs.isValid():
                self.warn(tr("The layer {} has no CRS, and is taken to be in the grid's.").format(layer.name))
        return known[0] if known else QgsCoordinateReferenceSystem()

    def _read(self, layer: Layer, expected: int) -> None:
        if layer.wkb_type == QgsWkbTypes.Type.NoGeometry:
            raise QgsProcessingException(
                tr(
                    "The layer {} is a table without geometry. A CSV file must be UTF-8, and its first "
                    "line must name the columns, one of them WKT."
                ).format(layer.name)
            )
        geometries, features, first = self.geometries, layer.features, len(self.geometries)
        for feature in layer.iterator:
            if not len(features) % 1024:
                self._call.check_cancelled()
                self._call.feedback.setProgress(_READING * min(len(geometries) / expected, 1))
            features.append(feature)
            geometries.append(feature.geometry().asWkb().data() or None)
            feature.clearGeometry()
        if missing := geometries[first:].count(None):
            self.info(tr("{:,} features of {} have no geometry, and stay so.").format(missing, layer.name))
        if _UNSURE_ENCODING.search(layer.source):
            self._check_text(layer)

    def _check_text(self, layer: Layer) -> None:
        for feature in layer.features:
            self._call.check_cancelled()
            if any("\ufffd" in value for value in feature.attributes() if isinstance(value, str)):
                self.warn(
                    tr(
                        "Some text of {} could not be decoded, first in feature {}, and is copied "
                        "with its damage. Set the layer's encoding, or save it as UTF-8."
                    ).format(layer.name, feature.id())
                )
                return

    def _reproject(self) -> None:
        """Reprojection bends edges, so what meets on an edge gets its vertex beforehand."""
        from ..tss_plugin.pipeline import join_wkb

        groups: list[tuple[QgsCoordinateReferenceSystem, list[int]]] = []
        for layer, indices in self.spans():
            if layer.crs.isValid() and layer.crs != self.crs:
                if all(crs != layer.crs for crs, _ in groups):
                    groups.append((layer.crs, []))
                next(group for crs, group in groups if crs == layer.crs).extend(indices)
        for crs, group in groups:
            transform = QgsCoordinateTransform(crs, self.crs, self._call.context.transformContext())
            plain: list[bytes | None] = [None] * len(self.geometries)
            for i in group:
                plain[i] = None if _may_be_curved(self.geometries[i]) else self.geometries[i]
            joined = join_wkb(plain, self.quietly())
            for i in group:
                self.geometries[i] = self._transformed(i, joined[i] or self.geometries[i], transform)

    def _transformed(self, i: int, data: bytes | None, transform: QgsCoordinateTransform) -> bytes | None:
        self._call.check_cancelled()
        geometry = from_wkb(data or b"")
        if geometry.isEmpty():
            return data
        try:
            geometry.transform(transform)
        except QgsCsException:
            raise QgsProcessingException(
                tr(
                    "Feature {} cannot be reprojected to the grid's CRS. Check the layer's CRS, or "
                    "choose a GRID_CRS that covers the feature."
                ).format(self.feature_name(i))
            ) from None
        return bytes(geometry.asWkb())

    def _straighten(self) -> None:
        for i, data in enumerate(self.geometries):
            if data and _may_be_curved(data):
                self._call.check_cancelled()
                geometry = from_wkb(data)
                if geometry.isEmpty():
                    continue
                if geometry.constGet().hasCurvedSegments():
                    self.with_arcs.append(i)
                if _wkb_kind(data) != _MAY_BE_CURVED[0]:
                    self.curved.add(i)
                straight = without_arcs(geometry.constGet(), _ARC_TOLERANCE * min(self.options.cell))
                self.geometries[i] = bytes(straight.asWkb())
        if self.with_arcs:
            self.warn(
                tr(
                    "The arcs of {:,} features were turned into segments, to within a quarter of a "
                    "cell, since an arc cannot be kept on a grid."
                ).format(len(self.with_arcs))
            )

    def spans(self) -> Iterator[tuple[Layer, range]]:
        """Each layer, with the positions of its features among the geometries."""
        for layer, start in zip(self.layers, self._starts):
            yield layer, range(start, start + len(layer.features))

    def geometry(self, i: int, data: bytes) -> QgsGeometry:
        """A result of the engine, of a curved type again if the input was."""
        geometry = from_wkb(data)
        return QgsGeometry(geometry.constGet().toCurveType()) if i in self.curved else geometry

    def feature_name(self, index: int) -> str:
        number = bisect_right(self._starts, index) - 1
        layer = self.layers[number]
        feature_id = layer.features[index - self._starts[number]].id()
        return f"{layer.name}:{feature_id}" if len(self.layers) > 1 else str(feature_id)

    def progress(self, percent: float) -> None:
        self._call.feedback.setProgress(_READING + _ENGINE * percent / 100)

    def info(self, message: str) -> None:
        self._call.feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        self._call.feedback.pushWarning(message)

    def cancelled(self) -> bool:
        return bool(self._call.feedback.isCanceled())

    def quietly(self) -> Feedback:
        """For a side job: it can be cancelled, but adds nothing to the log or the progress bar."""
        quiet = Feedback()
        quiet.cancelled, quiet.feature_name = self.cancelled, self.feature_name  # type: ignore[method-assign]
        return quiet


def _wkb_kind(data: bytes) -> int:
    return (data[1] + 256 * data[2]) % 1000


def _may_be_curved(data: bytes | None) -> bool:
    return data is not None and _wkb_kind(data) in _MAY_BE_CURVED
