"""Copying a dataset to its draft and, for a database that is in use, back."""

from __future__ import annotations

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from time import monotonic

from .....tss_plugin.messages.text import tr
from ...locations import files_of
from ..errors import Unwritable
from ..pace import Pace

_CHUNK = 1 << 24  # bytes
_PAGES = 4096
_BUSY = (5, 6)  # SQLite's codes
_PATIENCE = 20  # seconds


def is_sqlite(path: Path) -> bool:
    """Asked of SQLite, since closing a file in another way drops the locks that this process has on it."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            return bool(database.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.OperationalError:  # it is locked
        return True
    except sqlite3.DatabaseError:
        return False


def copy(path: Path, draft: Path, is_database: bool, pace: Pace) -> None:
    if is_database:
        _backup(path, draft, pace)
        return
    if path.is_dir():
        draft.mkdir()
    folder = draft if path.is_dir() else draft.parent
    for file in path.iterdir() if path.is_dir() else files_of(path):
        # GDAL brings no index of a Shapefile up to date.
        if file.suffix.lower() in (".qix", ".sbn", ".sbx", ".lock"):
            continue
        with open(file, "rb") as old, open(folder / file.name, "wb") as new:
            while chunk := old.read(_CHUNK):
                pace.step()
                new.write(chunk)


def _backup(source: Path, target: Path, pace: Pace) -> None:
    """One transaction on the target, which other connections to it see whole or not at all."""
    free_at = monotonic()

    def progress(status: int, remaining: int, total: int) -> None:
        nonlocal free_at
        if status not in _BUSY:
            free_at = monotonic()
        elif monotonic() - free_at > _PATIENCE:
            raise Unwritable(tr("Another program keeps it locked. Close it there, or choose another file."))
        if remaining or status in _BUSY:  # else it is committed
            pace.step()

    with (
        closing(sqlite3.connect(source, timeout=0.1)) as old,
        closing(sqlite3.connect(target, timeout=0.1)) as new,
    ):
        old.backup(new, pages=_PAGES, progress=progress, sleep=0.05)


class Transfer:
    """Puts a draft into a database that others have open."""

    def __init__(self, draft: Path, path: Path, pace: Pace) -> None:
        self._draft, self._path, self._pace = draft, path, pace
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(draft)) as new:
            (size,) = old.execute("PRAGMA page_size").fetchone()
            if new.execute("PRAGMA page_size").fetchone() != (size,):
                new.executescript(f"PRAGMA page_size = {int(size)}; VACUUM")

    def run(self) -> None:
        _backup(self._draft, self._path, self._pace)


def finish(draft: Path, path: Path, pace: Pace) -> None:
    """Bring a draft to the disk, with the permissions of the file that it replaces."""
    if draft.is_dir():
        for file in draft.iterdir():
            finish(file, path / file.name, pace)
        return
    pace.step()
    with open(draft, "r+b") as opened:
        os.fsync(opened.fileno())
    with suppress(OSError):
        shutil.copymode(path, draft)
        if hasattr(os, "chown"):
            os.chown(draft, -1, path.stat().st_gid)
            os.chown(draft, path.stat().st_uid, -1)
