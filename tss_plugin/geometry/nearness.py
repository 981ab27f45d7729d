"""Which segments of a map lie within some distance of other segments."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Floats, Ints, Points, arange, gathered, ranges
from .box_tree import boxes_of
from .index import SegmentIndex
from .measures import distance_to_segment
from .predicates import crosses, magnitude, noise

_MOST_PIECES = 256  # of a long segment that is asked about; by trial


def gap(a: Points, b: Points, c: Points, d: Points) -> Floats:
    """The distance between the segments ab and cd."""
    ends = (distance_to_segment(*row) for row in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)))
    return np.where(crosses(a, b, c, d), 0, np.minimum.reduce(list(ends)))


class Nearness:
    """Of the segments from `xy[start]` to `xy[end]`, which may have no length."""

    def __init__(self, xy: Points, start: Ints, end: Ints) -> None:
        self._a, self._b, self._noise = xy[start], xy[end], noise(magnitude(xy))
        self._index = SegmentIndex(np.column_stack([start, end]), xy, xy, self._noise)
        self._stride = 8 * float(np.abs(self._b - self._a).mean()) if len(start) else 0.0

    def pairs(self, a: Points, b: Points, distance: Floats | float) -> tuple[Ints, Ints]:
        """Each segment ab with each of ours that is within its distance. A pair may come more than once."""
        distance = np.broadcast_to(distance + self._noise, len(a))
        # In pieces, since the box of a long diagonal would meet everything.
        counts = np.minimum(1 + np.abs(b - a) / (self._stride + 8 * distance), _MOST_PIECES).astype(np.int64)
        step, asked = ranges(np.zeros_like(counts), counts)
        unit = ((b - a) / counts)[asked]
        boxes = boxes_of(a[asked] + step * unit, a[asked] + (step + 1) * unit, pad=distance[asked])

        def within(piece: Ints, j: Ints) -> tuple[Ints, Ints]:
            i = asked[piece]
            near = gap(a[i], b[i], self._a[j], self._b[j]) <= distance[i]
            return i[near], j[near]

        if not (len(a) and len(self._a)):
            return arange(0), arange(0)
        return gathered(within(*found) for found in self._index.query(boxes))
