"""Curved maps for the jobs that know straight segments only."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats, arange
from ..geometry import wkb
from ..geometry.box_tree import boxes_of
from ..geometry.curved_wkb import Rebuilder, may_be_curved
from ..options import Arcs, Options
from .stand_in import Reading, StandIn


def straightened(geometries: Sequence[bytes | None], options: Options) -> Sequence[bytes | None]:
    """Of plain types, with each arc as segments within a quarter of a cell: the same for all its copies."""
    if not any(map(may_be_curved, geometries)):
        return geometries
    options = replace(options, arcs=Arcs.SEGMENTS)
    return StandIn.of(Reading.of(geometries, (), options), options).geometries


def retyped(given: Sequence[bytes | None], straight: Sequence[bytes | None]) -> list[bytes | None]:
    """Straightened geometries that still have all their parts, with the types that they were given as."""
    if not any(map(may_be_curved, given)):
        return list(straight)
    paths = wkb.read(straight)[0]
    nowhere = np.zeros(len(paths.xy), bool)
    return Rebuilder(paths, paths, arange(len(paths.counts)), nowhere, nowhere).geometries(given, straight)


def boxes_round(geometries: Sequence[bytes | None], distance: float) -> Floats:
    """A box, as `boxes_of` has them, round each point, line and ring, with its arcs."""
    source = Reading.of(geometries, (), Options()).map
    paths = source.paths
    boxes = boxes_of(paths.xy, pad=distance)
    if len(source.middle):
        pieces, use = source.arcs[source.arc].cover(distance)
        np.minimum.at(boxes, source.middle[use], pieces)
    return np.minimum.reduceat(boxes, paths.starts[:-1])
