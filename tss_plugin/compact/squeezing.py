"""A small drawing without proof: scale the input into a box, and snap it there."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from ..basics.arrays import Points, points
from ..constraints.goal import Goal
from ..constraints.violations import Finder
from ..geometry.predicates import noise
from ..graph.embedding import Embedding
from ..search.local.incumbent import Incumbent
from ..search.local.repair import Repair

_LARGEST = 1 << 20  # cells
_TRIES = 10  # that the time must last for


def scaled(embedding: Embedding, width: int, height: int) -> Goal:
    """The goal of moving the input, stretched to fill the box, as little as possible."""
    xy = embedding.graph.xy
    x, y = ((v - v.min()) / (np.ptp(v) or 1) for v in (xy.real, xy.imag))
    home = points(x * max(width, 0.5), y * max(height, 0.5))
    return Goal(
        home=home,
        rounded=np.rint(home),
        low=np.zeros(len(xy), complex),
        high=np.full(len(xy), complex(width, height), complex),
        max_move=np.full(len(xy), np.inf),
        held=np.zeros(len(home), bool),
        stretch=(1, 1),
        euclidean=False,
        largest=False,
        margin=noise(max(width, height, 1)),
    )


def squeeze(embedding: Embedding, width: int, deadline: float) -> Points | None:
    """The best drawing found at this width or, for 0, in a square."""
    seconds = (deadline - time.monotonic()) / _TRIES

    def attempt(size: int) -> Points | None:
        goal = scaled(embedding, width or size, size)
        finder = Finder(embedding, goal.home, goal.margin, goal.rounded)
        incumbent = Incumbent(finder, goal, goal.rounded)
        repair, until = Repair(incumbent, goal), min(time.monotonic() + seconds, deadline)
        while time.monotonic() < until and not repair.stalled and repair.step(until):
            pass
        return None if len(incumbent.unplaced()) else incumbent.xy

    count = len(embedding.graph.xy)
    return _smallest(attempt, count // (width + 1) if width else math.isqrt(count), deadline)


def _smallest(attempt: Callable[[int], Points | None], failed: int, deadline: float) -> Points | None:
    """Grow the size until it works, then bisect."""
    best, worked, size = None, _LARGEST, 3 * max(failed, 1)
    while failed < size < worked and time.monotonic() < deadline:
        xy = attempt(size)
        if xy is None:
            failed = size
        else:
            best, worked = xy, size
        size = 3 * size if best is None else (failed + worked) // 2
    return best
