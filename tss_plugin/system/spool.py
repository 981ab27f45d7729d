"""A long list that lies on disk in batches."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, Optional, Protocol, TypeVar

from .scratch import Stored, scratch_folder

T = TypeVar("T")
Wkb = Optional[bytes]

#: Bytes of WKB. A batch has about 400,000 coordinates, and a map stays in memory up to about 3 million.
BATCH_BYTES, MEMORY_BYTES = 7_000_000, 55_000_000


class Batch(Protocol):
    def load(self) -> Any:
        """A list."""


class Spool(Sequence[T]):
    """Going through it and slicing it are cheap. To fetch single items out of order is not."""

    def __init__(self, batches: Sequence[Batch], counts: Sequence[int], span: range | None = None) -> None:
        self.batches, self.counts = batches, counts
        self._starts = list(accumulate([0, *counts]))
        self._span = range(self._starts[-1]) if span is None else span
        self._last: tuple[int, list[T]] = -1, []

    @property
    def is_whole(self) -> bool:
        """Whether it is no slice."""
        return len(self) == self._starts[-1]

    def __len__(self) -> int:
        return len(self._span)

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(self._pieces(self._span))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            at = self._span[index]
            number = bisect_right(self._starts, at) - 1
            return self._batch(number)[at - self._starts[number]]
        span = self._span[index]
        if span.step != 1:
            return [self[i] for i in range(len(self))[index]]
        if len(span) <= max(self.counts, default=0):
            return list(chain.from_iterable(self._pieces(span)))
        return Spool(self.batches, self.counts, span)

    def _pieces(self, span: range) -> Iterator[list[T]]:
        for number in range(bisect_right(self._starts, span.start) - 1, len(self.counts)):
            start = self._starts[number]
            if start >= span.stop:
                return
            yield self._batch(number)[max(span.start - start, 0) : span.stop - start]

    def _batch(self, number: int) -> list[T]:
        if self._last[0] != number:
            with scratch_folder() as scratch:
                scratch.before_reading()
            self._last = number, self.batches[number].load()
        return self._last[1]


def spooled(lists: Iterable[list[Wkb]]) -> Sequence[Wkb]:
    """The geometries of these short lists: as one list, or on disk if they outgrow `MEMORY_BYTES`.

    Call it within `scratch_folder`, which the result must not outlast.
    """
    waiting: list[list[Wkb]] = [[]]
    stored: list[Stored] = []
    counts: list[int] = []
    size, room = 0, MEMORY_BYTES

    def spill() -> None:
        with scratch_folder() as scratch:
            stored.extend(map(scratch.store, waiting))
        counts.extend(map(len, waiting))
        waiting.clear()

    for some in lists:
        weight = size_of(some)
        for piece in [some] if weight <= BATCH_BYTES // 4 else in_lists(some):
            if size >= BATCH_BYTES:
                if room < 0:
                    spill()
                waiting.append([])
                size = 0
            waiting[-1] += piece
            size += weight if piece is some else size_of(piece)
        room -= weight
    if room >= 0:
        return list(chain.from_iterable(waiting))
    spill()
    return Spool(stored, counts)


def in_lists(geometries: Iterable[Wkb], most: int | None = None) -> Iterator[list[Wkb]]:
    """Of about so many bytes; by default, a small part of a batch."""
    some, size, most = [], 0, most or BATCH_BYTES // 8
    for data in geometries:
        some.append(data)
        size += len(data) if data else 16
        if size >= most:
            yield some
            some, size = [], 0
    if some:
        yield some


def size_of(geometries: Iterable[Wkb]) -> int:
    return sum(map(len, filter(None, geometries)))
