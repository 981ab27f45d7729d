"""Turning a violation into constraints that forbid whole boxes of bad choices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ...basics.arrays import Bools, Ints, Points, arange, chunks, cumsum, pack_bits
from .candidates import Candidates

# by trial: the combinations of candidates that are tested for one violation. It allows 8 for each end of two
# edges; more give stronger cuts, and take longer.
_MOST_CHOICES = 4096


@dataclass(frozen=True)
class Cuts:
    """Rows that say: of these (vertex, rank) choices, at most `most` hold."""

    row: Ints  # of each entry; rising
    vertex: Ints  # of each entry
    rank: Ints  # of each entry
    most: Ints  # of each row

    @classmethod
    def join(cls, parts: list[Cuts]) -> Cuts:
        starts = cumsum([0] + [len(part.most) for part in parts])
        none = np.empty(0, np.int64)
        return cls(
            np.concatenate([none] + [part.row + start for part, start in zip(parts, starts)]),
            np.concatenate([none] + [part.vertex for part in parts]),
            np.concatenate([none] + [part.rank for part in parts]),
            np.concatenate([none] + [part.most for part in parts]),
        )

    @classmethod
    def from_boxes(cls, vertices: Ints, ranks: Ints, boxes: Bools) -> Cuts:
        """For each box (rows, vertices, window): not every vertex may choose within its side."""
        row, place, slot = np.nonzero(boxes)
        most = np.full(len(boxes), vertices.shape[1] - 1, np.int64)
        return cls(row, vertices[row, place], ranks[row, place, slot], most)

    def only(self, wanted: Bools) -> Cuts:
        entries, number = wanted[self.row], cumsum(wanted) - 1
        return Cuts(number[self.row[entries]], self.vertex[entries], self.rank[entries], self.most[wanted])


def box_cuts(
    rows: Ints, is_bad: Callable[..., Bools], candidates: Candidates, xy: Points, by_row: bool = False
) -> Iterator[Cuts]:
    """For each row of vertices, a cut that forbids where they are now, and all it can beside.

    `rows` is (violations, k), and `is_bad` takes k arrays of points that broadcast, with the violations
    on their last axis. With `by_row`, it takes those rows first.
    More than one box for a violation saves some rounds, and loses as much in larger programs.
    """
    arity = rows.shape[1]
    widest = max(size for size in (1, 2, 4, 8, 16) if size**arity <= _MOST_CHOICES)
    sizes = np.minimum(candidates.count[rows].max(axis=1), widest)
    for size in np.unique(sizes).tolist():
        alike = rows[sizes == size]
        for part in chunks(len(alike), (1 << 17) // max(size**arity, 256)):
            vertices = alike[part]
            ranks, boxes = candidates.window(vertices, xy, size)
            if size > 1:
                placed = _spread_out(candidates.point(vertices[..., None], ranks))
                bad = is_bad(vertices, *placed) if by_row else is_bad(*placed)
                boxes = _maximal_boxes(bad, boxes)
            yield Cuts.from_boxes(vertices, ranks, boxes)


def _spread_out(values: Points) -> list[Points]:
    """(rows, vertices, window) as one array for each vertex, with an axis of its own; rows last."""
    count, arity, size = values.shape
    return [
        np.ascontiguousarray(values[:, i].T).reshape([1] * i + [size] + [1] * (arity - 1 - i) + [count])
        for i in range(arity)
    ]


@lru_cache(maxsize=32)
def _slabs(arity: int, size: int) -> Ints:
    """For each vertex and slot of its window, the set of the combinations that choose it, as bits."""
    return pack_bits(np.indices([size] * arity, np.int64).reshape(arity, 1, -1) == arange(size)[:, None])


def _maximal_boxes(bad: Bools, usable: Bools) -> Bools:
    """Grow each present choice, slot 0 of every window, into a box of bad combinations.

    `bad` is (slots, ..., slots, rows), with an axis for each vertex. `usable` and the result are (rows,
    vertices, slots).
    """
    count, arity, size = usable.shape
    good = ~np.broadcast_to(bad, [size] * arity + [count]).reshape(-1, count).T
    good[:, 0] = False
    good, slabs, box = pack_bits(good), _slabs(arity, size), np.zeros_like(usable)
    sides = list(slabs[:, 0])  # for each vertex, the combinations that its side of the box lets in
    # Growing by turns keeps the first vertex from taking all the room.
    for slots in sorted({2, min(4, size), size}):
        for i in range(arity):
            others = reduce(np.bitwise_and, sides[:i] + sides[i + 1 :], good)
            free = ~(others[:, None] & slabs[i, :slots]).any(axis=2)
            box[:, i, :slots] = free & usable[:, i, :slots]
            sides[i] = box[:, i].astype(np.uint64) @ slabs[i]
    return box
