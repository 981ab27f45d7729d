"""The pool of tile tasks on Dask. Their outputs stay with the workers, and letters go through its shuffle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import Context
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakSet

import dask.dataframe
import numpy as np
import pandas
import pyarrow

from ..basics.threads import cores, sharing_cores
from ..errors import SnapError
from ..feedback import advance, debug
from ..messages.text import tr
from ..system.memory import keeping
from ..tiles.jobs import solve
from ..tiles.pool import Done, Output, Part, Span
from .scheduling import Scheduler, parts, task
from .sealing import Sealed, digest_of, packed, sealed, unpacked


@dataclass(frozen=True, eq=False)
class Held:
    """A `Part`: the handle of a sealed value, and the digest that it must have."""

    scheduler: Scheduler
    handle: Any
    digest: bytes
    spares: tuple[Any, ...] = ()  # handles that must last as long as this

    def load(self) -> Any:
        return _opened(self.digest, self.scheduler.value(self.handle))


@dataclass(frozen=True, eq=False)
class _Inbox:
    """A `Part`: the handle of a table of letters."""

    scheduler: Scheduler
    handle: Any = None

    def load(self) -> list[Any]:
        return [] if self.handle is None else _read(self.scheduler.value(self.handle))


class _Shared(NamedTuple):
    handle: Any  # of a packed value


class _Outbox(NamedTuple):
    handle: Any
    digest: bytes
    size: int  # bytes


class _Receipt(NamedTuple):
    told: Any = None
    error: SnapError | None = None
    kept: bytes = b""  # the digests
    sent: bytes = b""
    size: int = 0  # the bytes of its letters


_FETCHED = Held, _Inbox, _Shared


class DaskPool:
    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        #: What tasks have kept, and is still in use.
        self.held: WeakSet[Held] = WeakSet()

    @property
    def workers(self) -> int:
        return self.scheduler.threads

    def run(
        self, task: Callable[..., Output], calls: Sequence[tuple[Any, ...]], span: Span = (0, 1)
    ) -> list[Done]:
        done: dict[int, Done] = {}
        tasks = [each for call in _sharing(calls) for each in _tasks(task, call)]
        with self.scheduler.running(tasks) as handles:
            for i, receipt in self.scheduler.values(handles[2::3]):
                if receipt.error is not None:
                    raise receipt.error
                kept = Held(self.scheduler, handles[3 * i], receipt.kept)
                done[i] = Done(kept, _Outbox(handles[3 * i + 1], receipt.sent, receipt.size), receipt.told)
                advance(span[0] + (span[1] - span[0]) * len(done) / len(calls))
        outputs = [done[i] for i in range(len(calls))]
        if task is solve:
            outputs = self._doubled(outputs)
        self.held.update(each.kept for each in outputs if isinstance(each.kept, Held))
        return outputs

    def _doubled(self, jobs: Sequence[Any]) -> list[Done]:
        """A search ends by the clock, so its output may not come again. Two workers keep it."""
        copies = self.scheduler.copies([each.handle for job in jobs for each in (job.kept, job.sent)])
        return [
            Done(
                replace(job.kept, handle=kept, spares=(job.kept.handle, job.sent.handle, sent)),
                job.sent._replace(handle=sent),
                job.told,
            )
            for job, kept, sent in zip(jobs, copies[::2], copies[1::2])
        ]

    def confirm(self, values: Sequence[Held]) -> None:
        """Wait until the workers have these. Raises `Changed` if one is not what it was."""
        checks = [task("confirm", _confirm, each.handle, each.digest) for each in values]
        list(self.scheduler.values(self.scheduler.start(checks)))

    def inboxes(self, senders: Sequence[Done], count: int) -> list[Part]:
        outboxes = [each.sent for each in senders if each.sent.size]
        if not (outboxes and count):
            return [_Inbox(self.scheduler)] * count
        debug(tr("Dask shuffles {:,} bytes.").format(sum(each.size for each in outboxes)))
        tables = [
            task("post", _posted, each.handle, each.digest, i, count) for i, each in enumerate(outboxes)
        ]
        letters = dask.dataframe.from_delayed(tables, _table({}, 0), verify_meta=False)
        delivered = letters.set_index("receiver", divisions=list(range(count + 1)))
        return [_Inbox(self.scheduler, each) for each in self.scheduler.start(delivered.to_delayed())]


def _sharing(calls: Sequence[tuple[Any, ...]]) -> Sequence[tuple[Any, ...]]:
    """What all calls have in common goes to each worker once, since the plan grows with the map."""
    if len(calls) < 2:
        return calls
    shared = {}
    for i, first in enumerate(calls[0]):
        if not isinstance(first, (Held, _Inbox, int, float)) and all(call[i] is first for call in calls):
            shared[i] = _Shared(task("shared", bytes, packed(first)))
    return [tuple(shared.get(i, each) for i, each in enumerate(call)) for call in calls]


def _tasks(function: Callable[..., Output], arguments: tuple[Any, ...]) -> list[Any]:
    """What the call keeps, what it sends, and its receipt."""
    handles = [each.handle for each in arguments if isinstance(each, _FETCHED)]
    return parts(task(function.__name__, _execute, _Call(function, arguments), *handles), 3)


class _Call:
    """Without the handles. Dask does not look into it, which would take long."""

    def __init__(self, function: Callable[..., Output], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, list(arguments)
        self._openers: dict[int, Callable[[Any], Any]] = {}
        for i, each in enumerate(arguments):
            if isinstance(each, Held):
                self._arguments[i], self._openers[i] = None, partial(_opened, each.digest)
            elif isinstance(each, _FETCHED):
                self._arguments[i], self._openers[i] = None, _read if isinstance(each, _Inbox) else unpacked

    def run(self, values: Sequence[Any]) -> Output:
        arguments = list(self._arguments)
        for (i, opener), value in zip(self._openers.items(), values):
            arguments[i] = opener(value)
        with sharing_cores(cores()), keeping():  # Dask counts on one core for a task
            return self._function(*arguments)


def _execute(call: _Call, *values: Any) -> tuple[Sealed, Sealed, _Receipt]:
    try:
        output = Context().run(call.run, values)  # the caller's feedback is for its own thread alone
    except SnapError as error:
        return Sealed(None, b""), Sealed(None, b""), _Receipt(error=error)
    kept, letters = sealed(output.kept), {int(to): packed(letter) for to, letter in output.sent.items()}
    sent = Sealed(letters, digest_of([packed(list(letters)), *letters.values()]))
    return kept, sent, _Receipt(output.told, None, kept.digest, sent.digest, sum(map(len, letters.values())))


def _opened(digest: bytes, value: Sealed) -> Any:
    return unpacked(value.opened(digest))


def _confirm(value: Sealed, digest: bytes) -> None:
    value.opened(digest)


def _posted(outbox: Sealed, digest: bytes, sender: int, receivers: int) -> Any:
    return _table({to: letter for to, letter in outbox.opened(digest).items() if to < receivers}, sender)


def _table(letters: dict[int, bytes], sender: int) -> Any:
    contents = pyarrow.array(list(letters.values()), pyarrow.large_binary())
    return pandas.DataFrame(
        {
            "receiver": np.array(list(letters), np.int64),
            "sender": np.full(len(letters), sender, np.int64),
            "letter": pandas.arrays.ArrowExtensionArray(contents),
        }
    )


def _read(table: Any) -> list[Any]:
    if table is None:
        return []
    letters = table["letter"].tolist()
    return [unpacked(letters[i]) for i in np.argsort(table["sender"].to_numpy()).tolist()]
