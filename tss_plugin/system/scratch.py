"""A run's folder for data that does not fit in memory, and the values that are stored in it."""

from __future__ import annotations

import os
import pickle  # we read only what we wrote, in a folder of our own  # nosec B403
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import IO, Any

from ..errors import SnapError
from ..messages.text import tr

_PREFIX, _LOCK = "tss-scratch-", "lock"


class Scratch:
    """The folder is made on first use. Its lock tells other runs that it is not left over."""

    def __init__(self) -> None:
        self._folder, self._numbers = "", count()
        self._lock: IO[bytes] | None = None
        #: Called before each batch of a list is read. By raising, it cancels any pass over one.
        self.before_reading: Callable[[], None] = lambda: None

    def folder(self) -> str:
        if not self._folder:
            with writing():
                _clear_leftovers()
                self._folder = tempfile.mkdtemp(prefix=_PREFIX)
                self._lock = open(os.path.join(self._folder, _LOCK), "wb", buffering=0)  # noqa: SIM115
                _hold(self._lock)
                self._lock.write(b"held")
        return self._folder

    def file(self) -> File:
        return File(os.path.join(self.folder(), str(next(self._numbers))))

    def store(self, value: object) -> Stored:
        file = self.file()
        return Stored(file, *dump(file.path, [value]))

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()
        if self._folder:
            remove(self._folder)


class File:
    """It is deleted with the last reference to it. A copy in another process deletes nothing."""

    def __init__(self, path: str) -> None:
        self.path = path
        weakref.finalize(self, _unlink, path)


class Stored:
    """A value on disk."""

    def __init__(self, file: File, offset: int) -> None:
        self._file, self._offset = file, offset

    def load(self) -> Any:
        try:
            with open(self._file.path, "rb") as stream:
                stream.seek(self._offset)
                return pickle.load(stream)  # nosec B301
        except (OSError, EOFError, pickle.UnpicklingError):
            message = tr("The scratch file {} was removed or damaged during the run. Run it again.")
            raise SnapError(message.format(self._file.path)) from None


def dump(path: str, values: Iterable[object]) -> list[int]:
    """Where each value begins in the file."""
    offsets = []
    with writing(), open(path, "wb") as stream:
        for value in values:
            offsets.append(stream.tell())
            pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
    return offsets


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = tr(
            "The temporary folder cannot take the scratch data of this run: {}. Allow 150 bytes for each "
            "coordinate. Free some space, or set the environment variable TMPDIR (on Windows, TEMP) to "
            "another folder."
        )
        raise SnapError(message.format(error.strerror or error)) from None


_current: ContextVar[Scratch | None] = ContextVar("scratch", default=None)


@contextmanager
def scratch_folder() -> Iterator[Scratch]:
    """That of the run under way; or a new one, which goes at the end."""
    if (scratch := _current.get()) is not None:
        yield scratch
        return
    scratch = Scratch()
    token = _current.set(scratch)
    try:
        yield scratch
    finally:
        _current.reset(token)
        scratch.close()


def remove(folder: str) -> None:
    """On Windows, a process holds on to its files for a moment after it was stopped."""
    for _ in range(100):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            return
        time.sleep(0.05)


def _unlink(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


def _hold(stream: IO[bytes]) -> None:
    """Raises an `OSError` if another run has the file. On Windows, having it open is the lock."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _clear_leftovers() -> None:
    """Of runs that were killed. An empty lock is one that is just being made."""
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        with suppress(OSError):
            if lock.stat().st_size and not lock.parent.is_symlink():
                with open(lock, "ab") as stream:
                    _hold(stream)
                lock.unlink()
                shutil.rmtree(lock.parent, ignore_errors=True)
