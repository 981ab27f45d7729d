"""What each format must be told, so that it changes as little as it can."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsRectangle, QgsVectorFileWriter

from ....compat import from_wkb
from ..pace import Pace
from ..table import Table

GEOPACKAGE, GEOJSON, SHAPEFILE, FILE_GEODATABASE = "GPKG", "GeoJSON", "ESRI Shapefile", "OpenFileGDB"
POSTGIS = "PostgreSQL"
#: The formats that are files of SQLite, and all with several tables.
DATABASES = (GEOPACKAGE, "SQLite")
CONTAINERS = (*DATABASES, FILE_GEODATABASE)
#: The formats that can be appended to.
APPENDABLE = (*CONTAINERS, GEOJSON, SHAPEFILE, "GeoJSONSeq", "CSV", "FlatGeobuf", "MapInfo File")
#: The names of the key and of the geometry column, in the formats that have them.
COLUMNS = {
    GEOPACKAGE: ("fid", "geom"),
    "SQLite": ("ogc_fid", "GEOMETRY"),
    FILE_GEODATABASE: ("OBJECTID", "SHAPE"),
    POSTGIS: ("id", "geom"),
}
LISTS = (ogr.OFTStringList, ogr.OFTIntegerList, ogr.OFTInteger64List, ogr.OFTRealList)

_MOST_STEPS = 9e15  # of a file geodatabase
_SHAPEFILE_DIGITS = 18  # a wider column is read back as a double, which rounds
# An option of None is left out.
_OPTIONS: dict[str, dict[str, str | None]] = {
    "CSV": {"GEOMETRY": "AS_WKT", "CREATE_CSVT": "YES"},
    "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # the index would reorder the features
    GEOJSON: {"SIGNIFICANT_FIGURES": "17", "COORDINATE_PRECISION": None},
    GEOPACKAGE: {
        "SPATIAL_INDEX": "NO",  # it is built afterwards, where Cancel can reach it
        "ASPATIAL_VARIANT": "GPKG_ATTRIBUTES",  # or, beside an unregistered table, GDAL registers none
    },
    SHAPEFILE: {"ENCODING": "UTF-8"},
    "SQLite": {"LAUNDER": "NO", "FORMAT": None, "SRID": None},
    POSTGIS: {"LAUNDER": "NO", "FID64": "YES"},
}


def dataset_options(driver: str, spatialite: bool, table: Table) -> list[str]:
    if driver == "SQLite" and not spatialite and not table.is_spatial:
        return ["METADATA=NO"]  # or GDAL would list only the tables with geometry
    return ["SPATIALITE=YES"] if spatialite else QgsVectorFileWriter.defaultDatasetOptions(driver)


def layer_options(driver: str, table: Table, pace: Pace) -> dict[str, str]:
    defaults = dict(option.partition("=")[::2] for option in QgsVectorFileWriter.defaultLayerOptions(driver))
    options = {**defaults, **_OPTIONS.get(driver, {})}
    if driver == "CSV" and not table.is_spatial:
        options["GEOMETRY"] = None
    if driver == FILE_GEODATABASE:
        options.update(_resolution(table, pace))
    return {name: value for name, value in options.items() if value}


def _resolution(table: Table, pace: Pace) -> dict[str, str]:
    """A file geodatabase counts steps from an origin, in integers of 53 bits."""
    if table.grid is None:
        return {}
    box = QgsRectangle(0, 0, 1, 1)
    for data in pace.each(filter(None, table.geometries)):
        if not (geometry := from_wkb(data)).isEmpty():
            box.combineExtentWith(geometry.boundingBox())
    (cell, _), corner = table.grid.cell, (box.xMinimum(), box.yMinimum())
    # From an origin of 0, a reader gets the very doubles that were written.
    origin = [-(10.0 ** math.ceil(math.log10(1 - 2 * v))) if v < 0 else 0 for v in corner]
    finest = _MOST_STEPS / max(box.xMaximum() - origin[0], box.yMaximum() - origin[1])
    needed = (-int(Decimal(repr(v)).as_tuple().exponent) for v in (*table.grid.cell, *table.grid.origin))
    scale = 10.0 ** max(9 if table.crs.isGeographic() else 4, *needed)
    if scale > finest:  # no decimal step holds the grid, so the step is the least binary fraction of a cell
        scale = 2.0 ** math.floor(math.log2(finest * (cell or 1))) / (cell or 1)
    x, y = map(repr, origin)
    return {"XORIGIN": x, "YORIGIN": y, "XYSCALE": repr(scale), "XYTOLERANCE": repr(2 / scale)}


def field_for(driver: str, name: str, field: Any, same_format: bool) -> Any:
    """A field that the format has, and that can hold the values of this one."""
    kind, subtype, width = field.GetType(), field.GetSubType(), field.GetWidth()
    known = (gdal.GetDriverByName(driver).GetMetadataItem("DMD_CREATIONFIELDDATATYPES") or "").split()
    lacks = bool(known) and ogr.GetFieldTypeName(kind) not in known
    if kind in LISTS and (lacks or driver in ("CSV", "FlatGeobuf")):
        kind, subtype, width = ogr.OFTString, ogr.OFSTJSON, 0
    elif driver == FILE_GEODATABASE and kind == ogr.OFTInteger64:
        kind = ogr.OFTReal  # GDAL's own substitute
    elif (lacks and kind != ogr.OFTDate) or (driver == SHAPEFILE and kind == ogr.OFTDateTime):
        kind, subtype, width = ogr.OFTString, ogr.OFSTNone, 0
    if driver == SHAPEFILE and kind == ogr.OFTInteger64 and width > _SHAPEFILE_DIGITS:
        width = 0
    result = ogr.FieldDefn(name, kind)
    result.SetSubType(subtype)
    if kind == ogr.OFTString or driver == SHAPEFILE:
        result.SetWidth(width)
        result.SetPrecision(field.GetPrecision())
    if same_format:
        result.SetNullable(field.IsNullable())
        result.SetUnique(field.IsUnique())
        result.SetDomainName(field.GetDomainName())
        result.SetAlternativeName(field.GetAlternativeName())
        if field.GetDefault() is not None:
            result.SetDefault(field.GetDefault())
        if hasattr(field, "GetComment"):  # GDAL 3.7
            result.SetComment(field.GetComment())
    return result
