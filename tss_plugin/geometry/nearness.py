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

    def __init__(self, xy: Points, start: Ints, end: Ints) -> None:
        self._side = side = min(int(len(start) ** 0.5 / 2) + 1, _MOST_PIXELS)
        sample = xy[start[:: 1 + len(start) // 1000]]  # what lies beyond it falls on the rim
        self._axes = [(axis(sample).min(), np.ptp(axis(sample)) or 1.0) for axis in (np.real, np.imag)]
        pixel = self._along(0, xy.real) * side + self._along(1, xy.imag)
        self._pixel = pixel.take(start)
        self._wide = np.flatnonzero(self._pixel != pixel.take(end))
        self._corners = self._corners_of(
            *np.divmod(self._pixel[self._wide], side), *np.divmod(pixel[end[self._wide]], side)
        )

    def _along(self, axis: int, values: Floats) -> Ints:
        low, size = self._axes[axis]
        return np.clip((values - low) * (self._side / size), 0, self._side - 1).astype(np.int32)

    def _corners_of(self, x0: Ints, y0: Ints, x1: Ints, y1: Ints) -> list[Ints]:
        """The places, in a table of sums, of the four corners of each box between two pixels."""
        columns, rows = ((np.minimum(a, b), np.maximum(a, b) + 1) for a, b in ((x0, x1), (y0, y1)))
        return [x * (self._side + 1) + y for x in columns for y in rows]

    def meeting(self, boxes: Floats) -> Ints:
        """At least the segments whose boxes meet one of these."""
        side = self._side + 1
        corners = self._corners_of(*(self._along(i % 2, boxes[:, i] * (1, -1)[i // 2]) for i in range(4)))
        a, b, c, d = (np.bincount(corner, minlength=side * side) for corner in corners)
        covered = _sums((a - b - c + d).reshape(side, side))[:-1, :-1] > 0
        found, sums = covered.ravel().take(self._pixel), np.pad(_sums(covered), (1, 0)).ravel()
        a, b, c, d = (sums.take(corner) for corner in self._corners)
        found[self._wide] = a - b - c + d
        return np.flatnonzero(found).astype(np.int64)


def _sums(table: Ints) -> Ints:
    return table.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)


class Nearness:
    """Of the segments from `xy[start]` to `xy[end]`, which may have no length."""

    def __init__(self, xy: Points, start: Ints, end: Ints) -> None:
        self._xy, self._start, self._end, self._noise = xy, start, end, noise(magnitude(xy))
        sample = slice(None, None, 1 + len(start) // 1000)
        self._stride = 8 * float(np.abs(xy[end[sample]] - xy[start[sample]]).mean()) if len(start) else 0.0

    def pairs(self, a: Points, b: Points, distance: Floats | float) -> tuple[Ints, Ints]:
        """Each segment ab with each of ours that is within its distance. A pair may come more than once."""
        xy, start, end = self._xy, self._start, self._end
        distance = np.broadcast_to(distance + self._noise, len(a))
        # In pieces, since the box of a long diagonal would meet everything.
        counts = np.minimum(1 + np.abs(b - a) / (self._stride + 8 * distance), _MOST_PIECES).astype(np.int64)
        step, asked = ranges(np.zeros_like(counts), counts)
        unit = ((b - a) / counts)[asked]
        boxes = boxes_of(a[asked] + step * unit, a[asked] + (step + 1) * unit, pad=distance[asked])

        def within(piece: Ints, j: Ints) -> tuple[Ints, Ints]:
            i, j = asked[piece], some[j]
            near = np.abs(a[i] - xy[start[j]]) <= distance[i]
            p, q = i[~near], j[~near]
            near[~near] = gap(a[p], b[p], xy[start[q]], xy[end[q]]) <= distance[p]
            return i[near], j[near]

        some = self._sieve.meeting(boxes) if len(a) and len(start) else arange(0)
        if not len(some):
            return some, some
        index = SegmentIndex(np.column_stack([start[some], end[some]]), xy, xy, self._noise)
        return gathered(within(*found) for found in index.query(boxes))

    @cached_property
    def _sieve(self) -> _Sieve:
        return _Sieve(self._xy, self._start, self._end)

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
