"""Whether a vertex changes sides, as all vertices glide straight to their new places.

Seen from a vertex v, each edge passes over it some number of times, counted with sign. The rule is that
these add up to 0 along each walk that is closed or runs from one *stop* to another. A walk may turn at a
crossing. So v may clip a corner, but not jump a line, and it stays in its face.

- A stop is the end of a line, or a vertex that is not near v in the input. One that v glides right through is
  none, since v passes it on neither side.
- The edges at the vertices that v reaches through near ones are its *own*, and are in no walk.

All that decides about v lies near it, or comes near on the way. No face or component is needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    chunks,
    components,
    gathered,
    least_in_groups,
    mask,
    points,
)
from ..geometry.box_tree import boxes_of
from ..geometry.index import SegmentIndex
from ..geometry.measures import distance_to_segment
from ..geometry.predicates import cross, crosses, dot, orient
from .embedding import Embedding
from .graph import Graph, split_by_sharing, unique_pairs

NEAR = 3.0  # cells; a choice: as far as a move goes without a warning
_AT_ONCE = 2048  # vertices whose surroundings are listed together; by trial, it bounds the memory


class _Links(NamedTuple):
    """Steps of walks, each from a to c: along the edges ab and cd, or along the edge ab with c = b, d = a."""

    seer: Ints  # which of the vertices that were asked about
    ends: Ints  # (links, 4): a, b, c, d
    passes: Ints

    def only(self, which: Bools) -> _Links:
        return _Links(*(column[which] for column in self))


def may_pass(graph: Graph, e: Ints, f: Ints, old: Points, new: Points, margin: float) -> Ints:
    """Of pairs of segments: (2, n) each end of one that the other may pass over, with that other.

    It is a quick test that errs on the safe side, if the positions are right to within the margin.
    """
    apart, _, corners = split_by_sharing(graph.segments, e, f)
    # Of two edges at one vertex, neither passes the other's end while the angle between them is obtuse.
    (u0, w0), (u1, w1) = ([xy.take(end) - xy.take(corners[0]) for end in corners[1:]] for xy in (old, new))
    wanted = mask(len(e), apart)
    wanted[~wanted] = (dot(u0, w0) >= 0) | (dot(u1, w1) >= 0) | (dot(u0, w1) + dot(u1, w0) >= 0)
    e, f = e[wanted], f[wanted]

    ends = np.hstack([graph.segments.take(side, axis=0) for side in (e, f)]).T
    at, found = np.stack([old.take(ends), new.take(ends)]), []
    x, y = np.ascontiguousarray(at.real), np.ascontiguousarray(at.imag)
    for v, pair, edge in ((0, 2, f), (1, 2, f), (2, 0, e), (3, 0, e)):
        boxed = np.flatnonzero(_spans(x, v, pair, margin) & _spans(y, v, pair, margin))
        found.append(np.vstack([ends[[v, pair, pair + 1]].take(boxed, axis=1), edge.take(boxed)]))
    rows = np.hstack(found)
    rows = rows[:, (rows[0] != rows[1]) & (rows[0] != rows[2]) & (rows[1] != rows[2])]
    p0, q0, p1, q1 = (xy[rows[i]] - xy[rows[0]] for xy in (old, new) for i in (1, 2))
    p, q = np.stack([p0, p0, p1, p1]), np.stack([q0, q1, q0, q1])
    least, area = margin * (np.abs(p) + np.abs(q)), cross(p, q)
    clear = (area > least).all(axis=0) | (area < -least).all(axis=0) | (dot(p, q) > least).all(axis=0)
    return rows[::3, ~clear]


def _spans(values: Floats, v: int, pair: int, margin: float) -> Bools:
    """Whether a pair of ends is not to one side of the end v throughout. `values` is (drawing, end, n)."""
    ahead = values[:, pair : pair + 2] - values[:, v : v + 1]
    return (ahead.min(axis=(0, 1)) <= margin) & (ahead.max(axis=(0, 1)) >= -margin)


def turn(old: Points, new: Points) -> Floats:
    """The angle from one direction to another, which broadcast."""
    return np.arctan2(cross(old, new), dot(old, new))


def _subtended(p: Points, q: Points, side: Ints) -> Floats:
    """`turn`, where `side` is its exact sign. That matters near half a turn."""
    angle = turn(p, q)
    return np.where(dot(p, q) < 0, np.copysign(angle, side), angle)


@dataclass(frozen=True)
class Sides:
    """The input as each vertex sees it. Positions are in cells, and relative to that vertex."""

    graph: Graph
    cell: tuple[float, float]
    margin: float  # in cells: a vertex glides through another if it comes as close as this

    def seen(self, v: Ints, w: Ints) -> Points:
        return _scaled(self.graph.xy[w] - self.graph.xy[v], self.cell)

    def is_near(self, v: Ints, w: Ints) -> Bools:
        return np.abs(self.seen(v, w)) <= NEAR

    def is_stop(self, v: Ints, w: Ints) -> Bools:
        """Unless v glides through it."""
        return ~self.is_near(v, w) | self.graph.is_line_end[w]

    def glides_through(self, v: Ints, w: Ints, new: Points) -> Bools:
        """`new` is where v comes to see w. All three broadcast."""
        return distance_to_segment(np.zeros(1, complex), self.seen(v, w), new) <= self.margin

    def passes(self, v: Ints, a: Ints, b: Ints, new_a: Points, new_b: Points, side: Ints) -> Ints:
        """How often ab passes over v, with sign. `side` is that of v from ab in the end.

        The last three broadcast with the vertices. Gliding changes the angle that the edge subtends by
        as much as its ends turn; each pass makes it jump by a whole turn.
        """
        old_a, old_b, xy = self.seen(v, a), self.seen(v, b), self.graph.xy
        before = _subtended(old_a, old_b, orient(xy[a], xy[b], xy[v]))
        jump = _subtended(new_a, new_b, side) - before + turn(old_a, new_a) - turn(old_b, new_b)
        return np.rint(jump / (2 * np.pi)).astype(np.int64)


def _scaled(xy: Points, cell: tuple[float, float]) -> Points:
    return points(xy.real / cell[0], xy.imag / cell[1])


@dataclass(frozen=True)
class Glide:
    """From the input to another drawing. `old` and `new` are in the same units, which the index has too."""

    sides: Sides
    embedding: Embedding
    old: Points
    new: Points
    cell: tuple[float, float]  # in those units
    index: SegmentIndex  # of the edges on their way

    def side_changes(self, v: Ints, edge: Ints) -> Ints:
        """Rows (v, a, b): for each vertex that changes sides, the edges of one walk that shows it.

        The arguments are all pairs of a vertex and an edge that `may_pass` it. No such vertex is on an edge.
        """
        graph, found = self.sides.graph, [np.empty((0, 3), np.int64)]
        passed = [np.empty(0, np.int64)]
        for part in chunks(len(v), _AT_ONCE):
            links = self._links(v, arange(len(v))[part], edge[part])
            passed.append(links.seer[links.passes != 0])
        v, edge = v[np.concatenate(passed)], edge[np.concatenate(passed)]
        # A vertex sees each of its sheets apart.
        sheet = np.zeros_like(v) if graph.sheet is None else graph.sheet[edge]
        once = np.unique(points(v, sheet), return_index=True)[1]
        for part in chunks(len(once), _AT_ONCE) if len(once) else ():
            found.append(self._walks(v[once[part]], edge[once[part]]))
        return np.concatenate(found)

    def _walks(self, v: Ints, beside: Ints) -> Ints:
        sides, count = self.sides, len(self.old)
        boxes = boxes_of(self.old[v], self.new[v], pad=(NEAR + sides.margin) * max(self.cell))
        seer, edge = unique_pairs(*gathered(self.index.query(boxes, beside))).T
        real = edge < len(sides.graph.edges)
        seer, edge = seer[real], edge[real]
        links = self._links(v, seer, edge)
        own = np.isin(links.seer[:, None] * count + links.ends, self._own(v, seer, edge))
        links = links.only(np.count_nonzero(own, axis=1) == 0)

        keys, nodes = np.unique(
            (links.seer[:, None] * count + links.ends[:, ::2]).ravel(), return_inverse=True
        )
        at, w = v[keys // count], keys % count
        stops = sides.is_stop(at, w) & ~sides.glides_through(at, w, self._seen(at, w))
        walks = links.only(_unbalanced(nodes.reshape(-1, 2), stops, links.passes, links.seer))
        rows = np.column_stack([np.repeat(v[walks.seer], 2), np.sort(walks.ends.reshape(-1, 2), axis=1)])
        return np.unique(rows, axis=0) if len(rows) else rows

    def _own(self, v: Ints, seer: Ints, edge: Ints) -> Ints:
        """The vertices that each of v reaches through near ones, as seer * vertices + vertex."""
        count, ends = len(self.old), self.sides.graph.edges[edge]
        near = self.sides.is_near(v[seer, None], ends).all(axis=1)
        keys = np.append(arange(len(v)) * count + v, (seer[:, None] * count + ends)[near])
        keys, node = np.unique(keys, return_inverse=True)
        piece = components(len(keys), *node[len(v) :].reshape(-1, 2).T)
        return keys[mask(len(keys), piece[node[: len(v)]])[piece]]

    def _seen(self, v: Ints, w: Ints) -> Points:
        """Where v comes to see w. The input's own coordinates tell best what has not moved."""
        stay = (self.new[v] == self.old[v]) & (self.new[w] == self.old[w])
        return np.where(stay, self.sides.seen(v, w), _scaled(self.new[w] - self.new[v], self.cell))

    def _links(self, v: Ints, seer: Ints, edge: Ints) -> _Links:
        """Along these edges, and round the crossings on them that are kept."""
        old, new, rows = self.sides.graph.xy, self.new, self.sides.graph.edges[edge]
        crossings, on = self.embedding.crossings_on(edge)
        a, b, c, d = new[crossings.T]
        kept = crosses(a, b, c, d) & (orient(a, b, c) > 0)
        seer, ends = np.append(seer, seer[on[kept]]), np.vstack([rows[:, [0, 1, 1, 0]], crossings[kept]])
        at, a, c = v[seer], ends[:, 0], ends[:, 2]
        side = orient(new[a], new[c], new[at])
        passes = self.sides.passes(at, a, c, self._seen(at, a), self._seen(at, c), side)
        bent = slice(len(rows), None)
        passes[bent] += _in_corner(new, at[bent], ends[bent]) - _in_corner(old, at[bent], ends[bent])
        moved = (new[ends] != self.old[ends]).any(axis=1) | (new[at] != self.old[at])
        return _Links(seer, ends, passes * moved).only(np.count_nonzero(ends == at[:, None], axis=1) == 0)


def _in_corner(xy: Points, v: Ints, crossings: Ints) -> Ints:
    """1 where v is in the triangle of a, c and the crossing of ab and cd, so that the way from a to c by
    the crossing subtends a whole turn more than the straight one. On ac, v counts as left of it.
    """
    p, (a, b, c, d) = xy[v], xy[crossings.T]
    return ((orient(a, b, p) > 0) & (orient(d, c, p) > 0) & (orient(a, c, p) < 0)).astype(np.int64)


def _unbalanced(links: Ints, stops: Bools, passes: Ints, group: Ints) -> Bools:
    """For each group of links that has one, a short walk whose passes do not add up to 0.

    `links` is (n, 2) nodes. The walk is closed, or runs between two of the `stops`. A search outwards from
    those gives each node its sum of passes, and a link that disagrees closes such a walk.
    """
    count, (a, b) = len(stops), links.T
    piece = components(count, a, b)
    first = np.unique(piece, return_index=True)[1]
    reached = stops | mask(count, first[~mask(len(first), piece[stops])])
    total, depth, way_in = np.zeros(count, np.int64), np.zeros(count, np.int64), np.full(count, -1, np.int64)
    active = waiting = np.flatnonzero(mask(len(first), piece[a[passes != 0]])[piece[a]])
    while len(waiting := waiting[~(reached[a[waiting]] & reached[b[waiting]])]):
        out = waiting[reached[a[waiting]] | reached[b[waiting]]]
        node, once = np.unique(np.where(reached[a[out]], b[out], a[out]), return_index=True)
        out = out[once]
        before = a[out] + b[out] - node
        total[node] = total[before] + np.where(node == b[out], passes[out], -passes[out])
        depth[node], way_in[node], reached[node] = depth[before] + 1, out, True
    wrong = active[total[b[active]] - total[a[active]] != passes[active]]
    wrong = wrong[least_in_groups(group[wrong], depth[a[wrong]] + depth[b[wrong]])]
    result, node = mask(len(links), wrong), links[wrong].ravel()
    while len(node := node[way_in[node] >= 0]):
        result[way_in[node]] = True
        node = links[way_in[node]].sum(axis=1) - node
    return result
