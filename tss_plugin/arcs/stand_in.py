"""From curved WKB to the straight WKB that stands in for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Ints, Points, mask
from ..constraints.placement import check_resolution
from ..geometry import wkb
from ..geometry.curved_wkb import Flattened
from ..geometry.curves import Curves
from ..options import Arcs, Crossings, Options
from .borders import shared_borders
from .curved_map import CurvedMap
from .guides import FINE, Guides, Surroundings, place_guides

_FINER = 16  # by which a sagitta shrinks at a time, which makes four chords of one
_SHORTEST_CHORD = 1.5  # cells, just over a diagonal, so that its ends round to two points


@dataclass(frozen=True)
class Reading:
    """The input, and after it the fixed features, as they were given."""

    geometries: Sequence[bytes | None]  # without the fixed ones
    flat: Sequence[bytes | None]
    map: CurvedMap
    skeleton: wkb.Skeleton
    joints: Ints  # the coordinates at which two pieces of a compound curve join
    collinear: Ints  # the middle coordinates of what is given as an arc, but is straight

    @classmethod
    def of(
        cls, geometries: Sequence[bytes | None], fixed: Sequence[bytes | None], options: Options
    ) -> Reading:
        flattened = Flattened.of([*geometries, *fixed])
        paths, skeleton = wkb.read(flattened.geometries)
        middle, joints = flattened.marks(paths)
        paths = replace(paths, first_fixed=len(geometries))
        source = CurvedMap.of(paths, middle, options.crossings == Crossings.FREE)
        return cls(
            geometries, flattened.geometries, source, skeleton, joints, np.setdiff1d(middle, source.middle)
        )


@dataclass(frozen=True)
class StandIn:
    reading: Reading
    map: CurvedMap  # with its borders shared
    nodes: Points  # where arcs were cut
    unified: Points  # the middle points of arcs that had a different copy
    surroundings: Surroundings
    options: Options

    @classmethod
    def of(cls, reading: Reading, options: Options) -> StandIn:
        source, none = reading.map, np.empty(0, complex)
        if not len(source.middle):
            return cls(reading, source, none, none, Surroundings(none.real, none, none, none), options)
        check_resolution(source.paths.xy, options)
        source, nodes, unified = shared_borders(source, options)
        return cls(reading, source, nodes, unified, Surroundings.of(source, options), options)

    def refinable(self, arcs: Ints) -> Ints:
        """Those whose shorter chords would still fit the grid."""
        chord = np.sqrt(8 * self.surroundings.sagitta[arcs] / _FINER / np.abs(self.map.arcs.bend[arcs]))
        return arcs[chord >= _SHORTEST_CHORD * max(self.options.cell)]

    def finer(self, arcs: Ints, intruders: Points) -> StandIn:
        """With shorter chords for these arcs, and a guide beside each point that is behind a chord of one."""
        old = self.surroundings
        limits = old.sagitta.copy()
        limits[arcs] = np.minimum(limits[arcs] / _FINER, FINE * min(self.options.cell))
        return replace(
            self, surroundings=replace(old, sagitta=limits, intruders=np.append(old.intruders, intruders))
        )

    @cached_property
    def guides(self) -> Guides:
        if not len(self.map.middle):
            return Guides(self.map.middle, self.nodes.real[:0], self.nodes[:0])
        return place_guides(self.map, self.surroundings, self.options)

    @cached_property
    def geometries(self) -> Sequence[bytes | None]:
        """The fixed ones come last."""
        if not len(self.reading.map.middle):
            return self.reading.flat
        guides = self.guides
        return wkb.write(self.map.redrawn(guides.arc, guides.position, guides.xy)[0], self.reading.skeleton)

    @property
    def kept_arcs(self) -> Curves:
        """Those that are to stay arcs."""
        return self.map.arcs[self.map.fixed | (self.options.arcs == Arcs.KEEP)]

    @cached_property
    def curved_path(self) -> Bools:
        paths = self.map.paths
        return mask(len(paths.counts), paths.path_of[self.map.middle])
