"""Which destinations can hold arcs."""

from __future__ import annotations

from qgis.core import QgsWkbTypes

from .appending import layer_at
from .destinations import FILE, MEMORY, POSTGRES, Destination
from .errors import Unwritable
from .gdal_io.formats import CONTAINERS

# GDAL tells this itself only since its version 3.6.
_DRIVERS = (*CONTAINERS, "CSV", "FileGDB", "FlatGeobuf", "GML", "Interlis 1", "Interlis 2", "PGDUMP")
_PROVIDERS = (MEMORY, POSTGRES, "hana", "mssql", "oracle")


def holds_arcs(target: Destination) -> bool:
    in_file = target.driver in _DRIVERS and not target.spatialite
    if not (in_file or target.provider in _PROVIDERS):
        return False
    if target.remapping is None:
        return True
    table = target.location.table if target.provider == FILE else ""
    try:
        kind = layer_at(target.uri + f"|layername={table}" * bool(table), target.provider).wkbType()
    except Unwritable:  # writing will say so
        return True
    return bool(QgsWkbTypes.isCurvedType(kind) or QgsWkbTypes.flatType(kind) == QgsWkbTypes.Type.Unknown)
