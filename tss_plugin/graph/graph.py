"""A graph drawn with straight edges, and the features that run along it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, cumsum, distinct, mask, points, run_starts
from ..geometry.index import SegmentIndex
from ..geometry.paths import Paths, Shape


@dataclass(frozen=True)
class Graph:
    """Vertices are distinct and lie on no edge but their own. Edges may cross.

    Where features may cross freely, the graph is on *sheets*: each polygon feature's edges are on a sheet
    of their own, and sheet 0 has all vertices and no edge. What is on different sheets never meets.
    """

    xy: Points  # (n,) in the units of the input
    edges: Ints  # (m, 2) vertices, the lower first; sorted, within each sheet
    crossings: Ints  # (c, 2) edges, the lower first; sorted
    sheet: Ints | None = None  # of each segment
    line_ends: Points | None = None  # where the open lines among the features begin and end

    @classmethod
    def along(cls, xy: Points, a: Ints, b: Ints, sheet: Ints | None) -> Graph:
        """The graph of the steps from a to b, with no crossing listed. Steps on sheet 0 give no edge."""
        real = a != b if sheet is None else (a != b) & (sheet > 0)
        keys, none = np.minimum(a, b, dtype=np.int64), np.empty((0, 2), np.int64)
        keys <<= 32
        keys |= np.maximum(a, b)
        keys = keys[real]
        if sheet is None:
            keys.sort(kind="stable")
            return cls(xy, _halves(keys[run_starts(keys)]), none)
        keys, edge = np.unique(keys, return_inverse=True)
        sheet, edge = unique_pairs(sheet[real], edge).T
        return cls(xy, _halves(keys[edge]), none, np.append(sheet, np.zeros(len(xy), np.int64)))

    @classmethod
    def of(cls, paths: Paths, vertex: Ints, xy: Points, sheets: bool) -> Graph:
        following = np.roll(vertex, -1)
        following[paths.starts[1:] - 1] = vertex[paths.starts[1:] - 1]
        graph = cls.along(xy, vertex, following, paths.spread(sheets_of(paths)) if sheets else None)
        lines = np.flatnonzero(paths.shape == Shape.LINE)
        ends = vertex[np.stack([paths.starts[lines], paths.starts[lines + 1] - 1])]
        return graph if sheets else replace(graph, line_ends=xy[ends[:, ends[0] != ends[1]].ravel()])

    @cached_property
    def segments(self) -> Ints:
        """The edges, then one of no length for each vertex that has none; on sheets, for each vertex."""
        lone = ~mask(len(self.xy), self.edges if self.sheet is None else self.edges[:0])
        lone = np.flatnonzero(lone)
        return np.concatenate([self.edges, np.column_stack([lone, lone])]) if len(lone) else self.edges

    @cached_property
    def is_line_end(self) -> Bools:
        """Of each vertex: whether an open line ends there, or it has just one edge."""
        result = np.bincount(self.edges.ravel(), minlength=len(self.xy)) == 1
        if self.line_ends is not None and len(self.line_ends):
            number = distinct(np.append(self.xy, self.line_ends))[1]
            result |= mask(len(number), number[len(self.xy) :])[number[: len(self.xy)]]
        return result

    def index(self, start: Points, finish: Points, pad: float) -> SegmentIndex:
        return SegmentIndex(self.segments, start, finish, pad, self.sheet)

    def with_crossings_at(self, rows: Ints) -> Graph:
        """Given rows (a, b, c, d, sheet), in the order of the edges: ab and cd cross."""
        if not len(rows):
            return self
        sheet = np.zeros(1) if self.sheet is None else self.sheet[: len(self.edges)]
        keys = points(sheet, self.edges[:, 0] * len(self.xy) + self.edges[:, 1])
        wanted = points(rows[:, 4:], rows[:, 0:4:2] * len(self.xy) + rows[:, 1:4:2])
        return replace(self, crossings=np.searchsorted(keys, wanted).astype(np.int64))

    def at(self, marked: Bools) -> tuple[Ints, Graph]:
        """The marked vertices with the edges at them; and first, the vertices that this graph has."""
        kept = marked[self.edges[:, 0]] | marked[self.edges[:, 1]]
        return self._part(marked | mask(len(marked), self.edges[kept]), kept)

    def among(self, marked: Bools) -> tuple[Ints, Graph]:
        """The same with just the edges between them."""
        return self._part(marked, marked[self.edges[:, 0]] & marked[self.edges[:, 1]])

    def _part(self, vertices: Bools, edges: Bools) -> tuple[Ints, Graph]:
        used, kept, number = np.flatnonzero(vertices), np.flatnonzero(edges), cumsum(vertices) - 1
        sheet = None if self.sheet is None else np.append(self.sheet[kept], np.zeros(len(used), np.int64))
        crossings = np.searchsorted(kept, self.crossings[edges[self.crossings].all(axis=1)]).astype(np.int64)
        return used, Graph(
            self.xy[used], number.take(self.edges.take(kept, axis=0)), crossings, sheet, self.line_ends
        )

    def crossed(self, e: Ints, f: Ints) -> Bools:
        """Whether these segments are a pair of crossing edges."""
        keys = np.minimum(e, f) * len(self.segments) + np.maximum(e, f)
        return self._crossing_keys[np.searchsorted(self._crossing_keys[:-1], keys)] == keys

    @cached_property
    def _crossing_keys(self) -> Ints:
        return np.append(self.crossings[:, 0] * len(self.segments) + self.crossings[:, 1], -1)


@dataclass(frozen=True)
class Network:
    """Features as walks in a graph. The paths hold the coordinates of the input, unmerged."""

    paths: Paths
    vertex: Ints  # of each coordinate
    graph: Graph

    @cached_property
    def held(self) -> Bools:
        """The vertices of fixed features."""
        return held_vertices(self.paths, self.vertex, len(self.graph.xy))

    @cached_property
    def own(self) -> Bools:
        """The vertices of the other features."""
        if not self.paths.fixed.any():
            return ~self.held
        return mask(len(self.graph.xy), self.vertex[self.paths.spread(~self.paths.fixed)])

    def features_at(self, vertices: Ints) -> dict[int, set[int]]:
        """The features through each of these vertices."""
        found: dict[int, set[int]] = {}
        at = np.flatnonzero(mask(len(self.graph.xy), vertices)[self.vertex])
        features = self.paths.feature[self.paths.path_at(at)]
        for vertex, feature in zip(self.vertex[at].tolist(), features.tolist()):
            found.setdefault(vertex, set()).add(feature)
        return found


def _halves(keys: Ints) -> Ints:
    rows = np.empty((len(keys), 2), np.int64)
    np.right_shift(keys, 32, out=rows[:, 0])
    np.bitwise_and(keys, 2**32 - 1, out=rows[:, 1])
    return rows


def edges_at(paths: Paths, vertex: Ints, xy: Points, marked: Bools, sheets: bool) -> tuple[Ints, Graph]:
    """The graph of the marked vertices and the edges at them; and first, the vertices that it has."""
    at = marked[vertex]
    steps = paths.steps_at(at)
    in_use = mask(len(marked), np.concatenate([vertex[at], vertex[steps], vertex[steps + 1]]))
    used, number = np.flatnonzero(in_use), np.empty(len(marked), np.int64)
    number[used] = arange(len(used))
    sheet = sheets_of(paths)[paths.path_at(steps)] if sheets else None
    return used, Graph.along(xy[used], number[vertex[steps]], number[vertex[steps + 1]], sheet)


def held_vertices(paths: Paths, vertex: Ints, count: int) -> Bools:
    """Which of `count` vertices are on a fixed path. Those paths come last."""
    return mask(count, vertex[paths.starts[np.count_nonzero(~paths.fixed)] :])


def fixed_edges(paths: Paths, vertex: Ints, ends: Ints) -> Bools:
    """Whether a fixed path runs between the two vertices of each row."""
    steps = paths.steps_at(paths.spread(paths.fixed))
    return edge_numbers(unordered_pairs(vertex[steps], vertex[steps + 1]), *ends.T) >= 0


def sheets_of(paths: Paths) -> Ints:
    """The sheet that each path's edges are on, where features may cross freely."""
    return np.where(paths.shape == Shape.RING, paths.feature + 1, 0)


def unique_pairs(a: Ints, b: Ints) -> Ints:
    """The different rows (a, b), sorted."""
    size = int(b.max(initial=0)) + 1
    keys = np.sort(a * size + b, kind="stable")
    return np.column_stack(np.divmod(keys[run_starts(keys)], size))


def unordered_pairs(a: Ints, b: Ints) -> Ints:
    return unique_pairs(np.minimum(a, b), np.maximum(a, b))


def edge_numbers(edges: Ints, a: Ints, b: Ints) -> Ints:
    """The number of the edge between a and b, or -1."""
    size = int(max(edges.max(initial=0), a.max(initial=0), b.max(initial=0))) + 1
    keys = np.append(edges[:, 0] * size + edges[:, 1], -1)
    wanted = np.minimum(a, b) * size + np.maximum(a, b)
    at = np.searchsorted(keys[:-1], wanted)
    return np.where(keys[at] == wanted, at, -1)


def split_by_sharing(segments: Ints, e: Ints, f: Ints) -> tuple[Ints, list[Ints], list[Ints]]:
    """Pairs of segments: which share no vertex, and their four ends; for the others, the shared
    vertex and the two far ends.
    """
    (a, b), (c, d) = segments.take(e, axis=0).T, segments.take(f, axis=0).T
    at_a = (a == c) | (a == d)
    joined = at_a | (b == c) | (b == d)
    apart, joined = np.flatnonzero(~joined), np.flatnonzero(joined)
    shared = np.where(at_a, a, b)[joined]
    corners = [shared, (a + b)[joined] - shared, (c + d)[joined] - shared]
    return apart, [end[apart] for end in (a, b, c, d)], corners
