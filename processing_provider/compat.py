"""What differs between QGIS versions."""

from __future__ import annotations

from qgis.core import Qgis, QgsField, QgsFields, QgsGeometry
from qgis.PyQt.QtCore import QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33800:
    _META = QMetaType.Type
    TEXT, REAL, INTEGER, LONG = _META.QString, _META.Double, _META.Int, _META.LongLong
    TIME, DATE_TIME = _META.QTime, _META.QDateTime
    MAP, LIST, TEXT_LIST = _META.QVariantMap, _META.QVariantList, _META.QStringList
else:
    _OLD = QVariant.Type
    TEXT, REAL, INTEGER, LONG = _OLD.String, _OLD.Double, _OLD.Int, _OLD.LongLong
    TIME, DATE_TIME = _OLD.Time, _OLD.DateTime
    MAP, LIST, TEXT_LIST = _OLD.Map, _OLD.List, _OLD.StringList


def make_fields(**types: type) -> QgsFields:
    fields = QgsFields()
    for name, kind in types.items():
        fields.append(QgsField(name, TEXT if kind is str else REAL))
    return fields


def is_null(value: object) -> bool:
    """QGIS 3's NULL equals None, but is not None."""
    return value is None or (isinstance(value, QVariant) and value.isNull())


def from_wkb(data: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(data)
    return geometry
