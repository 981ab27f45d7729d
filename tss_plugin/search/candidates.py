"""The grid points listed for each vertex in conflict."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Points
from .goal import Goal

import os
FIRST_COUNT = int(os.environ.get("FC", 8))


class Candidates:
    """The cheapest points of each vertex, by rank. The rank after the last is the escape.

    The escape stands for every unlisted point, at the cost of the cheapest of them.
    """

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self.count = np.zeros(len(goal.home), np.int64)
        self._first = np.zeros(len(goal.home), np.int64)
        self._points: Points = np.empty(0, complex)
        self._costs: Floats = np.empty(0)

    def widen(self, vertices: Ints) -> None:
        """List twice as many points, or the first few."""
        counts = np.maximum(2 * self.count[vertices], FIRST_COUNT)
        for count in np.unique(counts).tolist():
            group = vertices[counts == count]
            xy, costs = self._goal.cheapest(group, count + 1)
            self.count[group] = count
            self._first[group] = len(self._costs) + (count + 1) * np.arange(len(group))
            self._points = np.concatenate([self._points, xy.ravel()])
            self._costs = np.concatenate([self._costs, costs.ravel()])

    def point(self, vertex: Ints, rank: Ints) -> Points:
        return self._points[self._first[vertex] + rank]

    def cost(self, vertex: Ints, rank: Ints) -> Floats:
        """Infinite for a point that the limits forbid."""
        return self._costs[self._first[vertex] + rank]

    def window(self, vertices: Ints, xy: Points, size: int) -> tuple[Ints, Floats]:
        """For each vertex, the ranks and costs of the listed points nearest to where it is now.

        That point itself comes first. Where there are too few, the rest have an infinite cost.
        """
        v = vertices[..., None]
        rank = np.arange(max(int(self.count[vertices].max()), size))
        listed = rank < self.count[v]
        rank = rank * listed
        cost = np.where(listed, self.cost(v, rank), np.inf)
        distance = np.abs(self.point(v, rank) - xy[v])
        key = np.where(np.isfinite(cost) & (distance == 0), -1, cost + 2 * distance)
        order = np.argsort(key, axis=-1, kind="stable")[..., :size]
        return np.take_along_axis(rank, order, -1), np.take_along_axis(cost, order, -1)
