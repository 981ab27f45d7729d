"""Dropping the shape vertices that the grid has no room for, without changing the topology.

A vertex has no room if plain rounding puts it in a conflict, so a layer that is already snapped is
left alone. It can go if the triangle with its two neighbours is empty.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    arange,
    chunks,
    distinct,
    group_sizes,
    mask,
    offsets,
    ranges,
    run_starts,
    scramble,
)
from ..basics.threads import in_chunks
from ..constraints import rules
from ..constraints.goal import Goal
from ..constraints.violations import Finder
from ..feedback import warn
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.measures import distance_to_segment
from ..graph.contacts import with_crossings
from ..graph.editing import rebuilt
from ..graph.graph import Graph, Network, edge_numbers, edges_at, unordered_pairs
from ..messages.text import tr
from ..messages.wording import fill

_GEOMETRIC_PASSES = 6  # by trial: each takes a search for conflicts, and drops about a third of what is left
_TOO_CLOSE = 1.5  # cells from the edge that a vertex conflicts with; rounding closes gaps up to 1.42


def thin(
    network: Network, goal: Goal, suspects: Bools, check_load: Callable[[Ints], None], deadline: float
) -> tuple[Network, Ints, Bools]:
    """The thinned network, the vertices that it has kept, and whether each of those is a suspect now.

    `check_load` is given vertices that will stay, and may refuse them as hopeless.
    """
    if not suspects.any():
        return network, arange(len(suspects)), suspects
    thinner = _Thinner(network, goal, suspects)
    check_load(np.flatnonzero(~thinner.droppable))
    cell = distinct(goal.nearest())[1]
    sharing = np.flatnonzero(group_sizes(cell) > 1)
    cell = np.unique(cell[sharing], return_inverse=True)[1]

    def in_one_cell() -> Ints:
        return sharing[np.bincount(cell, thinner.alive[sharing])[cell] > 1]

    while time.monotonic() < deadline and thinner.drop(in_one_cell()):
        pass
    check_load(np.flatnonzero(thinner.alive))
    for _ in range(_GEOMETRIC_PASSES):
        if time.monotonic() > deadline:
            warn(fill(tr("Thinning was cut short by {TIME_LIMIT}, so the grid stays more crowded.")))
            break
        if not thinner.drop(np.union1d(thinner.too_close(), in_one_cell())):
            break
    if thinner.alive.all():
        return network, arange(len(suspects)), suspects
    stays = thinner.alive[network.vertex]
    thinned, kept = rebuilt(network.paths.keep(stays), network.vertex[stays], network.graph)
    return thinned, kept, thinner.suspects[kept]


class _Thinner:
    """All paths through a shape vertex have the same two neighbours there, so one walk stands for them."""

    def __init__(self, network: Network, goal: Goal, suspects: Bools) -> None:
        self._network, self._goal, self._xy = network, goal, goal.home
        graph, paths, count = network.graph, network.paths, len(goal.home)
        # The walks along all paths, one after the other, without repeated vertices.
        self._walk = network.vertex[run_starts(network.vertex) | mask(len(paths.xy), paths.starts[:-1])]
        turns_back = self._walk[1:-1][self._walk[:-2] == self._walk[2:]]
        edges = graph.edges if graph.sheet is None else Graph.of(paths, network.vertex, self._xy, False).edges
        crossed = graph.edges[graph.crossings].ravel()
        needed = mask(count, np.concatenate([network.vertex[paths.ends()], turns_back, crossed]))
        self.droppable = (np.bincount(edges.ravel(), minlength=count) == 2) & ~needed & ~goal.held
        self._bounds_a_face = mask(count, graph.edges)  # all do, but for the lines that may cross freely
        self.alive, self.suspects = np.ones(count, bool), suspects.copy()
        self._moved = np.zeros(count, bool)  # whether an edge at it has changed since the last `too_close`

        #: For a shape vertex, the places in the walk of its two living neighbours.
        self._before = np.empty(count, np.int64)
        self._before[self._walk] = arange(len(self._walk)) - 1
        self._after = self._before + 2
        self._lasting_edges = edges[~self.droppable[edges].any(axis=1)]
        #: What has kept a vertex from going: one in its triangle, or itself. -1 if that is not known.
        self._obstacle = np.full(count, -1, np.int64)
        self._tree = BoxTree(boxes_of(self._xy))

    def drop(self, wanted: Ints) -> bool:
        """Drop some of these vertices, no two of them neighbours. False if none can go."""
        obstacle = self._obstacle[wanted]
        v = wanted[self.droppable[wanted] & self.alive[wanted] & ((obstacle < 0) | ~self.alive[obstacle])]
        a, b = self._neighbours(v)
        error = self._error(self._before[v], self._after[v])
        close = (error < 1 - self._goal.margin) & ~self._joined(a, b)
        self._obstacle[v[~close]] = v[~close]
        self._obstacle[v[close]] = -1
        close &= self._bounds_a_face[v]
        self._obstacle[v[close]] = self._in_triangle(a[close], v[close], b[close])
        fit = np.flatnonzero(self._obstacle[v] < 0)

        chosen = fit[self._independent(a[fit], v[fit], b[fit], error[fit])]
        self._unlink(a[chosen], v[chosen], b[chosen])
        return len(chosen) > 0

    def _independent(self, a: Ints, v: Ints, b: Ints, error: Floats) -> Ints:
        """Which of the vertices v can go together: no two are neighbours, or leave the same edge ab."""
        count = len(self.alive)
        # Small errors first. Among like errors the order is scattered, or a smooth curve would lose
        # one vertex a pass.
        order = np.lexsort((scramble(v), np.ceil(np.log2(np.maximum(error, 1e-3)))))
        new_edge = np.minimum(a, b) * count + np.maximum(a, b)
        order = order[np.sort(np.unique(new_edge[order], return_index=True)[1])]
        priority = np.zeros(count, np.int64)
        priority[v[order]] = len(order) - arange(len(order))
        return order[(priority[v[order]] > priority[a[order]]) & (priority[v[order]] > priority[b[order]])]

    def too_close(self) -> Ints:
        """The vertices that plain rounding takes onto or over an edge that is near them."""
        network, xy = self._network, self._xy
        stays = self.alive[network.vertex]
        paths, vertex = network.paths.keep(stays), network.vertex[stays]
        steps = paths.steps_at(self._moved[vertex])
        a, b = unordered_pairs(vertex[steps], vertex[steps + 1]).T
        for _, near in self._tree.along(xy[a], xy[b], _TOO_CLOSE):
            self.suspects[near] = True
        self._moved[:] = False

        used, graph = edges_at(
            paths, vertex, network.graph.xy, self.suspects, network.graph.sheet is not None
        )
        graph, goal = with_crossings(graph) if len(network.graph.crossings) else graph, self._goal.of(used)
        rows = rules.vertices_and_edges(Finder.of(graph, goal).find(goal.nearest()))
        return used[rows[distance_to_segment(*goal.home[rows.T]) < _TOO_CLOSE, 0]]

    def _neighbours(self, v: Ints) -> tuple[Ints, Ints]:
        return self._walk.take(self._before[v], mode="clip"), self._walk.take(self._after[v], mode="clip")

    def _joined(self, a: Ints, b: Ints) -> Bools:
        result = edge_numbers(self._lasting_edges, a, b) >= 0
        for one, other in ((a, b), (b, a)):
            result |= self.droppable[one] & (np.stack(self._neighbours(one)) == other).any(axis=0)
        return result

    def _unlink(self, a: Ints, v: Ints, b: Ints) -> None:
        self.alive[v], self._after[a], self._before[b] = False, self._after[v], self._before[v]
        ends = np.append(a, b)
        self._obstacle[ends], self._moved[ends], self.suspects[ends] = -1, True, True
        lasting = np.column_stack([a, b])[~(self.droppable[a] | self.droppable[b])]
        if len(lasting):
            self._lasting_edges = unordered_pairs(*np.concatenate([self._lasting_edges, lasting]).T)

    def _error(self, first: Ints, last: Ints) -> Floats:
        """The farthest that a vertex between two places of the walk lies from the short cut."""
        result = np.empty(len(first))
        for part in chunks(len(first)):
            start, counts = first[part], last[part] - first[part] - 1
            between, run = ranges(start + 1, counts)
            corners = self._xy[self._walk[np.stack([between, start[run], last[part][run]])]]
            result[part] = np.maximum.reduceat(distance_to_segment(*corners), offsets(counts)[:-1])
        return result

    def _in_triangle(self, a: Ints, v: Ints, b: Ints) -> Ints:
        """A living vertex in each triangle, or on its base ab; -1 if there is none."""
        xy, margin, found = self._xy, self._goal.margin, np.full(len(v), -1, np.int64)

        def search(part: slice) -> None:
            corners = np.stack([a[part], v[part], b[part]])
            first, tip, last = xy[corners]
            for i, w in self._tree.along(first, last, distance_to_segment(tip, first, last) + 2 * margin):
                other = self.alive[w] & (corners[:, i] != w).all(axis=0)
                i, w, p = i[other], w[other], xy[w[other]]
                sides = ((first, tip), (tip, last), (last, first))
                turns = sum(rules.side(start[i], end[i], p) for start, end in sides)
                inside = (np.abs(turns) == 3) | (distance_to_segment(p, first[i], last[i]) <= 2 * margin)
                found[part][i[inside]] = w[inside]

        in_chunks(search, len(v), 4096)
        return found
