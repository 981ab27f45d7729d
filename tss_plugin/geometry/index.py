"""A packed binary tree of boxes in Hilbert order, searched a whole level of pairs at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints, Points, arange, chunks, offsets, ranges, run_starts
from ..feedback import checkpoint

_ALL_FOUR = 0x01010101
_HUB_DEGREE = 32
_BATCH = 1 << 14  # pairs of boxes


def boxes_of(*corners: Points, pad: float | Floats = 0.0) -> Floats:
    """The box round each row of points, as (xmin, ymin, -xmax, -ymax): a union is one minimum."""
    result = np.empty((len(corners[0]), 4))
    for axis, values in enumerate(([p.real for p in corners], [p.imag for p in corners])):
        low = high = values[0]
        for value in values[1:]:
            low, high = np.minimum(low, value), np.maximum(high, value)
        result[:, axis], result[:, axis + 2] = low - pad, -(high + pad)
    return result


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
    x, y = boxes[:, 0] - boxes[:, 2], boxes[:, 1] - boxes[:, 3]
    x, y = x - x.min(), y - y.min()
    size = max(x.max(), y.max(), 1e-300)
    digits, states = _hilbert_table()
    keys = np.zeros(len(boxes), np.int64)
    for part in chunks(len(boxes)):
        i, j = ((value[part] / size * (2**30 - 1)).astype(np.int64) for value in (x, y))
        state = 0
        for shift in range(24, -1, -6):
            entry = state | ((i >> shift) & 63) << 6 | (j >> shift) & 63
            keys[part] = keys[part] << 12 | digits[entry]
            state = states[entry]
    return np.argsort(keys, kind="stable")


class BoxTree:
    """Finds the boxes (see `boxes_of`) that meet. Boxes are closed.

    `pairs` leaves out the pairs within one `group`; -1 is no group. Boxes on different `sheet`s never
    meet, and cost no time by lying over each other. Give one of the two, or neither.
    """

    def __init__(self, boxes: Floats, group: Ints | None = None, sheet: Ints | None = None) -> None:
        self._order = _hilbert_order(boxes) if len(boxes) else np.empty(0, np.int64)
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
        self._leaf = np.empty_like(self._order)
        self._leaf[self._order] = arange(len(boxes))
        self._levels: list[Floats] = []
        level = boxes.take(self._order, axis=0)
        while not self._levels or len(self._levels[-1]) > 2:
            checkpoint()
            if len(level) % 2 or not len(level):
                level = np.concatenate([level, np.full((2 - len(level) % 2, 4), np.inf)])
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

    def update(self, items: Ints, boxes: Floats) -> None:
        nodes = self._leaf[items]
        self._levels[0][nodes] = boxes
        nodes = np.sort(nodes)
        for below, level in zip(self._levels, self._levels[1:]):
            nodes = nodes >> 1
            nodes = nodes[run_starts(nodes)]
            level[nodes] = np.minimum(below[2 * nodes], below[2 * nodes + 1])

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of boxes that meet, once, in batches."""
        waiting: list[list[tuple[Ints, Ints]]] = []
        for level in self._levels:
            left = arange(0, len(level), 2)
            waiting.append([(left, left + 1)])
        # Deep levels first, in batches of a bounded size: that keeps the memory small.
        while any(waiting):
            full = [sum(len(i) for i, _ in queue) >= _BATCH for queue in waiting]
            depth = full.index(True) if any(full) else max(d for d, q in enumerate(waiting) if q)
            i, j = _take_batch(waiting[depth])
            level = self._levels[depth]
            meet = _meet(level.take(i, axis=0), _mirrored(level.take(j, axis=0)))
            if self._groups:
                one, other = self._groups[depth][i[meet]], self._groups[depth][j[meet]]
                meet = meet[(one != other) | (one < 0)]
            if self._sheets:
                first, last = self._sheets[depth]
                meet = meet[first[j[meet]] <= last[i[meet]]]
            i, j = i[meet], j[meet]
            if depth:
                i, j = 2 * i, 2 * j
                waiting[depth - 1].append(
                    (np.concatenate([i, i, i + 1, i + 1]), np.concatenate([j, j + 1, j, j + 1]))
                )
            else:
                yield self._order[i], self._order[j]

    def query(self, boxes: Floats, sheet: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Each of the given boxes with each box of the tree that it meets, in batches.

        Without a `sheet` for each, they meet the boxes of all sheets.
        """
        place = None if sheet is None else self._place.take(sheet, mode="clip")
        mirrored, top = _mirrored(boxes), len(self._levels) - 1
        asked = arange(len(boxes))
        stack = [(top, asked, np.zeros_like(asked))]
        while stack:
            checkpoint()
            depth, i, j = stack.pop()
            if len(i) > _BATCH:
                stack += [(depth, i[part], j[part]) for part in chunks(len(i), _BATCH)]
                continue
            i, j = np.concatenate([i, i]), np.concatenate([2 * j, 2 * j + 1])
            meet = _meet(self._levels[depth].take(j, axis=0), mirrored.take(i, axis=0))
            if place is not None:
                (first, last), own = self._sheets[depth][:, j[meet]], place[i[meet]]
                meet = meet[(first <= own) & (own <= last)]
            if depth:
                stack.append((depth - 1, i[meet], j[meet]))
            else:
                yield i[meet], self._order[j[meet]]


def _mirrored(boxes: Floats) -> Floats:
    halves = boxes.view(complex)
    result = np.empty_like(halves)
    np.negative(halves[:, 1], out=result[:, 0])
    np.negative(halves[:, 0], out=result[:, 1])
    return result.view(float)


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


def _spokes(ends: Ints, xy: Points) -> tuple[Ints, Ints]:
    """The hub that each segment is at, or -1; and the pairs that are neighbours round a hub."""
    tails, hub = ends.ravel(), np.full(len(ends), -1, np.int64)
    darts = np.flatnonzero((np.bincount(tails) > _HUB_DEGREE)[tails])
    darts = darts[np.lexsort((np.angle(xy[tails[darts ^ 1]] - xy[tails[darts]]), tails[darts]))]
    hub[darts >> 1] = tails[darts]
    following, first = arange(1, len(darts) + 1), np.flatnonzero(run_starts(tails[darts]))
    following[first - 1] = np.roll(first, 1)
    return hub, np.column_stack([darts, darts[following]]) >> 1


class SegmentIndex:
    """Finds the segments that may meet, anywhere between two positions of their ends.

    A long segment is held in pieces, since the box of a long diagonal would meet everything.
    `pad` must cover the rounding of the pieces' ends; the noise of the coordinates does. Segments on
    different `sheet`s never meet.
    """

    def __init__(
        self, ends: Ints, start: Points, finish: Points, pad: float, sheet: Ints | None = None
    ) -> None:
        self._ends, self._start, self._pad, self._sheet = ends, start, pad, sheet
        length = np.abs(start[ends[:, 0]] - start[ends[:, 1]])
        longest = max(4 * length.sum() / max(len(ends), 1), 8 * pad, 1e-300)
        self._count = (length / longest).astype(np.int64) + 1
        self._first = offsets(self._count)
        self._segment = np.repeat(arange(len(ends)), self._count)
        hub, self._side_by_side = _spokes(ends if sheet is None else ends[:0], start)
        group = hub[self._segment] if len(self._side_by_side) else None
        boxes = self._boxes(arange(len(self._segment)), finish)
        self._tree = BoxTree(boxes, group, None if sheet is None else sheet[self._segment])

    def _boxes(self, pieces: Ints, finish: Points) -> Floats:
        result = np.empty((len(pieces), 4))
        for part in chunks(len(pieces)):
            segment = self._segment[pieces[part]]
            a, b = self._ends.take(segment, axis=0).T
            split = np.flatnonzero(self._count[segment] > 1)
            step, count = (pieces[part] - self._first[segment])[split], self._count[segment[split]]
            corners = []
            for xy in (self._start,) if finish is self._start else (self._start, finish):
                p, q = xy[a], xy[b]
                origin, unit = p[split], (q[split] - p[split]) / count
                p[split], q[split] = origin + step * unit, origin + (step + 1) * unit
                corners += [p, q]
            result[part] = boxes_of(*corners, pad=self._pad)
        return result

    def move(self, segments: Ints, finish: Points) -> None:
        """Take a new second position for these segments."""
        pieces, _ = ranges(self._first[segments], self._count[segments])
        self._tree.update(pieces, self._boxes(pieces, finish))

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of different segments. A pair with a long segment may come more than once.

        Of the many segments at a hub, only neighbours in the order round it are paired. While that
        order holds, no two can overlap unless two neighbours do.
        """
        if len(self._side_by_side):
            yield self._side_by_side[:, 0], self._side_by_side[:, 1]
        for i, j in self._tree.pairs():
            e, f = self._segment[i], self._segment[j]
            yield e[e != f], f[e != f]

    def near(self, segments: Ints, finish: Points, pad: float = 0) -> Iterator[tuple[Ints, Ints]]:
        """Each of these segments, at this second position, with each other one within `pad`."""
        for row, f in self.around(segments, finish, np.full(len(segments), pad, float)):
            e = segments[row]
            yield e[e != f], f[e != f]

    def around(self, segments: Ints, finish: Points, pads: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Each place in the list with each segment, itself too, within that place's own pad."""
        pieces, run = ranges(self._first[segments], self._count[segments])
        for i, f in self.query(self._boxes(pieces, finish) - pads[run, None], segments[run]):
            yield run[i], f

    def query(self, boxes: Floats, beside: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Each box with each segment that may meet it: on any sheet, or on that of a given segment."""
        sheet = None if beside is None or self._sheet is None else self._sheet[beside]
        for i, j in self._tree.query(boxes, sheet):
            yield i, self._segment[j]
