"""The skeleton of an SQLite file: what it says of itself, without the user's tables.

Tables that are drafted in it get the file's own flavour, its numbers for CRSs, and its field domains.
"""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path

from ...locations import sqlite_uri
from ...stored import quoted

#: The tables in which GeoPackage, SpatiaLite and GDAL describe the others.
is_register = re.compile(
    r"gpkg_(spatial_ref_sys|(ogr_)?contents|geometry_columns|extensions|data_column\w+|metadata\w*)"
    r"|geometry_columns(_\w+)?|spatial_ref_sys(_aux)?"
).fullmatch
#: The skeleton's list of the rows that it took from the registers.
TAKEN = "tss_taken"


def subject(columns: Iterable[str]) -> str:
    """Which of a register's columns names the table that a row is about; or NULL."""
    return next((name for name in columns if name in ("table_name", "f_table_name")), "NULL")


def make(path: Path, base: Path, appended: Collection[str]) -> None:
    """The tables that are appended to are there too, empty, and without their constraints and triggers."""
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path.as_uri(), timeout=0.1, uri=True)) as database:
        ask = database.execute
        ask("ATTACH ? AS base", [sqlite_uri(base)])
        ask("PRAGMA main.synchronous = OFF")
        for setting in ("page_size", "application_id", "user_version"):
            ask(f"PRAGMA main.{setting} = {ask(f'PRAGMA base.{setting}').fetchone()[0]}")
        ask("BEGIN")
        ask(f"CREATE TABLE {TAKEN} (register TEXT, row INTEGER)")
        tables = dict(ask("SELECT name, sql FROM base.sqlite_master WHERE type = 'table'"))
        for name, sql in tables.items():
            if is_register(name) or name == "spatialite_history":
                ask(sql)
            elif name.lower() in appended:
                found = ask("SELECT name, type, pk FROM pragma_table_info(?, 'base')", [name]).fetchall()
                has_key = [kind.upper() for _, kind, is_key in found if is_key] == ["INTEGER"]
                columns = (f"{quoted(c)} {kind}{' PRIMARY KEY' * (has_key and k)}" for c, kind, k in found)
                ask(f"CREATE TABLE {quoted(name)} ({', '.join(columns)})")
        for name in filter(is_register, tables):
            about = subject(column for (column,) in ask("SELECT name FROM pragma_table_info(?)", [name]))
            is_here = f"coalesce(lower({about}) IN (SELECT lower(name) FROM main.sqlite_master), 1)"  # nosec
            ask(f"INSERT INTO main.{name} SELECT * FROM base.{name} WHERE {is_here}")  # nosec
            ask(f"INSERT INTO {TAKEN} SELECT ?, rowid FROM main.{name}", [name])  # nosec
        database.commit()
