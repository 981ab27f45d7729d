"""Starting tasks and waiting for them, on a cluster or on Dask's local scheduler.

A *handle* stands for a task's value, also as the argument of a later task: on a cluster it is a future, and
otherwise the value itself.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import getitem
from queue import Empty, SimpleQueue
from typing import Any

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker

from ..errors import SolverError
from ..feedback import checkpoint
from ..messages.text import tr
from ..messages.wording import fill

_PAUSE = 0.1  # seconds between two looks at the feedback


def task(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A call with a key of its own. Dask shows it by this name, and learns by it how long it takes."""
    return dask.delayed(function, pure=False)(*arguments, dask_key_name=_key(name))


def _key(name: str) -> str:
    return f"tss_{name}-{uuid.uuid4().hex}"


def parts(whole: Any, count: int) -> list[Any]:
    """Of a task that returns so many values. Apart, each is fetched and freed by itself."""
    return [task("part", getitem, whole, i) for i in range(count)]


class Scheduler:
    """The one that `compute` would use now."""

    def __init__(self) -> None:
        owner = getattr(get_scheduler(), "__self__", None)
        self._client = owner if isinstance(owner, Client) else None

    @property
    def threads(self) -> int:
        if self._client is None:
            return dask.config.get("num_workers", None) or CPU_COUNT
        return max(sum(self._client.nthreads().values()), 1)

    def start(self, tasks: Sequence[Any]) -> list[Any]:
        """Their handles."""
        if self._client is None:
            # Before and after each task.
            return list(dask.compute(*tasks, callbacks=[(None, None, _look, _look, None)]))
        return self._client.compute(list(tasks)) if tasks else []

    @contextmanager
    def running(self, tasks: Sequence[Any]) -> Iterator[list[Any]]:
        """The same; but after an error, those that have not begun are dropped."""
        handles = self.start(tasks)
        try:
            yield handles
        except BaseException:
            if self._client is not None:
                self._client.cancel(handles)
            raise

    def values(self, handles: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each with its place among the handles, as they become ready."""
        if self._client is None:
            yield from enumerate(handles)
            return
        for ready in _finishing(handles):
            try:
                yield from zip(ready, self._client.gather([handles[i] for i in ready]))
            except KilledWorker as error:
                message = tr(
                    "One task has lost several workers, perhaps for lack of memory. Give the workers more, "
                    "use smaller partitions, or lower {TILE_SIZE}."
                )
                raise SolverError(fill(message)) from error

    def value(self, handle: Any) -> Any:
        return next(self.values([handle]))[1]

    def copies(self, handles: Sequence[Any]) -> list[Any]:
        """Of each value, on another worker. As long as the caller keeps both, either worker may be lost.

        Dask drops the replicas of one key. So the copy has a key of its own, and a third key carries it over.
        """
        if self._client is None or not handles:
            return list(handles)
        client = self._client
        list(_finishing(handles))
        places, workers = client.who_has(handles), sorted(client.nthreads())
        opposite = dict(zip(workers, workers[len(workers) // 2 :] + workers))  # on another host, if any

        def copy(handle: Any, worker: str | None) -> Any:
            # By that name Dask knows it to be quick, and leaves it where it is.
            key, loosely = _key("part"), worker is not None
            return client.submit(_same, handle, key=key, workers=worker, allow_other_workers=loosely)

        homes = [next(iter(places[each.key]), None) for each in handles]
        return [copy(copy(each, home), opposite.get(home)) for each, home in zip(handles, homes)]


def _finishing(futures: Sequence[Any]) -> Iterator[list[int]]:
    """The places of those that have just ended. Unlike Dask's own ways to wait, it can be cancelled."""
    ended: SimpleQueue[int] = SimpleQueue()
    for i, future in enumerate(futures):
        future.add_done_callback(lambda _, i=i: ended.put(i))
    left = len(futures)
    while left:
        checkpoint()
        try:
            ready = [ended.get(timeout=_PAUSE)]
        except Empty:
            continue
        ready += [ended.get() for _ in range(ended.qsize())]
        left -= len(ready)
        yield ready


def _same(value: Any) -> Any:
    return value


def _look(*_: object) -> None:
    checkpoint()
