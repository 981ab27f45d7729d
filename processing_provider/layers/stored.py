"""A whole table of a GeoPackage, read by SQLite. QGIS's features take five times as long, and more memory."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from operator import eq
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature

from ...tss_plugin import InputError
from ...tss_plugin.messages.text import tr
from ...tss_plugin.system.spool import spooled
from ..call import Call
from .attributes import Ids, Keeper, SpooledFeatures
from .locations import Location, connect, stamp

_ENVELOPES = (0, 32, 48, 48, 64, 0, 0, 0)  # bytes, by the flags of a geometry
_BATCH = 1000  # rows


def quoted(name: str, mark: str = '"') -> str:
    """A name for SQL or, with a single quote as the mark, a text for SQLite."""
    return mark + name.replace(mark, 2 * mark) + mark


@dataclass
class Contents:
    ids: Sequence[int]
    geometries: Sequence[bytes | None]
    #: Of the statement that made the table, the ids and the geometries.
    digest: int


def contents(path: Path, table: str, step: Callable[[int], None], keeps: bool = True) -> Contents | None:
    """None for a view, and for a table that is missing, damaged or without an integer key.

    Unless it `keeps` the geometries, they only go into the digest.
    """
    with suppress(sqlite3.Error, ValueError, TypeError, IndexError), connect(path) as database:
        query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND lower(name) = lower(?)"
        (schema,) = database.execute(query, [table])
        all_ids, digests = Ids(), [hash(schema[0])]

        def read() -> Iterator[list[bytes | None]]:
            for ids, geometries in batches(database, table):
                step(len(ids))
                all_ids.extend(ids)
                digests.append(hash((*ids, *geometries)))
                yield geometries * keeps

        geometries = spooled(read())
        return Contents(all_ids.all, geometries, hash(tuple(digests)))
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
        self._digest, self._stamp, self.ids = read.digest, stamp(where.path), read.ids
        self.is_loaded = False

    def check_unchanged(self) -> None:
        """Attributes that are read later must still belong to the geometries."""
        if stamp(self._path) == self._stamp:
            return
        now = self._path.exists() and contents(self._path, self._name, self._step, keeps=False)
        if not now or now.digest != self._digest:
            raise self._changed()

    def _changed(self) -> InputError:
        message = tr("The features or fields of {} ({}) changed during the run. Run the algorithm again.")
        return InputError(message.format(self._path, self._name))

    def _step(self, _: int) -> None:
        self._call.check_cancelled()

    @cached_property
    def features(self) -> Sequence[QgsFeature]:
        """Without their geometries. QGIS gives those of a whole table in the order of their keys."""
        keeper = Keeper()
        while batch := list(islice(self._iterator, _BATCH)):
            self._call.check_cancelled()
            keeper.extend(batch)
        features = keeper.features()
        self.check_unchanged()
        if len(features) != len(self.ids) or not all(map(eq, ids_of(features), self.ids)):
            raise self._changed()
        self.is_loaded = True
        return features


@dataclass(frozen=True)
class StoredFeatures(Sequence[QgsFeature]):
    """QGIS reads them when the first is asked for. Most formats are written without that."""

    table: StoredTable
    positions: Sequence[int]

    @property
    def ids(self) -> Sequence[int]:
        if isinstance(at := self.positions, range) and at.step == 1:
            return self.table.ids if len(at) == len(self.table.ids) else self.table.ids[at.start : at.stop]
        return [self.table.ids[i] for i in at]

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[QgsFeature]:
        if isinstance(at := self.positions, range) and at.step == 1:
            return iter(self.table.features[at.start : at.stop])
        return map(self.table.features.__getitem__, at)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return StoredFeatures(self.table, self.positions[index])
        return self.table.features[self.positions[index]]


def ids_of(features: Sequence[QgsFeature]) -> Sequence[int]:
    if isinstance(features, (StoredFeatures, SpooledFeatures)):
        return features.ids
    return [feature.id() for feature in features]


def features_at(features: Sequence[QgsFeature], positions: Sequence[int]) -> Sequence[QgsFeature]:
    if isinstance(features, StoredFeatures):
        return StoredFeatures(features.table, [features.positions[i] for i in positions])
    return [features[i] for i in positions]
