"""A packed binary tree of boxes in Hilbert order, searched a whole level of pairs at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    chunks,
    narrow,
    narrow_range,
    ranges,
    run_starts,
)
from ..basics.threads import in_chunks, in_threads
from ..feedback import checkpoint
from .predicates import cross

_ALL_FOUR = 0x01010101  # four true flags, read as one number
# By trial. They change the speed, and never what is found.
_BATCH = 1 << 14  # pairs of boxes; their arrays fit the processor's cache
_SHARE_DEPTH = 16  # a thread takes the subtree of this height at a time
_CROWD_DEPTH = 6  # no subtree of this height may be lost in the rounding of short floats
_Result = TypeVar("_Result")


def boxes_of(*corners: Points, pad: float | Floats = 0.0) -> Floats:
    """The box round each row of points, as (xmin, ymin, -xmax, -ymax): a union is one minimum."""
    result = np.empty((len(corners[0]), 4))
    for axis, values in enumerate(([p.real for p in corners], [p.imag for p in corners])):
        low = high = values[0]
        for value in values[1:]:
            low, high = np.minimum(low, value), np.maximum(high, value)
        result[:, axis], result[:, axis + 2] = low - pad, -(high + pad)
    return result


def shortened(boxes: Floats, centre: complex) -> Floats:
    """In short floats. Rounding never reverses an order, so boxes that met still do."""
    moved = (np.ascontiguousarray(boxes).view(complex) - [centre, -centre]).view(float)
    return np.clip(moved, -1e37, 1e37, out=moved).astype(np.float32)


@lru_cache(maxsize=1)
def _hilbert_table() -> tuple[Ints, Ints]:
    """For a state and 6 bits each of x and y: the next 12 bits of the curve, and the next state."""
    entry = arange(4 << 12)
    flip, swap, key = entry >> 13, (entry >> 12) & 1, np.zeros_like(entry)
    for bit in range(5, -1, -1):
        x, y = ((entry >> (6 + bit)) & 1) ^ flip, ((entry >> bit) & 1) ^ flip
        x, y = np.where(swap, y, x), np.where(swap, x, y)
        key = (key << 2) | ((3 * x) ^ y)
        flip, swap = flip ^ (x & (1 - y)), swap ^ (1 - y)
    return key, (flip << 13) | (swap << 12)


def _hilbert_order(boxes: Floats) -> Ints:
    low = [float(boxes[:, axis].min()) for axis in range(4)]
    size = max(-low[2] - low[0], -low[3] - low[1], 1e-300)
    digits, states = _hilbert_table()
    keys = np.zeros(len(boxes), np.int64)

    def fill(part: slice) -> None:
        centres = ((boxes[part, a].astype(float) - boxes[part, a + 2]) / 2 - low[a] for a in (0, 1))
        i, j = ((centre / size * (2**30 - 1)).astype(np.int64) for centre in centres)
        state = 0
        for shift in range(24, -1, -6):
            entry = state | ((i >> shift) & 63) << 6 | (j >> shift) & 63
            keys[part] = keys[part] << 12 | digits.take(entry)
            state = states.take(entry)

    in_chunks(fill, len(boxes))
    return np.argsort(keys, kind="stable")


class BoxTree:
    """Finds the boxes (see `boxes_of`) that meet. Boxes are closed.

    `pairs` leaves out the pairs within one `group`; -1 is no group. Boxes on different `sheet`s never
    meet, and cost no time by lying over each other. Give one of the two, or neither. Boxes that are
    `shortened` about a `centre` take half the memory, and a few more of them meet. `runs` says where each run
    of boxes begins that are neighbours already; the runs are then sorted whole, which is quicker.

    Node i of a level has the children 2i and 2i + 1 on the level below; level 0 holds the boxes.
    """

    def __init__(
        self,
        boxes: Floats,
        group: Ints | None = None,
        sheet: Ints | None = None,
        centre: complex | None = None,
        runs: Ints | None = None,
    ) -> None:
        self._centre = centre
        if runs is None:
            self._order = _hilbert_order(boxes) if len(boxes) else np.empty(0, np.int64)
        else:
            order = _hilbert_order(boxes.take(runs, axis=0))
            self._order = ranges(runs[order], np.diff(runs, append=len(boxes))[order])[0]
        if group is not None:
            self._order = self._order[np.argsort(group[self._order], kind="stable")]
            group = group[self._order]
        self._sheets: list[Ints] = []  # the first and the last of each node, by their place in the order
        if sheet is not None:
            self._place = np.full(int(sheet.max(initial=0)) + 2, -1, np.int64)
            self._place[sheet[self._order[::-1]]] = arange(len(sheet))[::-1]
            self._order = self._order[np.argsort(self._place[sheet[self._order]], kind="stable")]
            sheet = np.tile(self._place[sheet[self._order]], (2, 1))
        self._groups: list[Ints] = []  # of each node whose boxes all have the same
        self._leaf: Ints | None = None
        self._levels: list[Floats] = []
        level = np.empty((max(len(boxes) + len(boxes) % 2, 2), 4), boxes.dtype)
        level[len(boxes) :] = np.inf
        boxes.take(self._order, axis=0, out=level[: len(boxes)], mode="clip")
        self._order = narrow(self._order)
        while not self._levels or len(self._levels[-1]) > 2:
            checkpoint()
            if len(level) % 2:
                level = np.concatenate([level, np.full((1, 4), np.inf, level.dtype)])
            self._levels.append(level)
            if group is not None:
                group = np.pad(group, (0, len(level) - len(group)), constant_values=-1)
                self._groups.append(group)
                group = np.where(group[::2] == group[1::2], group[::2], -1)
            if sheet is not None:
                sheet = np.pad(sheet, ((0, 0), (0, len(level) - sheet.shape[1])), constant_values=len(boxes))
                self._sheets.append(sheet)
                sheet = np.stack([sheet[0, ::2], sheet[1, 1::2]])
            level = np.minimum(level[::2], level[1::2])

    @property
    def is_blurred(self) -> bool:
        """Whether short floats have made a crowd of boxes alike, so that finding pairs would take long."""
        crowds = self._levels[min(_CROWD_DEPTH, len(self._levels) - 1)][:-1]
        size = np.maximum(-crowds[:, 2] - crowds[:, 0], -crowds[:, 3] - crowds[:, 1])
        return bool((size < 2**-21 * np.abs(crowds).max(axis=1)).any())

    def _items(self, leaves: Ints) -> Ints:
        return self._order.take(leaves).astype(np.int64)

    def _as_stored(self, boxes: Floats) -> Floats:
        return boxes if self._centre is None else shortened(boxes, self._centre)

    def update(self, items: Ints, boxes: Floats) -> None:
        if self._leaf is None:
            self._leaf = np.empty(len(self._order), np.int32)
            self._leaf[self._order] = narrow_range(len(self._order))
        nodes = self._leaf[items].astype(np.int64)
        self._levels[0][nodes] = self._as_stored(boxes)
        nodes = np.sort(nodes)
        for below, level in zip(self._levels, self._levels[1:]):
            nodes = nodes >> 1
            nodes = nodes[run_starts(nodes)]
            level[nodes] = np.minimum(below[2 * nodes], below[2 * nodes + 1])

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of boxes that meet, once, in batches."""
        return self._pairs_below(range(len(self._levels)), 0, len(self._levels[0]))

    def map_pairs(self, work: Callable[[Ints, Ints], _Result]) -> list[_Result]:
        """The work on each batch of `pairs`, on several cores."""
        count, size = len(self._levels[0]), 1 << _SHARE_DEPTH
        if count <= size:
            return [work(i, j) for i, j in self.pairs()]
        shares = [(range(_SHARE_DEPTH, len(self._levels)), 0, count)]
        shares += [(range(_SHARE_DEPTH), first, min(first + size, count)) for first in range(0, count, size)]
        results = in_threads(lambda share: [work(i, j) for i, j in self._pairs_below(*share)], shares)
        return [result for some in results for result in some]

    def _pairs_below(self, depths: range, first: int, last: int) -> Iterator[tuple[Ints, Ints]]:
        """The pairs of leaves from `first` up to `last` whose ancestors are siblings at these depths."""
        waiting: list[list[tuple[Ints, Ints]]] = [[] for _ in range(depths.stop)]  # pairs of nodes that meet
        for depth in depths:
            nodes = slice(first >> depth, 2 * (((last - 1) >> depth + 1) + 1))
            left, right = self._levels[depth][nodes][::2], self._levels[depth][nodes][1::2]
            i = nodes.start + 2 * _meet(left, _mirrored(right))
            waiting[depth].append((i, i + 1))
        # Deep levels first, in batches of a bounded size: that keeps the memory small.
        while any(waiting):
            full = (d for d, queue in enumerate(waiting) if sum(len(i) for i, _ in queue) >= _BATCH)
            depth = next(full, max(d for d, queue in enumerate(waiting) if queue))
            i, j = self._comparable(depth, *_take_batch(waiting[depth]))
            if not depth:
                yield self._items(i), self._items(j)
            elif len(i):
                waiting[depth - 1].append(_meeting_children(self._levels[depth - 1], i, j))

    def _comparable(self, depth: int, i: Ints, j: Ints) -> tuple[Ints, Ints]:
        """The pairs of nodes that their groups or sheets do not rule out."""
        if self._groups:
            one, other = self._groups[depth][i], self._groups[depth][j]
            wanted = (one != other) | (one < 0)
        elif self._sheets:
            first, last = self._sheets[depth]
            wanted = first[j] <= last[i]
        else:
            return i, j
        return i[wanted], j[wanted]

    def query(self, boxes: Floats, sheet: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Each of the given boxes with each box of the tree that it meets, in batches.

        Without a `sheet` for each, they meet the boxes of all sheets.
        """
        place = None if sheet is None else self._place.take(sheet, mode="clip")
        if place is None:
            return self._descend(boxes, None)

        def on_sheet(depth: int, i: Ints, j: Ints) -> Bools:
            first, last = self._sheets[depth][:, j]
            return (first <= place[i]) & (place[i] <= last)

        return self._descend(boxes, on_sheet)

    def along(self, a: Points, b: Points, pad: float | Floats) -> Iterator[tuple[Ints, Ints]]:
        """As `query`, for the boxes within about `pad` of each segment ab. The tree must have long floats."""
        step = b - a
        slack = pad * np.abs(step) + 1e-15 * np.abs(step) * np.abs(a)

        def near_line(depth: int, i: Ints, j: Ints) -> Bools:
            low, high = (self._levels[depth].take(j, axis=0) * [1, 1, -1, -1]).view(complex).T
            way, size = step.take(i), high - low
            aside = np.abs(cross(way, low + high - 2 * a.take(i)))
            return aside <= np.abs(way.real) * size.imag + np.abs(way.imag) * size.real + 2 * slack.take(i)

        return self._descend(boxes_of(a, b, pad=pad), near_line)

    def _descend(
        self, boxes: Floats, wanted: Callable[[int, Ints, Ints], Bools] | None
    ) -> Iterator[tuple[Ints, Ints]]:
        """`wanted` takes a depth, and pairs of a box and a node that meet."""
        mirrored, asked = _mirrored(self._as_stored(boxes)), arange(len(boxes))
        stack = [(len(self._levels) - 1, asked, np.zeros_like(asked))]
        while stack:
            checkpoint()
            depth, i, j = stack.pop()
            if len(i) > _BATCH:
                stack += [(depth, i[part], j[part]) for part in chunks(len(i), _BATCH)]
                continue
            i, j = np.concatenate([i, i]), np.concatenate([2 * j, 2 * j + 1])
            meet = _meet(self._levels[depth].take(j, axis=0), mirrored.take(i, axis=0))
            if wanted:
                meet = meet[wanted(depth, i[meet], j[meet])]
            if depth:
                stack.append((depth - 1, i[meet], j[meet]))
            else:
                yield i[meet], self._items(j[meet])


def _meeting_children(level: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """Of the four pairs of children of each pair of nodes i and j, those that meet."""
    siblings = level.reshape(-1, 8)
    # As (child, column, pair), so that each comparison runs along the pairs.
    one, other = (np.ascontiguousarray(siblings.take(k, axis=0).T).reshape(2, 4, -1) for k in (i, j))
    np.negative(other, out=other)
    meet = (one[:, None, 0] <= other[:, 2]) & (one[:, None, 1] <= other[:, 3])
    meet &= (one[:, None, 2] <= other[:, 0]) & (one[:, None, 3] <= other[:, 1])
    found = [(np.flatnonzero(meet[a, b]), a, b) for a in (0, 1) for b in (0, 1)]
    i, j = 2 * i, 2 * j
    children_of_i = np.concatenate([i.take(k) + a for k, a, _ in found])
    return children_of_i, np.concatenate([j.take(k) + b for k, _, b in found])


def _mirrored(boxes: Floats) -> Floats:
    """(xmax, ymax, -xmin, -ymin): a box meets these if none of its columns is greater."""
    halves = np.ascontiguousarray(boxes).view(np.result_type(boxes, np.complex64))
    result = np.empty_like(halves)
    np.negative(halves[:, 1], out=result[:, 0])
    np.negative(halves[:, 0], out=result[:, 1])
    return result.view(boxes.dtype)


def _meet(boxes: Floats, mirrored: Floats) -> Ints:
    return np.flatnonzero((boxes <= mirrored).view(np.uint32) == _ALL_FOUR)


def _take_batch(queue: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    checkpoint()
    i, j = queue.pop()
    while queue and len(i) < _BATCH:
        more = queue.pop()
        i, j = np.concatenate([i, more[0]]), np.concatenate([j, more[1]])
    if len(i) > 2 * _BATCH:
        queue.append((i[_BATCH:], j[_BATCH:]))
        return i[:_BATCH], j[:_BATCH]
    return i, j
