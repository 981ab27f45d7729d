"""A table fitted to an existing layer, by the field mapping of an append destination."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFields,
    QgsRemappingProxyFeatureSink,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import fill
from ...compat import from_wkb
from ..origin import Origin
from .errors import Unwritable
from .pace import Pace
from .table import Table


@dataclass(frozen=True)
class Shape:
    """Of the layer that is appended to."""

    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem


def shape_of(uri: str, provider: str) -> Shape:
    layer = QgsVectorLayer(uri, "", provider, QgsVectorLayer.LayerOptions(False))
    if not layer.isValid():
        raise Unwritable(tr("There is no such layer to append to. Write it as a new layer."))
    return Shape(layer.fields(), layer.wkbType(), layer.crs())


def fitted(table: Table, shape: Shape, remapping: Any, pace: Pace) -> Table:
    """With the mapped fields alone, so that the others get their defaults."""
    if table.crs.isValid() and shape.crs.isValid() and table.crs != shape.crs:
        message = tr(
            "It is in {0}, and reprojecting would take the result off its grid. Set {GRID_CRS} to {0}."
        )
        raise Unwritable(fill(message, shape.crs.authid() or shape.crs.description()))
    mapping, fields = remapping.fieldMap(), QgsFields()
    for field in shape.fields:
        if field.name() in mapping and mapping[field.name()].isActive():
            fields.append(field)
    context = QgsExpressionContext(pace.call.context.expressionContext())
    context.setFields(table.fields)
    definition = QgsRemappingSinkDefinition(remapping)
    definition.setDestinationFields(fields)
    definition.setDestinationWkbType(QgsWkbTypes.Type.NoGeometry)
    mapper = QgsRemappingProxyFeatureSink(definition, None)
    mapper.setExpressionContext(context)
    needs_geometry = any(
        QgsExpression(mapping[name].asExpression()).needsGeometry() for name in fields.names()
    )
    features = []
    for row in pace.each(table.whole_features() if needs_geometry else table.features):
        (feature,) = mapper.remapFeature(row)
        feature.setId(row.id())
        features.append(feature)
        for field, value in zip(fields.toList(), feature.attributes()) if table.is_sample else ():
            _check_value(field, value, row)
    fits = (
        table.types() <= {shape.wkb_type} or QgsWkbTypes.flatType(shape.wkb_type) == QgsWkbTypes.Type.Unknown
    )
    pairs = zip(table.geometries, table.features)
    geometries = (
        table.geometries if fits else [_of_type(data, shape.wkb_type, row) for data, row in pace.each(pairs)]
    )
    return replace(
        table,
        fields=fields,
        features=features,
        geometries=geometries,
        wkb_type=shape.wkb_type,
        origin=Origin(),
    )


def _check_value(field: Any, value: Any, row: QgsFeature) -> None:
    try:
        field.convertCompatible(value)
    except ValueError:
        raise Unwritable(
            tr("Its field {} cannot hold {!r}, of feature {}. Change the field mapping.").format(
                field.name(), value, row.id()
            )
        ) from None


def _of_type(data: bytes | None, wkb_type: Any, row: QgsFeature) -> bytes | None:
    geometry = from_wkb(data or b"")
    if wkb_type == geometry.wkbType():
        return data
    if geometry.isEmpty():
        return None
    same_kind = QgsWkbTypes.geometryType(wkb_type) == geometry.type()
    holds_axes = all(
        has(wkb_type) or not has(geometry.wkbType()) for has in (QgsWkbTypes.hasZ, QgsWkbTypes.hasM)
    )
    parts = geometry.coerceToType(wkb_type) if same_kind and holds_axes else []
    if len(parts) != 1:
        raise Unwritable(
            tr("It holds {}, and feature {} is a {}. Convert the input, or write a new layer.").format(
                QgsWkbTypes.displayString(wkb_type), row.id(), QgsWkbTypes.displayString(geometry.wkbType())
            )
        )
    return bytes(parts[0].asWkb())
