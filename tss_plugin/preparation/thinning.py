"""Dropping the shape vertices that the grid has no room for, without changing the topology.

A vertex has no room if plain rounding puts it in a conflict, so a layer that is already snapped is
left alone.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..basics.arrays import Bools, Ints, chunks, distinct, group_sizes
from ..constraints import rules
from ..constraints.goal import Goal
from ..constraints.violations import Finder
from ..feedback import warn
from ..geometry.measures import distance_to_segment
from ..graph.contacts import with_crossings
from ..graph.graph import Network, edges_at, unordered_pairs
from ..messages.text import tr
from ..messages.wording import fill
from .borders import Gauge
from .dropping import Dropper

_GEOMETRIC_PASSES = 6  # by trial: each takes a search for conflicts, and drops about a third of what is left
_TOO_CLOSE = 1.5  # cells from the edge that a vertex conflicts with; rounding closes gaps up to 1.42


def thin(
    gauge: Gauge,
    goal: Goal,
    kept: Bools,
    suspects: Bools,
    check_load: Callable[[Ints], None],
    deadline: float,
) -> tuple[Bools, Bools]:
    """Which of the vertices `kept` so far are still kept, and whether each vertex is a suspect now.

    The `gauge` allows a cell. `check_load` gets vertices that will stay, and may refuse them as hopeless.
    """
    network, dropper, suspects = gauge.borders.network, Dropper(gauge, kept), suspects & kept
    check_load(np.flatnonzero(kept & ~dropper.droppable))
    living = np.flatnonzero(kept)
    cell = distinct(goal.nearest()[living])[1]
    shared = group_sizes(cell) > 1
    sharing, cell = living[shared], np.unique(cell[shared], return_inverse=True)[1]

    def in_one_cell() -> Ints:
        return sharing[np.bincount(cell, dropper.alive[sharing])[cell] > 1]

    while time.monotonic() < deadline and dropper.drop(in_one_cell()):
        pass
    check_load(np.flatnonzero(dropper.alive))
    for _ in range(_GEOMETRIC_PASSES):
        if time.monotonic() > deadline:
            warn(fill(tr("Thinning was cut short by {TIME_LIMIT}, so the grid stays more crowded.")))
            break
        if not dropper.drop(np.union1d(_too_close(network, goal, dropper, suspects), in_one_cell())):
            break
    return dropper.alive, suspects | dropper.moved


def _too_close(network: Network, goal: Goal, dropper: Dropper, suspects: Bools) -> Ints:
    """The vertices that plain rounding takes onto or over an edge near them. New edges add `suspects`."""
    stays = dropper.alive[network.vertex]
    paths, vertex = network.paths.keep(stays), network.vertex[stays]
    steps = paths.steps_at(dropper.moved[vertex])
    a, b = unordered_pairs(vertex[steps], vertex[steps + 1]).T
    for part in chunks(len(a)):
        suspects[dropper.obstacles.near(a[part], b[part], _TOO_CLOSE)[1]] = True
    dropper.moved[:] = False

    used, graph = edges_at(paths, vertex, network.graph.xy, suspects, network.graph.sheet is not None)
    graph, goal = with_crossings(graph) if len(network.graph.crossings) else graph, goal.of(used)
    finder = Finder.of(graph, replace(goal, cell=None))  # only contacts count here, and no change of sides
    rows = rules.vertices_and_edges(finder.find(goal.nearest()))
    return used[rows[distance_to_segment(*goal.home[rows.T]) < _TOO_CLOSE, 0]]
