"""Bundles: more long lines side by side than the grid has rows for, as contours are on a cliff.

No short moves can keep so many apart, so those in one cell are joined at once.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Ints, arange, distinct, mask, run_starts, touching_squares
from ...basics.limits import FAR_MOVE
from ...constraints import gliding
from ...geometry.paths import Shape
from ...graph.editing import rebuilt
from .draft import Change, Draft

_LONG = 2 * FAR_MOVE + 2  # cells; the two ends of such an edge are never within reach of each other
_SURPLUS = 4 * FAR_MOVE  # lines without a row: twice as many as the room on both sides could take


def join_bundles(draft: Draft) -> None:
    network, goal = draft.network, draft.goal
    if network.graph.sheet is not None:
        return
    target = _targets(draft, _in_bundles(draft))
    drift = draft.drift + np.abs(goal.home - goal.home[target])
    spare = goal.max_move / max(goal.stretch) - np.abs(goal.nearest() - goal.home)[target] - goal.margin
    moves = (target != arange(len(target))) & (drift < spare)
    if not moves.any():
        return
    moves = _unobstructed(draft, target, moves)
    v = np.flatnonzero(moves)
    np.maximum.at(draft.drift, target[v], drift[v])
    draft.suspects[target[v]] = True
    at = np.flatnonzero((moves | mask(len(moves), target[v]))[network.vertex])
    paths = network.paths
    draft.note(goal.home[network.vertex[at]], Change.LINES_JOINED, paths.feature[paths.path_at(at)])
    draft.become(*rebuilt(paths, np.where(moves, target, arange(len(target)))[network.vertex], network.graph))


def _in_bundles(draft: Draft) -> Ints:
    """The inner vertices of lines, with long edges, in the runs of touching cells that hold too many."""
    network, goal = draft.network, draft.goal
    paths, count = network.paths, len(goal.home)
    unfit = mask(count, network.vertex[paths.spread(paths.shape != Shape.LINE) | paths.ends()])
    v = np.flatnonzero(draft.suspects & ~unfit & ~goal.held & (goal.nearest() == goal.rounded))
    edges = network.graph.edges[mask(count, v)[network.graph.edges].any(axis=1)]
    v = v[~mask(count, edges[np.abs(np.diff(goal.home[edges]))[:, 0] < _LONG])[v]]
    v = v[np.bincount(edges.ravel(), minlength=count)[v] == 2]
    if len(v) < _SURPLUS:
        return v[:0]
    first, cell = distinct(goal.rounded[v])
    run = touching_squares(goal.rounded[v[first]])
    return v[(np.bincount(run[cell]) - np.bincount(run) >= _SURPLUS)[run[cell]]]


def _targets(draft: Draft, v: Ints) -> Ints:
    """Each of these vertices goes to the one that is nearest to the middle of its cell."""
    goal, target = draft.goal, arange(len(draft.xy))
    v = v[np.lexsort((np.abs(goal.home[v] - goal.rounded[v]), goal.rounded[v]))]
    leaders = np.flatnonzero(run_starts(goal.rounded[v]))
    target[v] = np.repeat(v[leaders], np.diff(leaders, append=len(v)))
    return target


def _unobstructed(draft: Draft, target: Ints, moves: Bools) -> Bools:
    """Those of the moves that can be made together, with nothing passing or touching another edge."""
    graph, home, margin = draft.network.graph, draft.goal.home, draft.goal.margin
    reach = float(np.abs(home - home[target])[moves].max()) + margin
    triples = gliding.Neighbours(graph.segments, None, home, graph.index(home, home, reach)).triples(
        moves, 2 * reach
    )
    moves, changed = moves.copy(), moves
    while changed.any():
        rows = triples[:, changed[triples].any(axis=0)]
        ends = np.where(moves[rows], target[rows], rows)
        old, new = home[rows], home[ends]
        # A vertex nears the one that it merges with from one direction, as if it kept its distance.
        for end in (1, 2):
            new[0] = np.where(ends[0] == ends[end], new[end] + old[0] - old[end], new[0])
        changed = mask(len(moves), rows[:, gliding.collisions(old, new, margin)]) & moves
        moves &= ~changed
    return moves
