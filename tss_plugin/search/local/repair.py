"""Bringing the last vertices to the grid, by ever more clearance round those that do not fit.

Beside the incumbent there is an unrounded drawing. Each round spreads it further where vertices are stuck,
and rounds those places afresh from it. Clearance only ever grows, and with gaps of more than a cell's
diagonal, plain rounding is safe.
"""

from __future__ import annotations

import time

import numpy as np

from ...basics.arrays import Ints, Points
from ...constraints.goal import Goal
from .annealing import cool, settle, shake
from .incumbent import Incumbent
from .spreading import spread

_MOST_CLEARANCE = 1.8  # cells; more than the diagonal, since springs never quite reach what they ask for
# The others are by trial. To go faster gives a drawing sooner, with longer moves.
_FIRST_CLEARANCE, _MORE_CLEARANCE, _MOST_HURRY = 0.8, 0.15, 0.4  # cells
_NEGLIGIBLE, _AT_REST = 0.15, 0.05  # cells: of a whole round, and of a step
_SPREADS_PER_ROUND = 10
_WIDEST, _GIVING_WAY = 8, 4  # cells round a stuck vertex that ask for clearance, and beyond those that move
_FEW = 0.1  # the share of stuck vertices below which shaking is worth its time
_PATIENCE = 12  # rounds that place no more vertices
_COOLING_HEATS, _COOLING_SWEEPS = (0.0, 0.4, 0.0), 160


def repair_by_spreading(incumbent: Incumbent, goal: Goal) -> Points:
    """Repair and pull back, for a set number of steps and not for a time. Some may stay unplaced."""
    start, repair = incumbent.xy.copy(), Repair(incumbent, goal)
    for _ in range(2 * _PATIENCE):
        if repair.stalled or not repair.step(np.inf):
            break
    repair.restore_best()
    for seed, heat in enumerate(_COOLING_HEATS):
        if len(moved := np.flatnonzero(incumbent.xy != start)):
            patch, sweeps = incumbent.patch(moved, 2), iter(np.linspace(0, 1, _COOLING_SWEEPS))
            incumbent.adopt_part(patch.vertices, cool(patch, np.inf, heat, seed, sweeps.__next__), np.inf)
    return incumbent.xy


class Repair:
    def __init__(self, incumbent: Incumbent, goal: Goal) -> None:
        self._incumbent, self._unrounded = incumbent, incumbent.copy()
        self._has_a_place = goal.allows(slice(None), goal.nearest())
        self._clearance = np.zeros(len(goal.home))
        self._rng = np.random.default_rng(0)
        self.rounds = self._fruitless = 0
        self._last_took = 0.0
        self._best, self._fewest = incumbent.xy.copy(), len(incumbent.unplaced())

    @property
    def stalled(self) -> bool:
        return self._fruitless >= _PATIENCE

    def _stuck(self) -> Ints:
        return np.flatnonzero(self._has_a_place & ~self._incumbent.placed())

    def step(self, deadline: float) -> bool:
        """One round of spreading and settling. False if no vertex is left to place."""
        incumbent, started = self._incumbent, time.monotonic()
        if not len(self._stuck()):
            return False
        if self.rounds:
            self._spread_further(deadline)
        tried = self._stuck()
        if len(tried):
            patch = incumbent.patch(tried, 2)
            settle(patch, self._rng, deadline)
            incumbent.accept(patch)
        if 0 < len(self._stuck()) <= max(_FEW * len(tried), 5):
            patch = incumbent.patch(self._stuck(), 2)
            shake(patch, self._rng, deadline)
            incumbent.adopt_part(patch.vertices, patch.xy, np.inf)
        self.rounds, self._fruitless = self.rounds + 1, self._fruitless + 1
        self._last_took = time.monotonic() - started
        self._keep_if_best()
        return True

    def resume(self) -> None:
        """Grant a few more rounds, since other means have changed the incumbent."""
        self._fruitless = min(self._fruitless, _PATIENCE - 3)
        self._keep_if_best()

    def _keep_if_best(self) -> None:
        left = len(self._incumbent.unplaced())
        if left < self._fewest:
            self._best, self._fewest, self._fruitless = self._incumbent.xy.copy(), left, 0

    def _spread_further(self, deadline: float) -> None:
        unrounded, clearance = self._unrounded, self._clearance
        stuck, radius = self._stuck(), min(1 + self.rounds / 2, _WIDEST)
        seeds = np.union1d(self._incumbent.in_the_way(stuck), unrounded.beside_long_edges(stuck))
        patch = unrounded.patch(seeds, radius)
        near = patch.vertices[patch.movable]
        if self.rounds < 3:  # at first, leave what the exact method has placed
            near = near[~unrounded.placed()[near]]
        # With time for few more rounds, a valid drawing matters more than a close one.
        hurry = min(2 * self._last_took / max(deadline - time.monotonic(), 1e-3), _MOST_HURRY)
        clearance[near] = np.minimum(
            np.maximum(clearance[near] + _MORE_CLEARANCE, _FIRST_CLEARANCE) + hurry, _MOST_CLEARANCE
        )
        patch = unrounded.patch(seeds, radius + _GIVING_WAY)
        for _ in range(_SPREADS_PER_ROUND):
            if time.monotonic() > deadline or spread(patch, clearance[patch.vertices]) < _AT_REST:
                break
        unrounded.accept(patch)
        moved = patch.vertices[np.abs(patch.xy - patch.start) > _NEGLIGIBLE]
        self._incumbent.revert(np.union1d(moved, near), unrounded.xy)

    def restore_best(self) -> None:
        """Where more room has not helped, go back to the round that placed the most."""
        if len(self._incumbent.unplaced()):
            self._incumbent.adopt(self._best, np.inf)
