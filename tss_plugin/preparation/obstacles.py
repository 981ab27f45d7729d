"""What stands in the way of a shortcut: a vertex that it would touch or pass over, or an arc."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, chunks, gathered, mask, matches, points, ranges
from ..basics.threads import in_chunks
from ..constraints import rules
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.curves import BLIND, Curves, Meeting
from ..geometry.measures import distance_to_segment
from ..graph.graph import edge_numbers, sheets_of, unique_pairs
from .borders import Gauge

_QUERIES = 4096  # at a time; their pairs fit the processor's cache


class Sheets:
    """Where features may cross freely, a vertex is in the way only of the polygons that it belongs to."""

    def __init__(self, gauge: Gauge) -> None:
        network, self._rows = gauge.borders.network, None
        self.bounds_a_face = np.ones(len(gauge.xy), bool)  # of each vertex
        if network.graph.sheet is not None:
            rows = unique_pairs(network.vertex, network.paths.spread(sheets_of(network.paths)))
            self._rows = rows[rows[:, 1] > 0]
            self._keys = np.append(points(*self._rows.T), np.inf)
            self.bounds_a_face = mask(len(gauge.xy), self._rows[:, 0])

    def shared(self, v: Ints, w: Ints) -> Bools:
        if self._rows is None:
            return np.ones(len(v), bool)
        row, pair = matches(self._rows[:, 0], v)
        wanted = points(w[pair], self._rows[row, 1])
        return mask(len(v), pair[self._keys[np.searchsorted(self._keys, wanted)] == wanted])


class Obstacles:
    """Some of the vertices, to be kept clear of."""

    def __init__(self, gauge: Gauge, sheets: Sheets, vertices: Ints) -> None:
        self._gauge, self._sheets, self._vertices = gauge, sheets, vertices
        self._tree = BoxTree(boxes_of(gauge.xy[vertices]))

    def near(self, a: Ints, b: Ints, pad: float | Floats) -> tuple[Ints, Ints]:
        """Each edge ab with the vertices within about `pad` of it."""
        i, j = gathered(self._tree.along(self._gauge.xy[a], self._gauge.xy[b], pad))
        return i, self._vertices[j]

    def _beside(self, a: Ints, v: Ints, b: Ints, reach: Floats) -> tuple[Ints, Ints]:
        """The same without its own ends, and on the sheets of the vertex v that it replaces."""
        asked = np.flatnonzero(self._sheets.bounds_a_face[v])
        i, w = self.near(a[asked], b[asked], reach[asked] + 2 * self._gauge.margin)
        i = asked[i]
        other = np.flatnonzero((w != a[i]) & (w != b[i]) & (w != v[i]))
        other = other[self._sheets.shared(v[i[other]], w[other])]
        return i[other], w[other]

    def in_triangle(self, a: Ints, v: Ints, b: Ints, alive: Bools) -> Ints:
        """A living vertex in each triangle, or on its base ab; -1 if there is none."""
        xy, margin, found = self._gauge.xy, self._gauge.margin, np.full(len(v), -1, np.int64)

        def search(part: slice) -> None:
            first, tip, last = xy[a[part]], xy[v[part]], xy[b[part]]
            i, w = self._beside(a[part], v[part], b[part], distance_to_segment(tip, first, last))
            i, w = i[alive[w]], w[alive[w]]
            sides = ((first, tip), (tip, last), (last, first))
            turns = sum(rules.side(start[i], end[i], xy[w]) for start, end in sides)
            inside = (np.abs(turns) == 3) | (distance_to_segment(xy[w], first[i], last[i]) <= 2 * margin)
            found[part][i[inside]] = w[inside]

        in_chunks(search, len(v), _QUERIES)
        return found

    def swept(self, first: Ints, last: Ints, reach: Floats) -> Bools:
        """Whether each border, pressed flat onto the line of its shortcut, would pass a vertex.

        What it sweeps has no holes, so if no vertex is there, the shortcut leads round all of them in the
        same way. `reach` is how far the border strays.
        """
        gauge, found = self._gauge, np.zeros(len(first), bool)
        walk, line, margin = gauge.borders.walk, gauge.line, 2 * gauge.margin

        def search(part: slice) -> None:
            start, end = first[part], last[part]
            i, w = self._beside(walk[start], walk[start + 1], walk[end], reach[part])
            asked, i = np.unique(i, return_inverse=True)
            start, end = start[asked], end[asked]
            # Each shortcut is turned onto the real axis, and its vertices are sorted along that.
            turn = np.abs(line[end] - line[start]) / (line[end] - line[start])
            p = (gauge.xy[w] - line[start[i]]) * turn[i]
            order = np.lexsort((p.real, i))
            p, keys = p[order], points(i, p.real)[order]
            step, run = ranges(start, end - start)
            for some in chunks(len(step), _QUERIES):
                own = run[some]
                c, d = np.sort(
                    [(line[step[some] + k] - line[start[own]]) * turn[own] for k in (0, 1)], axis=0
                )
                low = np.searchsorted(keys, points(own, c.real - margin))
                row, edge = ranges(low, np.searchsorted(keys, points(own, d.real + margin), "right") - low)
                found[part][asked[own[edge[_under(p[row], c[edge], d[edge], margin)]]]] = True

        in_chunks(search, len(first), _QUERIES)
        return found


def _under(p: Points, c: Points, d: Points, margin: float) -> Bools:
    """Whether p lies between the real axis and the edge cd, which runs to the right past it."""
    width = np.maximum(d.real - c.real, margin / 2)
    shares = (np.clip((p.real + shift - c.real) / width, 0, 1) for shift in (-2 * margin, 2 * margin))
    one, other = (c.imag + share * (d.imag - c.imag) for share in shares)
    low, high = np.minimum(np.minimum(one, other), 0), np.maximum(np.maximum(one, other), 0)
    return (low - margin <= p.imag) & (p.imag <= high + margin)


def doubled(a: Ints, b: Ints, strain: Floats, edges: Ints) -> Bools:
    """The edges ab that have no length, or are among the `edges`, or repeat one with less strain."""
    order = np.argsort(strain, kind="stable")
    keys = (np.minimum(a, b) << 32 | np.maximum(a, b))[order]
    return (
        ~mask(len(a), order[np.unique(keys, return_index=True)[1]])
        | (a == b)
        | (edge_numbers(edges, a, b) >= 0)
    )


@dataclass(frozen=True)
class KeptArcs:
    """The map has only their chords, and a shortcut could cut an arc without touching those."""

    arcs: Curves
    clearance: float  # that a shortcut leaves, so that snapping has room
    noise: float

    @cached_property
    def _index(self) -> tuple[BoxTree, Ints]:
        boxes, arc = self.arcs.cover(self.clearance + self.noise)
        return BoxTree(boxes), arc

    def met_by(self, a: Points, b: Points) -> Bools:
        tree, arc = self._index
        i, box = gathered(tree.along(a, b, 0.0))
        meeting = Meeting.of(self.arcs[arc[box]], Curves.straight(a[i], b[i]), BLIND * self.noise)
        close = (meeting.gap <= self.clearance + self.noise) & ~meeting.joined
        return mask(len(a), i[(close | ~np.isnan(meeting.crossing)).any(axis=0)])
