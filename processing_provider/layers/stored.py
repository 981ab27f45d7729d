"""A whole table of a GeoPackage, read by SQLite. QGIS's features take five times as long, and more memory."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature

from ...tss_plugin import InputError
from ...tss_plugin.messages.text import tr
from ..call import Call
from .locations import Location, stamp

_ENVELOPES = (0, 32, 48, 48, 64, 0, 0, 0)  # bytes, by the flags of a geometry
_BATCH = 1000  # rows


def quoted(name: str, mark: str = '"') -> str:
    """A name for SQL or, with a single quote as the mark, a text for SQLite."""
    return mark + name.replace(mark, 2 * mark) + mark


@dataclass(frozen=True)
class Contents:
    #: The statement that made the table.
    schema: str
    ids: list[int]
    geometries: list[bytes | None]

    def digest(self) -> int:
        return hash((self.schema, tuple(self.ids), tuple(self.geometries)))


def contents(path: Path, table: str, step: Callable[[int], None]) -> Contents | None:
    """None for a view, and for a table that is missing, damaged or without an integer key."""
    with (
        suppress(sqlite3.Error, ValueError, TypeError, IndexError),
        closing(sqlite3.connect(path)) as database,
    ):
        query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND lower(name) = lower(?)"
        (schema,) = database.execute(query, [table])
        result = Contents(schema[0], [], [])
        for ids, geometries in batches(database, table):
            step(len(ids))
            result.ids.extend(ids)
            result.geometries.extend(geometries)
        return result
    return None


def key_of(database: sqlite3.Connection, table: str) -> str:
    query = "SELECT name FROM pragma_table_info(?, 'main') WHERE pk AND upper(type) = 'INTEGER'"
    ((name,),) = database.execute(query, [table])
    return str(name)


def batches(database: sqlite3.Connection, table: str) -> Iterator[tuple[list[int], list[bytes | None]]]:
    """Keys, in their order, and the WKB that stands behind the header of each geometry."""
    query = "SELECT column_name FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?)"
    found = database.execute(query, [table]).fetchone()
    key, column = quoted(key_of(database, table)), quoted(found[0]) if found else "NULL"
    rows = database.execute(f"SELECT {key}, {column} FROM {quoted(table)} ORDER BY 1")  # nosec
    while batch := rows.fetchmany(_BATCH):
        yield [key for key, _ in batch], [b and b[8 + _ENVELOPES[b[3] >> 1 & 7] :] for _, b in batch]


class StoredTable:
    """Remembers enough of a table to tell whether it is still the one that was read."""

    def __init__(self, call: Call, where: Location, read: Contents, iterator: Iterator[QgsFeature]) -> None:
        assert where.path is not None  # nosec B101
        self._call, self._path, self._name, self._iterator = call, where.path, where.table, iterator
        self._digest, self._stamp = read.digest(), stamp(where.path)
        self.is_loaded = False

    def check_unchanged(self) -> None:
        """Attributes that are read later must still belong to the geometries."""
        if stamp(self._path) == self._stamp:
            return
        now = self._path.exists() and contents(self._path, self._name, self._step)
        if not now or now.digest() != self._digest:
            message = tr("The features or fields of {} ({}) changed during the run. Run the algorithm again.")
            raise InputError(message.format(self._path, self._name))

    def _step(self, _: int) -> None:
        self._call.check_cancelled()

    @cached_property
    def features(self) -> dict[int, QgsFeature]:
        """By id, without their geometries."""
        features: dict[int, QgsFeature] = {}
        for feature in self._iterator:
            if not len(features) % _BATCH:
                self._call.check_cancelled()
            feature.clearGeometry()
            features[feature.id()] = feature
        self.check_unchanged()
        self.is_loaded = True
        return features


@dataclass(frozen=True)
class StoredFeatures(Sequence[QgsFeature]):
    """QGIS reads them when the first is asked for. Most formats are written without that."""

    table: StoredTable
    ids: Sequence[int]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[QgsFeature]:
        return map(self.table.features.__getitem__, self.ids)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return StoredFeatures(self.table, self.ids[index])
        return self.table.features[self.ids[index]]


def ids_of(features: Sequence[QgsFeature]) -> Sequence[int]:
    return features.ids if isinstance(features, StoredFeatures) else [feature.id() for feature in features]


def features_at(features: Sequence[QgsFeature], positions: Sequence[int]) -> Sequence[QgsFeature]:
    if isinstance(features, StoredFeatures):
        return StoredFeatures(features.table, [features.ids[i] for i in positions])
    return [features[i] for i in positions]
