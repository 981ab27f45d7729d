"""The pool of one machine: tasks run in worker processes, and their outputs lie in the scratch folder."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any

from ..basics.threads import cores, sharing_cores
from ..errors import SolverError
from ..feedback import advance, checkpoint
from ..messages.text import tr
from ..messages.wording import fill
from ..solvers.workers import WorkerLost, Workers
from ..system.memory import KEEPING, give_back
from ..system.scratch import File, Scratch, Stored, dump
from .pool import Done, Output, Part, Span

_MOST_WORKERS = 8  # each takes the memory of a tile
_LONG_TASK = 1.0  # seconds; beside such a task, to fetch its memory again costs little
_Written = tuple[dict[int, int], Any]  # where each letter begins in its file, and what the task told


class _Inbox:
    def __init__(self) -> None:
        self.letters: list[Stored] = []

    def load(self) -> list[Any]:
        return [letter.load() for letter in self.letters]


class LocalPool:
    def __init__(self, scratch: Scratch, processes: Workers | None) -> None:
        """Without `processes`, the tasks run in this thread."""
        self._scratch, self._processes = scratch, processes
        self.workers = 1 if processes is None else min(cores(), _MOST_WORKERS)

    def run(
        self, task: Callable[..., Output], calls: Sequence[tuple[Any, ...]], span: Span = (0, 1)
    ) -> list[Done]:
        done: dict[int, Done] = {}
        for i, kept, sent, (offsets, told) in self._finished(task, calls):
            done[i] = Done(Stored(kept, 0), {to: Stored(sent, at) for to, at in offsets.items()}, told)
            advance(span[0] + (span[1] - span[0]) * len(done) / len(calls))
        return [done[i] for i in range(len(calls))]

    def inboxes(self, senders: Sequence[Done], count: int) -> list[Part]:
        inboxes = [_Inbox() for _ in range(count)]
        for sender in senders:
            for receiver, letter in sender.sent.items():
                inboxes[receiver].letters.append(letter)
        return list(inboxes)

    def _finished(
        self, task: Callable[..., Output], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, File, File, _Written]]:
        """A task whose process is lost is started once more."""
        queue, retried = list(range(len(calls)))[::-1], set()
        running: dict[Future[_Written], tuple[int, File, File]] = {}
        rivals = min(self.workers, len(calls))
        while queue or running:
            checkpoint()
            if queue and len(running) < self.workers:
                i, kept, sent = queue.pop(), self._scratch.file(), self._scratch.file()
                call = task, calls[i], kept.path, sent.path
                if self._processes is None:
                    yield i, kept, sent, _execute(*call)
                else:
                    share = (
                        rivals if i else (rivals + 1) // 2
                    )  # the largest job comes first, and may end last
                    running[self._processes.submit(_execute_apart, share, *call)] = i, kept, sent
                continue
            for future in wait(running, 0.05, FIRST_COMPLETED).done:
                i, kept, sent = running.pop(future)
                if not isinstance(future.exception(), WorkerLost):
                    yield i, kept, sent, future.result()
                elif i in retried:
                    message = tr(
                        "A worker process was stopped from outside twice, perhaps for lack of memory. "
                        "Close other programs, or lower {TILE_SIZE}."
                    )
                    raise SolverError(fill(message))
                else:
                    retried.add(i)
                    queue.append(i)


@contextmanager
def local_pool(scratch: Scratch, in_processes: bool) -> Iterator[LocalPool]:
    processes = Workers(scratch.folder(), KEEPING) if in_processes else None
    try:
        yield LocalPool(scratch, processes)
    finally:
        if processes is not None:
            processes.close()


def _execute(task: Callable[..., Output], arguments: tuple[Any, ...], kept: str, sent: str) -> _Written:
    output = task(*(each.load() if isinstance(each, (Stored, _Inbox)) else each for each in arguments))
    dump(kept, [output.kept])
    return dict(zip(output.sent, dump(sent, output.sent.values()))), output.told


def _execute_apart(rivals: int, *call: Any) -> _Written:
    started = time.monotonic()
    with sharing_cores(rivals):
        written = _execute(*call)
    if time.monotonic() - started > _LONG_TASK:
        give_back()
    return written
