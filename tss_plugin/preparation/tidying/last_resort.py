"""Bringing any valid drawing to the grid, with no search: one axis at a time, bending edges as needed.

To round x, take the horizontal line through each vertex. If what lies on each such line keeps its order
there, no vertex has passed an edge. Whole numbers in a given order always exist, so this cannot fail
but for a box, or a gap between fixed features, that is too small. An edge that would be out of order on a
line gets a vertex on it; there are only so many edges and lines. Then the same is done for y, which
leaves x alone.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    cumsum,
    distinct,
    place_in_run,
    points,
    run_starts,
)
from ...constraints.placement import in_coordinates
from ...feedback import checkpoint
from ...geometry.grid import Axis, Grid
from ...geometry.predicates import cross, exact, magnitude, noise
from ...graph.editing import insert_into_edges, rebuilt
from ...graph.graph import Graph, fixed_edges, unordered_pairs
from .draft import Draft


def force_to_grid(draft: Draft, grid: Grid, shift: float) -> Draft | None:
    """The draft with bends, which are its last vertices, and on the grid. None if there is no room, or as
    soon as it is plain that a vertex would end more than `shift` cells from home.
    """
    network, goal, count = draft.network, draft.goal, len(draft.xy)
    # `like` is the old vertex whose limits and drift each vertex takes over.
    paths, vertex, home, like = network.paths, network.vertex, network.graph.xy, arange(count)
    xy, low, high = in_coordinates(draft.xy, network.graph, goal, grid), goal.low, goal.high
    edges, held = unordered_pairs(*network.graph.edges.T), goal.held
    widest, farthest = draft.widest_box(), shift + float(np.abs(draft.xy - goal.home).max())
    for axis in (grid.x, grid.y):
        lines = _Lines(xy, edges, axis, held, fixed_edges(paths, vertex, edges))
        limits = np.append(low, widest[0]).real, np.append(high, widest[1]).real
        if not lines.put_in_order(*limits, farthest):
            return None
        edge, share = lines.bends()
        bends, (a, b) = arange(len(xy), len(xy) + len(edge)), edges[edge].T
        home = np.append(home, home[a] + share * (home[b] - home[a]))
        like = np.append(like, np.where(draft.drift[like[a]] > draft.drift[like[b]], like[a], like[b]))
        paths, vertex, _ = insert_into_edges(paths, vertex, edges, bends, edge, share, home[bends])
        low, high = (np.append(limit, np.repeat(most, len(edge))) for limit, most in zip((low, high), widest))
        held = np.append(held, np.zeros(len(edge), bool))
        xy, edges = lines.xy, unordered_pairs(*lines.pieces()[0].T)
        # Exchange x and y: for the second axis, and after it back again.
        xy, low, high, *widest = (points(p.imag, p.real) for p in (xy, low, high, *widest))

    result, cells = copy(draft), grid.cells(home[count:])
    result.become(rebuilt(paths, vertex, replace(network.graph, xy=home))[0], like)
    homes, rounded = np.append(goal.home, cells), np.append(goal.rounded, np.rint(cells))
    result.goal, result.xy = (
        replace(result.goal, home=homes, rounded=rounded, low=low, high=high, held=held),
        grid.cells(xy),
    )
    return result


class _Lines:
    """The vertices, and after them the bends, on their horizontal lines.

    A `held` vertex stays, and so does a bend of a `fixed` edge: it only keeps the others on their side.
    """

    def __init__(self, xy: Points, edges: Ints, axis: Axis, held: Bools, fixed: Bools) -> None:
        self._held, self._fixed = held, fixed
        self._old, self.xy, self._count = xy, xy, len(xy)
        self._edges, self._axis = edges, axis
        self._bent = np.empty(0, np.int64)  # the edge of each bend
        self._noise = 2 * noise(magnitude(xy) + 1024 * float(axis.step))

    def put_in_order(self, low: Floats, high: Floats, farthest: float) -> bool:
        """The last of the limits, in cells, are those of every bend. More bends never shorten the longest
        move, so this gives up once that is past the `farthest`.
        """
        while True:
            limit = np.minimum(arange(len(self._old)), self._count)
            stays = np.append(self._held, self._fixed[self._bent])
            x = self._columns(low[limit], high[limit], stays)
            if x is None:
                return False
            self.xy = np.where(stays, self._old, points(self._axis.values(x), self._old.imag))
            if np.abs(self.xy - self._old).max() > farthest * float(self._axis.step):
                return False
            edge, y = self._out_of_order()
            if not len(edge):
                real = ~stays | (limit < self._count)
                self._old, self.xy, self._bent = (
                    self._old[real],
                    self.xy[real],
                    self._bent[real[self._count :]],
                )
                return True
            self._old = np.append(self._old, points(self._crossing(edge, y), y))
            self._bent = np.append(self._bent, edge)

    def bends(self) -> tuple[Ints, Floats]:
        """The edge of each bend, and how far along it that is."""
        return self._bent, self._share(self._bent, self._old.imag[self._count :])

    def pieces(self) -> tuple[Ints, Ints]:
        """The edges as the bends divide them, and the edge of each piece."""
        each = arange(len(self._edges))
        edge = np.concatenate([each, each, self._bent])
        item = np.concatenate([*self._edges.T, arange(self._count, len(self._old))])
        order = np.lexsort((self._old.imag[item], edge))
        edge, item = edge[order], item[order]
        within = edge[1:] == edge[:-1]
        return np.column_stack([item[:-1], item[1:]])[within], edge[1:][within]

    def _share(self, edge: Ints, y: Floats) -> Floats:
        start, end = self._old.imag[self._edges[edge].T]
        return (y - start) / (end - start)

    def _crossing(self, edge: Ints, y: Floats) -> Floats:
        start, end = self._old.real[self._edges[edge].T]
        return start + self._share(edge, y) * (end - start)

    def _exact_x(self, item: int) -> Fraction:
        x, y = exact(self._old[item])
        if item < self._count:
            return x
        (ax, ay), (bx, by) = map(exact, self._old[self._edges[self._bent[item - self._count]]])
        return ax + (y - ay) / (by - ay) * (bx - ax)

    def _along_lines(self) -> Ints:
        """The vertices and bends by line, and from left to right; exactly, where floats cannot tell."""
        old = self._old
        order = np.lexsort((old.real, old.imag))
        run = cumsum(run_starts(old.imag[order]) | (np.diff(old.real[order], prepend=0) > self._noise))
        for close in np.flatnonzero(np.bincount(run) > 1):
            checkpoint()
            at = slice(*np.searchsorted(run, [close, close + 1]))
            order[at] = sorted(order[at].tolist(), key=self._exact_x)
        return order

    def _columns(self, low: Floats, high: Floats, stays: Bools) -> Floats | None:
        """Whole numbers that rise along each line, with the least largest move (isotonic regression)."""
        old, order = self._old, self._along_lines()
        fresh = run_starts(old.imag[order])
        line, wish, stays = cumsum(fresh), self._axis.cells(old.real)[order], stays[order]
        # What stays is a wall for the others on its line.
        slack = self._noise / float(self._axis.step)
        low = np.maximum(low[order], _most_so_far(line, np.where(stays, np.floor(wish + slack) + 1, -np.inf)))
        high = np.minimum(
            high[order], _least_to_come(line, np.where(stays, np.ceil(wish - slack) - 1, np.inf))
        )
        order, line, wish, low, high = (column[~stays] for column in (order, line, wish, low, high))

        # Less their places on the line, the numbers need only never fall.
        place = place_in_run(line)
        low, high = _most_so_far(line, low - place), _least_to_come(line, high - place)
        if (low > high).any():
            return None
        middle = (_most_so_far(line, wish - place) + _least_to_come(line, wish - place)) / 2
        result = np.zeros(len(old))
        result[order] = np.clip(np.floor(middle + 0.5), low, high) + place
        return result

    def _out_of_order(self) -> tuple[Ints, Floats]:
        """The edges that need another bend, and its line."""
        old, xy, (pieces, edge) = self._old, self.xy, self.pieces()
        moved = (xy != old) | (arange(len(xy)) >= self._count)
        graph, found = Graph(old, pieces, pieces[:0]), [np.empty(0, complex)]
        segments, index = graph.segments, graph.index(old, xy, self._noise)
        for e, f in index.near(np.flatnonzero(moved[segments].any(axis=1)), xy):
            v, piece = segments[np.append(e, f)].ravel(), np.repeat(np.append(f, e), 2)
            a, b = segments[piece].T
            spans = (
                (old.imag[a] < old.imag[v]) & (old.imag[v] < old.imag[b]) & (moved[v] | moved[a] | moved[b])
            )
            v, a, b, bent = v[spans], a[spans], b[spans], edge[piece[spans]]
            was_left = self._crossing(bent, old.imag[v]) - old.real[v]
            is_left = cross(xy[b] - xy[a], xy[v] - xy[a]) / np.abs(xy[b] - xy[a])
            wrong = (was_left * is_left < 0) | (np.minimum(np.abs(was_left), np.abs(is_left)) <= self._noise)
            found.append(points(bent[wrong], old.imag[v[wrong]]))
        wanted = np.concatenate(found)
        wanted = wanted[distinct(wanted)[0]]
        return wanted.real.astype(np.int64), wanted.imag


def _most_so_far(line: Ints, values: Floats) -> Floats:
    """Along each line. Complex numbers compare by their real parts first, so each line starts afresh."""
    return np.maximum.accumulate(points(line, values)).imag


def _least_to_come(line: Ints, values: Floats) -> Floats:
    return np.minimum.accumulate(points(line, values)[::-1]).imag[::-1]
