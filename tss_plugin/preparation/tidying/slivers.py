"""Slivers: the faces between the borders of polygons that are thinner than the tolerance.

Joining has closed most. Those that are left are bounded by crossings, or came into being by joining or by
rounding, or were spared since joining all at once would have done harm.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.arrays import Bools, Ints, Points, arange, mask, ranges
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.measures import crossing_point, distance_to_segment, foot
from ...geometry.paths import Shape
from ...geometry.predicates import cross
from ...graph.contacts import with_crossings
from ...graph.editing import insert_into_edges, rebuilt
from ...graph.embedding import Embedding
from ...graph.graph import Graph, edge_numbers
from .draft import Change, Draft

_SAMPLES = 8  # circles that are tried along one side of a face, at most
_CLEAR = 16  # margins between a new vertex and all else


def find_slivers(draft: Draft, xy: Points, width: float, unsure: Bools) -> tuple[Ints, Ints]:
    """The corners of the thin faces: vertices, and rows (a, b, c, d) where ab and cd cross.

    `xy` is a drawing of the draft that is valid but for the edges at the `unsure` vertices.
    """
    paths, vertex = draft.network.paths, draft.network.vertex
    steps = paths.steps_at(paths.spread(paths.shape == Shape.RING))
    ends = vertex[np.stack([steps, steps + 1])]
    used, ends = np.unique(ends[:, ~unsure[ends].any(axis=0)], return_inverse=True)
    start, end = ends.reshape(2, -1)
    graph = Graph.along(xy[used], start, end, None)
    if not len(graph.edges):
        return used[:0], np.empty((0, 4), np.int64)
    embedding = Embedding(with_crossings(graph) if len(draft.network.graph.crossings) else graph)
    nodes, face = embedding.steps()
    inner = ~np.isin(face, embedding.outer)
    nodes, face = nodes[inner], face[inner]
    a, b = (embedding.node_points(graph.xy, end) for end in nodes.T)
    corners = np.unique(nodes[_is_thin(a, b, face, width)])
    is_vertex = corners < len(used)
    return used[corners[is_vertex]], used[embedding.crossings[corners[~is_vertex] - len(used)]]


def _is_thin(a: Points, b: Points, face: Ints, width: float) -> Bools:
    """For each step ab, whether the face on its left has no room for a circle of that width."""
    origin = np.empty(int(face.max(initial=0)) + 1, complex)
    origin[face] = a
    length = np.abs(b - a)
    twice_area = np.bincount(face, cross(a - origin[face], b - origin[face]))
    thin = (twice_area < width * np.bincount(face, length))[face]
    asked = np.flatnonzero(thin & (length > 0))
    if not len(asked):
        return thin
    # A circle that has room can be pushed against a side.
    a, b, own, length = a[asked], b[asked], face[asked], length[asked]
    count = np.minimum(length / width + 1, _SAMPLES).astype(np.int64)
    i, step = ranges(0 * count, count)
    centre = a[step] + (b - a)[step] * ((i + 0.5) / count[step] + 0.5j * width / length[step])
    fits = np.ones(len(centre), bool)
    for i, j in BoxTree(boxes_of(a, b), sheet=own).query(boxes_of(centre, pad=width / 2), own[step]):
        fits[i[(j != step[i]) & (distance_to_segment(centre[i], a[j], b[j]) < 0.499 * width)]] = False
    return thin & ~mask(len(origin), own[step[fits]])[face]


def add_corners(draft: Draft, crossings: Ints) -> Ints:
    """Give these crossings a vertex, but not on a fixed edge or a third one. Returns the new vertices."""
    network, goal, count = draft.network, draft.goal, len(draft.xy)
    graph, home, clear = network.graph, goal.home, _CLEAR * goal.margin
    cells = crossing_point(*home[crossings.T])
    held = goal.held[crossings.T]
    free = ~(held[0] & held[1] | held[2] & held[3]) & ~np.isnan(cells)
    crossings, cells = crossings[free], cells[free]
    through = np.zeros(len(cells), np.int64)
    for i, segment in graph.index(home, home, clear).query(boxes_of(cells)):
        near = distance_to_segment(cells[i], *home[graph.segments[segment].T]) <= clear
        through += np.bincount(i[near], minlength=len(cells))
    crossings, cells = crossings[through == 2], cells[through == 2]
    if not len(cells):
        return arange(0)

    new, xy = arange(count, count + len(cells)), crossing_point(*graph.xy[crossings.T])
    edge, at = edge_numbers(graph.edges, *crossings.reshape(-1, 2).T), np.repeat(xy, 2)
    share = foot(at, *graph.xy[graph.edges[edge].T])
    paths, vertex, _ = insert_into_edges(
        network.paths, network.vertex, graph.edges, np.repeat(new, 2), edge, share, at
    )
    network = rebuilt(paths, vertex, replace(graph, xy=np.append(graph.xy, xy)))[0]
    draft.grow(network, crossings, cells)
    draft.note_at(new, Change.GAP_CLOSED)
    return new
