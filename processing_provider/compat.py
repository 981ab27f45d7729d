"""What differs between QGIS versions."""

from __future__ import annotations

from contextlib import suppress
from importlib import import_module
from typing import Any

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
    """QGIS 3's NULL equals None, but is not None. QGIS 4 has a type for a default that is yet to be set."""
    if isinstance(value, QVariant):
        return bool(value.isNull())
    return value is None or type(value).__name__ == "QgsUnsetAttributeValue"


def from_wkb(data: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(data)
    return geometry


def dialog_class() -> Any:
    """Processing's dialog, which 4.2 has renamed. None if this version has neither name."""
    for module, name in (("algorithm_widget", "AlgorithmWidget"), ("AlgorithmDialog", "AlgorithmDialog")):
        with suppress(ImportError):
            return getattr(import_module(f"processing.gui.{module}"), name, None)
    return None


def wrapper_of(dialog: Any, name: str) -> Any:
    """What stands behind the widget of a parameter. Later versions have the panel in C++."""
    if hasattr(dialog, "parametersWidget"):
        return dialog.parametersWidget().wrapper(name)
    return dialog.mainWidget().wrappers[name]
