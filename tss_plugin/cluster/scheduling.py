"""Starting tasks and waiting for them, on a cluster or on Dask's local scheduler.

A *handle* stands for a task's value, also as the argument of a later task: on a cluster it is a future, and
otherwise the value itself.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker

from ..errors import SolverError
from ..feedback import checkpoint
from ..messages.text import tr
from ..messages.wording import fill

_PAUSE = 0.01  # seconds between two looks at the cluster


def task(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A call with a key of its own. Dask shows it by this name, and learns by it how long it takes."""
    return dask.delayed(function, name=f"tss_{name}", pure=False)(*arguments)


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

    def values(self, handles: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each with its place among the handles, as they become ready."""
        if self._client is None:
            yield from enumerate(handles)
            return
        waiting = set(range(len(handles)))
        while waiting:
            checkpoint()
            if not (ready := [i for i in waiting if handles[i].done()]):
                time.sleep(_PAUSE)
                continue
            waiting.difference_update(ready)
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


def _look(*_: object) -> None:
    checkpoint()
