"""QGIS's values on their way to GDAL. Those that QGIS's writer would damage travel as text."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime

from .... import compat
from ..errors import Unwritable
from ..pace import Pace
from ..table import Table

_LIST_OF = {
    compat.INTEGER: ogr.OFTIntegerList,
    compat.LONG: ogr.OFTInteger64List,
    compat.REAL: ogr.OFTRealList,
}


def plain(value: Any) -> Any:
    """As JSON can hold it."""
    if compat.is_null(value):
        return None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODateWithMs) or None
    if isinstance(value, QByteArray):
        return bytes(value.toBase64()).decode()
    return value if isinstance(value, (str, int, float)) else str(value)


def delicate_fields(table: Table, pace: Pace) -> dict[int, Any]:
    """The columns that must travel as text, each with the field that it is to GDAL."""
    found = {}
    for column, field in enumerate(table.fields):
        kind, definition = field.type(), ogr.FieldDefn(field.name(), ogr.OFTString)
        if kind == compat.MAP:
            definition.SetSubType(ogr.OFSTJSON)
        elif kind in (compat.LIST, compat.TEXT_LIST):
            definition.SetType(_LIST_OF.get(field.subType(), ogr.OFTStringList))
        elif kind == compat.TIME:
            definition.SetType(ogr.OFTTime)
        elif kind == compat.DATE_TIME and any(_is_fine(f[column]) for f in pace.each(table.features)):
            definition.SetType(ogr.OFTDateTime)
        else:
            continue
        found[column] = definition
    return found


def _is_fine(moment: Any) -> bool:
    """Whether it has milliseconds or a time zone."""
    return isinstance(moment, QDateTime) and (
        moment.time().msec() > 0 or moment.timeSpec() != Qt.TimeSpec.LocalTime
    )


def text_fields(fields: QgsFields, columns: Collection[int]) -> QgsFields:
    result = QgsFields()
    for column, field in enumerate(fields):
        result.append(QgsField(field.name(), compat.TEXT) if column in columns else field)
    return result


def with_text(
    features: Iterable[QgsFeature], fields: QgsFields, columns: Collection[int]
) -> Iterator[QgsFeature]:
    """With these columns as JSON or as ISO times."""
    nested = {c for c in columns if fields[c].type() not in (compat.TIME, compat.DATE_TIME)}

    def converted(original: QgsFeature) -> QgsFeature:
        feature = QgsFeature(original)
        for column in columns:
            value = plain(feature[column])
            if column in nested:  # where QGIS has an empty text for NULL
                value = None if value in (None, "") else json.dumps(value, ensure_ascii=False)
            feature.setAttribute(column, value)
        return feature

    return map(converted, features) if columns else iter(features)


def write_values(
    path: str, name: str, key: str, table: Table, names: Sequence[str], as_text: Collection[int], pace: Pace
) -> None:
    """A new GeoPackage without geometry, by QGIS's own writer, which is far quicker than Python."""
    fields = QgsFields()
    for field, field_name in zip(text_fields(table.fields, as_text).toList(), names):
        field.setName(field_name)
        field.setPrecision(0)  # the writer would round the values to it
        fields.append(field)
    settings = QgsVectorFileWriter.SaveVectorOptions()
    settings.driverName, settings.layerName, settings.fileEncoding = "GPKG", name, "UTF-8"
    settings.layerOptions = [f"FID={key}"]
    no_geometry = QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem()
    writer = QgsVectorFileWriter.create(
        path, fields, *no_geometry, pace.call.context.transformContext(), settings
    )
    try:
        if writer.hasError():
            raise Unwritable(writer.errorMessage())
        for batch in pace.batches(with_text(table.features, table.fields, as_text)):
            if not writer.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise Unwritable(writer.lastError())
    finally:
        del writer  # closes the file
