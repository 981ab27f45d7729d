"""Whether vertices can glide to new places, all at once and in straight lines, with none ever on an edge.

If they can, faces and cyclic orders keep themselves. Only the order of three crossings that form a
triangle needs a test of its own. A *triple* (v, a, b) is a vertex and an edge or, with a = b, two vertices.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints, Points, arange
from ..geometry.index import SegmentIndex
from ..geometry.measures import distance_to_segment
from ..geometry.predicates import cross, dot


class Neighbours:
    """Lists triples. The index must pair all segments that come within the reach that is asked for."""

    def __init__(self, segments: Ints, sheet: Ints | None, xy: Points, index: SegmentIndex) -> None:
        self._segments, self._xy, self._index = segments, xy, index
        # A vertex is taken from one of its segments on each sheet, so that it comes up once.
        nodes = segments.ravel()
        if sheet is not None:
            nodes = np.unique(nodes + len(xy) * np.repeat(sheet, 2), return_inverse=True)[1]
        owner = np.empty(int(nodes.max(initial=0)) + 1, np.int64)
        owner[nodes] = arange(len(nodes))
        self._owns = owner[nodes] == arange(len(nodes))

    def triples(self, movable: Bools, reach: float, finish: Points | None = None, pad: float = 0.0) -> Ints:
        """(3, n): those within `reach` that have a movable vertex.

        `finish` is the index's second position, if it has one. `pad` looks that much farther than it does.
        """
        segments, xy, ends = self._segments, self._xy, self._segments.ravel()
        active = movable[segments[:, 0]] | movable[segments[:, 1]]
        a, b = segments[active & (segments[:, 0] != segments[:, 1])].T
        short = np.abs(xy[a] - xy[b]) <= reach

        def among(i: Ints, j: Ints) -> Ints:
            end, f = np.concatenate([2 * i, 2 * i + 1, 2 * j, 2 * j + 1]), np.concatenate([j, j, i, i])
            owned = np.flatnonzero(self._owns.take(end))
            v, f = ends.take(end.take(owned)), f.take(owned)
            a, b = segments.take(f, axis=0).T
            start = xy.take(a)
            step = xy.take(b) - start
            near = np.flatnonzero(
                ~(cross(step, xy.take(v) - start) ** 2 > reach**2 * (dot(step, step) + 1e-300))
            )
            v, a, b, f = v[near], a[near], b[near], f[near]
            rows = np.stack([v, a, b])[:, (v != a) & (v != b) & (movable[v] | active[f])]
            return rows[:, distance_to_segment(*xy[rows]) <= reach]

        found = self._index.map_pairs_with(active, xy if finish is None else finish, among, pad)
        return np.concatenate([np.stack([a[short], b[short], b[short]]), *found], axis=1)


def collisions(old: Points, new: Points, margin: float) -> Ints:
    """Which triples have their vertex on their edge at some time. Both arrays are positions, (3, n)."""
    p0, q0, p1, q1 = old[1] - old[0], old[2] - old[0], new[1] - new[0], new[2] - new[0]
    # On the way, the cross product of p and q is a quadratic with these Bernstein coefficients.
    first, middle, last = cross(p0, q0), cross(p0, q1) + cross(p1, q0), cross(p1, q1)
    step = q1 - p1
    clear = last * last > 4 * margin**2 * dot(step, step)
    doubt = np.flatnonzero(~((first * last > 0) & (first * middle >= 0) & clear))
    p0, q0, p1, q1, first, middle, last, clear = (
        x[doubt] for x in (p0, q0, p1, q1, first, middle, last, clear)
    )
    # Something that began within the margin may stay there, if it does not get closer.
    hit = ~clear & (dot(p1, q1) <= 0) & ((last * first <= first * first) | (dot(p0, q0) > 0))
    # Most of the rest pass by the side of the segment: the dot product stays positive.
    beside = (dot(p0, q0) > 0) & (dot(p1, q1) > 0) & (dot(p0, q1) + dot(p1, q0) >= 0)
    rest = np.flatnonzero(~(hit | beside) & (p0 != q0))
    hit[rest] = _sweeps(*(x[rest] for x in (p0, q0, p1, q1, first, middle, last)))
    return doubt[hit]


def _sweeps(
    p0: Points, q0: Points, p1: Points, q1: Points, first: Points, middle: Points, last: Points
) -> Bools:
    """Whether the segment pq passes over 0 on its way from p0 q0 to p1 q1."""
    square, linear = first - middle + last, middle - 2 * first
    with np.errstate(all="ignore"):
        half = -(linear + np.copysign(np.sqrt(linear * linear - 4 * square * first), linear)) / 2
        t = np.stack([half / square, first / half])
        inside = dot(p0 + t * (p1 - p0), q0 + t * (q1 - q0)) <= 0
    # The roots say nothing of an end that passes through 0, least of all along the segment's line.
    start, end = np.stack([p0, q0]), np.stack([p1, q1])
    through = (dot(start, end) < 0) & (cross(start, end) ** 2 <= 1e-12 * dot(start, end) ** 2)
    return ((t >= 0) & (t <= 1) & inside | through).any(axis=0)
