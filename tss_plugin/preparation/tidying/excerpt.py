"""The coordinates of a network that lie round some vertices, for editing in many quick rounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, cumsum, mask, run_starts
from ...constraints.goal import Goal
from ...geometry.box_tree import boxes_of
from ...geometry.paths import Shape
from ...graph.editing import rebuilt
from ...graph.graph import Network


class Excerpt:
    """Vertices have numbers of their own here. A row is a coordinate; rows are in the paths' order.

    Only `core` vertices, and edges between two of them, may be changed, and by no more than `drift`.
    All that such a change could run into is in the excerpt.
    """

    def __init__(self, network: Network, goal: Goal, seeds: Bools, drift: float) -> None:
        self._network = network
        paths, home, segments = network.paths, goal.home, network.graph.segments
        index = network.graph.index(home, home, goal.margin)
        near = [f for _, f in index.query(boxes_of(home[seeds], pad=drift))]
        core = mask(len(home), segments[np.concatenate(near)])
        halo = np.flatnonzero(core[segments].any(axis=1))
        near = [f for _, f in index.near(halo, home, 2 * drift)]
        inside = mask(len(home), segments[np.concatenate([halo, *near])])[network.vertex]
        steps = paths.steps()
        steps = steps[inside[steps] | inside[steps + 1]]
        self._taken = inside | mask(len(inside), np.concatenate([steps, steps + 1]))

        self._at = np.flatnonzero(self._taken)  # the coordinate of the network that each row is, or follows
        #: The number in the network of each vertex, and the vertex of each row.
        self.vertices, self.vertex = np.unique(network.vertex[self._at], return_inverse=True)
        self.core = core[self.vertices]  # of each vertex
        self.path = paths.path_of[self._at]  # of each row
        self._linked = mask(len(inside), steps)[self._at]  # whether the next row goes on from each
        self._source, self._zm = paths.xy[self._at], paths.zm[self._at]

    def steps(self) -> Ints:
        """The rows that an edge leads on from."""
        rows = np.flatnonzero(self._linked)
        return rows[self.vertex[rows] != self.vertex[rows + 1]]

    def ends(self) -> Bools:
        """The rows where a path ends or turns back, or the excerpt does. A ring has no end."""
        result = ~self._linked | ~np.roll(self._linked, 1)
        result[np.concatenate(self._ring_ends())] = False
        steps = self.steps()
        back = (self.vertex[steps[:-1]] == self.vertex[steps[1:] + 1]) & (np.diff(self.path[steps]) == 0)
        return result | mask(len(result), steps[1:][back])

    def _ring_ends(self) -> tuple[Ints, Ints]:
        first = np.flatnonzero(run_starts(self.path))
        last = np.append(first[1:], len(self.path)) - 1
        closed = (self._network.paths.shape[self.path[first]] == Shape.RING) & (
            self.vertex[first] == self.vertex[last]
        )
        return first[closed], last[closed]

    def insert(self, rows: Ints, vertices: Ints, share: Floats) -> None:
        """Lead the step from each row through a vertex, which stands for that share of the step."""
        source, zm = self._source, self._zm
        self._source = np.insert(source, rows + 1, source[rows] + share * (source[rows + 1] - source[rows]))
        self._zm = np.insert(zm, rows + 1, zm[rows] + share[:, None] * (zm[rows + 1] - zm[rows]), axis=0)
        self.vertex = np.insert(self.vertex, rows + 1, vertices)
        self._at, self.path, self._linked = (
            np.insert(column, rows + 1, column[rows]) for column in (self._at, self.path, self._linked)
        )

    def merge(self, target: Ints) -> None:
        """Put each vertex in its target's place. A row that then repeats its neighbour goes."""
        moved = target[self.vertex] != self.vertex
        self.vertex = target[self.vertex]
        run = cumsum(run_starts(self.vertex) | ~np.roll(self._linked, 1)) - 1
        keep = ~moved | ~mask(len(run), run[~moved])[run]
        # The last row of a run stands for the run's link to the next row.
        leads_on = self._linked[np.append(run_starts(run)[1:], True)][run][keep]
        self._linked = np.append(~run_starts(run[keep])[1:], False) | leads_on
        self.vertex, self.path, self._at, self._source, self._zm, moved = (
            column[keep] for column in (self.vertex, self.path, self._at, self._source, self._zm, moved)
        )
        first, last = self._ring_ends()
        for old, new in ((first, last), (last, first)):
            stale = moved[old] & ~moved[new]
            self._source[old[stale]], self._zm[old[stale]] = self._source[new[stale]], self._zm[new[stale]]

    def spliced(self) -> tuple[Network, Ints]:
        """The network with the changes, and the old number of each of its vertices."""
        old, rest = self._network, np.flatnonzero(~self._taken)
        order = np.argsort(np.concatenate([rest, self._at]), kind="stable")

        def whole(column: Points, own: Points) -> Points:
            return np.concatenate([column[rest], own])[order]

        counts = np.bincount(whole(old.paths.path_of, self.path), minlength=len(old.paths.counts))
        xy, zm = whole(old.paths.xy, self._source), whole(old.paths.zm, self._zm)
        paths = replace(old.paths, xy=xy, zm=zm, counts=counts)
        vertex = whole(old.vertex, self.vertices[self.vertex])
        return rebuilt(paths, vertex, old.graph)
