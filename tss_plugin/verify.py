"""The exact check that every result passes before it is written. It uses nothing of the search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Ints, Points, distinct, mask
from .geometry.index import SegmentIndex, boxes_of
from .geometry.predicates import crosses, crossing_order, dot, magnitude, noise, on_segment, orient
from .graph.embedding import Embedding
from .graph.graph import split_by_sharing
from .text import tr


def first_fault(embedding: Embedding, xy: Points, cells: Points) -> tuple[str, Ints] | None:
    """What is wrong with a drawing, and vertices concerned; None if it has the input's topology.

    `xy` is the drawing as it will be written, `cells` the same in cell numbers. Both are checked,
    since three decimals on a line are seldom three doubles on a line.
    """
    for name, vertices in _faults(embedding, xy, cells):
        if len(vertices):
            return name, np.atleast_1d(vertices[0])
    return None


def _faults(embedding: Embedding, xy: Points, cells: Points) -> Iterator[tuple[str, Ints]]:
    graph, exactly_on_grid = embedding.graph, cells == np.rint(cells)
    yield tr("a coordinate is not finite"), np.flatnonzero(~np.isfinite(xy))
    yield tr("vertices coincide"), np.flatnonzero(~mask(len(xy), distinct(xy)[0]))

    def touching(rows: Ints) -> Ints:
        on_grid = exactly_on_grid[rows.T].all(axis=0)
        return rows[on_segment(*xy[rows.T]) | on_grid & on_segment(*cells[rows.T])]

    pad = noise(max(magnitude(graph.xy), magnitude(xy)))
    index = SegmentIndex(graph.segments, graph.xy, xy, pad)
    for e, f in index.pairs():
        first, second = graph.segments.take(e, axis=0), graph.segments.take(f, axis=0)
        apart, corners = split_by_sharing(first, second)
        shared, one, other = xy[corners.T]
        acute = corners[dot(one - shared, other - shared) >= 0]
        ends = np.concatenate([first[apart], second[apart]], axis=1)
        rows = [acute[:, pick] for pick in ([1, 0, 2], [2, 0, 1])]
        rows += [ends[:, pick] for pick in ([0, 2, 3], [1, 2, 3], [2, 0, 1], [3, 0, 1])]
        yield tr("a vertex touches an edge"), touching(np.concatenate(rows))
        new = crosses(*xy[ends.T]) & ~graph.crossed(e[apart], f[apart])
        yield tr("edges cross"), ends[new]

    a, b, c, d = xy[embedding.crossings.T]
    kept = crosses(a, b, c, d) & (orient(a, b, c) > 0)
    yield tr("a crossing is lost or reversed"), embedding.crossings[~kept]
    kept = crossing_order(*xy[embedding.sequences.T]) > 0
    yield tr("crossings change their order"), embedding.sequences[~kept]

    v, a, b, c = xy[embedding.fans.T]
    kept = orient(v, a, b) + orient(v, b, c) + orient(v, c, a) > 0
    yield tr("the order of edges round a vertex changes"), embedding.fans[~kept]

    anchors = embedding.anchors
    kept = embedding.outer_faces(xy, np.arange(len(anchors))) == embedding.outer
    yield tr("a ring turns inside out"), anchors[~kept]

    near = [np.empty((2, 0), int)]
    for i, segment in index.query(boxes_of(graph.xy[anchors], xy[anchors], pad=pad)):
        near.append(np.stack([anchors[i], segment])[:, segment < len(graph.edges)])
    strays = embedding.strays(graph.xy, xy, *np.concatenate(near, axis=1))
    yield tr("a part changes its face"), strays[:, 0]
