"""Dropping the shape vertices that the grid has no room for, without changing the topology.

A vertex has no room if plain rounding puts it in a conflict, so a layer that is already snapped is
left alone. It can go if the triangle with its two neighbours is empty.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    chunks,
    distinct,
    mask,
    offsets,
    ranges,
    run_starts,
    scramble,
)
from ..constraints import rules
from ..constraints.goal import Goal
from ..constraints.violations import Finder
from ..geometry.index import BoxTree, boxes_of
from ..geometry.measures import distance_to_segment
from ..graph.embedding import Embedding
from ..graph.graph import Graph, Network, edge_numbers, unordered_pairs
from ..graph.joining import rebuilt

_GEOMETRIC_PASSES = 6
_CRAMPED = 1.5  # cells from the edge that a vertex conflicts with


def thin(network: Network, goal: Goal, check_load: Callable[[Ints], None]) -> tuple[Network, Ints]:
    """The thinned network, and the vertices it has kept.

    `check_load` is given vertices that will stay, and may refuse them as hopeless.
    """
    thinner = _Thinner(network, goal)
    check_load(np.flatnonzero(~thinner.droppable))
    cell = distinct(goal.nearest())[1]
    while thinner.drop(np.bincount(cell, thinner.alive)[cell] > 1):
        pass
    check_load(np.flatnonzero(thinner.alive))
    for _ in range(_GEOMETRIC_PASSES):
        alive = np.flatnonzero(thinner.alive)
        cramped = alive[_cramped(thinner.network().graph, goal.of(alive))]
        shared = np.bincount(cell, thinner.alive)[cell] > 1
        if not thinner.drop(mask(len(cell), cramped) | shared):
            break
    return thinner.network(), np.flatnonzero(thinner.alive)


def _cramped(graph: Graph, goal: Goal) -> Ints:
    """The vertices that plain rounding takes onto or over an edge that is near them."""
    xy = goal.nearest()
    found = Finder(Embedding(graph), goal.home, goal.margin, xy).find(xy)
    rows = rules.vertices_and_edges(found)
    return rows[distance_to_segment(*goal.home[rows.T]) < _CRAMPED, 0]


class _Thinner:
    def __init__(self, network: Network, goal: Goal) -> None:
        self._network, self._xy, self._margin = network, goal.home, goal.margin
        graph, paths, count = network.graph, network.paths, len(goal.home)
        # The walks along all paths, one after the other, without repeated vertices.
        fresh = run_starts(network.vertex) | run_starts(paths.path_of)
        self._walk, self._path = network.vertex[fresh], paths.path_of[fresh]
        turns_back = self._walk[1:-1][self._walk[:-2] == self._walk[2:]]
        crossed, edges = (
            graph.edges[graph.crossings].ravel(),
            Graph.of(paths, network.vertex, self._xy, False).edges,
        )
        needed = mask(count, np.concatenate([network.vertex[paths.ends()], turns_back, crossed]))
        self.droppable = (np.bincount(edges.ravel(), minlength=count) == 2) & ~needed & ~goal.held
        self.alive = np.ones(count, bool)
        self._tree = BoxTree(boxes_of(self._xy))

    def drop(self, wanted: Bools) -> bool:
        """Drop some of these vertices, no two of them neighbours. False if none can go."""
        at = np.flatnonzero(self.alive[self._walk])
        walk, count = self._walk[at], len(self.alive)
        place = np.full(count, -1, np.int64)
        place[walk] = arange(len(walk))
        v = np.flatnonzero(wanted & self.droppable & self.alive)
        a, b = walk[place[v] - 1], walk[place[v] + 1]
        error = self._error(at[place[v] - 1], at[place[v] + 1])

        step = np.flatnonzero(self._path[at[1:]] == self._path[at[:-1]])
        doubled = edge_numbers(unordered_pairs(walk[step], walk[step + 1]), a, b) >= 0
        base = np.minimum(a, b) * count + np.maximum(a, b)
        fit = np.flatnonzero((error < 1 - self._margin) & ~doubled)
        fit = fit[self._empty(a[fit], v[fit], b[fit])]

        # Small errors first. Among like errors the order is scattered, or a smooth curve would lose
        # one vertex a pass.
        fit = fit[np.lexsort((scramble(v[fit]), np.ceil(np.log2(np.maximum(error[fit], 1e-3)))))]
        fit = fit[np.sort(np.unique(base[fit], return_index=True)[1])]
        rank = np.full(count, count, np.int64)
        rank[v[fit]] = arange(len(fit))
        fit = fit[(rank[v[fit]] < rank[a[fit]]) & (rank[v[fit]] < rank[b[fit]])]
        self.alive[v[fit]] = False
        return len(fit) > 0

    def _error(self, first: Ints, last: Ints) -> Floats:
        """The farthest that a vertex between two places of the walk lies from the short cut."""
        result = np.empty(len(first))
        for part in chunks(len(first)):
            start, counts = first[part], last[part] - first[part] - 1
            between, run = ranges(start + 1, counts)
            corners = self._xy[self._walk[np.stack([between, start[run], last[part][run]])]]
            result[part] = np.maximum.reduceat(distance_to_segment(*corners), offsets(counts)[:-1])
        return result

    def _empty(self, a: Ints, v: Ints, b: Ints) -> Bools:
        xy: Points = self._xy
        empty = np.ones(len(v), bool)
        for i, w in self._tree.query(boxes_of(xy[a], xy[v], xy[b], pad=2 * self._margin)):
            other = self.alive[w] & (w != a[i]) & (w != v[i]) & (w != b[i])
            i, p = i[other], xy[w[other]]
            first, tip, last = xy[a[i]], xy[v[i]], xy[b[i]]
            turns = rules.side(first, tip, p) + rules.side(tip, last, p) + rules.side(last, first, p)
            near = distance_to_segment(p, first, last) <= 2 * self._margin
            empty[i[(np.abs(turns) == 3) | near]] = False
        return empty

    def network(self) -> Network:
        old, kept = self._network, self.alive[self._network.vertex]
        return rebuilt(old.paths.keep(kept), old.vertex[kept], old.graph)[0]
