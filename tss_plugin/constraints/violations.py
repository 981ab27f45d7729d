"""Finding where a drawing breaks the topology, near the vertices that moved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, distinct, mask
from ..basics.threads import both
from ..geometry.index import SegmentIndex
from ..geometry.measures import twice_area
from ..geometry.predicates import dot
from ..graph.embedding import Embedding
from ..graph.graph import Graph, split_by_sharing, unique_pairs, unordered_pairs
from ..graph.sides import Glide, Sides, may_pass
from . import rules
from .goal import Goal
from .rules import Rule, Violations


def vertices_in(violations: Violations) -> Ints:
    found = [rule.vertices(rows).ravel() for rule, rows in violations.items()]
    return np.unique(np.concatenate([np.empty(0, np.int64), *found]))


def face_vertices(embedding: Embedding, face: int) -> Ints:
    """The vertices that decide the shape of a face."""
    return np.unique(embedding.graph.edges[embedding.boundary(face)[1]])


def _listed(embedding: Embedding) -> Iterator[tuple[Rule, Ints]]:
    """The rules whose rows of vertices are known from the input, with those rows."""
    yield Rule.LOST_CROSSING, embedding.crossings
    yield Rule.ROTATION, embedding.rotations
    yield Rule.CROSSING_ORDER, embedding.crossing_orders


class Finder:
    """Checks one drawing after another, in cells, against the drawing `home`.

    Given the `Goal.cell`, nothing may change sides. Without it, each component need only stay in its face.
    """

    def __init__(
        self,
        embedding: Embedding,
        home: Points,
        margin: float,
        xy: Points,
        index: SegmentIndex | None = None,
        cell: tuple[float, float] | None = None,
    ) -> None:
        self.embedding, self._home, self._margin = embedding, home, margin
        self._segments = embedding.graph.segments
        self._xy = xy.copy() if index is None else xy
        self.index = index or embedding.graph.index(home, self._xy, margin)
        self.sides = None if cell is None else Sides(embedding.graph, cell, margin / 16)
        # Each vertex with each edge that has been near passing it. When such an edge moves away, another's
        # pass may lose its balance.
        self._watched = np.empty((0, 2), np.int64)

    @classmethod
    def of(cls, graph: Graph, goal: Goal) -> Finder:
        """At the nearest grid points."""
        xy = goal.nearest()
        embedding, index = both(
            lambda: Embedding(graph), lambda: graph.index(goal.home, xy, goal.margin), len(xy)
        )
        return cls(embedding, goal.home, goal.margin, xy, index, goal.cell)

    def follow(self, xy: Points) -> None:
        """Bring the index up to date."""
        moved = np.flatnonzero(xy != self._xy)
        self._xy[moved] = xy[moved]
        self.index.move(self.embedding.segments_at(moved), self._xy)

    def find(self, xy: Points, changed: Ints | None = None) -> Violations:
        """The violations that involve a changed vertex (by default, any), without the empty kinds.

        A flip waits while its face has other violations, and so does a change of sides while its vertex has.
        """
        self.follow(xy)
        embedding = self.embedding
        if changed is None:
            dirty = np.ones(len(xy), bool)
            segments, components = self._segments, arange(len(embedding.anchors))
            asked = np.ones(len(segments), bool)
        else:
            dirty, numbers = mask(len(xy), changed), embedding.segments_at(changed)
            segments, components = self._segments[numbers], np.unique(embedding.component_of[numbers])
            asked = mask(len(self._segments), numbers)

        result, exposed = self._among_neighbours(segments, asked)
        for rule, rows in _listed(embedding):
            rows = rows[dirty[rows.T].any(axis=0)]
            result[rule] = rows[rules.TESTS[rule](*xy[rows.T], margin=self._margin)]
        # What the input itself has within the margin was left apart on purpose.
        result = {rule: rows[(xy[rows] != self._home[rows]).any(axis=1)] for rule, rows in result.items()}

        troubled = mask(len(xy), vertices_in(result))
        result[Rule.FLIP] = self._flips(components, dirty, troubled)
        if self.sides is None:
            parts = np.unique(exposed)
            parts = parts[~troubled[embedding.anchors[parts]]]
            result[Rule.CONTAINMENT] = embedding.containment_changes(self._home, xy, parts, self.index, 0)
        else:
            result[Rule.SIDE] = self._side_changes(self.sides, exposed, dirty, asked, troubled)
        return {rule: rows for rule, rows in result.items() if len(rows)}

    def _side_changes(self, sides: Sides, passing: Ints, dirty: Bools, asked: Bools, troubled: Bools) -> Ints:
        self._watched = unique_pairs(*np.concatenate([self._watched.T, passing], axis=1))
        v, edge = self._watched.T
        due = mask(len(dirty), v[(dirty[v] | asked[edge]) & ~troubled[v]])[v]
        glide = Glide(sides, self.embedding, self._home, self._xy, (1, 1), self.index)
        return glide.side_changes(v[due], edge[due])

    def _among_neighbours(self, segments: Ints, asked: Bools) -> tuple[Violations, Ints]:
        """What coincides, touches or meets; and what is `_exposed`.

        `segments` has the ends of those that are `asked` about.
        """
        xy, (a, b) = self._xy, segments.T
        found = {Rule.COINCIDE: [segments[(xy[a] == xy[b]) & (a != b)]]}
        exposed = [self._exposed(a[:0], a[:0])]
        for batch, more in self.index.map_pairs_with(
            asked, xy, lambda e, f: (list(self._between(e, f)), self._exposed(e, f))
        ):
            exposed.append(more)
            for rule, rows in batch:
                found.setdefault(rule, []).append(rows)
        result = {rule: _unique_rows(np.concatenate(rows)) for rule, rows in found.items()}
        result[Rule.COINCIDE] = self._chained(result[Rule.COINCIDE])
        return result, np.concatenate(exposed, axis=1)

    def _exposed(self, e: Ints, f: Ints) -> Ints:
        """Of pairs of segments: what `may_pass` or, where only faces count, (2, n) components that differ."""
        if self.sides is not None:
            return may_pass(self.embedding.graph, e, f, self._home, self._xy, self._margin)
        parts = self.embedding.component_of[np.stack([e, f])]
        return parts[:, parts[0] != parts[1]].astype(np.int64)

    def _between(self, e: Ints, f: Ints) -> Iterator[tuple[Rule, Ints]]:
        """The violations of pairs of segments."""
        xy, margin = self._xy, self._margin
        e, f = np.minimum(e, f), np.maximum(e, f)
        apart, (a, b, c, d), corners = split_by_sharing(self._segments, e, f)
        # Two edges at one vertex can only fold onto each other.
        shared, one, other = (xy[v] for v in corners)
        acute = np.flatnonzero(dot(one - shared, other - shared) > 0)
        folded = np.column_stack([v[acute] for v in corners])
        rows = np.concatenate([folded[:, [1, 0, 2]], folded[:, [2, 0, 1]]])

        ends = np.stack([xy.take(v) for v in (a, b, c, d)])
        hit = np.flatnonzero(~rules.to_one_side(*ends, margin=margin))
        hit = hit[rules.meet(*ends[:, hit], margin=margin)]
        hit = hit[~self.embedding.graph.crossed(e[apart[hit]], f[apart[hit]])]
        ends = np.column_stack([a[hit], b[hit], c[hit], d[hit]])
        for pick in ([0, 2], [0, 3], [1, 2], [1, 3]):
            yield Rule.COINCIDE, ends[xy[ends[:, pick[0]]] == xy[ends[:, pick[1]]]][:, pick]

        # Lone vertices come last among the segments, so only the second can be one alone.
        lone, both_lone = ends[:, 2] == ends[:, 3], ends[:, 0] == ends[:, 1]
        yield Rule.MEET, ends[~lone]
        rows = np.concatenate([rows, ends[lone & ~both_lone][:, [2, 0, 1]]])
        rows = rows[rules.touch(*xy[rows.T], margin=margin)]
        yield Rule.COINCIDE, rows[xy[rows[:, 0]] == xy[rows[:, 2]]][:, [0, 2]]
        yield Rule.TOUCH, rows

    def _chained(self, pairs: Ints) -> Ints:
        """Of the vertices on one point, pair the first with each of the others."""
        vertices = np.unique(pairs)
        first, number = distinct(self._xy[vertices])
        leader = vertices[first[number]]
        return unordered_pairs(leader[leader != vertices], vertices[leader != vertices])

    def _flips(self, components: Ints, dirty: Bools, troubled: Bools) -> Ints:
        embedding, rows = self.embedding, []
        outer = embedding.outer_faces(self._xy, components)
        for face in outer[(outer != embedding.outer[components]) & (outer >= 0)]:
            vertices = face_vertices(embedding, face)
            if dirty[vertices].any() and not troubled[vertices].any():
                corners = embedding.node_points(self._xy, embedding.boundary(face)[0])
                if twice_area(corners) <= 0:
                    rows.append((vertices[0], face))
        return np.array(rows, np.int64).reshape(-1, 2)


def _unique_rows(rows: Ints) -> Ints:
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]
