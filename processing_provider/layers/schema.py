"""What a file with several tables holds, beside what GDAL lists as its layers."""

from __future__ import annotations

import re
import sqlite3
from contextlib import suppress
from pathlib import Path

from .locations import Location, connect
from .writing.gdal_io import datasets

# What GeoPackage, SpatiaLite and GDAL keep for themselves.
_is_own_table = re.compile(
    r"(sqlite|gpkg|rtree|vector_layers|spatial_ref_sys|(views_|virts_)?geometry_columns)(_.*)?"
    r"|spatialite_history|sql_statements_log|SpatialIndex|ElementaryGeometries|KNN2?|data_licenses"
    r"|geom_cols_ref_sys|idx_.*",
    re.DOTALL,
).fullmatch
is_own_trigger = re.compile(r"rtree_|trigger_(insert|delete)_feature_count_|(gg[iu]|gi[iud]|tm[iud])_").match


def objects(path: Path) -> list[tuple[str, str, str]]:
    """The type, name and table of the user's tables, views, indexes and triggers in an SQLite file."""
    with connect(path, timeout=0.25) as database:
        found = database.execute(
            "SELECT type, name, tbl_name FROM sqlite_master WHERE sql NOT NULL"
        ).fetchall()
    return [row for row in found if not _is_own_table(row[2]) and not is_own_trigger(row[1])]


def all_tables(path: Path) -> list[str]:
    """Also rasters, and tables that are not registered. It fails only if the file is locked."""
    try:
        return [name for kind, name, _ in objects(path) if kind in ("table", "view")]
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise
    return datasets.table_names(path)


def described(path: Path) -> list[str]:
    """The tables that a GeoPackage has metadata on; for those on the whole, the file's name."""
    with suppress(sqlite3.Error), connect(path) as database:
        rows = database.execute("SELECT DISTINCT table_name FROM gpkg_metadata_reference")
        return [name or path.name for (name,) in rows]
    return []


def tables_behind(where: Location, query: str = "") -> list[Location]:
    """The tables and views of an SQLite file that a view names, or a layer's filter; and so on."""
    if where.path is None:
        return []
    texts: dict[str, str] = {}
    with suppress(sqlite3.Error), connect(where.path) as database:
        statement = "SELECT name, type = 'view', sql FROM sqlite_master WHERE type IN ('table', 'view')"
        texts = {name.lower(): sql * is_view for name, is_view, sql in database.execute(statement)}
    found = _named(f"{texts.get(where.table.lower(), where.table)} {query}", texts)
    for name in found:  # which grows
        found += [other for other in _named(texts[name], texts) if other not in found]
    return [Location(where.path, table=name) for name in found]


def _named(sql: str, names: dict[str, str]) -> list[str]:
    """The names that stand behind a FROM, in whatever quotes."""
    text = re.sub(r"[\"'`]", " ", "".join(re.split(r"\bfrom\b", sql.lower(), maxsplit=1)[1:]))
    bare = {name: " +".join(map(re.escape, re.split(r"[\"'`]+", name))) for name in names} if text else {}
    return [name for name, word in bare.items() if re.search(rf"(?<!\w){word}(?!\w)", text)]
