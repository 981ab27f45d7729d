"""A file or a folder as a destination.

The draft is made beside it, in NAME.tss-draft, which is on the same disk and has the same permissions.
Adding to a file is done on a copy.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer
from qgis.PyQt.QtCore import QLockFile

from .....tss_plugin.messages.text import tr
from ...locations import files_of, stamp
from ..appending import fitted, shape_of
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io import datasets
from ..gdal_io.formats import APPENDABLE, CONTAINERS, GEOPACKAGE, SHAPEFILE
from ..pace import Pace
from ..store import Store
from ..table import Table
from . import copying, swapping
from .drafting import append_table, write_table

_STALE_MILLISECONDS = 5000  # a lock that a running process holds is never taken, however old
_PROBE = 1 << 16  # bytes


class FileStore(Store):
    def __init__(self, targets: Sequence[Destination], is_loaded: bool) -> None:
        assert targets[0].location.path is not None  # nosec B101
        self._targets, self._path, self._is_loaded = targets, targets[0].location.path, is_loaded
        self._driver, self._whole = targets[0].driver, any(target.whole for target in targets)
        self._work = self._path.with_name(f"{self._path.name}.tss-draft")
        self._draft = self._work / "new" / self._path.name
        self._lock = QLockFile(f"{self._work}.lock")
        self._has_lock = self._existed = self._rehearsal = False
        self._names: list[str] = []
        self._stamp: object = None
        self._transfer: copying.Transfer | None = None

    def open(self, pace: Pace, rehearsal: bool) -> None:
        self._take_lock(pace)
        self._clear()  # what a killed run left
        self._draft.parent.mkdir(parents=True)
        self._rehearsal, self._existed = rehearsal, self._path.exists()
        if not self._existed:
            return
        self._stamp = stamp(self._path)
        if not self._whole and self._path.is_file() and self._driver in CONTAINERS and not self._is_sqlite():
            raise Unwritable(tr("The file is not of this format, so no table can be added to it."))
        if not self._is_sqlite() and _is_held(self._path):
            raise Unwritable(
                tr(
                    "It is open in QGIS or another program, and so cannot be replaced. Close it there, "
                    "or choose another file."
                )
            )
        if not self._whole and not rehearsal:
            copying.copy(self._path, self._draft, self._is_sqlite(), pace)

    def _take_lock(self, pace: Pace) -> None:
        self._lock.setStaleLockTime(_STALE_MILLISECONDS)
        told = False
        while not self._lock.tryLock(200):
            if self._lock.error() != QLockFile.LockError.LockFailedError:
                raise Unwritable(
                    tr("No file can be made in its folder. Check the permissions and the free space.")
                )
            if not told:
                pace.call.feedback.pushInfo(tr("Waiting for another run that writes {}.").format(self._path))
            told = True
            pace.step()
        self._has_lock = True

    def _is_sqlite(self) -> bool:
        return self._driver in (GEOPACKAGE, "SQLite") and copying.is_sqlite(self._path)

    def write_text(self, text: str) -> None:
        self._draft.write_text(text, encoding="utf-8")

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        is_only = target.whole and len(self._targets) == 1 and not target.location.table
        uri = (
            target.uri
            if is_only or self._driver not in CONTAINERS
            else f"{target.uri}|layername={target.table}"
        )
        try:
            if target.remapping is None:
                if uri != target.uri:  # the table must get the very name that the URI has
                    target = target.in_table(target.table, target.whole)
                return uri, write_table(self._draft, target, table, pace)
            return self._append(target, table, pace)
        except Unwritable as error:
            self._check_space()
            raise Unwritable(str(error).replace(str(self._draft), self._path.name)) from None

    def _append(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        if self._driver not in APPENDABLE:
            raise Unwritable(tr("Its format cannot be appended to. Write a new layer."))
        if self._driver in CONTAINERS and not target.location.table:
            names = datasets.table_names(self._path)
            if len(names) != 1:
                raise Unwritable(tr("Say which table to append to: add |layername=NAME to the path."))
            target = target.in_table(names[0], whole=False)
        part = f"|layername={target.table}" * (self._driver in CONTAINERS)
        table = fitted(table, shape_of(f"{self._path}{part}", "ogr"), target.remapping, pace)
        return target.uri + part, set() if self._rehearsal else append_table(self._draft, target, table, pace)

    def prepare(self, pace: Pace) -> None:
        self._check_space()
        if not self._draft.exists() and not self._rehearsal:
            raise Unwritable(tr("Its format wrote no such file. Choose another format."))
        drafted = {file.name for file in self._draft.parent.iterdir()}
        names = drafted | {file.name for file in files_of(self._path)}
        names -= self._shared_files() if self._draft.exists() else set()
        for name in drafted - {self._path.name}:
            if self._path.with_name(name).is_dir():
                raise Unwritable(tr("Its format would replace the folder {} beside it.").format(name))
        if self._rehearsal:
            return
        self._names = sorted(names, key=lambda name: (name != self._path.name, name))
        for name in drafted & names:
            copying.finish(self._draft.with_name(name), self._path.with_name(name), pace)
        if not self._existed:
            return
        if not self._whole and stamp(self._path) != self._stamp:
            raise Unwritable(tr("Another program changed it meanwhile. Run the algorithm again."))
        if self._whole and self._driver in CONTAINERS:
            new = {target.table.lower() for target in self._targets}
            if gone := [name for name in datasets.table_names(self._path) if name.lower() not in new]:
                message = tr("{} is replaced as a whole, so these tables of it go: {}.")
                pace.call.feedback.pushWarning(message.format(self._targets[0].uri, ", ".join(gone)))
        # An open database must not be swapped for another file: its log of changes would be applied to that.
        if self._is_sqlite() and (self._is_loaded or len(files_of(self._path)) > 1 or _is_held(self._path)):
            self.can_undo, self._transfer = False, copying.Transfer(self._draft, self._path, pace)

    def _shared_files(self) -> set[str]:
        """A Shapefile and a CSV file of one name have the same .prj."""
        other = {SHAPEFILE: ".csv", "CSV": ".shp"}.get(self._driver)
        theirs, ours = (path.with_suffix(".prj") for path in (self._path, self._draft))
        if other is None or not theirs.exists() or not self._path.with_suffix(other).exists():
            return set()
        first, second = (
            QgsCoordinateReferenceSystem.fromWkt(file.read_text(errors="replace") if file.exists() else "")
            for file in (theirs, ours)
        )
        if first != second:
            raise Unwritable(
                tr("It would change the CRS of {}, since both use {}. Choose another name.").format(
                    self._path.with_suffix(other).name, theirs.name
                )
            )
        return {theirs.name} if self._driver == "CSV" else set()

    def _check_space(self) -> None:
        """Some drivers do not notice that the disk is full, and others do not say so."""
        with open(self._work / "probe", "wb") as file:
            file.write(bytes(_PROBE))
        (self._work / "probe").unlink()

    def commit(self) -> None:
        if self._transfer is not None:
            self._transfer.run()
        else:
            swapping.swap(self._path.parent, self._names, self._draft.parent, self._work / "old")

    def undo(self) -> None:
        swapping.swap(self._path.parent, self._names, self._work / "old", self._work / "undone")

    def close(self) -> None:
        if not self._has_lock:
            return
        with suppress(OSError):  # the next run clears what is left
            self._clear()
        self._lock.unlock()
        if self._existed and self._names and self._driver in CONTAINERS:
            # QGIS keeps a file open for as long as any layer uses it, and would go on reading the old one.
            for name in datasets.table_names(self._path)[:1]:
                uri = f"{self._targets[0].uri}|layername={name}"
                QgsVectorLayer(uri, "", "ogr", QgsVectorLayer.LayerOptions(False)).reload()

    def _clear(self) -> None:
        swapping.settle(self._work)
        shutil.rmtree(self._work, ignore_errors=True)


def _is_held(path: Path) -> bool:
    """Windows lets no open file be renamed, not even to its own name."""
    try:
        for file in files_of(path) if os.name == "nt" else ():
            os.rename(file, file)
    except PermissionError:
        return True
    return False
