"""Bringing the last vertices to the grid, by making more and more room round those that do not fit."""

from __future__ import annotations

import time
import os

import numpy as np

from .annealing import settle
from .goal import Goal
from .incumbent import Incumbent
from .spreading import spread

# In cells. With a gap of more than the cell's diagonal, plain rounding is safe.
_FIRST_ROOM, _MORE_ROOM, _MOST_ROOM = float(os.environ.get("FR", 0.7)), float(os.environ.get("MR", 0.15)), 1.8
_PATIENCE = 12  # rounds
DEBUG = os.environ.get("DEBUG")


class Repair:
    def __init__(self, incumbent: Incumbent, goal: Goal) -> None:
        self._incumbent = incumbent
        self._has_a_place = goal.allows(slice(None), goal.nearest())
        self._room = np.zeros(len(goal.home))
        self._random = np.random.default_rng(0)
        self._rounds = self._fruitless = 0
        self._best, self._fewest = incumbent.xy.copy(), len(incumbent.unplaced())

    @property
    def stalled(self) -> bool:
        return self._fruitless >= _PATIENCE

    def step(self, deadline: float) -> bool:
        """One round of spreading and settling. False if no vertex is left to place."""
        incumbent, room = self._incumbent, self._room
        stuck = incumbent.unplaced()
        stuck = stuck[self._has_a_place[stuck]]
        if not len(stuck):
            return False
        patch = incumbent.patch(stuck, 2 + min(self._rounds, 20))
        step = 0
        if self._rounds:
            room[stuck] = np.clip(room[stuck] + _MORE_ROOM, _FIRST_ROOM, _MOST_ROOM)
            wanted = np.where(patch.goal.placed(slice(None), patch.xy), 0, room[patch.vertices])
            for _ in range(4 + min(self._rounds, 8)):
                if time.monotonic() > deadline or (step := spread(patch, wanted)) < 0.1:
                    break
        settle(patch, self._random, deadline)
        incumbent.accept(patch)
        self._rounds, self._fruitless = self._rounds + 1, self._fruitless + 1
        left = len(incumbent.unplaced())
        if left < self._fewest:
            self._best, self._fewest, self._fruitless = incumbent.xy.copy(), left, 0
        if DEBUG: print("repair", self._rounds, len(stuck), patch.movable.sum(), len(patch.xy), "->", left, "undone", (incumbent.xy[patch.vertices] != patch.xy).sum(), "step %.2f cost %.1f left %.1f" % (step, incumbent._goal.cost(slice(None), incumbent.xy).sum(), deadline - time.monotonic()))
        return True

    def finish(self, bound: float) -> None:
        """Where spreading did not help in the end, go back to the best round."""
        if len(self._incumbent.unplaced()):
            self._incumbent.adopt(self._best, bound)
