"""The exact check that every result passes before it is written. It uses nothing of the search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Ints, Points, arange, distinct, mask, multiplicities
from .geometry.paths import Paths
from .geometry.predicates import crosses, crossing_order, in_box, magnitude, noise, on_segment, orient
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


def changed_fixed(old: Paths, new: Paths) -> Ints:
    """Fixed features whose coordinates differ: the verified map would not be the one that the user has."""
    if not old.fixed.any():
        return old.feature[:0]
    old, new = old.select(old.fixed), new.select(new.fixed)
    if not np.array_equal(old.counts, new.counts):
        return old.feature
    return old.feature[old.path_of[old.xy != new.xy]]


def _faults(embedding: Embedding, xy: Points, cells: Points) -> Iterator[tuple[str, Ints]]:
    graph, exactly_on_grid = embedding.graph, cells == np.rint(cells)
    yield tr("a coordinate is not finite"), np.flatnonzero(~np.isfinite(xy))
    if len(multiplicities(xy)) < len(xy):
        yield tr("vertices coincide"), np.flatnonzero(~mask(len(xy), distinct(xy)[0]))

    def touching(v: Ints, a: Ints, b: Ints) -> Ints:
        rows = np.stack([v, a, b])[:, in_box(xy[v], xy[a], xy[b])]
        on_grid = exactly_on_grid[rows].all(axis=0)
        return rows.T[on_segment(*xy[rows]) | on_grid & on_segment(*cells[rows])]

    pad = noise(max(magnitude(graph.xy), magnitude(xy)))
    index = graph.index(graph.xy, xy, pad)
    for e, f in index.pairs():
        apart, (a, b, c, d), (shared, one, other) = split_by_sharing(graph.segments, e, f)
        ends = ((one, shared, other), (other, shared, one), (a, c, d), (b, c, d), (c, a, b), (d, a, b))
        yield tr("a vertex touches an edge"), touching(*map(np.concatenate, zip(*ends)))
        crossing = np.flatnonzero(crosses(xy[a], xy[b], xy[c], xy[d]))
        new = crossing[~graph.crossed(e[apart[crossing]], f[apart[crossing]])]
        yield tr("edges cross"), np.column_stack([a[new], b[new], c[new], d[new]])

    a, b, c, d = xy[embedding.crossings.T]
    kept = crosses(a, b, c, d) & (orient(a, b, c) > 0)
    yield tr("a crossing is lost or reversed"), embedding.crossings[~kept]
    kept = crossing_order(*xy[embedding.sequences.T]) > 0
    yield tr("crossings change their order"), embedding.sequences[~kept]

    v, a, b, c = xy[embedding.fans.T]
    kept = orient(v, a, b) + orient(v, b, c) + orient(v, c, a) > 0
    yield tr("the order of edges round a vertex changes"), embedding.fans[~kept]

    anchors = embedding.anchors
    kept = embedding.outer_faces(xy, arange(len(anchors))) == embedding.outer
    yield tr("a ring turns inside out"), anchors[~kept]

    strays = embedding.strays(graph.xy, xy, arange(len(anchors)), index, pad)
    yield tr("a part changes its face"), strays[:, 0]
