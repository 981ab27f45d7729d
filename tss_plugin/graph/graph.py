"""A graph drawn with straight edges, and the features that run along it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Ints, Points, mask, run_starts
from ..geometry.paths import Paths


@dataclass(frozen=True)
class Graph:
    """Vertices are distinct and lie on no edge but their own. Edges may cross."""

    xy: Points
    edges: Ints  # (m, 2) vertices, the lower first; sorted
    crossings: Ints  # (c, 2) edges, the lower first; sorted

    @cached_property
    def segments(self) -> Ints:
        return with_lone_vertices(self.edges, len(self.xy))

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

    def features_at(self, vertices: Ints) -> dict[int, set[int]]:
        """The features through each of these vertices."""
        found: dict[int, set[int]] = {}
        at = np.flatnonzero(mask(len(self.graph.xy), vertices)[self.vertex])
        features = self.paths.feature[self.paths.path_of[at]]
        for vertex, feature in zip(self.vertex[at].tolist(), features.tolist()):
            found.setdefault(vertex, set()).add(feature)
        return found


def with_lone_vertices(edges: Ints, count: int) -> Ints:
    """The edges, then an edge of no length for each vertex that has none: the "segments"."""
    lone = np.flatnonzero(~mask(count, edges))
    return np.concatenate([edges, np.column_stack([lone, lone])]) if len(lone) else edges


def unique_pairs(a: Ints, b: Ints) -> Ints:
    """The different rows (a, b), sorted."""
    size = int(b.max(initial=0)) + 1
    keys = np.sort(a * size + b, kind="stable")
    return np.column_stack(np.divmod(keys[run_starts(keys)], size))


def unordered_pairs(a: Ints, b: Ints) -> Ints:
    return unique_pairs(np.minimum(a, b), np.maximum(a, b))


def edges_of(paths: Paths, vertex: Ints) -> Ints:
    steps = paths.steps()
    a, b = vertex[steps], vertex[steps + 1]
    return unordered_pairs(a[a != b], b[a != b])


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
