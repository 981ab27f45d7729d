"""Child processes for long calls, which can be stopped at any moment.

`multiprocessing` is of no use here: in QGIS on Windows and macOS, `sys.executable` is QGIS itself.
"""

from __future__ import annotations

import os
import pickle  # both ends of the pipe are ours  # nosec B403
import signal
import subprocess  # nosec B404
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from ..errors import SolverError
from ..messages.text import tr
from ..system.interpreters import home, interpreters
from ..system.scratch import remove
from . import child

T = TypeVar("T")
_PACKAGE = __name__.rsplit(".", 2)[0]
_NESTED = "TSS_IN_WORKER"  # the workers of a worker stay in its process group, and so end with it
_HERE = Path(__file__).resolve().parent


class WorkerLost(SolverError):
    """The process ended before it had answered."""


class Workers:
    """Starts a process whenever all are busy; callers bound the number of calls under way.

    Where no Python can be started, calls run in threads instead, which `close` can only abandon.
    """

    def __init__(self, within: str | None = None, environment: Mapping[str, str] | None = None) -> None:
        """Their folder is made `within` this one, or in the temporary folder."""
        self._within, self._environment = within, environment or {}
        self._lock = threading.Lock()
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._launches: list[tuple[Path, dict[str, str]]] | None = None
        self._folder = ""
        self._closed = False

    def folder(self) -> str:
        """A temporary folder that lasts until `close`."""
        self._folder = self._folder or tempfile.mkdtemp(prefix="tss-", dir=self._within)
        return self._folder

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Call a module's function in a process whose working folder is `folder`."""
        future: Future[T] = Future()
        self.folder()

        def run() -> None:
            try:
                future.set_result(self._call(function, arguments))
            except BaseException as error:
                future.set_exception(error)

        thread = threading.Thread(target=run, daemon=True)
        self._threads = [other for other in self._threads if other.is_alive()] + [thread]
        thread.start()
        return future

    def close(self) -> None:
        """Stop every process, with whatever it has started, and remove their files."""
        with self._lock:
            self._closed = True
        for process in self._all:
            _kill(process)
        for thread in self._threads if self._all else []:
            thread.join(0.3)
        # A stray process may keep a pipe open. Closing one that a thread still reads would wait for it.
        for process in [] if any(thread.is_alive() for thread in self._threads) else self._all:
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
        if self._folder:
            remove(self._folder)

    def _call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        with self._lock:
            process = self._idle.pop() if self._idle else None
        try:
            process = process or self._start()
            if process is not None:
                _send(process, (function, arguments))
                result, error = _receive(process)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with self._lock:  # what has ended one may have ended others
                self._idle = [each for each in self._idle if each.poll() is None]
            raise WorkerLost(
                tr("A solver process was stopped from outside, perhaps for lack of memory.")
            ) from None
        if process is None:
            return function(*arguments)
        with self._lock:
            self._idle.append(process)
        if error is not None:
            raise error
        return result

    def _start(self) -> subprocess.Popen[bytes] | None:
        """Try each interpreter as it is and with Python's home set, until one has loaded the engine."""
        if self._launches is None:
            self._launches = [
                (path, more) for path in interpreters() for more in ({}, {"PYTHONHOME": home()})
            ]
        for launch in self._launches:
            with suppress(OSError):
                process = self._launch(*launch)
                if _has_loaded_the_engine(process):
                    self._launches = [launch]
                    return process
                _kill(process)
        if self._closed:
            raise ValueError
        return None

    def _launch(self, python: Path, environment: dict[str, str]) -> subprocess.Popen[bytes]:
        scratch = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), self._folder)
        with self._lock:
            if self._closed:
                raise ValueError
            process = subprocess.Popen(  # our own script, and no shell  # nosec B603
                [str(python), child.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=self._folder,
                env={
                    **os.environ,
                    **self._environment,
                    **scratch,
                    **environment,
                    "OPENBLAS_NUM_THREADS": "1",
                    _NESTED: "1",
                },
                start_new_session=_NESTED not in os.environ,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            self._all.append(process)
        return process


def _has_loaded_the_engine(process: Any) -> bool:
    with suppress(OSError, EOFError):
        # Start-up scripts may print before the child does.
        greeting = next((line for line in process.stdout if line.startswith(child.HELLO)), None)
        if greeting == child.GREETING:
            _send(process, ([os.path.abspath(path) for path in sys.path], _PACKAGE, str(_HERE.parent)))
            return _receive(process)
    return False


def _send(process: Any, message: object) -> None:
    pickle.dump(message, process.stdin)
    process.stdin.flush()


def _receive(process: Any) -> Any:
    return pickle.load(process.stdout)  # nosec B301


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is not None:
        return
    if sys.platform != "win32":  # where the child sees to it that what it has started ends with it
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
