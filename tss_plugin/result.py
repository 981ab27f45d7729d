"""What a run returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .basics.arrays import Bools, Ints, Points
from .graph.graph import Network
from .graph.noding import Noding

OPTIMAL, FEASIBLE, PARTIAL, TIDIED = "optimal", "feasible", "partial", "tidied"
FAR, STUCK, HELD = "far move", "stuck", "held"  # kinds of problem


@dataclass(frozen=True)
class Problem:
    """A place worth a look. docs/reference.md lists the kinds."""

    kind: str
    x: float
    y: float
    features: tuple[int, ...]  # positions in the input


@dataclass(frozen=True)
class Move:
    """A vertex that did not go to its nearest grid point."""

    start: tuple[float, float]
    end: tuple[float, float]
    nearest: tuple[float, float]
    features: tuple[int, ...]


@dataclass(frozen=True)
class Drawing:
    """The distinct vertices before, after plain rounding, and after snapping. Not a stable interface."""

    network: Network
    rounded: Points
    after: Points
    remarks: dict[str, Ints]  # vertices, by kind of problem
    places: Sequence[Problem] = ()  # that were tidied, or where an arc changed
    old_paths: Ints | None = None  # the number that each path had before tidying
    noding: Noding | None = None  # the map as it was read, before thinning and tidying
    guides: Points | None = None  # the points that stand in for arcs
    conflicts: dict[str, int] | None = None  # of plain rounding, by kind, if they were counted

    @property
    def before(self) -> Points:
        return self.network.graph.xy

    @property
    def detoured(self) -> Bools:
        """The vertices that have moved, and not to their nearest grid point."""
        return (self.after != self.rounded) & (self.after != self.before)


def input_vertices(network: Network, guides: Points | None) -> Bools:
    """The vertices that figures count: neither those of fixed features alone, nor the guides of arcs."""
    return network.own if guides is None else network.own & ~np.isin(network.graph.xy, guides)


@dataclass(frozen=True)
class Result:
    """Distances are in the units of the coordinates; each distinct vertex counts once."""

    geometries: list[Any] = field(repr=False)
    status: str = OPTIMAL
    cost: float = 0.0
    lower_bound: float = 0.0
    max_movement: float = 0.0
    vertices: int = 0
    off_grid: int = 0
    thinned: int = 0
    drawing: Drawing | None = field(default=None, repr=False, compare=False)
    tidied: int = 0

    @property
    def gap(self) -> float:
        """The share of the cost that a better drawing could save, at most."""
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    def problems(self) -> Iterator[Problem]:
        """The stuck vertices, far moves, where the input was joined or kept apart, and the tidied places."""
        if self.drawing is None:
            return
        for kind, vertices in self.drawing.remarks.items():
            features = self.drawing.network.features_at(vertices)
            for v, at in zip(vertices.tolist(), self.drawing.after[vertices].tolist()):
                yield Problem(kind, at.real, at.imag, tuple(sorted(features[v])))
        yield from self.drawing.places

    def moves(self) -> Iterator[Move]:
        drawing = self.drawing
        if drawing is None:
            return
        vertices = np.flatnonzero(drawing.detoured)
        features = drawing.network.features_at(vertices)
        for v in vertices.tolist():
            start, end, nearest = (
                (float(xy[v].real), float(xy[v].imag))
                for xy in (drawing.before, drawing.after, drawing.rounded)
            )
            yield Move(start, end, nearest, tuple(sorted(features[v])))
