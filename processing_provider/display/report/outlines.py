"""The lines that the report's pictures show.

They follow the features' paths, since the graph has no edges for lines that may cross freely.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....tss_plugin import Options
from ....tss_plugin.arcs.stand_in import Reading
from ....tss_plugin.basics.arrays import Ints, Points, arange, mask
from ....tss_plugin.geometry.curves import Curves
from ....tss_plugin.geometry.paths import Paths

_PIECES = 24  # in which a stretch of an arc is drawn


@dataclass(frozen=True)
class Outline:
    paths: Paths
    #: The coordinates that are the middle points of arcs.
    middle: Ints = field(default_factory=lambda: arange(0))

    @classmethod
    def with_arcs(cls, geometries: Sequence[bytes | None]) -> Outline:
        curved = Reading.of(geometries, (), Options()).map
        return cls(curved.paths, curved.middle)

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
