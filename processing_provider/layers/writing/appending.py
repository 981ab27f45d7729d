"""A table fitted to an existing layer, by the field mapping of an append destination."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.core import (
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
from ...compat import REAL, from_wkb, is_null
from .destinations import Destination
from .errors import Unwritable
from .pace import Pace
from .table import Mapped, Table, with_geometry


def layer_at(uri: str, provider: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(uri, "", provider, QgsVectorLayer.LayerOptions(False))
    if not layer.isValid():
        raise Unwritable(tr("There is no such layer to append to. Write it as a new layer."))
    return layer


def fitted(table: Table, uri: str, target: Destination, pace: Pace) -> Table:
    """With the mapped fields alone, so that the others get their defaults."""
    layer, remapping = layer_at(uri, target.provider), target.remapping
    all_fields, wkb_type, crs = layer.fields(), layer.wkbType(), layer.crs()
    del layer  # which holds its file open
    if table.crs.isValid() and crs.isValid() and table.crs != crs:
        message = tr(
            "It is in {0}, and reprojecting would take the result off its grid. Set {GRID_CRS} to {0}."
        )
        raise Unwritable(fill(message, crs.authid() or crs.description()))
    mapping, fields = remapping.fieldMap(), QgsFields()
    for field in all_fields:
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

    def mapped(row: QgsFeature, data: bytes | None = None) -> QgsFeature:
        (feature,) = mapper.remapFeature(with_geometry(row, data) if needs_geometry else row)
        feature.setId(row.id())
        return feature

    features: Sequence[QgsFeature] = Mapped(mapped, table.features, *[table.geometries] * needs_geometry)
    geometries = table.geometries
    if table.types() - {wkb_type} and QgsWkbTypes.flatType(wkb_type) != QgsWkbTypes.Type.Unknown:
        geometries = Mapped(partial(_of_type, wkb_type), geometries, table.ids)
    if table.is_sample:
        features, geometries = list(features), list(geometries)
        for feature in features:
            stored_values(fields, feature)
    return Table(fields, features, geometries, wkb_type, table.crs, table.grid, is_sample=table.is_sample)


def stored_values(fields: QgsFields, feature: QgsFeature) -> list[Any]:
    """Its attributes, in the types of the fields."""
    values = feature.attributes()
    for i, value in enumerate(values):
        try:
            is_real = isinstance(value, float) and fields[i].type() == REAL  # which QGIS would round unseen
            values[i] = None if is_null(value) else value if is_real else fields[i].convertCompatible(value)
        except ValueError:
            message = tr("Its field {} cannot hold {!r}, of feature {}. Change the field mapping.")
            raise Unwritable(message.format(fields[i].name(), value, feature.id())) from None
    return values


def _of_type(wkb_type: Any, data: bytes | None, feature_id: int) -> bytes | None:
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
                QgsWkbTypes.displayString(wkb_type), feature_id, QgsWkbTypes.displayString(geometry.wkbType())
            )
        )
    return bytes(parts[0].asWkb())
