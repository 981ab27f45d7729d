"""Filling a GeoPackage table by SQLite alone, which is quick, and copies values just as they are stored."""

from __future__ import annotations

import sqlite3
import struct
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

from osgeo import ogr

from ...locations import sqlite_uri
from ...stored import key_of, quoted
from ..gdal_io.keys import Key
from ..gdal_io.rows import SqliteRows
from ..pace import Pace
from ..table import Table

_BARE, _BOXED = struct.Struct("<3sBi").pack, struct.Struct("<3sBi4d").pack
_MAGIC = b"GP\0"
_LITTLE_ENDIAN, _WITH_BOX, _EMPTY = 1, 2, 16  # flags
_NO_BOX = (0, 0, 0, 0)
_PART = 500_000  # boxes that are packed into the index at a time
_LAST_PLAIN_TYPE = ogr.wkbMultiPolygon


def is_plain(table: Table) -> bool:
    """Whether all geometries are ISO WKB of the layer's type, which needs no extension of the format."""
    code = int(table.wkb_type)
    return 0 < code < 4000 and 0 < code % 1000 <= _LAST_PLAIN_TYPE and table.types() <= {table.wkb_type}


def fill(
    path: Path, name: str, table: Table, source: SqliteRows, names: dict[int, str], key: Key, pace: Pace
) -> None:
    """The table and any spatial index exist, and are empty. `names` has the name there of each column."""
    from . import rtree  # which needs NumPy

    keys = key.values or range(1, len(table.features) + 1)
    with closing(sqlite3.connect(path.as_uri(), uri=True)) as database:
        database.execute("PRAGMA synchronous = OFF")  # the finished draft is brought to the disk
        database.execute("ATTACH ? AS source", [sqlite_uri(source.path)])
        database.execute("BEGIN")
        query = (
            "SELECT column_name, srs_id FROM main.gpkg_geometry_columns WHERE lower(table_name) = lower(?)"
        )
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
        extent = array("d")

        def insert() -> Iterator[rtree.Part]:
            """Yields the boxes of the rows on the way."""
            boxed, sides = array("q"), array("d")
            blobs = _blobs(table, keys, crs, boxed, sides)
            for batch in chain(pace.batches(zip(keys, blobs, source.keys)), [[]]):
                database.executemany(statement, batch)
                if len(boxed) >= _PART or not batch:
                    extent[:] = array("d", _extent(extent + sides) if sides else extent)
                    yield boxed[:], sides[:]
                    del boxed[:], sides[:]

        if database.execute(
            "SELECT 1 FROM main.sqlite_master WHERE name = ?", [index := f"rtree_{name}_{geometry}"]
        ).fetchall():
            rtree.fill(database, index, insert(), pace)
        else:
            deque(insert(), 0)
        database.execute(
            "UPDATE main.gpkg_contents SET min_x = ?, max_x = ?, min_y = ?, max_y = ? WHERE table_name = ?",
            [*(extent or [None] * 4), name],
        )
        if any("gpkg_ogr_contents" in sql for sql in triggers.values()):
            statement = "UPDATE main.gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?"
            database.execute(statement, [len(keys), name])
        for sql in triggers.values():
            database.execute(sql)
        database.commit()


def _extent(sides: Sequence[float]) -> list[float]:
    return [extreme(sides[i::4]) for i, extreme in enumerate((min, max, min, max))]


def _blobs(
    table: Table, keys: Sequence[int], crs: int, boxed: array[int], sides: array[float]
) -> Iterator[bytes | None]:
    """Each geometry as a GeoPackage stores it. Those that are not empty add their key and their box."""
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
        boxed.append(key)
        sides.extend(box)
        header = (
            _BARE(_MAGIC, _LITTLE_ENDIAN, crs)
            if is_point
            else _BOXED(_MAGIC, _LITTLE_ENDIAN | _WITH_BOX, crs, *box)
        )
        yield header + data
