"""What the triangles of a graph demand of every drawing of it."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Ints
from ..geometry.predicates import orient
from ..graph.embedding import Embedding


def triangle_turns(embedding: Embedding) -> Ints:
    """Rows (a, b, c, least): a, b, c turn left, and on the grid span twice an area of at least that.

    A triangle keeps its direction, and what is inside it stays left of its sides. With k vertices
    inside, Pick's theorem makes twice its area at least 2k + 1.
    """
    xy, rows = embedding.graph.xy, []
    for a, b in embedding.graph.edges.tolist():
        for c in sorted(set(embedding.neighbours(a)) & set(embedding.neighbours(b))):
            if c > b:
                corners = [a, b, c] if orient(xy[[a]], xy[[b]], xy[[c]]) > 0 else [a, c, b]
                sides = list(zip(corners, corners[1:] + corners[:1]))
                left = [orient(*np.broadcast_arrays(xy[p], xy[q], xy)) > 0 for p, q in sides]
                inside = np.flatnonzero(np.all(left, axis=0)).tolist()
                rows.append((*corners, 2 * len(inside) + 1))
                rows += [(p, q, v, 1) for v in inside for p, q in sides]
    return np.array(sorted(set(rows), key=lambda row: (-row[3], row)), np.int64).reshape(-1, 4)
