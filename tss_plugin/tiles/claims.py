"""A claim says that an edge may change, so that all within a radius of it must be in the same job."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, point_hashes, scramble
from .plan import Plan
from .strands import joined, rows, segments_of
from .tiling import by_receiver


class Claims(NamedTuple):
    a: Points
    b: Points
    radius: Floats
    key: Ints  # of the edge
    is_shared: Bools  # whether it reaches into several tiles

    @classmethod
    def on(cls, xy: Points, start: Ints, end: Ints, radius: Floats | float, as_dots: Bools) -> Claims:
        """On the steps between these coordinates."""
        step, a, b = segments_of(start, end, as_dots)
        key = edge_keys(xy[start], xy[end])[step]
        return cls(xy[a], xy[b], np.broadcast_to(radius, len(start))[step], key, np.zeros(len(step), bool))

    @classmethod
    def none(cls) -> Claims:
        nowhere = np.empty(0, complex)
        return cls(nowhere, nowhere, nowhere.real, np.empty(0, np.uint64), np.empty(0, bool))

    def by_tile(self, plan: Plan) -> dict[int, Claims]:
        """For each tile that they reach into."""
        twins = _across_the_antimeridian(self, plan)
        claims = joined([self, twins])
        i, tile = plan.tiling.meeting(claims.a, claims.b, claims.radius + plan.noise)
        shared = (np.bincount(i, minlength=len(claims.a)) > 1) | np.isin(claims.key, twins.key)
        claims = claims._replace(is_shared=shared)
        return {receiver: rows(claims, i[some]) for receiver, some in by_receiver(tile)}


def edge_keys(a: Points, b: Points) -> Ints:
    """The same in either direction."""
    return scramble(point_hashes(a) + point_hashes(b))


def turns_round(xy: Points, plan: Plan) -> Bools:
    """Whether each point is on a meridian that the map has at both its sides."""
    low, high = (corner.real for corner in plan.box)
    if not (plan.options.degrees and plan.moves and high - low >= 360 - 2 * plan.noise):
        return np.zeros(len(xy), bool)
    on_limit = np.abs(xy.real - 180 * np.rint(xy.real / 180)) <= plan.noise
    return on_limit & ((xy.real + 360 <= high + plan.noise) | (xy.real - 360 >= low - plan.noise))


def _across_the_antimeridian(claims: Claims, plan: Plan) -> Claims:
    """Vertices that meet there move alike, so a claim on one is a claim on the other's place."""
    found = []
    for end in (claims.a, claims.b):
        on = turns_round(end, plan)
        twin = end[on] - 360 * np.where(end[on].real > 90, 1, -1)
        found.append(rows(claims, on)._replace(a=twin, b=twin))
    return joined(found)
