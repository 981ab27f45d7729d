"""What a run returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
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

    @property
    def counts(self) -> Mapping[str, int]:
        return Counter(place.kind for place in self.places) + Counter(
            {kind: len(vertices) for kind, vertices in self.remarks.items()}
        )

    def problems(self, kind: str | None = None) -> Iterator[Problem]:
        for name, vertices in self.remarks.items():
            if kind in (None, name) and len(vertices):
                features = self.network.features_at(vertices)
                for v, at in zip(vertices.tolist(), self.after[vertices].tolist()):
                    yield Problem(name, at.real, at.imag, tuple(sorted(features[v])))
        yield from (place for place in self.places if kind in (None, place.kind))

    def moves(self) -> Iterator[Move]:
        vertices = np.flatnonzero(self.detoured)
        features = self.network.features_at(vertices)
        for v in vertices.tolist():
            start, end, nearest = (
                (float(xy[v].real), float(xy[v].imag)) for xy in (self.before, self.after, self.rounded)
            )
            yield Move(start, end, nearest, tuple(sorted(features[v])))


@dataclass(frozen=True)
class Listing:
    """What a result that was made in tiles has in place of a `Drawing`. Its lists may be on disk."""

    counts: Mapping[str, int] = field(default_factory=dict)  # of the problems, by kind
    all_problems: Iterable[Problem] = ()
    all_moves: Iterable[Move] = ()
    conflicts: dict[str, int] | None = None
    slivers: int = 0  # that were kept and widened, among the places that plain rounding would break
    lengths: Sequence[float] = ()  # of the moves of a sample of the vertices, but for those that stay
    stride: int = 1  # vertices for each in that sample

    def problems(self, kind: str | None = None) -> Iterator[Problem]:
        if kind is None or self.counts.get(kind):
            yield from (each for each in self.all_problems if kind in (None, each.kind))

    def moves(self) -> Iterator[Move]:
        return iter(self.all_moves)


def input_vertices(network: Network, guides: Points | None) -> Bools:
    """The vertices that figures count: neither those of fixed features alone, nor the guides of arcs."""
    return network.own if guides is None else network.own & ~np.isin(network.graph.xy, guides)


@dataclass(frozen=True, repr=False)
class Result:
    """Distances are in the units of the coordinates; each distinct vertex counts once."""

    geometries: Any  # a list; in QGIS any sequence, and from `snap_dask` a frame
    status: str = OPTIMAL
    cost: float = 0.0
    lower_bound: float = 0.0
    max_movement: float = 0.0
    vertices: int = 0
    off_grid: int = 0
    thinned: int = 0
    drawing: Drawing | None = field(default=None, compare=False)
    tidied: int = 0
    tiles: int = 1
    arc_slide: float = 0.0  # the farthest that an arc's middle point is from its old one
    arc_shift: float = 0.0  # the farthest that a kept arc lies from its old one
    listing: Listing = field(default_factory=Listing, compare=False)
    crs: Any = None  # a `pyproj.CRS`, if `grid_crs` has changed it

    def __repr__(self) -> str:
        figures = [
            f"cost={self.cost:.6g}",
            f"max_movement={self.max_movement:.3g}",
            f"vertices={self.vertices}",
        ]
        figures += [f"gap={self.gap:.2g}"] * bool(self.gap)
        figures += [f"{name}={n}" for name in ("off_grid", "thinned", "tidied") if (n := getattr(self, name))]
        return f"<Result {self.status}: {', '.join(figures)}>"

    @property
    def gap(self) -> float:
        """The share of the cost that a better drawing could save, at most."""
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    @property
    def conflicts(self) -> dict[str, int] | None:
        """Of plain rounding, by kind, if they were counted."""
        return (self.drawing or self.listing).conflicts

    def count(self, kind: str) -> int:
        """How many problems there are of this kind."""
        return (self.drawing or self.listing).counts.get(kind, 0)

    def problems(self, kind: str | None = None) -> Iterator[Problem]:
        """The stuck vertices, far moves, where the input was joined or kept apart, and the tidied places."""
        return (self.drawing or self.listing).problems(kind)

    def moves(self) -> Iterator[Move]:
        return (self.drawing or self.listing).moves()
