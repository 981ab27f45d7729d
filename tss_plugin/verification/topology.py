"""The exact check that every result passes before it is written. It uses nothing of the search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, distinct, mask, multiplicities
from ..basics.threads import both
from ..geometry.paths import Paths
from ..geometry.predicates import crosses, crossing_order_sign, in_box, magnitude, noise, on_segment, orient
from ..graph.embedding import Embedding
from ..graph.graph import split_by_sharing, unique_pairs
from ..graph.sides import Glide, Sides, may_pass
from ..messages.text import tr

# Among the four ends of two edges apart, and then the shared and the two far ends of two that are joined.
_VERTEX_AND_EDGE = ((0, 2, 3), (1, 2, 3), (2, 0, 1), (3, 0, 1), (5, 4, 6), (6, 4, 5))


def first_fault(
    embedding: Embedding,
    xy: Points,
    cells: Points,
    cell: tuple[float, float] | None = None,
    asked: Bools | None = None,
) -> tuple[str, Ints] | None:
    """What is wrong with a drawing, and vertices concerned; None if it has the input's topology.

    `xy` is the drawing as it will be written, `cells` the same in cell numbers. Both are checked,
    since three decimals on a line are seldom three doubles on a line. Given the sides of the `cell`,
    nothing may change sides; without them, only faces count. In an excerpt, both are checked just for the
    `asked` vertices, since the others lack their surroundings.
    """
    for name, vertices in _faults(
        embedding, xy, cells, cell, np.ones(len(xy), bool) if asked is None else asked
    ):
        if len(vertices):
            return name, np.atleast_1d(vertices[0])
    return None


def changed_fixed(old: Paths, new: Paths) -> Ints:
    """Fixed features whose coordinates differ: the verified map would not be the one that the user has."""
    if not old.fixed.any():
        return old.feature[:0]
    old, new = old.select(old.fixed), new.select(new.fixed)
    if not np.array_equal(old.counts, new.counts):
        return old.feature
    return old.feature[old.path_of[old.xy != new.xy]]


def _faults(
    embedding: Embedding, xy: Points, cells: Points, cell: tuple[float, float] | None, asked: Bools
) -> Iterator[tuple[str, Ints]]:
    graph = embedding.graph
    yield tr("a coordinate is not finite"), np.flatnonzero(~np.isfinite(xy))
    pad = noise(max(magnitude(graph.xy), magnitude(xy)))
    index, different = both(lambda: graph.index(graph.xy, xy, pad), lambda: len(multiplicities(xy)), len(xy))
    if different < len(xy):
        yield tr("vertices coincide"), np.flatnonzero(~mask(len(xy), distinct(xy)[0]))

    exposed = np.zeros(len(embedding.anchors), bool)  # the components that come near another
    passing = [np.empty((2, 0), np.int64)]

    def between(e: Ints, f: Ints) -> tuple[Ints, Ints]:
        if cell is not None:
            passing.append(may_pass(graph, e, f, graph.xy, xy, pad))
        apart, ends, corners = split_by_sharing(graph.segments, e, f)
        e, f = e.take(apart), f.take(apart)
        parts = np.stack([embedding.component_of.take(e), embedding.component_of.take(f)])
        exposed[parts[:, parts[0] != parts[1]]] = True
        vertices, rows = [*ends, *corners], []
        at = [xy.take(v) for v in vertices]
        for triple in _VERTEX_AND_EDGE:
            boxed = np.flatnonzero(in_box(*(at[i] for i in triple)))
            rows.append([vertices[i].take(boxed) for i in triple])
        near = np.hstack(rows)
        on_grid = (cells[near] == np.rint(cells[near])).all(axis=0)
        touching = near.T[on_segment(*xy[near]) | on_grid & on_segment(*cells[near])]
        crossing = np.flatnonzero(crosses(*at[:4]))
        new = crossing[~graph.crossed(e[crossing], f[crossing])]
        return touching[:1], np.column_stack([v[new[:1]] for v in ends])

    touching, crossing = map(np.concatenate, zip(*index.map_pairs(between)))
    yield tr("a vertex touches an edge"), touching
    yield tr("edges cross"), crossing

    exposed &= asked[embedding.anchors]
    misplaced = embedding.containment_changes(graph.xy, xy, np.flatnonzero(exposed), index, pad)
    jumps = np.empty((0, 3), np.int64)
    if cell is not None:
        # Wider than the search's margin, so that the two cannot disagree by rounding.
        margin = noise(max(magnitude(graph.xy), magnitude(xy)) + 16 * max(cell)) / min(cell) / 4
        glide = Glide(Sides(graph, cell, margin), embedding, graph.xy, xy, cell, index)
        v, edge = unique_pairs(*np.concatenate(passing, axis=1)).T
        jumps = glide.side_changes(v[asked[v]], edge[asked[v]])
        del glide
    del index

    a, b, c, d = xy[embedding.crossings.T]
    kept = crosses(a, b, c, d) & (orient(a, b, c) > 0)
    yield tr("a crossing is lost or reversed"), embedding.crossings[~kept]
    kept = crossing_order_sign(*xy[embedding.crossing_orders.T]) > 0
    yield tr("crossings change their order"), embedding.crossing_orders[~kept]

    v, a, b, c = xy[embedding.rotations.T]
    kept = orient(v, a, b) + orient(v, b, c) + orient(v, c, a) > 0
    yield tr("the order of edges round a vertex changes"), embedding.rotations[~kept]

    anchors = embedding.anchors
    kept = embedding.outer_faces(xy, arange(len(anchors))) == embedding.outer
    yield tr("a ring turns inside out"), anchors[~kept]

    yield tr("a part changes its face"), misplaced[:, 0]
    yield tr("a vertex changes sides"), jumps
