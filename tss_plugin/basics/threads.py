"""Array work on several cores. NumPy lets go of the interpreter's lock, so threads will do."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from ..feedback import Feedback, checkpoint, reporting_to

CHUNK = 1 << 15  # elements; a few complex arrays of this length, 512 kB each, stay in the cache
_SHARE = 2  # chunks that a thread takes at a time; by trial, fewer are not worth starting threads for
_MOST_THREADS = 8  # a cap, not a measurement: more would mostly wait for the lock
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


_rivals: ContextVar[int] = ContextVar("rivals", default=0)


def cores() -> int:
    """That this run may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return max((len(affinity(0)) if affinity else os.cpu_count() or 1) // max(_rivals.get(), 1), 1)


def is_task() -> bool:
    """Whether this runs under `sharing_cores`, where no user waits on the thread."""
    return _rivals.get() > 0


@contextmanager
def sharing_cores(rivals: int) -> Iterator[None]:
    """For one of so many tasks that run side by side."""
    token = _rivals.set(rivals)
    try:
        yield
    finally:
        _rivals.reset(token)


class _Stop(Feedback):
    def __init__(self) -> None:
        self.event = threading.Event()

    def cancelled(self) -> bool:
        return self.event.is_set()


@contextmanager
def _started(
    work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int
) -> Iterator[list[Future[_Result]]]:
    """Whatever is unfinished at the end is stopped, and waited for."""
    stop = _Stop()

    def run(item: _Item) -> _Result:
        with reporting_to(stop):
            checkpoint()
            return work(item)

    with ThreadPoolExecutor(threads) as pool:
        try:
            yield [pool.submit(copy_context().run, run, item) for item in items]
        finally:
            stop.event.set()


def _results(futures: list[Future[_Result]]) -> list[_Result]:
    while True:
        done, left = wait(futures, 0.05, FIRST_EXCEPTION)
        results = [future.result() for future in futures if future in done]
        if not left:
            return results
        checkpoint()


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`map`, with the results in order. The work may call `checkpoint`, but cannot log."""
    count = min(len(items), cores(), _MOST_THREADS)
    if count < 2:
        return list(map(work, items))
    with _started(work, items, count) as futures:
        return _results(futures)


def in_chunks(work: Callable[[slice], _Result], length: int, size: int = CHUNK) -> list[_Result]:
    """The work for each slice of an array; for one slice at least."""

    def several(start: int) -> list[_Result]:
        checkpoint()
        return [
            work(slice(i, i + size)) for i in range(start, min(start + _SHARE * size, max(length, 1)), size)
        ]

    return [
        result for some in in_threads(several, range(0, max(length, 1), _SHARE * size)) for result in some
    ]


def both(one: Callable[[], _Item], other: Callable[[], _Result], length: int) -> tuple[_Item, _Result]:
    """Two pieces of work on arrays of this length; side by side if that is worth a thread.

    Give the one that needs more memory first: it runs in this thread, whose freed memory no other can reuse.
    """
    if length < 2 * _SHARE * CHUNK or cores() < 2:
        return one(), other()
    with _started(lambda work: work(), [other], 1) as futures:
        return one(), _results(futures)[0]
