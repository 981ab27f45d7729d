"""A file or a folder as a destination.

The draft is made beside it, in NAME.tss-draft, which is on the same disk and has the same permissions.
Adding to a file is done on a copy, unless it is a database.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer
from qgis.PyQt.QtCore import QLockFile

from .....tss_plugin.messages.text import tr
from ...locations import SHAPEFILE_INDEXES, files_of, stamp
from ...schema import all_tables
from ..appending import fitted
from ..destinations import Destination
from ..errors import Unwritable
from ..gdal_io import datasets
from ..gdal_io.formats import APPENDABLE, CONTAINERS, SHAPEFILE
from ..pace import Pace
from ..store import Store
from ..table import Table
from . import swapping
from .drafting import append_table, write_table

_STALE_MILLISECONDS = 5000  # a lock that a running process holds is never taken, however old
_PROBE, _CHUNK = 1 << 16, 1 << 24  # bytes


def changed_meanwhile() -> Unwritable:
    return Unwritable(tr("Another program changed it meanwhile. Run the algorithm again."))


class FileStore(Store):
    def __init__(self, targets: Sequence[Destination]) -> None:
        assert targets[0].location.path is not None  # nosec B101
        self._targets, self._path = targets, targets[0].location.path
        self._driver, self._whole = targets[0].driver, any(target.whole for target in targets)
        self._work = self._path.with_name(f"{self._path.name}.tss-draft")
        self._draft = self._work / "new" / self._path.name
        self._lock = QLockFile(f"{self._work}.lock")
        self._has_lock = self._existed = self._rehearsal = self._is_changed = False
        self._names: list[str] = []
        self._gone: list[str] = []
        self._stamp: object = None
        self._resources = ExitStack()

    def open(self, pace: Pace, rehearsal: bool) -> None:
        self._take_lock(pace)
        self._clear()  # what a killed run left
        self._draft.parent.mkdir(parents=True)
        self._rehearsal, self._existed = rehearsal, self._path.exists()
        self._targets = list(map(self._with_table, self._targets))
        if self._whole and self._existed and not rehearsal:
            self._name_what_goes(pace)
        self._begin(pace)

    def _begin(self, pace: Pace) -> None:
        if _is_held(self._path):
            message = tr(
                "It is open in QGIS or another program, and so cannot be replaced. Close it there, "
                "or choose another file."
            )
            raise Unwritable(message)
        if self._whole or self._rehearsal or not self._existed:
            return
        self._stamp, is_folder = stamp(self._path), self._path.is_dir()
        (folder := self._draft if is_folder else self._draft.parent).mkdir(exist_ok=True)
        for file in self._path.iterdir() if is_folder else files_of(self._path):
            if file.suffix.lower() not in (SHAPEFILE_INDEXES if self._driver == SHAPEFILE else [".lock"]):
                with open(file, "rb") as old, open(folder / file.name, "wb") as new:
                    while chunk := old.read(_CHUNK):
                        pace.step()
                        new.write(chunk)

    def _name_what_goes(self, pace: Pace) -> None:
        """The tables of a file that is replaced as a whole."""
        names = pace.patiently(partial(all_tables, self._path)) if self._driver in CONTAINERS else []
        kept = [target.table for target in self._targets] + self._gone
        kept += [
            name for package in {t.package for t in self._targets} if package for name in all_tables(package)
        ]
        if gone := [name for name in names if name.lower() not in map(str.lower, kept)]:
            self._gone += gone
            details = self._targets[0].uri, ", ".join(gone)
            pace.call.feedback.pushWarning(
                tr("{} is replaced as a whole, so these tables of it go: {}.").format(*details)
            )
            pace.call.changes.append(tr("the earlier tables of {} removed ({})").format(*details))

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

    def write_text(self, text: str) -> None:
        self._draft.write_text(text, encoding="utf-8")

    def _with_table(self, target: Destination) -> Destination:
        """Unless it is all there is, a table must get the very name that its URI has."""
        is_appended = target.remapping is not None
        if is_appended and self._driver not in APPENDABLE:
            raise Unwritable(tr("Its format cannot be appended to. Write a new layer."))
        if (
            self._driver not in CONTAINERS
            or target.location.table
            or (target.whole and not self._targets[1:])
        ):
            return target
        names = datasets.table_names(self._path) if is_appended else [target.table]
        if len(names) != 1:
            raise Unwritable(tr("Say which table to append to: add |layername=NAME to the path."))
        return target.in_table(names[0], target.whole)

    def write(self, target: Destination, table: Table, pace: Pace) -> tuple[str, set[str]]:
        target = self._with_table(target)
        part = f"|layername={target.table}" * bool(target.location.table)
        try:
            if target.remapping is not None:
                table = fitted(table, f"{self._path}{part}", target, pace)
            is_tried = not self._rehearsal or target.remapping is None
            return target.uri + part, self._write(target, table, pace) if is_tried else set()
        except Unwritable as error:
            self._check_space()
            raise Unwritable(str(error).replace(str(self._draft), self._path.name)) from None

    def _write(self, target: Destination, table: Table, pace: Pace) -> set[str]:
        return (write_table if target.remapping is None else append_table)(self._draft, target, table, pace)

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
            _finish(self._draft.with_name(name), self._path.with_name(name), pace)
        if not self._whole and self._path.exists() and stamp(self._path) != self._stamp:
            raise changed_meanwhile()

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
        """Some drivers do not notice that the disk is full, and others do not say so. The room is kept."""
        with open(self._work / "probe", "wb") as file:
            file.write(bytes(_PROBE))

    def commit(self) -> None:
        swapping.swap(self._path.parent, self._names, self._draft.parent, self._work / "old")
        self._is_changed = True

    def undo(self) -> None:
        """The cause may be a full disk."""
        (self._work / "probe").unlink()
        if len(self._names) == 1 and (old := self._work / "old" / self._names[0]).is_file():
            return os.replace(old, self._path)
        swapping.swap(self._path.parent, self._names, self._work / "old", self._work / "undone")

    def close(self) -> None:
        with suppress(Unwritable):
            self._resources.close()
        if not self._has_lock:
            return
        with suppress(OSError):  # the next run clears what is left
            self._clear()
        self._lock.unlock()
        if self._existed and self._is_changed and self._driver in CONTAINERS:
            # QGIS keeps a file open for as long as any layer uses it, and would go on reading the old one.
            for name in datasets.table_names(self._path)[:1]:
                uri = f"{self._targets[0].uri}|layername={name}"
                QgsVectorLayer(uri, "", "ogr", QgsVectorLayer.LayerOptions(False)).reload()

    def _clear(self) -> None:
        swapping.settle(self._work)
        shutil.rmtree(self._work, ignore_errors=True)


def _finish(draft: Path, path: Path, pace: Pace) -> None:
    """Bring a draft to the disk, with the permissions of the file that it replaces."""
    if draft.is_dir():
        for file in draft.iterdir():
            _finish(file, path / file.name, pace)
        return
    pace.step()
    with open(draft, "r+b") as opened:
        os.fsync(opened.fileno())
    with suppress(OSError):
        shutil.copymode(path, draft)
        if hasattr(os, "chown"):
            os.chown(draft, -1, path.stat().st_gid)
            os.chown(draft, path.stat().st_uid, -1)


def _is_held(path: Path) -> bool:
    """Windows lets no open file be renamed, not even to its own name."""
    try:
        for file in files_of(path) if os.name == "nt" else ():
            os.rename(file, file)
    except PermissionError:
        return True
    return False
