"""A table into a layer of any of GDAL's formats."""

from __future__ import annotations

from itertools import repeat
from typing import Any

from osgeo import ogr, osr
from qgis.core import QgsCoordinateReferenceSystem

from .....tss_plugin.messages.text import tr
from ..errors import Unwritable
from ..pace import Pace
from ..table import Table, distinct_names, unused
from . import datasets, formats
from .datasets import must
from .formats import COLUMNS, GEOJSON, GEOPACKAGE, POSTGIS
from .keys import Key
from .rows import Rows


def column_options(driver: str, table: Table, key: Key, geometry: str = "") -> dict[str, str]:
    """The options that name the key and the geometry column."""
    if driver not in COLUMNS:
        return {}
    name = unused(geometry or COLUMNS[driver][1], [key.name, *table.fields.names()])
    return {"FID": key.name, "GEOMETRY_NAME": name}


def create_layer(
    dataset: Any, name: str, rows: Rows, table: Table, key: Key, options: dict[str, str]
) -> tuple[Any, dict[int, str]]:
    """The layer, and the name that it has for each column. A column that it cannot have is missing."""
    driver = dataset.GetDriver().ShortName
    same_format = driver == table.origin.driver == GEOPACKAGE
    kind = _ogr_type(table.layer_type())
    if same_format and table.is_spatial:
        options = {**options, **column_options(driver, table, key, rows.layer.GetGeometryColumn())}
        if description := rows.layer.GetMetadataItem("DESCRIPTION"):
            options["DESCRIPTION"] = description
        if ogr.GT_Flatten(rows.layer.GetGeomType()) == ogr.wkbUnknown:
            kind = rows.layer.GetGeomType()
        if not rows.layer.GetLayerDefn().GetGeomFieldDefn(0).IsNullable() and not table.lacks_geometries:
            options["GEOMETRY_NULLABLE"] = "NO"
    own_crs = same_format and table.crs == table.origin.crs
    crs = rows.layer.GetSpatialRef() if own_crs else spatial_reference(table.crs)
    layer = must(dataset.CreateLayer(name, crs, kind, [f"{k}={v}" for k, v in options.items()]))

    wanted = table.fields.names()
    if driver not in (GEOJSON, "GeoJSONSeq", POSTGIS):
        wanted = distinct_names(wanted, ["WKT"] * (driver == "CSV"))
    names = {}
    for column, field_name in enumerate(wanted):
        # In a CSV file, the geometry takes the place of the column that it came from.
        if column == key.column or (driver == "CSV" and table.origin.coordinates.get(column) == "wkt"):
            continue
        field = formats.field_for(driver, field_name, rows.fields[column], same_format)
        if (domain := field.GetDomainName()) and dataset.GetFieldDomain(domain) is None:
            dataset.AddFieldDomain(rows.dataset.GetFieldDomain(domain))
        try:
            with datasets.raising():
                must(layer.CreateField(field))
        except Unwritable:
            if driver in COLUMNS:
                raise
        else:
            names[column] = datasets.fields_of(layer)[-1].GetName()
    if driver == "MapInfo File" and not names:  # it must have a field
        must(layer.CreateField(ogr.FieldDefn("FID", ogr.OFTInteger)))
    return layer, names


def add_features(layer: Any, rows: Rows, table: Table, names: dict[int, str], key: Key, pace: Pace) -> None:
    at = datasets.positions(layer)
    places = [at[names[column]] if column in names else -1 for column in range(table.fields.count())]
    kind, keys = layer.GetGeomType(), key.values or repeat(ogr.NullFID)
    has_z, has_m = ogr.GT_HasZ(kind), ogr.GT_HasM(kind)
    is_mixed = ogr.GT_Flatten(kind) == ogr.wkbUnknown
    is_spatial = kind != ogr.wkbNone
    feature = ogr.Feature(layer.GetLayerDefn())
    filled = rows.fill(feature, places)
    for feature_id, data, number in pace.each(zip(table.ids, table.geometries, keys)):
        stored = next(filled)
        geometry = ogr.CreateGeometryFromWkb(data) if data else None
        if geometry is not None and is_mixed:
            geometry = _as_stored(geometry, stored)
        elif geometry is not None and (has_z or has_m):
            geometry.Set3D(has_z)
            geometry.SetMeasured(has_m)
        if is_spatial:
            feature.SetGeometryDirectly(geometry)
        feature.SetFID(number)
        try:
            must(layer.CreateFeature(feature))
        except RuntimeError as error:
            raise Unwritable(tr("Feature {} was turned down: {}").format(feature_id, error)) from None


def _as_stored(geometry: Any, stored: Any) -> Any:
    """QGIS reads a single part as a multiple one if the layer's first feature is one."""
    before = None if stored is None else stored.GetGeometryRef()
    if before is not None and ogr.GT_GetCollection(before.GetGeometryType()) == geometry.GetGeometryType():
        return ogr.ForceTo(geometry, before.GetGeometryType())
    return geometry


def _ogr_type(wkb_type: Any) -> int:
    code = int(wkb_type)
    axes, flat = (1, code & 0xFF) if code & 0x80000000 else divmod(code, 1000)
    return int(ogr.GT_SetModifier(flat, axes & 1, axes >> 1))


def spatial_reference(crs: QgsCoordinateReferenceSystem) -> Any:
    if not crs.isValid():
        return None
    result = osr.SpatialReference()
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)
    must(result.SetFromUserInput(crs.authid() if crs.authid().startswith("EPSG:") else wkt))
    result.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    if crs.coordinateEpoch() > 0:
        result.SetCoordinateEpoch(crs.coordinateEpoch())
    return result
