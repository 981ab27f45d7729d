"""What a layer's features do not tell: where they are stored, and how they differ from what is stored."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from fnmatch import fnmatch
from urllib.parse import parse_qsl, urlsplit

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsVectorLayer

from .locations import Location, locate, resolved
from .schema import tables_behind

#: The formats whose attributes are copied from the file, since QGIS's features lose some of them.
_COPIED = ("GPKG", "GeoJSON")


@dataclass
class Origin:
    """A snapshot that the worker thread may use. Columns are positions among the layer's fields."""

    provider: str = ""
    location: Location = field(default_factory=Location)
    #: Other files and tables that the layer reads.
    dependencies: list[Location] = field(default_factory=list)
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)
    #: GDAL's driver, if the attributes can be copied from the file; and the file's state when it was read.
    driver: str = ""
    stamp: object = None
    #: The layer's number of features, if it shows a file's table with no filter and is not being edited.
    rows: int | None = None
    #: The stored name of each column that is stored, and the stored names that the layer no longer has.
    stored: dict[int, str] = field(default_factory=dict)
    dropped: set[str] = field(default_factory=set)
    #: The column of the primary key, if there is just one.
    key: int | None = None
    #: Unsaved edits: the ids of new features, and the changed columns of others.
    added: set[int] = field(default_factory=set)
    edited: dict[int, set[int]] = field(default_factory=dict)
    #: Whether any row or column is not as it is stored, the geometries aside.
    is_edited: bool = False
    #: What a new feature holds in a column until it is saved, such as "Autogenerate".
    placeholders: dict[int, str] = field(default_factory=dict)
    #: Of a text file: the columns that the geometry was made from, each as "x", "y", "z" or "wkt".
    coordinates: dict[int, str] = field(default_factory=dict)


def origin_of(layer: QgsVectorLayer | None) -> Origin:
    """Call this on the main thread."""
    if layer is None or not layer.isValid():
        return Origin()
    provider, fields = layer.dataProvider(), layer.fields()
    origin = Origin(layer.providerType(), locate(layer.providerType(), layer.source()), crs=provider.crs())
    for column in range(fields.count()):
        if fields.fieldOrigin(column) == QgsFields.FieldOrigin.OriginProvider:
            index = fields.fieldOriginIndex(column)
            origin.stored[column] = provider.fields().at(index).name()
            if clause := provider.defaultValueClause(index):
                origin.placeholders[column] = clause
    origin.dropped = set(provider.fields().names()) - set(fields.names())
    if len(keys := layer.primaryKeyAttributes()) == 1:
        origin.key = keys[0]
    if (edits := layer.editBuffer()) is not None:
        origin.added = set(edits.addedFeatures())
        origin.edited = {i: set(values) for i, values in edits.changedAttributeValues().items()}
        renamed = any(fields[column].name() != name for column, name in origin.stored.items())
        changes = (
            origin.added,
            origin.edited,
            origin.dropped,
            edits.deletedFeatureIds(),
            edits.addedAttributes(),
        )
        origin.is_edited = renamed or any(changes)
    if origin.provider == "spatialite":
        origin.dependencies = tables_behind(origin.location)
    if origin.provider == "ogr":
        _add_file(origin, layer)
    origin.coordinates = {
        column: role
        for role, pattern in _coordinate_names(layer)
        for column, name in origin.stored.items()
        if fnmatch(name.lower(), pattern.lower())
    }
    return origin


def _add_file(origin: Origin, layer: QgsVectorLayer) -> None:
    path, driver = origin.location.path, layer.dataProvider().storageType()
    if path is None or not path.exists():
        return
    if driver == "ESRI Shapefile" and path.is_dir():
        origin.dependencies = [Location(file) for file in path.glob(f"{origin.location.table or '*'}.shp")]
    elif driver == "OGR_VRT":
        files = gdal.OpenEx(str(path), gdal.OF_VECTOR).GetFileList()
        origin.dependencies = [Location(resolved(file)) for file in files]
    if not origin.location.table and driver in ("GPKG", "SQLite", "OpenFileGDB"):
        # A bare path stands for one of the file's tables.
        number = re.search(r"\|layerid=(\d+)", layer.source())
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        origin.location = Location(path, table=dataset.GetLayer(int(number[1]) if number else 0).GetName())
    if driver in ("GPKG", "SQLite"):
        origin.dependencies = tables_behind(origin.location, layer.subsetString())
    is_query = layer.subsetString().lstrip().lower().startswith(("select", "with"))
    # What a transaction has changed is not in the file yet, nor always in the edit buffer.
    is_current = layer.dataProvider().transaction() is None
    origin.is_edited |= not is_current
    if (
        driver in _COPIED
        and is_current
        and not is_query
        and not re.search(r"^/vsi|\|option:", layer.source())
    ):
        origin.driver = driver
        if not layer.subsetString() and not layer.isEditable():
            origin.rows = layer.featureCount()


def _coordinate_names(layer: QgsVectorLayer) -> list[tuple[str, str]]:
    if layer.providerType() == "delimitedtext":
        query = dict(parse_qsl(urlsplit(layer.source()).query))
        return [(axis, query[f"{axis}Field"]) for axis in "xyz" if f"{axis}Field" in query]
    if layer.dataProvider().storageType() != "CSV":
        return []
    options = re.findall(r"\|option:(X|Y|Z|GEOM)_POSSIBLE_NAMES=([^|]*)", layer.source())
    named = [
        (role.lower().replace("geom", "wkt"), name) for role, all_ in options for name in all_.split(",")
    ]
    return [("wkt", "WKT"), ("wkt", "_WKT*"), *named]
