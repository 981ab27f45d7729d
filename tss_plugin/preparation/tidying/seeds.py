"""The vertices at which tidying begins. Each function gives a flag for each vertex of the draft."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, arange, distinct, group_sizes, mask, offsets, run_starts
from .draft import Draft

# By trial: lower numbers tidy sooner what a long search might have kept.
# Vertices in one cell, and in a block of 5 by 5, past which wide moves reach too few grid points.
_MOST_IN_CELL, _MOST_IN_BLOCK = 16, 64
# A line is sampled too finely where, of this many edges in a row, two round to nothing, and all are
# shorter than this many cells together. Small moves could keep its vertices, but only as a zigzag.
_RUN, _RUN_LENGTH = 4, 3


def overfull(draft: Draft) -> Bools:
    v = np.flatnonzero(draft.suspects & ~draft.goal.held)
    if not len(v):
        return draft.suspects
    cell, block = (distinct(np.rint(draft.xy[v] / side))[1] for side in (1, 5))
    crowded = (group_sizes(cell) > _MOST_IN_CELL) | (group_sizes(block) > _MOST_IN_BLOCK)
    return mask(len(draft.xy), v[crowded])


def on_polygon_or_shared_cell(draft: Draft) -> Bools:
    """Where features cross freely, only these can be in conflict."""
    cell = distinct(draft.goal.nearest())[1]
    return (group_sizes(cell) > 1) | mask(len(cell), draft.network.graph.edges)


def sampled_too_finely(draft: Draft) -> Bools:
    network, goal = draft.network, draft.goal
    fresh = run_starts(network.vertex) | run_starts(network.paths.path_of)
    walk, path = network.vertex[fresh], network.paths.path_of[fresh]
    collapsed = offsets(goal.rounded[walk[1:]] == goal.rounded[walk[:-1]])
    first = np.flatnonzero((collapsed[_RUN:] - collapsed[:-_RUN] >= 2) & (path[_RUN:] == path[:-_RUN]))
    runs = walk[first[:, None] + arange(_RUN + 1)]
    runs = runs[runs[:, 0] != runs[:, -1]]  # a tiny square is no zigzag
    return mask(len(goal.home), runs[np.abs(np.diff(goal.home[runs])).sum(axis=1) < _RUN_LENGTH])
