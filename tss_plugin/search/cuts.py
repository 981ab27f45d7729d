"""Turning a violation into constraints that forbid whole boxes of bad choices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints, Points, chunks
from .candidates import Candidates

import os
_BOXES = int(os.environ.get("BX", 1))
_MOST_CHOICES = 4096  # combinations of candidates tested for one violation


@dataclass(frozen=True)
class Cuts:
    """Rows that say: of these (vertex, rank) choices, at most `most` hold.

    A row may be broken at the price of its penalty; that is infinite for most.
    """

    row: Ints
    vertex: Ints
    rank: Ints
    most: Ints
    penalty: Floats

    @classmethod
    def join(cls, parts: list[Cuts]) -> Cuts:
        starts = np.cumsum([0] + [len(part.most) for part in parts])
        none = np.empty(0, np.int64)
        return cls(
            np.concatenate([none] + [part.row + start for part, start in zip(parts, starts)]),
            np.concatenate([none] + [part.vertex for part in parts]),
            np.concatenate([none] + [part.rank for part in parts]),
            np.concatenate([none] + [part.most for part in parts]),
            np.concatenate([none] + [part.penalty for part in parts]),
        )

    @classmethod
    def from_boxes(cls, vertices: Ints, ranks: Ints, boxes: Bools, penalty: float = np.inf) -> Cuts:
        """For each box (rows, vertices, window): not every vertex may choose within its side."""
        row, place, slot = np.nonzero(boxes)
        most = np.full(len(boxes), vertices.shape[1] - 1)
        penalties = np.full(len(boxes), penalty)
        return cls(row, vertices[row, place], ranks[row, place, slot], most, penalties)

    def only(self, wanted: Bools) -> Cuts:
        entries, number = wanted[self.row], np.cumsum(wanted) - 1
        return Cuts(
            number[self.row[entries]],
            self.vertex[entries],
            self.rank[entries],
            self.most[wanted],
            self.penalty[wanted],
        )


def box_cuts(
    rows: Ints, is_bad: Callable[..., Bools], candidates: Candidates, xy: Points
) -> Iterator[Cuts]:
    """Cuts against each row of vertices, the first of which forbids where they are now."""
    arity = rows.shape[1]
    widest = max(size for size in (1, 2, 4, 8, 16) if size**arity <= _MOST_CHOICES)
    sizes = np.minimum(candidates.count[rows].max(axis=1), widest)
    for size in np.unique(sizes).tolist():
        alike = rows[sizes == size]
        for part in chunks(len(alike), (1 << 19) // max(size**arity, 256)):
            vertices = alike[part]
            ranks, costs = candidates.window(vertices, xy, size)
            if size == 1:
                yield Cuts.from_boxes(vertices, ranks, np.ones(ranks.shape, bool))
                continue
            bad = is_bad(*_spread_out(candidates.point(vertices[..., None], ranks)))
            for which, boxes in _maximal_boxes(bad, costs):
                yield Cuts.from_boxes(vertices[which], ranks[which], boxes)


def _spread_out(values: Floats) -> list[Floats]:
    """(rows, vertices, window) as one array for each vertex, with an axis of its own; rows last."""
    count, arity, size = values.shape
    return [
        np.ascontiguousarray(values[:, i].T).reshape(
            [1] * i + [size] + [1] * (arity - 1 - i) + [count]
        )
        for i in range(arity)
    ]


def _pack(choices: Bools) -> Ints:
    """The last axis as the bits of 64-bit words."""
    padded = np.zeros((*choices.shape[:-1], -(-choices.shape[-1] // 64) * 64), bool)
    padded[..., : choices.shape[-1]] = choices
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


@lru_cache(maxsize=None)
def _slabs(arity: int, size: int) -> Ints:
    """For each vertex and slot of its window, the set of the combinations that choose it."""
    return _pack(np.indices([size] * arity).reshape(arity, 1, -1) == np.arange(size)[:, None])


def _maximal_boxes(bad: Bools, costs: Floats) -> Iterator[tuple[Ints, Bools]]:
    """Grow a box of bad combinations from the present one, then from the cheapest still uncovered."""
    count, arity, size = costs.shape
    slabs, usable = _slabs(arity, size), np.isfinite(costs)
    price = sum(_spread_out(costs.astype(np.float32))).reshape(-1, count).T
    bad = np.broadcast_to(bad, [size] * arity + [count]).reshape(-1, count).T
    price = np.where(bad, price, np.float32(np.inf))
    price[:, 0] = -1
    good = ~bad
    good[:, 0] = False
    good = _pack(good)
    which = np.arange(count)
    for _ in range(_BOXES):
        seed = price.argmin(axis=1)
        left = np.isfinite(price[np.arange(len(seed)), seed])
        if not left.all():
            which, seed, price, good, usable = (x[left] for x in (which, seed, price, good, usable))
        if not len(which):
            return
        start = np.column_stack(np.unravel_index(seed, [size] * arity))
        box = start[..., None] == np.arange(size)
        sides = [slabs[i, start[:, i]] for i in range(arity)]
        # Growing by turns keeps the first vertex from taking all the room.
        for slots in (2, size) if size > 2 else (size,):
            for i in range(arity):
                others = good
                for j in range(arity):
                    others = others if j == i else others & sides[j]
                free = ~(others[:, None] & slabs[i, :slots]).any(axis=2)
                box[:, i, :slots] |= free & usable[:, i, :slots]
                sides[i] = box[:, i].astype(np.uint64) @ slabs[i]
        yield which, box
        covered = np.bitwise_and.reduce(sides).view(np.uint8)
        price[np.unpackbits(covered, axis=1, count=size**arity, bitorder="little").view(bool)] = np.inf
