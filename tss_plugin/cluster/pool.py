"""The pool of tile tasks on Dask. Their outputs stay with the workers, and letters go through its shuffle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import Context
from dataclasses import dataclass, replace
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
        return unpacked(self.scheduler.value(self.handle).opened(self.digest))


@dataclass(frozen=True, eq=False)
class _Inbox:
    """A `Part`: the handle of a table of letters."""

    scheduler: Scheduler
    handle: Any = None

    def load(self) -> list[Any]:
        return [] if self.handle is None else _read(self.scheduler.value(self.handle))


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
        with self.scheduler.running([each for call in calls for each in _tasks(task, call)]) as handles:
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


def _tasks(function: Callable[..., Output], arguments: tuple[Any, ...]) -> list[Any]:
    """What the call keeps, what it sends, and its receipt."""
    handles = [each.handle for each in arguments if isinstance(each, (Held, _Inbox))]
    return parts(task(function.__name__, _execute, _Call(function, arguments), *handles), 3)


class _Call:
    """Without the handles. Dask does not look into it, which would take long."""

    def __init__(self, function: Callable[..., Output], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, list(arguments)
        self._digests: dict[int, bytes | None] = {}
        for i, each in enumerate(arguments):
            if isinstance(each, (Held, _Inbox)):
                self._arguments[i], self._digests[i] = None, getattr(each, "digest", None)

    def run(self, values: Sequence[Any]) -> Output:
        arguments = list(self._arguments)
        for (i, digest), value in zip(self._digests.items(), values):
            if digest is not None:
                arguments[i] = unpacked(value.opened(digest))
            else:
                arguments[i] = [] if value is None else _read(value)
        with sharing_cores(cores()):  # Dask counts on one core for a task
            return self._function(*arguments)


def _execute(call: _Call, *values: Any) -> tuple[Sealed, Sealed, _Receipt]:
    try:
        output = Context().run(call.run, values)  # the caller's feedback is for its own thread alone
    except SnapError as error:
        return Sealed(None, b""), Sealed(None, b""), _Receipt(error=error)
    kept, letters = sealed(output.kept), {int(to): packed(letter) for to, letter in output.sent.items()}
    sent = Sealed(letters, digest_of([packed(list(letters)), *letters.values()]))
    return kept, sent, _Receipt(output.told, None, kept.digest, sent.digest, sum(map(len, letters.values())))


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
    letters = table["letter"].tolist()
    return [unpacked(letters[i]) for i in np.argsort(table["sender"].to_numpy()).tolist()]
