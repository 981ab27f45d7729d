"""Where features cross freely, vertices of lines and points may simply merge as rounding merges them."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    arange,
    distinct,
    least_in_groups,
    mask,
)
from ...basics.limits import FAR_MOVE
from ...geometry.paths import Shape
from ...graph.graph import Network
from .draft import Change, Draft
from .excerpt import Excerpt


def merge_cells(draft: Draft, seeds: Bools) -> None:
    """In the cells of the vertices that are flagged in `seeds`."""
    network, goal = draft.network, draft.goal
    paths, walk, everyone = network.paths, network.vertex, arange(len(goal.home))
    off_grid = np.abs(goal.home - goal.nearest())
    target = _targets(draft, seeds, off_grid)
    shift = np.abs(goal.home - goal.home[target])
    drift, allowed = draft.drift + shift, np.minimum(goal.max_move / max(goal.stretch), FAR_MOVE)
    merges = (drift + off_grid[target] < allowed) & (target != everyone)
    merges[_keeping_lines_alive(network, target, shift)] = False
    if not merges.any():
        return
    target = np.where(merges, target, everyone)
    joined = mask(len(target), target[merges])[target]
    np.maximum.at(draft.drift, target[merges], drift[merges])
    at = np.flatnonzero(joined[walk])
    draft.note(goal.home[walk[at]], Change.GAP_CLOSED, paths.feature[paths.path_of[at]])
    excerpt = Excerpt(network, goal, joined, 0)
    excerpt.merge(np.searchsorted(excerpt.vertices, target[excerpt.vertices]))
    draft.become(*excerpt.spliced())


def _targets(draft: Draft, seeds: Bools, off_grid: Floats) -> Ints:
    """For each vertex that may merge, the one in its cell that is nearest to the grid; else itself."""
    goal, count = draft.goal, len(seeds)
    cell = distinct(goal.nearest())[1]
    free = mask(count, cell[seeds])[cell] & ~mask(count, draft.network.graph.edges)
    v = np.flatnonzero(free & (goal.low.real < goal.high.real) & (goal.low.imag < goal.high.imag))
    v = v[np.lexsort((off_grid[v], cell[v]))]
    target = arange(count)
    target[v] = v[np.searchsorted(cell[v], cell[v])]
    return target


def _keeping_lines_alive(network: Network, target: Ints, shift: Floats) -> Ints:
    """Of each line that would become one point, the vertex that is farthest from its target."""
    paths, walk, first = network.paths, network.vertex, network.paths.starts[:-1]
    collapses = np.minimum.reduceat(target[walk], first) == np.maximum.reduceat(target[walk], first)
    at = np.flatnonzero((collapses & (paths.shape == Shape.LINE))[paths.path_of])
    return walk[at[least_in_groups(paths.path_of[at], -shift[walk[at]])]]
