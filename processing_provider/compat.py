"""What differs between QGIS versions."""

from __future__ import annotations

from qgis.core import Qgis, QgsField, QgsFields, QgsGeometry
from qgis.PyQt.QtCore import QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33800:
    _TEXT, _REAL, _LONG = QMetaType.Type.QString, QMetaType.Type.Double, QMetaType.Type.LongLong
else:
    _TEXT, _REAL, _LONG = QVariant.Type.String, QVariant.Type.Double, QVariant.Type.LongLong


def make_fields(**types: type) -> QgsFields:
    fields = QgsFields()
    for name, kind in types.items():
        fields.append(QgsField(name, _TEXT if kind is str else _REAL))
    return fields


def is_long_integer(field: QgsField) -> bool:
    return field.type() == _LONG


def from_wkb(data: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(data)
    return geometry
