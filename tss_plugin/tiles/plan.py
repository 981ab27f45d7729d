"""What every task of a tiled run knows: the options, the tiles, and how the map is numbered."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..basics.arrays import Floats, Ints, Points, arange, point_hashes
from ..basics.limits import FAR_MOVE
from ..constraints.placement import goal_for
from ..feedback import Feedback, checkpoint, reporting_to
from ..geometry.frame import Box, part_of
from ..geometry.grid import Grid
from ..geometry.paths import Paths
from ..geometry.predicates import magnitude, noise
from ..graph.graph import Graph, Network
from ..graph.sides import NEAR
from ..options import Crossings, Objective, Options
from .tiling import Tiling

_USUAL_MOVE = 2  # cells; by trial, few jobs have a longer one, and those are done again with more round them
_SAMPLE = 50_000  # vertices at most, for the typical move; that gives it to about a percent
_MARK = re.compile("\x01([0-9]+)\x02")


class Aim(Enum):
    SNAP = auto()
    FIND_CONFLICTS = auto()
    JOIN = auto()


class Notes(Feedback):
    """The feedback of a task. It keeps the warnings, and marks features for `named`."""

    def __init__(self, number: Callable[[int], int] = int) -> None:
        """`number` gives each feature's position in the whole map."""
        self.warnings: list[str] = []
        self._number, self._caller = number, copy_context()

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def cancelled(self) -> bool:
        self._caller.run(checkpoint)  # of the run, if the task is in its thread
        return False

    def feature_name(self, index: int) -> str:
        return f"\x01{self._number(index)}\x02"

    def feature_number(self, index: int) -> int:
        return self._number(index)


def named(message: str, name: Callable[[int], str]) -> str:
    """A task's message, with the names that only the caller knows."""
    return _MARK.sub(lambda mark: name(int(mark[1])), message)


@dataclass(frozen=True)
class Plan:
    """Distances are in the units of the coordinates. The batches of fixed features come last."""

    aim: Aim
    options: Options
    box: Box
    tiling: Tiling
    first_feature: Ints  # of each batch, and one past the last
    first_coordinate: Ints
    own_batches: int
    bulge: float  # the farthest that an arc lies from the two chords through its middle point
    fixed_reach: float

    @contextmanager
    def working(self, number: Callable[[int], int] = int) -> Iterator[Notes]:
        notes = Notes(number)
        with part_of(self.box), reporting_to(notes):
            yield notes

    @property
    def first_fixed(self) -> int:
        return int(self.first_feature[self.own_batches])

    @property
    def stride(self) -> int:
        return 1 + int(self.first_coordinate[self.own_batches]) // _SAMPLE

    def sample(self, before: Points, after: Points) -> list[float]:
        """For `Listing.lengths`, given some vertices."""
        chosen = point_hashes(before) % np.uint64(self.stride) == 0
        return list(filter(None, np.abs(after[chosen] - before[chosen]).tolist()))

    @property
    def is_free(self) -> bool:
        return self.options.crossings == Crossings.FREE

    @property
    def moves(self) -> bool:
        """Whether there is a grid."""
        return self.aim != Aim.JOIN and not self.options.keeps_xy

    @property
    def adds_costs(self) -> bool:
        return self.options.objective in (Objective.TOTAL_MANHATTAN, Objective.TOTAL_EUCLIDEAN)

    @property
    def refuses(self) -> bool:
        """Whether vertices that are heaped in their cells make the grid hopeless."""
        return self.aim == Aim.SNAP and not (self.options.thin or self.options.tidy)

    @property
    def cell(self) -> float:
        return max(self.options.cell) * self.moves

    @property
    def grid(self) -> Grid:
        return Grid.under(np.array(self.box, complex), self.options.origin, self.options.cell)

    @property
    def noise(self) -> float:
        return noise(magnitude(np.array(self.box, complex)))

    def context(self, move: Floats | float) -> Floats:
        """How far from an edge things matter to it, if nothing strays farther than `move`."""
        return np.asarray(2 * move + NEAR * self.cell + 16 * self.noise, float)

    def reach(self, move: Floats | float = 0.0) -> Floats:
        """The same for the longest move of a vertex, to which dropping and joining add."""
        options = self.options
        usual = FAR_MOVE if options.tidy or self.bulge else _USUAL_MOVE
        return self.context(
            np.maximum(move, usual * self.cell) + options.thin * self.cell + options.tolerance
        )

    def plain(self, xy: Points) -> Points:
        """Where plain rounding takes these points."""
        if not self.moves or not len(xy):
            return xy
        none, options, grid = arange(0), self.options, self.grid
        no_paths = Paths(xy[:0], np.empty((0, 0)), none, none, none, none > 0)
        network = Network(no_paths, none, Graph(xy, none.reshape(0, 2), none.reshape(0, 2)))
        bare = Options(options.spacing, options.vspacing, origin=options.origin)
        return grid.coordinates(goal_for(network, grid, bare).rounded)
