"""Proofs that a graph cannot be drawn at some width, however tall the drawing."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Ints, arange, cumsum, mask
from ..geometry.measures import winding_number
from ..graph.embedding import Embedding
from ..graph.graph import Graph
from ..solvers.program import Program, Verdict
from ..solvers.runner import Runner
from .triangles import triangle_turns


def least_width(graph: Graph) -> int:
    """A lower bound. What a ring encloses can use neither the first column nor the last."""
    count, embedding = len(graph.xy), Embedding(graph)
    inner = np.ones(count, bool)
    inner[embedding.anchors[embedding.outer < 0]] = False
    for face in embedding.outer[embedding.outer >= 0]:
        inner[embedding.boundary(face)[0]] = False
    for part, face in enumerate(embedding.outer.tolist()):
        if face >= 0:
            ring = graph.xy[embedding.boundary(face)[0]][..., None]
            inner |= (winding_number(graph.xy, ring) != 0) & (embedding.component != part)
    if inner.any():
        edges = (cumsum(inner) - 1)[graph.edges[inner[graph.edges].all(axis=1)]]
        return 2 + least_width(Graph(graph.xy[inner], edges, graph.crossings))
    only_paths = len(graph.edges) == count - len(embedding.anchors) and not len(embedding.rotations)
    return 0 if only_paths else 1


def no_columns_fit(embedding: Embedding, width: int, runner: Runner) -> bool:
    """Whether no choice of columns lets the triangles turn the right way. False if time runs out.

    With the columns fixed, each turn is linear in the heights. Any real solution scales to a whole
    one, so a linear program decides; for a triangulation the triangles are all that matters.
    """
    turns = triangle_turns(embedding)[:, :3]
    order: list[int] = []
    while len(order) < len(np.unique(turns)):
        known = mask(len(embedding.graph.xy), np.array(order, np.int64))
        score = np.bincount(turns.ravel(), np.repeat(20.0 ** known[turns].sum(axis=1), 3), len(known))
        order.append(int(np.where(known, -1, score).argmax()))
    turns = np.argsort(np.append(order, np.setdiff1d(arange(len(embedding.graph.xy)), order)))[turns]

    stack: list[list[int]] = [[]]
    while stack:
        columns = stack.pop()
        if len(columns) == len(order) or runner.left() <= 0:
            return False
        longer = [[*columns, x] for x in range(width + 1)]
        rows = turns[turns.max(axis=1) <= len(columns)]
        # A triangle within one column has no area at any height.
        longer = [choice for choice in longer if np.ptp(np.array(choice, np.int64)[rows], axis=1).all()]
        if len(rows):
            solutions = runner.solve([_heights(rows, np.array(choice, np.int64)) for choice in longer])
            longer = [c for c, s in zip(longer, solutions) if s.verdict is not Verdict.INFEASIBLE]
        stack += longer
    return True


def _heights(turns: Ints, x: Ints) -> Program:
    a, b, c = x[turns.T]
    return Program(
        cost=np.zeros(len(x)),
        low=np.zeros(len(x)),
        high=np.full(len(x), np.inf),
        integer=np.zeros(len(x), bool),
        row_start=3 * arange(len(turns) + 1),
        column=turns.ravel(),
        value=np.column_stack([c - b, a - c, b - a]).ravel().astype(float),
        row_low=np.ones(len(turns)),
        row_high=np.full(len(turns), np.inf),
    )
