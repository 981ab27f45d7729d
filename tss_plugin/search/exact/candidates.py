"""The grid points listed for each vertex in conflict."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, arange
from ...constraints.goal import Goal

_FIRST_COUNT = 8  # by trial: with fewer, wildcards cost more rounds; with more, the programs are larger


class Candidates:
    """The cheapest points of each vertex, by rank. The rank after the last is the wildcard.

    The wildcard stands for every unlisted point, at the cost of the cheapest of them.
    """

    def __init__(self, goal: Goal, nearest_cost: Floats) -> None:
        self._goal = goal
        #: How many points each vertex has listed, which is its wildcard's rank; 0 if it is in no conflict.
        self.count = np.zeros(len(goal.home), np.int32)
        #: The most that the model can charge each vertex.
        self.ceiling = nearest_cost
        self._first = np.zeros(len(goal.home), np.int32)
        self._points: Points = np.empty(0, complex)
        self._costs: Floats = np.empty(0)

    def widen(self, vertices: Ints) -> None:
        """List twice as many points, or the first few."""
        counts = np.maximum(2 * self.count[vertices], _FIRST_COUNT)
        for count in np.unique(counts).tolist():
            group = vertices[counts == count]
            xy, costs = self._goal.cheapest(group, count + 1)
            self.count[group] = count
            self.ceiling[group] = np.where(np.isfinite(costs), costs, 0).max(axis=1)
            self._first[group] = len(self._costs) + (count + 1) * arange(len(group))
            self._points = np.concatenate([self._points, xy.ravel()])
            self._costs = np.concatenate([self._costs, costs.ravel()])

    def point(self, vertex: Ints, rank: Ints) -> Points:
        return self._points[self._first[vertex] + rank]

    def cost(self, vertex: Ints, rank: Ints) -> Floats:
        """Infinite for a point that the limits forbid."""
        return self._costs[self._first[vertex] + rank]

    def window(self, vertices: Ints, xy: Points, size: int) -> tuple[Ints, Bools]:
        """For each vertex, the ranks of the listed points nearest to where it is now, that one first.

        Also which of these *slots* are usable, since there may be too few. Both are (*vertices.shape, size).
        """
        v = vertices[..., None]
        rank = arange(max(int(self.count[vertices].max()), size))
        listed = rank < self.count[v]
        rank = rank * listed
        usable = listed & np.isfinite(self.cost(v, rank))
        distance = np.where(usable, np.abs(self.point(v, rank) - xy[v]), np.inf)
        order = np.argsort(distance, axis=-1, kind="stable")[..., :size]
        return np.take_along_axis(rank, order, -1), np.take_along_axis(usable, order, -1)
