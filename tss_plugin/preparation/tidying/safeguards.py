"""What an edit would do to the features on it: spoil one, join lines, or pass something that matters."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...basics.arrays import Bools, Ints, group_sizes, mask, matches
from ...geometry.paths import Shape
from ...graph.graph import unique_pairs
from ...graph.relations import listed
from .draft import Draft
from .edits import Edits
from .excerpt import Excerpt

_MOST_PAIRED = 100  # a cap on the pairs of paths through one vertex; past that they guard each other


class Safeguards:
    """For one round of edits."""

    def __init__(self, excerpt: Excerpt, draft: Draft) -> None:
        self._paths, self._count, self._draft = draft.network.paths, len(excerpt.vertices), draft
        self._before, steps = draft.original.relations, excerpt.steps()
        a, b = excerpt.vertex[steps], excerpt.vertex[steps + 1]
        tail, head, path = np.append(a, b), np.append(b, a), np.tile(excerpt.path[steps], 2)
        self._at_vertex = unique_pairs(excerpt.vertex, excerpt.path)  # rows (vertex, path)
        self._on_edge = unique_pairs(tail * self._count + head, path)  # rows (key of a dart, path)
        self._fragile = draft.original.fragile[draft.path]
        ring = self._fragile[path]
        self._ring_edges = unique_pairs(
            self._paths.feature[path[ring]] * self._count + tail[ring], head[ring]
        )

    def spoil(self, edits: Edits) -> Bools:
        """Whether each would collapse a line or a ring, or make a polygon touch itself."""
        return mask(len(edits), np.append(self._pinching(edits), self._collapsing(edits)))

    def _pinching(self, edits: Edits) -> Ints:
        """The edits that would make a fragile ring touch its own feature."""
        bends = edits.bends
        path, edit = self._through(edits.a, edits.b, bends)
        feature, edit = self._paths.feature[path[self._fragile[path]]], edit[self._fragile[path]]
        own = self._degree(edits.v[edit], feature) > 0
        edit, feature = edit[own], feature[own]
        v, a = edits.v[edit], edits.a[edit]
        # A polygon may only lose an edge: one that is no side of a triangle, nor between two touches.
        simple_end = np.minimum(self._degree(v, feature), self._degree(a, feature)) <= 2
        spoiled = [edit[bends[edit] | ~self._joined(v, a, feature) | ~simple_end]]
        neighbour, row = self._neighbours(v, feature)
        spoiled.append(edit[row[self._joined(neighbour, a[row], feature[row])]])
        return np.concatenate(spoiled)

    def _collapsing(self, edits: Edits) -> Ints:
        """The edits that take a vertex from a path with none to spare: a line needs 2, and a ring 3."""
        bends = edits.bends
        path, edit = self._through(np.where(bends, -1, edits.v), edits.v, np.zeros(len(edits), bool))
        least = np.bincount(self._at_vertex[:, 1])[path] <= self._paths.shape[path] + 1
        return edit[least & listed(np.column_stack([edits.a[edit], path]), self._at_vertex)]

    def needless(self, edits: Edits) -> Bools:
        """Whether each is a bend between a line and what it may pass. In a knot there is no end of those."""
        vertex, path = self._at_vertex.T
        on_line = ~mask(self._count, vertex[self._paths.shape[path] != Shape.LINE])
        result = edits.bends & (on_line[edits.v] | on_line[edits.a] | on_line[edits.b])
        result[result] = self.may_pass(edits[result], edits.v[result], edits.v[result])
        return result

    def join_lines(self, edits: Edits) -> Bools:
        """Whether each gives a common point to two lines that did not meet.

        Shortening a line until the lines at its ends meet opens no route, and does not count.
        """
        is_line, always = self._paths.shape == Shape.LINE, np.ones(len(edits), bool)
        if self._before is None or not is_line.any():
            return ~always
        path, edit = self._through(edits.v, edits.a, always)
        along = mask(len(edits), edit[is_line[path]]) & ~edits.bends
        one, other, edit = self._pairs(
            (np.where(along, -1, edits.v), edits.v, ~always), (edits.a, edits.b, edits.bends)
        )
        pairs = self._paths.feature[np.column_stack([one, other])]
        strangers = is_line[one] & is_line[other] & (pairs[:, 0] != pairs[:, 1]) & ~self._before.meets(pairs)
        return mask(len(edits), edit[strangers])

    def may_pass(self, edits: Edits, c: Ints, d: Ints) -> Bools:
        """Whether each edit may pass the vertex c = d, or the edge cd.

        That is how a knot comes undone: a path that crosses itself may pass itself, and features that
        cross may pass each other once a shared vertex holds them together.
        """
        if not len(self._draft.network.graph.crossings):
            return np.zeros(len(edits), bool)
        moved = np.where(edits.bends, edits.a, edits.v), edits.b, edits.bends
        one, other, edit = self._pairs(moved, (c, d, c != d))
        return ~mask(len(edits), edit[~self.paths_may_pass(one, other)])

    def paths_may_pass(self, one: Ints, other: Ints) -> Bools:
        shape, pairs = self._paths.shape, self._paths.feature[np.column_stack([one, other])]
        is_valid = self._draft.original.validity.part[self._draft.path]
        free = (one == other) & (shape[one] == Shape.RING) & ~is_valid[one]
        if self._before is not None:
            lines = (shape[one] == Shape.LINE) & (shape[other] == Shape.LINE)
            held = np.where(pairs[:, 0] == pairs[:, 1], lines, listed(pairs, self._sharing))
            is_area = is_valid & (shape == Shape.RING)
            overlap = listed(pairs, self._before.enter) | listed(pairs[:, ::-1], self._before.enter)
            held &= overlap | ~(is_area[one] | is_area[other])
            free |= held & listed(pairs, self._before.cross) & (shape[other] != Shape.POINT)
        return free

    @cached_property
    def _sharing(self) -> Ints:
        """The pairs of features with a common vertex."""
        vertex, feature = self._at_vertex[:, 0], self._paths.feature[self._at_vertex[:, 1]]
        i, j = matches(vertex, np.where(group_sizes(vertex) > _MOST_PAIRED, -1, vertex))
        return np.column_stack([feature[i], feature[j]])[i != j]

    def _through(self, a: Ints, b: Ints, is_edge: Bools) -> tuple[Ints, Ints]:
        """The paths along each edge ab, or through the vertex a (none if that is -1); and whose they are."""
        on_edge, i = matches(self._on_edge[:, 0], np.where(is_edge, a * self._count + b, -1))
        at_vertex, j = matches(self._at_vertex[:, 0], np.where(is_edge, -1, a))
        return np.append(self._on_edge[on_edge, 1], self._at_vertex[at_vertex, 1]), np.append(i, j)

    def _pairs(self, first: tuple[Ints, ...], second: tuple[Ints, ...]) -> tuple[Ints, Ints, Ints]:
        """Each path through a first thing with each through the second, and the row of the two things."""
        one, row = self._through(*first)
        other, each = self._through(*(column[row] for column in second))
        return one[each], other, row[each]

    def _neighbours(self, v: Ints, feature: Ints) -> tuple[Ints, Ints]:
        """Along the fragile rings of the feature."""
        at, whose = matches(self._ring_edges[:, 0], feature * self._count + v)
        return self._ring_edges[at, 1], whose

    def _degree(self, v: Ints, feature: Ints) -> Ints:
        return np.bincount(self._neighbours(v, feature)[1], minlength=len(v))

    def _joined(self, a: Ints, b: Ints, feature: Ints) -> Bools:
        neighbour, whose = self._neighbours(a, feature)
        return mask(len(a), whose[neighbour == b[whose]])
