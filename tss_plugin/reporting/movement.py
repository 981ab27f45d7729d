"""How far the input's own vertices have moved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats, Ints, Points
from ..result import Drawing, input_vertices


@dataclass(frozen=True)
class Movement:
    """One row for each vertex of the input that has moved. The guides of arcs are not among them."""

    vertices: Ints
    start: Points
    end: Points

    @classmethod
    def of(cls, drawing: Drawing) -> Movement:
        network, start = drawing.network, drawing.before
        if drawing.old_paths is not None:  # of the coordinates that tidying has joined, the farthest counts
            order = np.argsort(np.abs(network.paths.xy - drawing.after[network.vertex]), kind="stable")
            start = start.copy()
            start[network.vertex[order]] = network.paths.xy[order]
        vertices = np.flatnonzero(input_vertices(network, drawing.guides) & (start != drawing.after))
        return cls(vertices, start[vertices], drawing.after[vertices])

    @property
    def lengths(self) -> Floats:
        return np.abs(self.end - self.start)
