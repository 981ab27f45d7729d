"""Where each vertex comes from, where it may go, and what that costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, chunks, clip, mask, points
from ..basics.limits import FAR_MOVE
from ..basics.threads import in_chunks

_UNPLACED = 1e6  # more than any move of a vertex, or of its neighbours, costs
# A far move weighs more than the short ones that it saves: by this, times the square of its excess in
# cells. Past the second number the weight rises no faster. By trial: more gives a shorter largest move,
# and a larger total.
_FAR_WEIGHT, _STEEPEST = 0.03, 30


class Seam(NamedTuple):
    """Where a map in degrees is cut open, in cells."""

    columns: tuple[float, float]  # its two copies of one meridian
    rows: tuple[float, float]  # the first and the last that a vertex on them may take


@dataclass(frozen=True)
class Goal:
    """Each array has a value for each vertex. Positions are in cells, costs in the cell's shorter side.

    Methods take vertices `v` and a point `xy` for each; the two broadcast.
    """

    home: Points  # where the input has it
    rounded: Points  # plain rounding
    low: Points  # corners of the box that each vertex must end in
    high: Points
    max_move: Floats  # Euclidean, in the unit of costs
    held: Bools  # by a fixed feature; its box is its home, which need not be on the grid
    stretch: tuple[float, float]  # the cell's sides in the unit of costs; one of them is 1
    euclidean: bool
    largest: bool  # whether the largest cost counts before the total
    margin: float  # a vertex this near an edge, in cells, touches it
    cell: tuple[float, float] | None = None  # its sides in the input's units; None if things may change sides
    seam: Seam | None = None

    def of(self, vertices: Ints) -> Goal:
        fields = ("home", "rounded", "low", "high", "max_move", "held")
        return replace(self, **{name: _taken(getattr(self, name), vertices) for name in fields})

    def holding(self, vertices: Ints) -> Goal:
        """With these vertices held too."""
        held = self.held | mask(len(self.held), vertices)
        rounded, low, high = (
            np.where(held, self.home, place) for place in (self.rounded, self.low, self.high)
        )
        return replace(self, rounded=rounded, low=low, high=high, held=held)

    def cost(self, v: Ints | slice, xy: Points) -> Floats:
        dx, dy = self._move(v, xy)
        return np.sqrt(dx * dx + dy * dy) if self.euclidean else dx + dy

    def costs(self, xy: Points) -> Floats:
        """Of each vertex in a drawing."""
        return np.concatenate(in_chunks(lambda part: self.cost(part, xy[part]), len(xy)))

    def allows(self, v: Ints | slice, xy: Points) -> Bools:
        if self._is_unlimited:
            return np.isfinite(xy)
        low, high = self.low[v], self.high[v]
        inside = (low.real <= xy.real) & (xy.real <= high.real)
        return inside & (low.imag <= xy.imag) & (xy.imag <= high.imag) & self.within_move(v, xy)

    @cached_property
    def _is_unlimited(self) -> bool:
        corner = complex(np.inf, np.inf)
        return bool(
            (self.low == -corner).all() and (self.high == corner).all() and (self.max_move == np.inf).all()
        )

    def within_move(self, v: Ints | slice, xy: Points) -> Bools:
        dx, dy = self._move(v, xy)
        return dx * dx + dy * dy <= np.maximum(self.max_move[v], 0) ** 2

    def placed(self, v: Ints | slice, xy: Points) -> Bools:
        """Whether each is on the grid or held, and within its limits."""
        return ((xy == np.rint(xy)) | self.held[v]) & self.allows(v, xy)

    def energy(self, v: Ints | slice, xy: Points, bound: float) -> Floats:
        """What local search lowers: the cost, rising past a far move or a bound on the largest cost."""
        cost = self.cost(v, xy)
        if self.largest:
            over = np.maximum(cost - bound, 0)
            cost = cost + 3 * over + 4 * over**3
        else:
            over = np.maximum(cost - FAR_MOVE * max(self.stretch), 0)
            counted = np.minimum(over, _STEEPEST)
            cost = cost + _FAR_WEIGHT * counted * (2 * over - counted)
        return np.where(self.placed(v, xy), cost, cost + _UNPLACED)

    def _move(self, v: Ints | slice, xy: Points) -> tuple[Floats, Floats]:
        move = xy - self.home[v]
        return np.abs(move.real) * self.stretch[0], np.abs(move.imag) * self.stretch[1]

    def nearest(self) -> Points:
        """The cheapest grid point of each vertex within its box."""
        return self.rounded.copy() if self._is_unlimited else clip(self.rounded, self.low, self.high)

    def value(self, costs: Floats) -> float:
        """The objective."""
        return float(costs.max(initial=0) if self.largest else costs.sum())

    def cheapest(self, vertices: Ints, count: int) -> tuple[Points, Floats]:
        """The first grid points of each vertex by cost, which is infinite past the last allowed one.

        Both are (vertices, count). A longer list begins with the shorter one.
        """
        result, costs = np.empty((len(vertices), count), complex), np.empty((len(vertices), count))
        i, j = _undominated(count)
        for part in chunks(len(vertices), 1 + 100_000 // len(i)):
            v = vertices[part, None]
            start = clip(self.rounded[v], self.low[v], self.high[v])
            x, y = (
                _lines(axis(start), axis(self.home[v]), axis(self.low[v]), axis(self.high[v]), count)
                for axis in (np.real, np.imag)
            )
            xy = points(x[:, i], y[:, j])
            cost = np.where(self.allows(v, xy), self.cost(v, xy), np.inf)
            order = np.argsort(cost, axis=1, kind="stable")[:, :count]
            result[part] = np.take_along_axis(xy, order, axis=1)
            costs[part] = np.take_along_axis(cost, order, axis=1)
        return result, costs


def _taken(values: Points, vertices: Ints) -> Any:
    """A value that all vertices share stays stored once."""
    return (
        values[vertices]
        if values.strides[0] or not len(values)
        else np.broadcast_to(values[0], len(vertices))
    )


@lru_cache(maxsize=16)
def _undominated(count: int) -> tuple[Ints, Ints]:
    """The i-th nearest column and j-th nearest row can meet among the first `count` points."""
    i, j = np.array([(i, j) for i in range(count) for j in range(count // (i + 1))], np.int64).T
    return i, j


def _lines(start: Floats, home: Floats, low: Floats, high: Floats, count: int) -> Floats:
    """The grid lines nearest to each home; those outside the box come last."""
    turn = arange(2 * count + 1)
    lines = start + (turn + 1) // 2 * np.where(turn % 2, 1, -1)
    distance = np.where((low <= lines) & (lines <= high), np.abs(lines - home), np.inf)
    return np.take_along_axis(lines, np.argsort(distance, axis=1, kind="stable")[:, :count], axis=1)
