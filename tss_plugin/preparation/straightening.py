"""Finding what a result can lose with no change to its outline, its Z or its M."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Bools, Ints, Points, mask
from ..geometry.leeway import Leeway
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import on_segment
from ..graph.graph import Network
from .borders import Borders, Gauge


def redundant(network: Network, cells: Points, stays: Bools) -> Bools:
    """The shape vertices that lie exactly between their neighbours, all three on the grid."""
    borders = Borders.of(network, stays)
    at = np.flatnonzero(borders.droppable[borders.walk])
    v, a, b = corners = cells[borders.walk[np.stack([at, at - 1, at + 1])]]
    at = at[(corners == np.rint(corners)).all(axis=0) & (v != a) & (v != b) & on_segment(v, a, b)]
    strain = Gauge(borders, cells, np.inf, 0, Leeway(0)).worst(at - 1, at + 1)[0]
    return mask(len(cells), borders.walk[at[strain <= 1]])


def repeats(paths: Paths, vertex: Ints) -> Bools:
    """The coordinates that say what the one before them does, unless their path would be too short."""
    steps = paths.steps()
    steps = steps[vertex[steps] == vertex[steps + 1]]
    one, other = paths.zm[steps], paths.zm[steps + 1]
    steps = steps[((one == other) | np.isnan(one) & np.isnan(other)).all(axis=1)]
    path = paths.path_at(steps)
    left = paths.counts - np.bincount(path, minlength=len(paths.counts))
    may = (left >= np.where(paths.shape == Shape.RING, 4, 2)) & ~paths.fixed
    return mask(len(vertex), steps[may[path]] + 1)
