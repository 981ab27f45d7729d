"""The layers that show what happened: moves, problems and conflicts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from qgis.core import Qgis, QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ..compat import from_wkb, make_fields
from ..layers.map import Map
from ..layers.writing import Outputs

if TYPE_CHECKING:
    from ...tss_plugin import Feedback
    from ...tss_plugin.result import Move, Problem

_FEATURES_LISTED = 50


def _feature(geometry: QgsGeometry, *attributes: object) -> QgsFeature:
    feature = QgsFeature()
    feature.setGeometry(geometry)
    feature.setAttributes(list(attributes))
    return feature


def _names(source: Map, features: tuple[int, ...]) -> str:
    more = ["…"] * (len(features) > _FEATURES_LISTED)
    return ",".join([*map(source.feature_name, features[:_FEATURES_LISTED]), *more])


def write_moves(outputs: Outputs, name: str, source: Map, moves: Iterable[Move]) -> str:
    features = (
        _feature(
            QgsGeometry.fromPolylineXY([QgsPointXY(*move.start), QgsPointXY(*move.end)]),
            math.dist(move.start, move.end),
            math.dist(move.start, move.nearest),
            _names(source, move.features),
        )
        for move in moves
    )
    fields = make_fields(distance=float, nearest=float, features=str)
    return outputs.features(name, fields, QgsWkbTypes.Type.LineString, source.crs, features)


def write_problems(outputs: Outputs, name: str, source: Map, problems: Iterable[Problem]) -> str:
    features = (
        _feature(QgsGeometry.fromPointXY(QgsPointXY(p.x, p.y)), p.kind, _names(source, p.features))
        for p in problems
    )
    fields = make_fields(kind=str, features=str)
    return outputs.features(name, fields, QgsWkbTypes.Type.Point, source.crs, features)


def input_problems(source: Map, feedback: Feedback) -> Iterator[Problem]:
    """Invalid polygons, and arcs."""
    from ...tss_plugin.feedback import checkpoint, reporting_to
    from ...tss_plugin.result import Problem

    with_arcs, found = set(source.with_arcs), []
    with reporting_to(feedback):
        for i, data in enumerate(source.geometries):
            checkpoint()
            geometry = from_wkb(data or b"")
            if geometry.isEmpty():
                continue
            at = geometry.vertexAt(0)
            if i in with_arcs:
                found.append(Problem("arc", at.x(), at.y(), (i,)))
            if geometry.constGet().dimension() == 2 and not geometry.isGeosValid():
                errors = geometry.validateGeometry(Qgis.GeometryValidationEngine.Geos)
                at = next((error.where() for error in errors if error.hasWhere()), at)
                found.append(Problem("invalid polygon", at.x(), at.y(), (i,)))
    return iter(found)
