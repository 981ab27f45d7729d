"""What a new table lacks that its input had, beside values and geometries. Each function returns names."""

from __future__ import annotations

import re
from array import array
from operator import le
from typing import Any

from osgeo import ogr

from .....tss_plugin.messages.text import tr
from ....call import Call
from ...geojson import own_members
from ...stored import quoted
from ..destinations import Destination
from ..table import Table
from . import datasets
from .formats import GEOJSON, GEOPACKAGE
from .keys import Key
from .rows import Rows


def tell(call: Call, target: Destination, lost: set[str]) -> None:
    if names := ", ".join(sorted(lost)):
        call.feedback.pushWarning(tr("{} cannot hold these as they are: {}.").format(target, names))
        call.changes.append(tr("some things not kept in {} ({})").format(target, names))


def new_keys(name: str) -> str:
    return tr("{} (the new rows got keys of their own)").format(name)


def lost_names(table: Table, key: Key, names: dict[int, str]) -> set[str]:
    """The fields that were renamed or left out."""
    kept = {key.column, *(column for column, role in table.origin.coordinates.items() if role == "wkt")}
    return {name for i, name in enumerate(table.fields.names()) if names.get(i) != name and i not in kept}


def lost_types(layer: Any, rows: Rows, names: dict[int, str]) -> set[str]:
    """The fields that became text."""
    texts = {field.GetName() for field in datasets.fields_of(layer) if field.GetType() == ogr.OFTString}
    fields = (rows.fields[column] for column, name in names.items() if name in texts)
    return {field.GetName() for field in fields if field.GetType() != ogr.OFTString}


def lost_crs(table: Table, driver: str) -> set[str]:
    """GeoJSON can only name a CRS, and without a name its readers assume degrees."""
    has_name = table.crs.authid() and not table.crs.authid().startswith("USER:")
    is_lost = driver == "DXF" or (driver == GEOJSON and not has_name)
    return {tr("the CRS")} if is_lost and table.crs.isValid() else set()


def lost_ids(table: Table, rows: Rows) -> set[str]:
    """Those of GeoJSON, unless they are a field or merely count the features."""
    origin = table.origin
    if origin.driver != GEOJSON or origin.key is not None:
        return set()
    count = rows.layer.GetFeatureCount() if origin.rows is None else origin.rows
    ids = array("q", (i for i in table.ids if i not in origin.added))
    is_numbered = all(0 <= i < count for i in ids) and (len(ids) < count or all(map(le, ids, ids[1:])))
    return set() if is_numbered else {tr("the feature ids")}


def lost_members(target: Destination, table: Table) -> set[str]:
    """Those of GeoJSON that are the user's own."""
    path = table.origin.location.path
    is_lost = table.origin.driver == GEOJSON != target.driver and target.remapping is None
    return {tr("the member {}").format(name) for name in own_members(path)} if path and is_lost else set()


def lost_rules(table: Table, rows: Rows, driver: str) -> set[str]:
    """Of a GeoPackage: domains and constraints, and the columns of types that GDAL does not read."""
    if table.origin.driver != GEOPACKAGE:
        return set()

    def ask(query: str) -> list[Any]:
        return datasets.execute(rows.dataset, query.format(quoted(rows.layer.GetName(), "'")))

    seen = {rows.layer.GetFIDColumn(), rows.layer.GetGeometryColumn(), *datasets.positions(rows.layer)}
    columns = ask("SELECT name FROM pragma_table_info({})")
    lost = {name for name in columns if name.lower() not in map(str.lower, seen)}
    for sql in ask("SELECT sql FROM sqlite_master WHERE name = {}"):
        words = re.findall(r"\b(CHECK|REFERENCES)\b", re.sub(r"\"[^\"]*\"|'[^']*'", "", sql).upper())
        lost |= {tr("its {} constraints").format(word) for word in words}
    shared = ask(
        "SELECT group_concat(c.name, ' + ') FROM pragma_index_list({}) AS i, pragma_index_info(i.name) AS c "
        'WHERE i."unique" GROUP BY i.name HAVING count(*) > 1'
    )
    lost |= {tr("the uniqueness of {}").format(names) for names in shared}
    if driver != GEOPACKAGE:
        ruled = (f for f in rows.fields.values() if f.GetDomainName() or f.IsUnique() or not f.IsNullable())
        lost |= {tr("the domain or constraint of {}").format(field.GetName()) for field in ruled}
    return lost
