"""Finding the segments that may meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, offsets, ranges, run_starts
from ..basics.threads import in_chunks
from .box_tree import BoxTree, boxes_of, shortened

# By trial. They change the speed, and never what is found.
_HUB_DEGREE = 32  # a star with fewer edges has few enough pairs to test them all
_LARGE = 20_000  # segments, from which short floats pay
_RUN = 4  # pieces; by trial, longer runs gain little, and make the nodes of dense contours overlap more
_QUERY_COST = 8  # about how much longer a segment takes when asked alone than in a search for all pairs
_QUERIES = 4096  # at a time; their pairs fit the processor's cache
_Result = TypeVar("_Result")


def _spokes(ends: Ints, xy: Points) -> tuple[Ints | None, Ints]:
    """The hub that each segment is at, or -1, if there are hubs; and the neighbours round each hub."""
    tails = ends.ravel()
    is_hub = np.bincount(tails) > _HUB_DEGREE
    if not is_hub.any():
        return None, ends[:0]
    darts, hub = np.flatnonzero(is_hub[tails]), np.full(len(ends), -1, np.int64)
    darts = darts[np.lexsort((np.angle(xy[tails[darts ^ 1]] - xy[tails[darts]]), tails[darts]))]
    hub[darts >> 1] = tails[darts]
    following, first = arange(1, len(darts) + 1), np.flatnonzero(run_starts(tails[darts]))
    following[first - 1] = np.roll(first, 1)
    return hub, np.column_stack([darts, darts[following]]) >> 1


class SegmentIndex:
    """Finds the segments that may meet, anywhere between two positions of their ends.

    `ends` is (segments, 2) vertices; `start` and `finish` are the two positions of each vertex. Pairs come
    in batches, as two arrays of segments. Segments on different `sheet`s never meet.

    A long segment is held in pieces, since the box of a long diagonal would meet everything. `pad` must
    cover the rounding of the pieces' ends; the noise of the coordinates does.
    """

    def __init__(
        self, ends: Ints, start: Points, finish: Points, pad: float, sheet: Ints | None = None
    ) -> None:
        self._ends, self._start, self._pad, self._sheet = ends, start, pad, sheet
        length = np.concatenate(
            in_chunks(lambda part: np.abs(np.diff(start.take(ends[part])))[:, 0], len(ends))
        )
        longest = max(4 * length.sum() / max(len(ends), 1), 8 * pad, 1e-300)
        # Piece i is the first of segment i; the other pieces of the long segments come after all those.
        self._long = np.flatnonzero(length >= longest)
        more = (length[self._long] / longest).astype(np.int64)
        self._first_extra = len(ends) + offsets(more)
        self._extra = np.repeat(arange(len(more)), more)  # the place in `_long` of each such piece
        del length
        hub, self._side_by_side = _spokes(ends if sheet is None else ends[:0], start)
        group, sheet = (None if x is None else np.append(x, x[self._long[self._extra]]) for x in (hub, sheet))
        if len(ends) <= _LARGE:
            self._tree = BoxTree(self._all_boxes(finish, None), group, sheet)
            return
        sample = start[:: 1 + len(start) // 1000]
        centre = complex(np.median(sample.real), np.median(sample.imag))
        self._tree = BoxTree(self._all_boxes(finish, centre), group, sheet, centre, self._runs())
        if self._tree.is_blurred:
            self._tree = BoxTree(self._all_boxes(finish, None), group, sheet)

    def _runs(self) -> Ints:
        """Where each run of a few short pieces begins that follow each other along a path."""
        begins = np.ones(int(self._first_extra[-1]), bool)
        begins[1 : len(self._ends)] = self._ends[1:, 0] != self._ends[:-1, 1]
        begins[::_RUN] = begins[self._long] = True
        begins[1:][self._long] = True
        return np.flatnonzero(begins)

    def _all_boxes(self, finish: Points, centre: complex | None) -> Floats:
        """A short segment's box is the union of those of its ends."""
        kind = float if centre is None else np.float32
        result, of_ends = np.empty((int(self._first_extra[-1]), 4), kind), np.empty((len(finish), 4), kind)

        def stored(boxes: Floats) -> Floats:
            return boxes if centre is None else shortened(boxes, centre)

        def at_ends(part: slice) -> None:
            ways = (self._start,) if finish is self._start else (self._start, finish)
            of_ends[part] = stored(boxes_of(*(xy[part] for xy in ways), pad=self._pad))

        def between(part: slice) -> None:
            a, b = (of_ends.take(end, axis=0) for end in self._ends[part].T)
            np.minimum(a, b, out=result[: len(self._ends)][part])

        def in_pieces(part: slice) -> None:
            result[pieces[part]] = stored(self._boxes(pieces[part], finish))

        if len(finish) > 2 * len(self._ends):  # most vertices are none of ours
            pieces = arange(len(result))
        else:
            pieces = np.append(self._long, arange(len(self._ends), len(result)))
            in_chunks(at_ends, len(finish))
            in_chunks(between, len(self._ends))
        in_chunks(in_pieces, len(pieces))
        return result

    def _segments(self, pieces: Ints) -> Ints:
        extra, segments = np.flatnonzero(pieces >= len(self._ends)), pieces.copy()
        segments[extra] = self._long[self._extra[pieces[extra] - len(self._ends)]]
        return segments

    def _among_long(self, segments: Ints) -> tuple[Ints, Ints]:
        """Which of these segments are long, and their places in `_long`."""
        if not len(self._long):
            return self._long, self._long
        at = np.searchsorted(self._long[:-1], segments)
        found = np.flatnonzero(self._long[at] == segments)
        return found, at[found]

    def _pieces(self, segments: Ints) -> tuple[Ints, Ints]:
        """Those of the segments, and whose they are."""
        split, at = self._among_long(segments)
        extra, run = ranges(self._first_extra[at], self._first_extra[at + 1] - self._first_extra[at])
        return np.append(segments, extra), np.append(arange(len(segments)), split[run])

    def _boxes(self, pieces: Ints, finish: Points) -> Floats:
        segments = self._segments(pieces)
        (a, b), (split, at) = self._ends.take(segments, axis=0).T, self._among_long(segments)
        first, count = self._first_extra[at], self._first_extra[at + 1] - self._first_extra[at] + 1
        step, corners = np.where(pieces[split] < len(self._ends), 0, pieces[split] - first + 1), []
        for xy in (self._start,) if finish is self._start else (self._start, finish):
            p, q = xy.take(a), xy.take(b)
            origin, unit = p[split], (q[split] - p[split]) / count
            p[split], q[split] = origin + step * unit, origin + (step + 1) * unit
            corners += [p, q]
        return boxes_of(*corners, pad=self._pad)

    def move(self, segments: Ints, finish: Points) -> None:
        """Take a new second position for these segments."""
        pieces = self._pieces(segments)[0]
        self._tree.update(pieces, self._boxes(pieces, finish))

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of different segments. A pair with a long segment may come more than once.

        Of the many segments at a hub, only neighbours in the order round it are paired. While that
        order holds, no two can overlap unless two neighbours do.
        """
        if len(self._side_by_side):
            yield self._side_by_side[:, 0], self._side_by_side[:, 1]
        for i, j in self._tree.pairs():
            yield self._different(i, j)

    def map_pairs(self, work: Callable[[Ints, Ints], _Result]) -> list[_Result]:
        """The work on each batch of `pairs`, on several cores; on one batch at least."""
        return [work(*self._side_by_side.T), *self._tree.map_pairs(lambda i, j: work(*self._different(i, j)))]

    def map_pairs_with(
        self, asked: Bools, finish: Points, work: Callable[[Ints, Ints], _Result], pad: float = 0.0
    ) -> list[_Result]:
        """As `map_pairs`, for the pairs with an `asked` segment, and for those within `pad` of one.

        `finish` is the present second position.
        """

        def some(e: Ints, f: Ints, wanted: Bools) -> _Result:
            return work(e[wanted], f[wanted])

        segments = np.flatnonzero(asked)
        if len(segments) == len(asked) and not pad:
            return self.map_pairs(work)
        if len(segments) > len(asked) // _QUERY_COST and not pad:
            return self.map_pairs(lambda e, f: some(e, f, asked[e] | asked[f]))

        def near(part: slice) -> list[_Result]:
            return [some(e, f, (e < f) | ~asked[f]) for e, f in self.near(segments[part], finish, pad)]

        return [result for results in in_chunks(near, len(segments), _QUERIES) for result in results]

    def _different(self, i: Ints, j: Ints) -> tuple[Ints, Ints]:
        e, f = self._segments(i), self._segments(j)
        wanted = np.flatnonzero(e != f)
        return e.take(wanted), f.take(wanted)

    def near(self, segments: Ints, finish: Points, pad: float = 0) -> Iterator[tuple[Ints, Ints]]:
        """Each of these segments, at this second position, with each other one within `pad`."""
        for row, f in self.around(segments, finish, np.full(len(segments), pad, float)):
            e = segments[row]
            yield e[e != f], f[e != f]

    def around(self, segments: Ints, finish: Points, pads: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Each place in the list with each segment, itself too, within that place's own pad."""
        pieces, run = self._pieces(segments)
        for i, f in self.query(self._boxes(pieces, finish) - pads[run, None], segments[run]):
            yield run[i], f

    def query(self, boxes: Floats, beside: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Each box with each segment that may meet it: on any sheet, or on that of a given segment."""
        sheet = None if beside is None or self._sheet is None else self._sheet[beside]
        for i, j in self._tree.query(boxes, sheet):
            yield i, self._segments(j)
