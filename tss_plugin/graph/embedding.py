"""The topology of a drawing: orders round vertices, orders along edges, faces and components.

Edge e gives the darts 2e (as stored) and 2e + 1 (reversed). Crossings cut edges into pieces, and
piece p gives the half-edges 2p and 2p + 1. A half-edge belongs to the face on its left. Each
component has faces of its own, an outer one among them; nesting is told by winding numbers. On sheets,
a vertex is a node once for each sheet that it is on; otherwise the two are the same.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..basics.arrays import (
    Floats,
    Ints,
    Points,
    arange,
    chunks,
    matches,
    narrow,
    narrow_components,
    narrow_range,
    offsets,
    ranges,
)
from ..basics.threads import in_chunks
from ..feedback import checkpoint
from ..geometry.box_tree import boxes_of
from ..geometry.index import SegmentIndex
from ..geometry.measures import crossing_point
from ..geometry.predicates import cross, orient
from .crossings import order_crossings, triangles
from .graph import Graph, unique_pairs
from .rotation import sorted_darts


class Embedding:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        # The vertex of each node, if the two differ; and the two nodes of each segment.
        self._on_sheets, self._ends = _nodes(graph)
        self._node_count = len(graph.xy if self._on_sheets is None else self._on_sheets)
        self._sort_darts()
        checkpoint()
        order = order_crossings(graph)
        #: Rows (a, b, c, d): cd crosses ab from its left to its right.
        self.crossings = order.crossings
        #: Rows (a, b, c, d, e, f): from a, ab is crossed by cd, and then by ef.
        self.crossing_orders = order.crossing_orders
        self._cut_into_pieces()
        self._trace_faces(order.rank)
        self._find_components()
        checkpoint()
        #: The outer face of each component.
        self.outer = self.outer_faces(graph.xy, arange(len(self.anchors)))

    def _sort_darts(self) -> None:
        graph = self.graph
        self._tail = self._ends[: len(graph.edges)].ravel()  # the node that each dart leaves
        self._degree = narrow(np.bincount(self._tail, minlength=self._node_count))
        self._first_dart = narrow(offsets(self._degree))  # of each node, in `_darts`
        places = graph.xy if self._on_sheets is None else graph.xy[self._on_sheets]
        self._darts = narrow(sorted_darts(places, self._tail.reshape(-1, 2)))

    def _cut_into_pieces(self) -> None:
        pieces = np.bincount(self.graph.crossings.ravel(), minlength=len(self.graph.edges)) + 1
        self._first_piece = narrow(offsets(pieces))
        self._piece_edge = np.repeat(narrow_range(len(pieces)), pieces)

    def _trace_faces(self, rank: Ints) -> None:
        """Give each half-edge its origin and its face."""
        self._origin, following = self._link(rank)
        checkpoint()
        self._face = narrow_components(len(following), narrow_range(len(following)), following)

    def _find_components(self) -> None:
        nodes = self._node_count + len(self.graph.crossings)
        #: Of each node.
        self.component = narrow_components(nodes, self._origin[::2], self._origin[1::2])[: self._node_count]
        self._members = narrow(np.argsort(self.component, kind="stable"))
        self._first_member = offsets(np.bincount(self.component))
        #: One vertex of each component.
        self.anchors = self._vertex(self._members[self._first_member[:-1]])
        #: The component of each segment.
        self.component_of = self.component[self._ends[:, 0]]

    def _vertex(self, nodes: Ints) -> Ints:
        return nodes.astype(np.int64, copy=False) if self._on_sheets is None else self._on_sheets[nodes]

    def _head(self, darts: Ints) -> Ints:
        return self._vertex(self._tail[darts ^ 1])

    def _half_edge(self, darts: Ints) -> Ints:
        """The first half-edge along each dart."""
        backward = darts & 1
        return 2 * self._first_piece[(darts >> 1) + backward] - backward

    def _link(self, rank: Ints) -> tuple[Ints, Ints]:
        """The node that each half-edge leaves, and the half-edge that follows it round its face."""
        graph = self.graph
        origin, following = (np.empty(2 * len(self._piece_edge), np.int32) for _ in range(2))

        def round_nodes(part: slice) -> None:
            at = arange(*part.indices(len(self._darts)))
            tail, leaving = self._tail[self._darts[part]], self._half_edge(self._darts[part])
            previous = np.where(at == self._first_dart[tail], at + self._degree[tail], at) - 1
            origin[leaving], following[leaving ^ 1] = tail, self._half_edge(self._darts[previous])

        in_chunks(round_nodes, len(self._darts))

        # The four half-edges that leave each crossing, anticlockwise.
        onward = 2 * (self._first_piece[graph.crossings] + rank + 1)
        e, f = onward.T
        leftward = self.crossings[:, 2] == graph.edges[graph.crossings[:, 1], 1]
        around = np.column_stack([e, f - ~leftward, e - 1, f - leftward])
        origin[around] = self._node_count + arange(len(around))[:, None]
        following[around ^ 1] = np.roll(around, 1, axis=1)
        return origin, following

    @cached_property
    def rotations(self) -> Ints:
        """Rows (v, a, b, c): round v, anticlockwise, come a, b, c. Together they fix every order."""
        hubs = np.flatnonzero(self._degree > 2)
        at, run = ranges(self._first_dart[hubs] + 1, self._degree[hubs] - 2)
        spokes = (self._first_dart[hubs][run], at, at + 1)
        return np.column_stack([self._vertex(hubs[run]), *(self._head(self._darts[s]) for s in spokes)])

    @cached_property
    def triangles(self) -> Ints:
        """The `crossing_orders` that can change with no vertex passing over an edge."""
        return triangles(self.graph, self.crossing_orders)

    def crossings_on(self, edges: Ints) -> tuple[Ints, Ints]:
        """The rows of `crossings` on each of these edges, and whose they are."""
        first = self._first_piece[edges].astype(np.int64)
        piece, run = ranges(first + 1, self._first_piece[edges + 1] - first - 1)
        return self.crossings[self._origin[2 * piece] - self._node_count], run

    def neighbours(self, vertex: int) -> list[int]:
        """Anticlockwise."""
        darts = self._darts[self._first_dart[vertex] : self._first_dart[vertex + 1]]
        return list(self._head(darts).tolist())

    def inner_faces(self) -> list[tuple[int, int]]:
        """Each face that is not an outer one, with its component."""
        faces, half = np.unique(self._face, return_index=True)
        component = self.component_of[self._piece_edge[half >> 1]]
        inner = faces != self.outer[component]
        return list(zip(faces[inner].tolist(), component[inner].tolist()))

    def segments_at(self, vertices: Ints) -> Ints:
        """The segments that end at any of these vertices."""
        nodes = vertices if self._on_sheets is None else matches(self._on_sheets, vertices)[0]
        at, _ = ranges(self._first_dart[nodes], self._degree[nodes])
        edges, lone = len(self.graph.edges), nodes[self._degree[nodes] == 0]
        if len(lone):
            lone = edges + np.searchsorted(self._ends[edges:, 0], lone)
        return np.unique(np.concatenate([self._darts[at] >> 1, lone]))

    def outer_faces(self, xy: Points, asked: Ints) -> Ints:
        """The face outside each of these components, which are sorted, in a drawing; -1 for a lone vertex.

        It is the face in the one reflex angle at the component's lowest leftmost vertex.
        """
        return np.concatenate([self._outer_faces(xy, asked[part]) for part in chunks(len(asked))])

    def _outer_faces(self, xy: Points, asked: Ints) -> Ints:
        corner = self._lowest_leftmost(xy, asked)
        first, degree = self._first_dart[corner], self._degree[corner]
        at, run = ranges(first, degree)
        dart, after = self._darts[at], self._darts[first[run] + (at + 1 - first[run]) % degree[run]]
        reflex = orient(xy[self._vertex(corner[run])], xy[self._head(dart)], xy[self._head(after)]) <= 0
        result = np.full(len(asked), -1, np.int64)
        result[run[reflex]] = self._face[self._half_edge(dart[reflex])]
        return result

    def _lowest_leftmost(self, xy: Points, asked: Ints) -> Ints:
        """That node of each of these components."""
        sizes = self._first_member[asked + 1] - self._first_member[asked]
        if len(asked) and asked[-1] - asked[0] == len(asked) - 1:
            members = self._members[self._first_member[asked[0]] : self._first_member[asked[-1] + 1]]
        else:
            members = self._members[ranges(self._first_member[asked], sizes)[0]]
        places = xy[members if self._on_sheets is None else self._on_sheets[members]]
        starts = offsets(sizes)[:-1]
        least = np.flatnonzero(places == np.repeat(np.minimum.reduceat(places, starts), sizes))
        corner = np.empty(len(asked), np.int64)
        corner[np.searchsorted(starts, least, "right") - 1] = members[least]
        return corner

    @cached_property
    def _by_face(self) -> tuple[Ints, Ints]:
        return np.argsort(self._face, kind="stable"), offsets(np.bincount(self._face))

    def boundary(self, face: int) -> tuple[Ints, Ints]:
        """The steps of a face's walk, in no order: rows (from, to), and their edges.

        A place is a vertex or, counted after the vertices, a crossing.
        """
        order, first = self._by_face
        half = order[first[face] : first[face + 1]]
        steps = np.column_stack([self._start(half), self._start(half ^ 1)])
        return steps, self._piece_edge[half >> 1].astype(np.int64)

    def steps(self) -> tuple[Ints, Ints]:
        """Those of all faces, as in `boundary`; and the face on the left of each."""
        half = arange(len(self._face))
        return np.column_stack([self._start(half), self._start(half ^ 1)]), self._face.astype(np.int64)

    def _start(self, half: Ints) -> Ints:
        node, count = self._origin[half], self._node_count
        vertex = self._vertex(np.minimum(node, count - 1))
        return np.where(node < count, vertex, node - count + len(self.graph.xy))

    def node_points(self, xy: Points, nodes: Ints) -> Points:
        """Where vertices, and after them crossings, are in a drawing; NaN for a lost crossing."""
        result, at_crossing = xy.take(nodes, mode="clip"), nodes >= len(xy)
        result[at_crossing] = crossing_point(*xy[self.crossings[nodes[at_crossing] - len(xy)].T])
        return result

    def containment_changes(
        self, old: Points, new: Points, asked: Ints, index: SegmentIndex, pad: float
    ) -> Ints:
        """Rows (anchor, face) whose winding number differs between two drawings, for these components.

        The `index` finds each edge whose sweep from `old` to `new` comes within `pad` of an anchor's
        own. No other edge adds to the change, which is the sum, over the face's steps, of how often
        the step's outline (old position, path of one end, new position, path of the other) winds
        round the vertex, all seen from the moving vertex.
        """
        v, edge = self._foreign_edges_near(old, new, asked, index, pad).T
        first = self._first_piece[edge]
        piece, run = ranges(first, self._first_piece[edge + 1] - first)
        v = v[run]
        change = self._winding_change(old, new, v, piece)
        # A piece counts for the face on its left, and against the one on its right.
        faces = max(len(self._face), 1)
        keys = np.concatenate([v * faces + self._face[2 * piece + half] for half in (0, 1)])
        keys, group = np.unique(keys, return_inverse=True)
        total = np.bincount(group, np.concatenate([change, -change]), len(keys))
        return np.column_stack(np.divmod(keys[np.abs(total) > 0.5], faces))

    def _foreign_edges_near(
        self, old: Points, new: Points, asked: Ints, index: SegmentIndex, pad: float
    ) -> Ints:
        """Rows (anchor, edge of another component) whose ways from `old` to `new` may meet."""
        on_its_sheet = np.zeros(len(self.anchors), np.int64)  # a segment of each component
        if self.graph.sheet is not None:
            on_its_sheet[self.component_of] = arange(len(self.component_of))
        v, near = self.anchors[asked], [np.empty((2, 0), np.int64)]
        for i, f in index.query(boxes_of(old[v], new[v], pad=pad), on_its_sheet[asked]):
            foreign = (f < len(self.graph.edges)) & (self.component_of[f] != asked[i])
            near.append(np.stack([v[i], f])[:, foreign])
        return unique_pairs(*np.concatenate(near, axis=1))

    def _winding_change(self, old: Points, new: Points, v: Ints, piece: Ints) -> Floats:
        """How often the outline of each piece's motion winds round its vertex v."""
        a, b = self.graph.edges[self._piece_edge[piece]].T
        start, end = (
            [self.node_points(xy, self._start(2 * piece + side)) - xy[v] for xy in (old, new)]
            for side in (0, 1)
        )
        # An error in the sign of an end's path cancels: the next step has the same path, reversed.
        return (
            _passes(start[1], end[1], orient(new[a], new[b], new[v]))
            - _passes(start[0], end[0], orient(old[a], old[b], old[v]))
            + _passes(start[0], start[1], cross(start[0], start[1]))
            - _passes(end[0], end[1], cross(end[0], end[1]))
        )


def _nodes(graph: Graph) -> tuple[Ints | None, Ints]:
    if graph.sheet is None:
        return None, graph.segments
    sheets = int(graph.sheet.max()) + 1
    keys, ends = np.unique((graph.segments * sheets + graph.sheet[:, None]).ravel(), return_inverse=True)
    return keys // sheets, ends.reshape(-1, 2)


def _passes(p: Points, q: Points, side: Ints) -> Floats:
    """1 where the step pq crosses the ray from 0 to the right upwards, -1 downwards; NaN stays.

    `side` is positive if 0 lies left of the step. A point on the ray's line counts as below it.
    """
    rising = (q.imag > 0).astype(float) - (p.imag > 0)
    return np.where(np.isnan(p + q), np.nan, rising * (rising * side > 0))
