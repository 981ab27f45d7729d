"""The layers that show what happened: moves, problems, conflicts and the spacings tried."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsFeature, QgsField, QgsFields, QgsWkbTypes

from ...tss_plugin.system.spool import spooled
from ..call import Call
from ..compat import INTEGER, LONG, REAL, TEXT, from_wkb, make_fields
from ..layers.attributes import Keeper
from ..layers.map import Map
from ..layers.writing.table import Table

if TYPE_CHECKING:
    from ...tss_plugin import Feedback, Trial
    from ...tss_plugin.result import Move, Problem

_FEATURES_LISTED = 50
_BATCH = 1000  # rows


def _names(source: Map, features: tuple[int, ...]) -> str:
    more = ["…"] * (len(features) > _FEATURES_LISTED)
    return ",".join([*map(source.feature_name, features[:_FEATURES_LISTED]), *more])


def _table(
    call: Call, source: Map, fields: QgsFields, wkb_type: Any, rows: Iterable[tuple[bytes, list[Any]]]
) -> Table:
    """A country can have millions of rows, which then go to disk."""
    keeper, numbered = Keeper(), enumerate(rows, 1)

    def batches() -> Iterator[list[bytes | None]]:
        while batch := list(islice(numbered, _BATCH)):
            call.check_cancelled()
            features = [QgsFeature(fields, number) for number, _ in batch]
            for feature, (_, (_, attributes)) in zip(features, batch):
                feature.setAttributes(attributes)
            keeper.extend(features)
            yield [data for _, (data, _) in batch]

    geometries = spooled(batches())
    return Table(fields, keeper.features(), geometries, wkb_type, source.crs)


def moves(call: Call, source: Map, found: Iterable[Move]) -> Table:
    rows = (
        (
            struct.pack("<BII4d", 1, 2, 2, *move.start, *move.end),
            [
                math.dist(move.start, move.end),
                math.dist(move.start, move.nearest),
                _names(source, move.features),
            ],
        )
        for move in found
    )
    fields = make_fields(distance=float, nearest=float, features=str)
    return _table(call, source, fields, QgsWkbTypes.Type.LineString, rows)


def problems(call: Call, source: Map, found: Iterable[Problem]) -> Table:
    rows = ((struct.pack("<BI2d", 1, 1, p.x, p.y), [p.kind, _names(source, p.features)]) for p in found)
    return _table(call, source, make_fields(kind=str, features=str), QgsWkbTypes.Type.Point, rows)


def trials(found: Iterable[Trial]) -> Table:
    fields, features = QgsFields(), []
    for name, kind in (
        ("spacing", REAL),
        ("decimals", INTEGER),
        ("status", TEXT),
        ("conflicts", INTEGER),
        ("breaks", TEXT),
        ("max_move", REAL),
        ("bytes", LONG),
    ):
        fields.append(QgsField(name, kind))
    for number, trial in enumerate(found, 1):
        count = None if trial.conflicts is None else sum(trial.conflicts.values())
        kinds = ", ".join(f"{kind}: {times}" for kind, times in (trial.conflicts or {}).items()) or None
        features.append(QgsFeature(fields, number))
        features[-1].setAttributes(
            [
                trial.spacing,
                trial.decimals,
                trial.status,
                count,
                kinds,
                trial.max_movement,
                trial.geojson_bytes,
            ]
        )
    no_crs = QgsCoordinateReferenceSystem()
    return Table(fields, features, [None] * len(features), QgsWkbTypes.Type.NoGeometry, no_crs)


def input_problems(source: Map, feedback: Feedback) -> Iterator[Problem]:
    """Invalid polygons, and the curves that the engine got as segments."""
    from ...tss_plugin.feedback import checkpoint, reporting_to
    from ...tss_plugin.result import Problem

    segmented, found = set(source.segmented), []
    flat = (QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.LineGeometry)
    if not segmented and all(QgsWkbTypes.geometryType(layer.wkb_type) in flat for layer in source.layers):
        return iter(())
    with reporting_to(feedback):
        for i, data in enumerate(source.geometries):
            checkpoint()
            geometry = from_wkb(data or b"")
            if geometry.isEmpty():
                continue
            at = geometry.vertexAt(0)
            if i in segmented:
                found.append(Problem("arc", at.x(), at.y(), (i,)))
            if geometry.constGet().dimension() == 2 and not geometry.isGeosValid():
                errors = geometry.validateGeometry(Qgis.GeometryValidationEngine.Geos)
                at = next((error.where() for error in errors if error.hasWhere()), at)
                found.append(Problem("invalid polygon", at.x(), at.y(), (i,)))
    return iter(found)
