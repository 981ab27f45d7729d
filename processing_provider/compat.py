"""What differs between QGIS versions."""

from __future__ import annotations

from qgis.core import Qgis, QgsField, QgsFields, QgsGeometry
from qgis.PyQt.QtCore import QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33800:
    _FIELD_TYPES = {str: QMetaType.Type.QString, float: QMetaType.Type.Double}
else:
    _FIELD_TYPES = {str: QVariant.Type.String, float: QVariant.Type.Double}


def make_fields(**types: type) -> QgsFields:
    fields = QgsFields()
    for name, kind in types.items():
        fields.append(QgsField(name, _FIELD_TYPES[kind]))
    return fields


def from_wkb(data: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(data)
    return geometry
