"""A GeoPackage or an SQLite file as a destination. One that exists is changed in place, in one transaction.

Tables are drafted beside it first, so that other programs are locked out only while SQLite copies them.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsFields

from .....tss_plugin.messages.text import tr
from ...locations import connect
from ...stored import quoted
from ..destinations import Destination
from ..errors import Unwritable
from ..files.drafting import append_table, write_table
from ..files.store import FileStore, changed_meanwhile
from ..gdal_io import datasets, losses
from ..gdal_io.keys import Key
from ..pace import Pace
from ..table import Table
from . import skeleton
from .transfer import Transfer

_PAGES = 4096  # that are copied at a time
_BUSY = (5, 6)  # SQLite's codes
_COMMIT = "COMMIT TRANSACTION"  # GDAL would take the bare word for the end of a transaction of its own
_CACHE = "PRAGMA cache_size = -65536"  # KiB; until it is full, the file itself is not touched


class SqliteStore(FileStore):
    def _begin(self, pace: Pace) -> None:
        self._commit: Callable[[], object] = super().commit
        self._steps: list[tuple[Destination, Callable[[Transfer], set[str]]]] = []
        self._package = next((target.package for target in self._targets if target.package), None)
        #: The file that the tables are added to, unless they are all there is.
        self._base = self._package or (self._path if self._existed and not self._whole else None)
        if self._base is None:
            return
        if not _is_sqlite(self._base):
            raise Unwritable(tr("The file is not of this format, so no table can be added to it."))
        self._tables = self._work / "tables" / self._path.name
        self._tables.parent.mkdir()
        appended = [target.table.lower() for target in self._targets if target.remapping is not None]
        pace.patiently(partial(skeleton.make, self._tables, self._base, appended))
        if self._package and not self._rehearsal:
            pace.patiently(partial(_backup, self._package, self._work / "copy.gpkg", pace))

    def _write(self, target: Destination, table: Table, pace: Pace) -> set[str]:
        if self._base is None:
            return super()._write(target, table, pace)
        name, step = target.table, partial(Transfer.create, name=target.table)
        if target.remapping is not None:
            lost = append_table(self._tables, target, table, pace)
            mapped = [field for field in table.fields.names() if losses.new_keys(field) not in lost]
            step = partial(Transfer.append, name=name, mapped=mapped)
        elif table.is_spatial and _is_plain(self._tables):
            message = tr(
                "It is a plain SQLite file, with no list of geometry columns. Adding one would hide its "
                "other tables in QGIS. Write to a new file or a GeoPackage."
            )
            raise Unwritable(message)
        elif target.is_kept and not table.is_spatial:
            return set()
        elif target.is_kept and table.origin.driver:
            bare = replace(table, fields=QgsFields(), origin=replace(table.origin, stored={}, key=None))
            lost = write_table(self._tables, target, bare, pace, Key("tss_key", None, table.ids))
            step = partial(Transfer.set_geometries, name=name)
        else:
            lost = write_table(self._tables, target, table, pace)
        self._steps.append((target, step))
        return lost

    def prepare(self, pace: Pace) -> None:
        if self._base == self._path:
            self.can_undo = False
            if not self._rehearsal:
                self._commit = partial(datasets.execute, self._transfer(self._path, pace), _COMMIT)
            return
        if self._package and not self._rehearsal:
            with datasets.interrupted(copy := self._transfer(self._work / "copy.gpkg", pace), pace):
                datasets.execute(copy, _COMMIT)
                # Or the old geometries would linger in it, and smaller ones make it no smaller.
                datasets.execute(copy, "VACUUM INTO " + quoted(str(self._draft), "'"))
        if self._rehearsal or not self._whole or not _is_sqlite(self._path):
            return super().prepare(pace)
        # Whoever has it open would go on with the old file, or apply the old file's log to the new one.
        self._check_space()
        with connect(self._path) as old, connect(self._draft) as new:
            (size,) = pace.patiently(lambda: old.execute("PRAGMA page_size").fetchone())
            if new.execute("PRAGMA page_size").fetchone() != (size,):
                new.executescript(f"PRAGMA page_size = {int(size)}; VACUUM")
        self.can_undo = False
        attempt = partial(_backup, self._draft, self._path, pace, partial(self._name_what_goes, pace))
        self._commit = partial(pace.patiently, attempt)

    def _transfer(self, path: Path, pace: Pace) -> Any:
        """Returns the connection. Its commit has nobody to wait for."""
        dataset = pace.patiently(lambda: self._resources.enter_context(datasets.opened(path, update=True)))
        # On closing a file, GDAL's driver for SQLite would commit what is pending, and write statistics.
        self._resources.callback(datasets.execute, dataset, "PRAGMA query_only = ON")
        self._resources.callback(datasets.execute, dataset, "ROLLBACK TRANSACTION")
        for statement in ("PRAGMA busy_timeout = 250", _CACHE, "BEGIN EXCLUSIVE"):
            pace.patiently(partial(datasets.execute, dataset, statement))
        with datasets.interrupted(dataset, pace):
            transfer = Transfer(dataset, self._tables)
            for target, step in self._steps:
                if target.is_new and transfer.has(target.table):
                    raise changed_meanwhile()
                losses.tell(pace.call, target, step(transfer))
            transfer.register()
        return dataset

    def commit(self) -> None:
        self._commit()
        self._is_changed = True


def _is_sqlite(path: Path) -> bool:
    """Asked of SQLite, since closing a file in another way drops the locks that this process has on it."""
    try:
        with connect(path, timeout=0) as database:
            return bool(database.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.DatabaseError as error:
        return "locked" in str(error)


def _is_plain(path: Path) -> bool:
    lists = "SELECT 1 FROM sqlite_master WHERE name IN ('geometry_columns', 'gpkg_contents')"
    with connect(path) as database:
        return not database.execute(lists).fetchall()


def _backup(source: Path, target: Path, pace: Pace, when_locked: Callable[[], None] = lambda: None) -> None:
    """One transaction on the target, which other connections to it see whole or not at all."""

    def progress(status: int, remaining: int, total: int) -> None:
        if status in _BUSY:
            raise sqlite3.OperationalError("database is locked")
        if remaining:  # else it is committed
            pace.step()

    with connect(source, timeout=0.25) as old, closing(sqlite3.connect(target, timeout=0.25)) as new:
        old.executescript("BEGIN; PRAGMA schema_version")  # or each commit to it would start the copying anew
        new.executescript(f"{_CACHE}; BEGIN IMMEDIATE")
        when_locked()
        new.rollback()
        old.backup(new, pages=_PAGES, progress=progress)
