"""Progress and cancelling while writing."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from time import monotonic, sleep
from typing import TypeVar

from ....tss_plugin.messages.text import tr
from ...call import SOLVED, Call
from .errors import Unwritable

T = TypeVar("T")
_PASSES = 3  # over each feature, about: to convert, to write and to check it
_BATCH = 1000
_SECONDS = 0.1
_PATIENCE = 20  # seconds, with another program's lock


class Pace:
    def __init__(self, call: Call, features: int = 0) -> None:
        """With no features, the progress bar stays where it is."""
        self.call, self._steps, self._done = call, _PASSES * features, 0

    def step(self, features: int = 0) -> None:
        if self._steps:
            self._done = min(self._done + features, self._steps)
            self.call.feedback.setProgress(SOLVED + (99 - SOLVED) * self._done / self._steps)
        self.call.check_cancelled()

    def batches(self, items: Iterable[T], counted: bool = True) -> Iterator[list[T]]:
        """As large as can be dealt with between two looks at the Cancel button."""
        remaining, size, since = iter(items), 1, monotonic()
        while batch := list(islice(remaining, size)):
            self.step(len(batch) * counted)
            yield batch
            size = min(2 * size, _BATCH) if monotonic() - since < _SECONDS else max(size // 2, 1)
            since = monotonic()

    def each(self, items: Iterable[T]) -> Iterator[T]:
        return chain.from_iterable(self.batches(items))

    def patiently(self, action: Callable[[], T]) -> T:
        """Try until it no longer runs into the lock of a database."""
        began = monotonic()
        while monotonic() - began < _PATIENCE:
            self.step()
            try:
                return action()
            except (sqlite3.OperationalError, Unwritable) as error:
                if "is locked" not in str(error):
                    raise
            sleep(_SECONDS)
        raise Unwritable(tr("Another program keeps it locked. Close it there, or choose another output."))
