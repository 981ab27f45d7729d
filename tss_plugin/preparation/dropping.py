"""Dropping shape vertices one by one. A vertex can go if the triangle with its two neighbours is empty."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, arange, mask, offsets, point_hashes
from ..graph.graph import edge_numbers, unordered_pairs
from .borders import Gauge
from .obstacles import KeptArcs, Obstacles, Sheets


class Dropper:
    """Goes on from the vertices that are `alive`. The ends of a crossed edge stay."""

    def __init__(self, gauge: Gauge, alive: Bools, arcs: KeptArcs | None = None) -> None:
        borders, count = gauge.borders, len(alive)
        self._gauge, self._walk, self._arcs, self.alive = gauge, borders.walk, arcs, alive.copy()
        self.moved = np.zeros(count, bool)  # set at both ends of each new edge
        first, last = borders.shortcuts(alive[borders.walk])
        a, b = borders.walk[first], borders.walk[last]
        #: For a shape vertex, the places of its two living neighbours.
        self._before, self._after = np.zeros((2, count), np.int64)
        self._before[b], self._after[a] = first, last
        steps = borders.crossed_steps[borders.crossed_steps >= 0]
        before = offsets(mask(len(borders.walk), steps))
        crossed = before[last] > before[first]
        self.droppable = borders.droppable & alive & ~mask(count, np.append(a[crossed], b[crossed]))
        self._lasting = borders.lasting
        self._note_lasting(a, b)
        #: What has kept a vertex from going: one in its triangle, or itself. -1 if that is not known.
        self._obstacle = np.full(count, -1, np.int64)
        self.obstacles = Obstacles(gauge, Sheets(gauge), np.flatnonzero(alive))

    def drop(self, wanted: Ints) -> bool:
        """Drop some of these vertices, no two of them neighbours. False if none can go."""
        obstacle, xy = self._obstacle[wanted], self._gauge.xy
        v = wanted[self.droppable[wanted] & self.alive[wanted] & ((obstacle < 0) | ~self.alive[obstacle])]
        a, b = self._neighbours(v)
        strain = self._gauge.worst(self._before[v], self._after[v])[0]
        close = (strain <= 1) & (a != b) & ~self._joined(a, b)
        if self._arcs:
            close[close] = ~self._arcs.met_by(xy[a[close]], xy[b[close]])
        self._obstacle[v[~close]] = v[~close]
        self._obstacle[v[close]] = self.obstacles.in_triangle(a[close], v[close], b[close], self.alive)
        fit = np.flatnonzero(self._obstacle[v] < 0)

        chosen = fit[self._independent(a[fit], v[fit], b[fit], strain[fit])]
        self._unlink(a[chosen], v[chosen], b[chosen])
        return len(chosen) > 0

    def _independent(self, a: Ints, v: Ints, b: Ints, strain: Floats) -> Ints:
        """Which of the vertices v can go together: no two are neighbours, or leave the same edge ab."""
        count = len(self.alive)
        # Small errors first. Among like errors the order is scattered, or a smooth curve would lose
        # one vertex a pass.
        order = np.lexsort((point_hashes(self._gauge.xy[v]), np.ceil(np.log2(np.maximum(strain, 1e-3)))))
        new_edge = np.minimum(a, b) * count + np.maximum(a, b)
        order = order[np.sort(np.unique(new_edge[order], return_index=True)[1])]
        priority = np.zeros(count, np.int64)
        priority[v[order]] = len(order) - arange(len(order))
        return order[(priority[v[order]] > priority[a[order]]) & (priority[v[order]] > priority[b[order]])]

    def _neighbours(self, v: Ints) -> tuple[Ints, Ints]:
        return self._walk[self._before[v]], self._walk[self._after[v]]

    def _joined(self, a: Ints, b: Ints) -> Bools:
        result = edge_numbers(self._lasting, a, b) >= 0
        for one, other in ((a, b), (b, a)):
            result |= self.droppable[one] & (np.stack(self._neighbours(one)) == other).any(axis=0)
        return result

    def _unlink(self, a: Ints, v: Ints, b: Ints) -> None:
        self.alive[v], self._after[a], self._before[b] = False, self._after[v], self._before[v]
        ends = np.append(a, b)
        self._obstacle[ends], self.moved[ends] = -1, True
        self._note_lasting(a, b)

    def _note_lasting(self, a: Ints, b: Ints) -> None:
        lasting = np.column_stack([a, b])[~(self.droppable[a] | self.droppable[b])]
        if len(lasting):
            self._lasting = unordered_pairs(*np.concatenate([self._lasting, lasting]).T)
