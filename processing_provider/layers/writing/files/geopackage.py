"""Filling a GeoPackage table by SQLite alone, which is quick, and copies values just as they are stored."""

from __future__ import annotations

import sqlite3
import struct
from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from osgeo import ogr

from ...stored import key_of, quoted
from ..gdal_io.rows import SqliteRows
from ..pace import Pace
from ..table import Table

_BARE, _BOXED = struct.Struct("<3sBi").pack, struct.Struct("<3sBi4d").pack
_MAGIC = b"GP\0"
_LITTLE_ENDIAN, _WITH_BOX, _EMPTY = 1, 2, 16  # flags
_NO_BOX = (0, 0, 0, 0)
_LAST_PLAIN_TYPE = ogr.wkbMultiPolygon


def is_plain(table: Table) -> bool:
    """Whether all geometries are ISO WKB of the layer's type, which needs no extension of the format."""
    code = int(table.wkb_type)
    return 0 < code < 4000 and 0 < code % 1000 <= _LAST_PLAIN_TYPE and table.types() <= {table.wkb_type}


def fill(
    path: Path,
    name: str,
    table: Table,
    source: SqliteRows,
    names: dict[int, str],
    keys: Sequence[int],
    pace: Pace,
) -> None:
    """The table and its spatial index exist, and are empty. `names` has the name there of each column."""
    from . import rtree  # which needs NumPy

    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA synchronous = OFF")  # the finished draft is brought to the disk
        database.execute("ATTACH ? AS source", [str(source.path)])
        database.execute("BEGIN")
        query = "SELECT column_name, srs_id FROM main.gpkg_geometry_columns WHERE table_name = ?"
        ((geometry, crs),) = database.execute(query, [name])
        # They keep the index and the count up to date row by row, by functions that only GDAL has.
        query = "SELECT name, sql FROM main.sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        triggers = dict(database.execute(query, [name]))
        for trigger in triggers:
            database.execute(f"DROP TRIGGER main.{quoted(trigger)}")
        columns = ", ".join(map(quoted, [key_of(database, name), geometry, *names.values()]))
        values = ", ".join(["?", "?", *(f"t.{quoted(source.names[column])}" for column in names)])
        statement = (
            f"INSERT INTO main.{quoted(name)} ({columns}) SELECT {values} "  # nosec
            f"FROM source.{quoted(source.table)} AS t WHERE {quoted(source.key)} = ?"
        )
        boxes = _Boxes()
        for batch in pace.batches(zip(keys, boxes.blobs(table, keys, crs), source.keys)):
            database.executemany(statement, batch)
        rtree.fill(database, f"rtree_{name}_{geometry}", boxes.keys, boxes.sides, pace)
        database.execute(
            "UPDATE main.gpkg_contents SET min_x = ?, max_x = ?, min_y = ?, max_y = ? WHERE table_name = ?",
            [*boxes.extent(), name],
        )
        if any("gpkg_ogr_contents" in sql for sql in triggers.values()):
            statement = "UPDATE main.gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?"
            database.execute(statement, [len(keys), name])
        for sql in triggers.values():
            database.execute(sql)
        database.commit()


class _Boxes:
    """Of the geometries that are not empty: least X, greatest X, least Y and greatest Y."""

    def __init__(self) -> None:
        self.keys, self.sides = array("q"), array("d")

    def blobs(self, table: Table, keys: Sequence[int], crs: int) -> Iterator[bytes | None]:
        """Each geometry as a GeoPackage stores it. Its box is noted on the way."""
        is_point = int(table.wkb_type) % 1000 == ogr.wkbPoint
        for key, data in zip(keys, table.geometries):
            if not data:
                yield None
                continue
            geometry = ogr.CreateGeometryFromWkb(data)
            box = geometry.GetEnvelope()
            if (box == _NO_BOX or not box[0] <= box[1]) and geometry.IsEmpty():
                yield _BARE(_MAGIC, _LITTLE_ENDIAN | _EMPTY, crs) + data
                continue
            self.keys.append(key)
            self.sides.extend(box)
            if is_point:
                yield _BARE(_MAGIC, _LITTLE_ENDIAN, crs) + data
            else:
                yield _BOXED(_MAGIC, _LITTLE_ENDIAN | _WITH_BOX, crs, *box) + data

    def extent(self) -> list[float | None]:
        return [extreme(self.sides[i::4], default=None) for i, extreme in enumerate((min, max, min, max))]
