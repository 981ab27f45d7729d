"""The order of the edges round each vertex."""

from __future__ import annotations

from functools import cmp_to_key

import numpy as np

from ..basics.arrays import Ints, Points, cumsum, run_starts
from ..geometry.predicates import exact, exact_side


def sorted_darts(xy: Points, edges: Ints) -> Ints:
    """By tail, and anticlockwise round each. Edge e gives the darts 2e (as stored) and 2e + 1."""
    tails = edges.ravel()
    darts = np.argsort(tails, kind="stable")
    degree = np.bincount(tails)
    at = np.flatnonzero(np.repeat(degree > 2, degree))
    tail = tails[darts[at]]
    angle = np.angle(xy[tails[darts[at] ^ 1]] - xy[tail])
    order = np.lexsort((angle, tail))
    darts[at], angle = darts[at[order]], angle[order]
    # Angles too close for floats are put right by exact turns, one run of them at a time.
    run = cumsum(run_starts(tail) | (np.diff(angle, prepend=0) > 1e-13))

    def turn(one: int, other: int) -> int:
        ends = (exact(xy[tails[dart]]) for dart in (one, one ^ 1, other ^ 1))
        return -1 if exact_side(*ends) > 0 else 1

    for close in np.flatnonzero(np.bincount(run) > 1):
        where = at[np.searchsorted(run, close) : np.searchsorted(run, close, "right")]
        darts[where] = sorted(darts[where], key=cmp_to_key(turn))
    return darts
