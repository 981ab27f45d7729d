"""A map while it is being tidied, and the record of what was done where."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    least_in_groups,
    mask,
    points,
    touching_squares,
)
from ...constraints.goal import Goal
from ...geometry.grid import Grid
from ...graph.crossings import order_crossings, triangles
from ...graph.graph import Network, unique_pairs
from ...result import Problem
from .original import Original

_TILE = 2  # cells, a choice for the reader of PROBLEMS: changes in tiles that touch are one place


class Change(IntEnum):
    """What can happen in a place, the slightest first. The place is listed under the gravest."""

    VERTICES_DROPPED = 0
    VERTICES_ADDED = 1
    CROSSINGS_REORDERED = 2
    GAP_CLOSED = 3
    PART_REMOVED = 4
    LINES_JOINED = 5

    @property
    def kind(self) -> str:
        return "tidied: " + self.name.lower().replace("_", " ")


@dataclass
class Draft:
    """Edits renumber the vertices. The arrays, but for `path`, have a value for each present one."""

    original: Original
    network: Network
    goal: Goal
    xy: Points  # a grid point for each vertex, in cells; together not yet a valid drawing
    suspects: Bools  # the vertices whose edges may be the reason
    drift: Floats  # cells by which each vertex, and the edges at it, may be off the old outline
    loose: Bools  # the vertices at which crossings may change order, and lines that cross may pass
    origin: Ints  # rising: the number that each vertex had before tidying
    path: Ints  # the same for each path
    is_bent: bool = False  # whether edges were bent in the drawing, so that they may touch at home
    _log: list[tuple[Points, Ints, Ints]] = field(default_factory=list)

    @classmethod
    def of(cls, network: Network, goal: Goal, suspects: Bools) -> Draft:
        count = len(goal.home)
        paths = arange(len(network.paths.counts))
        original = Original(network, goal.home)
        return cls(
            original,
            network,
            goal,
            goal.nearest(),
            suspects & ~goal.held,
            np.zeros(count),
            np.zeros(count, bool),
            arange(count),
            paths,
        )

    @cached_property
    def triangles(self) -> Ints:
        """Rows of six vertices: three edges that all cross each other, in the order along the first."""
        return triangles(self.network.graph, order_crossings(self.network.graph).crossing_orders)

    @property
    def changed(self) -> bool:
        return bool(self._log)

    def become(self, network: Network, kept: Ints) -> None:
        """Take a changed network, which has these of the vertices."""
        self.network, self.goal = network, self.goal.of(kept)
        vars(self).pop("triangles", None)
        self.xy, self.suspects = self.xy[kept], self.suspects[kept]
        self.drift, self.loose, self.origin = self.drift[kept], self.loose[kept], self.origin[kept]

    def grow(self, network: Network, ends: Ints, cells: Points) -> None:
        """Take a network with more vertices, at these places. Each lies on the edges of a row of `ends`."""
        goal, count, drift = self.goal, len(self.xy), self.drift[ends].max(axis=1)
        low, high = (np.repeat(corner, len(cells)) for corner in self.widest_box())
        self.become(network, np.append(arange(count), ends[:, 0]))
        self.goal = replace(
            goal,
            home=np.append(goal.home, cells),
            rounded=np.append(goal.rounded, np.rint(cells)),
            low=np.append(goal.low, low),
            high=np.append(goal.high, high),
            max_move=np.append(goal.max_move, goal.max_move[ends].min(axis=1)),
            held=np.append(goal.held, np.zeros(len(cells), bool)),
        )
        self.xy[count:], self.suspects[count:], self.drift[count:] = self.goal.nearest()[count:], True, drift
        self.origin[count:] = self.origin[count - 1] + 1 + arange(len(cells))

    def widest_box(self) -> list[Points]:
        """The corners of the box for a new vertex: it holds those of all that can move."""
        goal = self.goal
        limits = (np.min, goal.low[~goal.held]), (np.max, goal.high[~goal.held])
        return [points(pick(limit.real), pick(limit.imag)) for pick, limit in limits]

    def limited(self, shift: float) -> Goal:
        """The goal, with no vertex farther than `shift` cells, or than is allowed, from the old outline."""
        goal = self.goal
        longer = max(goal.stretch)
        return replace(goal, max_move=np.minimum(goal.max_move, shift * longer) - self.drift * longer)

    def note(self, cells: Points, change: Change | Ints, feature: Ints) -> None:
        """Record a change to one feature at each of these points."""
        if len(cells):
            self._log.append((cells, np.broadcast_to(change, len(cells)), feature))

    def note_at(self, vertices: Ints, change: Change) -> None:
        """Record a change to each feature through these vertices."""
        vertex, paths = self.network.vertex, self.network.paths
        at = np.flatnonzero(mask(len(self.xy), vertices)[vertex])
        self.note(self.goal.home[vertex[at]], change, paths.feature[paths.path_at(at)])

    def places(self, grid: Grid) -> list[Problem]:
        cells, change, feature = (np.concatenate(column) for column in zip(*self._log))
        tile = points(np.floor(cells.real / _TILE), np.floor(cells.imag / _TILE))
        place = touching_squares(tile)
        gravest = least_in_groups(place, -change)
        members = unique_pairs(place, feature)
        features = np.split(members[:, 1], np.flatnonzero(np.diff(members[:, 0])) + 1)
        return [
            Problem(Change(kind).kind, at.real, at.imag, tuple(own.tolist()))
            for kind, at, own in zip(
                change[gravest].tolist(), grid.coordinates(cells[gravest]).tolist(), features
            )
        ]
