"""Whether vertices can glide to new places, all at once and in straight lines, with none ever on an edge.

If they can, faces and cyclic orders keep themselves. Only the order of three crossings that form a
triangle needs a test of its own. A *triple* (v, a, b) is a vertex and an edge or, with a = b, two vertices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange
from ..geometry.index import SegmentIndex
from ..geometry.measures import distance_to_segment
from ..geometry.predicates import cross, dot


class Neighbours:
    """Lists triples. The index must pair all segments that come within the reach that is asked for."""

    def __init__(self, segments: Ints, sheet: Ints | None, xy: Points, index: SegmentIndex) -> None:
        self._segments, self._xy, self._index = segments, xy, index
        # A vertex is taken from one of its segments on each sheet, so that it comes up once.
        self._ends = nodes = segments.ravel()
        if sheet is not None:
            nodes = np.unique(nodes + len(xy) * np.repeat(sheet, 2), return_inverse=True)[1]
        owner = np.empty(int(nodes.max(initial=0)) + 1, np.int64)
        owner[nodes] = arange(len(nodes))
        self._owns = owner[nodes] == arange(len(nodes))

    def triples(self, movable: Bools, reach: float, finish: Points | None = None, pad: float = 0.0) -> Ints:
        """(3, n): those within `reach` that have a movable vertex.

        `finish` is the index's second position, if it has one. `pad` looks that much farther than it does.
        """
        segments, xy = self._segments, self._xy
        active = movable[segments[:, 0]] | movable[segments[:, 1]]
        a, b = segments[active & (segments[:, 0] != segments[:, 1])].T
        short = np.abs(xy[a] - xy[b]) <= reach  # the two ends of such an edge could meet

        def among(e: Ints, f: Ints) -> Ints:
            v, segment = self._owned_ends(e, f)
            a, b = segments.take(segment, axis=0).T
            near = np.flatnonzero(_near_line(xy.take(v), xy.take(a), xy.take(b), reach))
            v, a, b, segment = v[near], a[near], b[near], segment[near]
            rows = np.stack([v, a, b])[:, (v != a) & (v != b) & (movable[v] | active[segment])]
            return rows[:, distance_to_segment(*xy[rows]) <= reach]

        found = self._index.map_pairs_with(active, xy if finish is None else finish, among, pad)
        return np.concatenate([np.stack([a[short], b[short], b[short]]), *found], axis=1)

    def _owned_ends(self, e: Ints, f: Ints) -> tuple[Ints, Ints]:
        """Of pairs of segments: each vertex that is taken from one of the two, with the other."""
        end, other = np.concatenate([2 * e, 2 * e + 1, 2 * f, 2 * f + 1]), np.concatenate([f, f, e, e])
        owned = np.flatnonzero(self._owns.take(end))
        return self._ends.take(end.take(owned)), other.take(owned)


def _near_line(v: Points, a: Points, b: Points, reach: float) -> Bools:
    """A quick test that passes all that is within `reach` of the segment."""
    step = b - a
    return ~(cross(step, v - a) ** 2 > reach**2 * (dot(step, step) + 1e-300))


class _Glide(NamedTuple):
    """An edge as its triple's vertex sees it: from p0 q0 at the time 0, to p1 q1 at the time 1.

    The vertex is on the edge when cross(p, q) = 0 and dot(p, q) <= 0. At the time t, that cross product is
    first (1 - t)² + middle t (1 - t) + last t².
    """

    p0: Points
    q0: Points
    p1: Points
    q1: Points
    first: Floats
    middle: Floats
    last: Floats

    def only(self, which: Ints) -> _Glide:
        return _Glide(*(column[which] for column in self))


def collisions(old: Points, new: Points, margin: float) -> Ints:
    """The numbers of the triples whose vertex is on their edge at some time. The positions are (3, n)."""
    p0, q0, p1, q1 = old[1] - old[0], old[2] - old[0], new[1] - new[0], new[2] - new[0]
    glide = _Glide(p0, q0, p1, q1, cross(p0, q0), cross(p0, q1) + cross(p1, q0), cross(p1, q1))
    # Three tests, each slower than the last, and each for what that one has left open.
    edge = q1 - p1
    ends_off_line = glide.last * glide.last > 4 * margin**2 * dot(edge, edge)
    doubt = np.flatnonzero(~(_keeps_its_side(glide) & ends_off_line))
    glide = glide.only(doubt)
    hit = ~ends_off_line[doubt] & _comes_to_touch(glide)
    rest = np.flatnonzero(~(hit | _stays_beyond_an_end(glide)) & (glide.p0 != glide.q0))
    hit[rest] = _passes_over(glide.only(rest))
    return doubt[hit]


def undecided(old: Points, margin: float) -> Bools:
    """Whether each vertex starts so close to its edge that rounding to cells may have changed its side.

    `collisions` cannot be trusted with such a triple. The margin is some 64 ulps, and the rounding a few.
    """
    return distance_to_segment(*old) <= margin / 16


def _keeps_its_side(glide: _Glide) -> Bools:
    return (glide.first * glide.last > 0) & (glide.first * glide.middle >= 0)


def _comes_to_touch(glide: _Glide) -> Bools:
    """Of a vertex that ends within the margin of the line. One that began there may stay, if no closer."""
    p0, q0, p1, q1, first, _, last = glide
    return (dot(p1, q1) <= 0) & ((last * first <= first * first) | (dot(p0, q0) > 0))


def _stays_beyond_an_end(glide: _Glide) -> Bools:
    """The dot product is such a quadratic too, and here none of its coefficients is negative."""
    p0, q0, p1, q1 = glide[:4]
    return (dot(p0, q0) > 0) & (dot(p1, q1) > 0) & (dot(p0, q1) + dot(p1, q0) >= 0)


def _passes_over(glide: _Glide) -> Bools:
    """By the two times at which the vertex is on the edge's line."""
    p0, q0, p1, q1, first, middle, last = glide
    square, linear = first - middle + last, middle - 2 * first
    with np.errstate(all="ignore"):
        half = -(linear + np.copysign(np.sqrt(linear * linear - 4 * square * first), linear)) / 2
        t = np.stack([half / square, first / half])
        inside = dot(p0 + t * (p1 - p0), q0 + t * (q1 - q0)) <= 0
    # The roots say nothing of an end that passes through 0, least of all along the segment's line.
    start, end = np.stack([p0, q0]), np.stack([p1, q1])
    through = (dot(start, end) < 0) & (cross(start, end) ** 2 <= 1e-12 * dot(start, end) ** 2)
    return ((t >= 0) & (t <= 1) & inside | through).any(axis=0)
