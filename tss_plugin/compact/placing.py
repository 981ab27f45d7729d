"""Whether a graph fits in a box, by trying every candidate point for one vertex after another.

Proving that nothing fits is the hard part. There the linear relaxation of an integer program says
nothing, and this enumeration, on many partial drawings at once, is far quicker.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, chunks
from ..constraints import rules
from ..geometry.measures import twice_area, winding_number
from ..geometry.predicates import cross
from ..graph.embedding import Embedding
from .triangles import triangle_turns

# Vertices, and a test that is true where their points break the topology.
_Constraint = tuple[tuple[int, ...], Callable[..., Bools]]
_BATCH = 40_000  # partial drawings


class Placer:
    def __init__(self, embedding: Embedding) -> None:
        count = len(embedding.graph.xy)
        constraints = list(_constraints(embedding))
        self._order = _most_constrained_first(constraints, count)
        depth = np.argsort(self._order)
        self._checks: list[list[tuple[Ints, Callable[..., Bools]]]] = [[] for _ in range(count)]
        for vertices, is_bad in constraints:
            self._checks[depth[list(vertices)].max()].append((depth[list(vertices)], is_bad))

    def search(self, width: int, height: int) -> Iterator[Points | None]:
        """Yields None as it goes, then a drawing if there is one."""
        box = (arange(width + 1) + 1j * arange(height + 1)[:, None]).ravel()
        # A half turn keeps the embedding, so the first vertex need only try half of the box.
        stack, small = [box[None, : (len(box) + 1) // 2]], 1
        while stack:
            yield None
            placed = stack.pop()
            if len(placed) == len(self._order):
                yield placed[np.argsort(self._order), 0]
                return
            # Small batches at first: where there is room, a drawing is found by diving.
            small += 1
            size = max(min(_BATCH // len(box), small), 1)
            if placed.shape[1] > size:
                stack.append(placed[:, size:])
            longer = self._extend(placed[:, :size], box)
            if longer.shape[1]:
                stack.append(longer)

    def _extend(self, placed: Points, box: Points) -> Points:
        parent, point = np.nonzero((placed[:, :, None] != box).all(axis=0))
        xy = box[point]
        for depths, is_bad in self._checks[len(placed)]:
            if not len(xy):
                break
            good = ~is_bad(*(xy if i == len(placed) else placed[i][parent] for i in depths))
            parent, xy = parent[good], xy[good]
        return np.concatenate([placed[:, parent], xy[None]])


def _constraints(embedding: Embedding) -> Iterator[_Constraint]:
    """All that a drawing must meet, the cheap and sharp ones first."""
    graph = embedding.graph
    for *corners, least in triangle_turns(embedding).tolist():
        yield tuple(corners), partial(_turns_less, least)
    for row in embedding.rotations.tolist():
        yield tuple(row), partial(rules.rotation, margin=0)
    for a, b in graph.edges.tolist():
        for v in set(range(len(graph.xy))) - {a, b}:
            yield (v, a, b), partial(rules.touch, margin=0)
    for first, second in combinations(graph.edges.tolist(), 2):
        if not set(first) & set(second):
            yield (*first, *second), rules.straddle
    for face, part in embedding.inner_faces():
        steps = embedding.boundary(face)[0]
        ring = tuple(steps.ravel().tolist())
        yield ring, _is_flipped
        for v in np.delete(embedding.anchors, part).tolist():
            yield ((v, *ring), partial(_winds_otherwise, winding_number(graph.xy[v], graph.xy[steps])))


def _turns_less(least: int, a: Points, b: Points, c: Points) -> Bools:
    return cross(b - a, c - a) < least


def _is_flipped(*ring: Points) -> Bools:
    return twice_area(np.reshape(ring, (-1, 2, len(ring[0])))) <= 0


def _winds_otherwise(winding: Floats, v: Points, *ring: Points) -> Bools:
    return winding_number(v, np.reshape(ring, (-1, 2, len(v)))) != winding


def _most_constrained_first(constraints: list[_Constraint], count: int) -> Ints:
    """Each next vertex is the one that completes, or comes nearest to completing, the most."""
    member = np.zeros((len(constraints), count), bool)
    weight = np.ones(len(constraints))
    for i, (vertices, is_bad) in enumerate(constraints):
        member[i, list(vertices)] = True
        if getattr(is_bad, "func", None) is _turns_less:
            weight[i] = 30 * is_bad.args[0]  # type: ignore[attr-defined]
    order: list[int] = []
    missing = member.sum(axis=1)
    for _ in chunks(count, 1):
        score = (weight * 0.05**missing) @ member
        score[order] = -1
        order.append(int(score.argmax()))
        missing -= member[:, order[-1]]
    return np.array(order, np.int64)
