"""Which segments of a map lie within some distance of other segments."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..basics.arrays import Floats, Ints, Points, arange, distinct, gathered, group_max, points, ranges
from .box_tree import boxes_of
from .index import SegmentIndex
from .measures import distance_to_segment
from .predicates import cross, magnitude, noise

_MOST_PIECES = 256  # of a long segment that is asked about; by trial
_MOST_PIXELS = 512  # along a side of the sieve; by trial


def gap(a: Points, b: Points, c: Points, d: Points) -> Floats:
    """The distance between the segments ab and cd. Where a sign is in doubt, an end is near the other."""
    ends = (distance_to_segment(*row) for row in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)))
    crossing = (cross(b - a, c - a) * cross(b - a, d - a) < 0) & (
        cross(d - c, a - c) * cross(d - c, b - c) < 0
    )
    crossing &= np.abs(a + b - c - d) <= np.abs(b - a) + np.abs(d - c)  # not one after the other in a line
    return np.where(crossing, 0, np.minimum.reduce(list(ends)))


class _Sieve:
    """A coarse raster over segments. It leaves few of them to be indexed, if few boxes are asked about."""

    def __init__(self, a: Points, b: Points) -> None:
        self._side = min(int(len(a) ** 0.5) + 1, _MOST_PIXELS)
        sample = a[:: 1 + len(a) // 1000]  # what lies beyond it falls on the rim
        self._axes = [(axis(sample).min(), np.ptp(axis(sample)) or 1.0) for axis in (np.real, np.imag)]
        self._corners = self._corners_of(boxes_of(a, b))

    def _corners_of(self, boxes: Floats) -> list[Ints]:
        """The places of each box's four corners in a table of sums."""
        side, bounds = self._side, []
        for axis, (low, size) in enumerate(self._axes):
            for values, more in ((boxes[:, axis], 0), (-boxes[:, axis + 2], 1)):
                bounds.append(np.clip((values - low) / size * side, 0, side - 1).astype(np.int32) + more)
        return [x * (side + 1) + y for x in bounds[:2] for y in bounds[2:]]

    def meeting(self, boxes: Floats) -> Ints:
        """At least the segments whose boxes meet one of these."""
        side = self._side + 1
        a, b, c, d = (np.bincount(corner, minlength=side * side) for corner in self._corners_of(boxes))
        covered = _sums((a - b - c + d).reshape(side, side)) > 0
        sums = np.pad(_sums(covered[:-1, :-1]), (1, 0)).ravel()
        a, b, c, d = (sums.take(corner) for corner in self._corners)
        return np.flatnonzero(a - b - c + d).astype(np.int64)


def _sums(table: Ints) -> Ints:
    return table.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)


class Nearness:
    """Of the segments from `xy[start]` to `xy[end]`, which may have no length."""

    def __init__(self, xy: Points, start: Ints, end: Ints) -> None:
        self._xy, self._ends = xy, np.column_stack([start, end])
        self._a, self._b, self._noise = xy[start], xy[end], noise(magnitude(xy))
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
            i, j = asked[piece], some[j]
            near = np.abs(a[i] - self._a[j]) <= distance[i]
            p, q = i[~near], j[~near]
            near[~near] = gap(a[p], b[p], self._a[q], self._b[q]) <= distance[p]
            return i[near], j[near]

        some = self._sieve.meeting(boxes) if len(a) and len(self._a) else arange(0)
        if not len(some):
            return some, some
        index = SegmentIndex(self._ends[some], self._xy, self._xy, self._noise)
        return gathered(within(*found) for found in index.query(boxes))

    @cached_property
    def _sieve(self) -> _Sieve:
        return _Sieve(self._a, self._b)

    def around(self, a: Points, b: Points, distance: Floats | float) -> tuple[Ints, Ints, Ints]:
        """As `pairs`, with a few more. Segments that lie close together are asked about as one bundle, so a
        crowd costs little. Gives the bundle of each segment ab, and the pairs of a bundle and one of ours.
        """
        distance = np.broadcast_to(distance + self._noise, len(a))
        one, other = (
            distinct(np.floor(xy.real / distance) + 1j * np.floor(xy.imag / distance))[1] for xy in (a, b)
        )
        first, bundle = distinct(points(one * len(a) + other, distance))
        apart = np.maximum(np.abs(a - a[first][bundle]), np.abs(b - b[first][bundle]))
        return bundle, *self.pairs(a[first], b[first], distance[first] + group_max(bundle, apart, len(first)))
