"""The lines that the report's pictures show.

They come from the geometries, as they were read and as they are written.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....tss_plugin import Options
from ....tss_plugin.arcs.stand_in import Reading
from ....tss_plugin.basics.arrays import Floats, Ints, Points, arange, mask
from ....tss_plugin.geometry.curves import Curves
from ....tss_plugin.geometry.paths import Paths, Shape
from ....tss_plugin.geometry.predicates import cross

_PIECES = 24  # in which a stretch of an arc is drawn
_PART = 1 << 24  # bytes of WKB that are taken apart at a time


@dataclass(frozen=True)
class Outline:
    paths: Paths
    #: The coordinates that are the middle points of arcs.
    middle: Ints = field(default_factory=lambda: arange(0))

    @classmethod
    def of(cls, geometries: Sequence[bytes | None]) -> Outline:
        curved = Reading.of(geometries, (), Options()).map
        return cls(curved.paths, curved.middle)

    def near(self, centre: complex, reach: float) -> Outline:
        """The paths that may come within `reach` of the centre, along X and along Y."""
        paths, is_middle = self.paths, mask(len(self.paths.xy), self.middle)
        wanted = mask(len(paths.counts), paths.path_at(self.middle))  # an arc may bulge far from its points
        is_near = np.ones(len(wanted), bool)
        for axis in (np.real, np.imag):
            away = axis(paths.xy - centre)
            low, high = (each.reduceat(away, paths.starts[:-1]) for each in (np.minimum, np.maximum))
            is_near &= (low <= reach) & (high >= -reach)
        wanted |= is_near
        return Outline(paths.select(wanted), np.flatnonzero(is_middle[paths.spread(wanted)]))

    def areas(self, features: int) -> Floats:
        """Of each of so many features."""
        paths, steps, middle = self.paths, self.paths.steps(), self.middle
        xy = paths.xy - paths.spread(paths.xy[paths.starts[:-1]])
        a, m, b = (xy[middle + i] for i in (-1, 0, 1))
        arcs = Curves.through(a, m, b)
        turn = arcs.bend * arcs.length
        is_flat = np.abs(turn) < 1e-3
        bulge = np.where(is_flat, turn / 6, (turn - np.sin(turn)) / np.where(is_flat, 1, turn) ** 2)
        terms = np.concatenate(
            [cross(xy[steps], xy[steps + 1]), bulge * arcs.length**2 - cross(m - a, b - a)]
        )
        rings = np.abs(np.bincount(paths.path_of[np.append(steps, middle)], terms, len(paths.counts))) / 2
        sign = np.where(paths.hole, -1, 1) * (paths.shape == Shape.RING)
        return np.bincount(paths.feature, sign * rings, features)

    def moved(self, move: Callable[[Points], Points]) -> Outline:
        return replace(self, paths=replace(self.paths, xy=move(self.paths.xy)))

    def vertices(self) -> Points:
        return np.delete(self.paths.xy, self.middle)

    def lone_points(self) -> Points:
        return self.paths.xy[self.paths.starts[:-1][self.paths.counts == 1]]

    def segments(self, centre: complex = 0, reach: float = np.inf) -> tuple[Points, Points]:
        """Their starts and ends. Arcs are drawn finely, but only within `reach` of the centre."""
        xy, steps, middle = self.paths.xy, self.paths.steps(), self.middle
        steps = steps[~mask(len(xy), np.append(middle - 1, middle))[steps]]
        starts, ends = [xy[steps]], [xy[steps + 1]]
        arcs = Curves.through(xy[middle - 1], xy[middle], xy[middle + 1])
        arcs = arcs[arcs.distance(np.full(len(arcs), centre, complex)) <= reach]
        nearest = arcs.position(np.full(len(arcs), centre, complex))
        # A circle comes near with both of its ends.
        for around in (nearest, 0 * nearest, arcs.length) if reach < np.inf else (nearest,):
            low, high = (np.clip(around + side * 2 * reach, 0, arcs.length) for side in (-1, 1))
            along = arcs.at(np.linspace(low, high, _PIECES + 1))
            starts.append(along[:-1].ravel())
            ends.append(along[1:].ravel())
        return np.concatenate(starts), np.concatenate(ends)


class Sketch:
    """The outlines of some geometries, in parts, since a tiled layer may not fit in memory."""

    def __init__(self, geometries: Sequence[bytes | None]) -> None:
        self._geometries = geometries
        self._only: tuple[int, Outline] | None = None

    def __iter__(self) -> Iterator[Outline]:
        return (outline for _, outline in self._parts() if len(outline.paths.xy))

    def areas(self) -> Floats:
        return np.concatenate([outline.areas(count) for count, outline in self._parts()])

    def _parts(self) -> Iterator[tuple[int, Outline]]:
        """Each with its number of features."""
        if self._only is not None:
            yield self._only
            return
        part: list[bytes | None] = []
        size = 0
        for data in self._geometries:
            if size > _PART:
                yield len(part), Outline.of(part)
                part, size = [], 0
            part.append(data)
            size += len(data or b"")
        last = len(part), Outline.of(part)
        if len(part) == len(self._geometries):
            self._only = last
        yield last
