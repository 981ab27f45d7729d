"""QGIS's features into a GeoPackage table by QGIS's own writer, which is far quicker than Python."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from osgeo import gdal
from qgis.core import QgsFeatureSink, QgsFields, QgsVectorFileWriter, QgsWkbTypes

from .errors import Unwritable
from .pace import Pace
from .table import Table
from .values import text_fields, with_text


def write_by_qgis(
    path: str,
    name: str,
    table: Table,
    field_names: Sequence[str],
    wkb_type: Any,
    options: dict[str, str],
    pace: Pace,
    as_text: Collection[int] = (),
) -> None:
    """Mind that this writer turns a missing geometry into an empty one."""
    fields = QgsFields()
    for field, field_name in zip(text_fields(table.fields, as_text).toList(), field_names):
        field.setName(field_name)
        field.setPrecision(0)  # the writer would round the values to it
        fields.append(field)
    settings = QgsVectorFileWriter.SaveVectorOptions()
    settings.driverName, settings.layerName, settings.fileEncoding = "GPKG", name, "UTF-8"
    settings.layerOptions = [f"{key}={value}" for key, value in options.items()]
    if gdal.VSIStatL(path) is not None:
        settings.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    transforms = pace.call.context.transformContext()
    writer = QgsVectorFileWriter.create(path, fields, wkb_type, table.crs, transforms, settings)
    try:
        if writer.hasError():
            raise Unwritable(writer.errorMessage())
        is_bare = wkb_type == QgsWkbTypes.Type.NoGeometry and not as_text
        for batch in pace.batches(table.features if is_bare else with_text(table, as_text)):
            if not writer.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise Unwritable(writer.lastError())
    finally:
        del writer  # closes the file
