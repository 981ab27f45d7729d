"""Where a layer is stored, whichever way its source is spelt."""

from __future__ import annotations

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsDataSourceUri, QgsProviderRegistry

#: The indexes of a Shapefile, none of which GDAL brings up to date.
SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx", ".fbn", ".fbx", ".idm", ".ind", ".ain", ".aih", ".ixs", ".mxs")
#: The extensions of the files that belong to a file of this extension.
_SIDE_FILES = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj", *SHAPEFILE_INDEXES),
    ".dbf": (".shp", ".shx", ".cpg"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".csv": (".csvt", ".prj"),
    ".gml": (".xsd", ".gfs"),
}
_JOURNALS = ("-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Location:
    """A file or a folder, or else a database on a server; and one table of it, or all."""

    path: Path | None = None
    database: str = ""
    schema: str = ""
    table: str = ""

    def shares_store_with(self, other: Location) -> bool:
        if self.path is None or other.path is None:
            return bool(self.database) and self.database == other.database
        # A Shapefile and a CSV file of one name have the same .prj, which `drafts` looks after.
        ours, theirs = (
            [file for file in files_of(path) or [path] if file.suffix.lower() != ".prj" or file == path]
            for path in (self.path, other.path)
        )
        return any(_same_file(a, b) for a in ours for b in theirs)

    def overlaps(self, other: Location) -> bool:
        if not self.shares_store_with(other):
            return False
        if self.path is None:
            return (self.schema, self.table) == (other.schema, other.table)
        return not self.table or not other.table or self.table.lower() == other.table.lower()


def _same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except OSError:
        return os.path.normcase(a) == os.path.normcase(b)


def resolved(path: str) -> Path:
    return Path(os.path.realpath(path))


def locate(provider: str, uri: str) -> Location:
    """A location with neither path nor database is in memory, or on the web."""
    parts = QgsProviderRegistry.instance().decodeUri(provider, uri)
    if path := parts.get("path") or (provider == "gpx" and uri.partition("?")[0]):
        return Location(resolved(re.sub(r"^/vsi\w+/", "", path)), table=parts.get("layerName") or "")
    source = QgsDataSourceUri(uri)
    if provider == "memory" or not source.table():
        return Location()
    address = (provider, source.service(), source.host(), source.port(), source.database())
    return Location(None, " ".join(address), source.schema(), source.table())


def files_of(path: Path) -> list[Path]:
    """Those files of a dataset that exist, the main one first."""
    extensions = _SIDE_FILES.get(path.suffix.lower(), ())
    if path.suffix.lower() == ".shp" and any(os.path.exists(path.with_suffix(e)) for e in (".tab", ".TAB")):
        extensions = tuple(e for e in extensions if e != ".ind")  # it is MapInfo's
    sides = [path.with_suffix(e) for e in extensions] + [Path(f"{path}{end}") for end in _JOURNALS]
    found = [file for file in (path, *sides) if os.path.exists(file)]
    capitals = (path.with_suffix(e.upper()) for e in extensions if path.with_suffix(e) not in found)
    return found + [file for file in capitals if os.path.exists(file)]


def stamp(path: Path) -> list[tuple[str, int, int]]:
    """Something that differs once a dataset has been written to."""
    files = sorted(path.iterdir()) if path.is_dir() else files_of(path)
    states = ((file.name, file.stat()) for file in files if not file.name.endswith(("-shm", ".lock")))
    return [(name, state.st_size, state.st_mtime_ns) for name, state in states if state.st_size]


def sqlite_uri(path: Path) -> str:
    """How SQLite can read a file. One in WAL mode needs a log beside it, which its folder may not allow."""
    uri = "file://" + path.absolute().as_uri()[len("file:") :].replace("///", "/", 1) + "?mode=rw"
    try:
        with closing(sqlite3.connect(uri, timeout=0, uri=True)) as database:
            database.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        if "locked" not in str(error) and files_of(path) == [path]:
            return uri + "&immutable=1"  # with no log, and none to be made, the file holds all there is
    return uri


def connect(path: Path, timeout: float = 5) -> closing[sqlite3.Connection]:
    """To an SQLite file that exists."""
    return closing(sqlite3.connect(sqlite_uri(path), timeout, uri=True))
