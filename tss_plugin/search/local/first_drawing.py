"""A first drawing of the places that the exact method has not solved, by ever wider fits."""

from __future__ import annotations

import time

import numpy as np

from ...basics.arrays import Bools, Points
from ...constraints.goal import Goal
from ...graph.embedding import Embedding
from .breakout import Effort, Fit
from .fitting import fit, too_crowded
from .sliding import slide

# By trial. Each effort takes much longer than the last, and gets only the vertices that it left stuck.
_STILL_STUCK = 0.95  # the share past which a wider fit is not worth trying
_FITS = Effort(1.25, 10), Effort(2, 20), Effort(3, 40)
_SLIDES = [Effort(2**power, 10) for power in (5, 7, 8, 9, 10, 11, 12, 13, 14)]


class FirstDrawing:
    def __init__(
        self, embedding: Embedding, goal: Goal, xy: Points, unsolved: Bools, deadline: float
    ) -> None:
        """`xy` is on the grid, and valid but for the `unsolved` vertices."""
        self._embedding, self._goal, self._slides = embedding, goal, iter(_SLIDES)
        self._found = Fit(xy, unsolved, unsolved)
        for effort in _FITS:
            stuck = self._found.stuck
            if not stuck.any() or time.monotonic() > deadline or too_crowded(goal, effort):
                break
            start = np.where(stuck, goal.nearest(), self._found.xy)
            self._found = fit(embedding.graph, goal, start, stuck, embedding.triangles, effort, deadline)
            if self._found.stuck.sum() > _STILL_STUCK * stuck.sum():
                break

    def drawing(self, otherwise: Points) -> Points:
        """With the stuck vertices where they are in another drawing. Near those it may be invalid."""
        return np.where(self._found.stuck, otherwise, self._found.xy)

    def slide_farther(self, deadline: float) -> bool:
        """False if there is nothing left to try."""
        effort, embedding, before = next(self._slides, None), self._embedding, self._found
        if effort is not None and before.stuck.any():
            self._found = slide(embedding.graph, self._goal, before, embedding.triangles, effort, deadline)
        return self._found is not before
