"""Validity as the OGC defines it, decided exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, components, group_sizes, mask, run_starts
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import orient
from .graph import Network, unique_pairs
from .joining import join
from .relations import Relations, listed, relate


@dataclass(frozen=True)
class Validity:
    """Each array has a value for each path."""

    part: Bools  # its point, line or polygon is valid, taken alone
    feature: Bools  # so are all of its feature's, and its polygons touch at most at points
    inside_left: Bools  # of a ring of a valid polygon

    def of(self, paths: Ints) -> Validity:
        return Validity(self.part[paths], self.feature[paths], self.inside_left[paths])

    def lost_by(self, later: Validity) -> Bools:
        return self.part & ~later.part | self.feature & ~later.feature


def validity(paths: Paths, reach: float = 0.0, exact: Points | None = None) -> Validity:
    """What lies within `reach` counts as touching, but for the `exact` points."""
    is_ring, first = paths.shape == Shape.RING, paths.starts[:-1]
    moved = np.logical_or.reduceat(paths.xy != paths.xy[first][paths.path_of], first)
    sound, left = moved | (paths.shape == Shape.POINT), np.zeros(len(first), bool)
    bad = paths.feature[:0]
    if is_ring.any():
        sound[is_ring], left[is_ring], bad = _polygons(join(paths.select(is_ring), reach, True, exact))
    bad = np.concatenate([bad, paths.feature[~sound]])
    return Validity(sound, ~np.isin(paths.feature, bad), left)


def feature_relations(network: Network, valid: Validity) -> Relations:
    """Between different features. An invalid polygon has no inside, only its rings."""
    paths = network.paths
    found = relate(network, paths.part, valid.part & (paths.shape == Shape.RING), valid.inside_left)
    return found.renamed(paths.feature[~paths.hole])


def _polygons(network: Network) -> tuple[Bools, Bools, Ints]:
    """For each ring: whether its polygon is valid, and lies to its left. The features whose parts clash."""
    paths = network.paths
    part, hole, count = paths.part, paths.hole, len(paths.counts)
    simple, anticlockwise, visits = _rings(network)
    if len(network.graph.crossings):
        cross = relate(network, arange(count), np.zeros(count, bool), anticlockwise, own=True).cross
        simple[cross[part[cross[:, 0]] == part[cross[:, 1]], 0]] = False
    simple = ~mask(count, part[~simple])[part]
    company = group_sizes(paths.feature) > 1
    found = relate(network, np.where(simple & company, arange(count), -1), simple, anticlockwise, own=True)

    clash = np.concatenate([found.cross, found.along])
    same_part = part[clash[:, 0]] == part[clash[:, 1]]
    outer, inner = found.enter[part[found.enter[:, 0]] == part[found.enter[:, 1]], :2].T
    broken = [clash[same_part, 0], outer[hole[outer]], np.flatnonzero(hole & ~mask(count, inner))]
    broken.append(_cutting_the_interior(part, visits))
    sound = simple & ~mask(count, part[np.concatenate(broken)])[part]
    clashing = np.concatenate([clash[~same_part, 0], _nested_shells(paths, found)])
    return sound, anticlockwise != hole, paths.feature[clashing]


def _rings(network: Network) -> tuple[Bools, Bools, Ints]:
    """Whether each ring closes round three vertices or more and visits none twice; whether it then runs
    anticlockwise; and the rows (ring, vertex).
    """
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    count, steps = len(paths.counts), paths.steps()
    steps = steps[vertex[steps] != vertex[steps + 1]]
    ring, walk = paths.path_of[steps], vertex[steps]
    visits, length = unique_pairs(ring, walk), np.bincount(ring, minlength=count)
    closed = vertex[paths.starts[:-1]] == vertex[paths.starts[1:] - 1]
    simple = closed & (length >= 3) & (np.bincount(visits[:, 0], minlength=count) == length)

    # A simple ring turns its own way at its lowest leftmost vertex.
    anticlockwise, first = np.zeros(count, bool), np.flatnonzero(run_starts(ring))
    if len(first):
        least = np.repeat(np.minimum.reduceat(xy[walk], first), length[length > 0])
        at = np.flatnonzero(xy[walk] == least)
        before = np.where(run_starts(ring)[at], at + length[ring[at]], at) - 1
        anticlockwise[ring[at]] = orient(xy[walk[before]], xy[walk[at]], xy[vertex[steps[at] + 1]]) > 0
    return simple, anticlockwise, visits


def _cutting_the_interior(part: Ints, visits: Ints) -> Ints:
    """The rings that touch others of their polygon in a cycle."""
    keys = part[visits[:, 0]] * (int(visits[:, 1].max(initial=0)) + 1) + visits[:, 1]
    _, touch, times = np.unique(keys, return_inverse=True, return_counts=True)
    ring, touch = visits[times[touch] > 1, 0], touch[times[touch] > 1]
    touches, touch = np.unique(touch, return_inverse=True)
    group = components(len(part) + len(touches), ring, len(part) + touch)
    return ring[np.bincount(group[ring])[group[ring]] >= np.bincount(group)[group[ring]]]


def _nested_shells(paths: Paths, found: Relations) -> Ints:
    """The outer rings that reach into another polygon's, and do not lie in a hole of it."""
    part, rows = paths.part, found.enter[:, :2]
    rows = rows[(part[rows[:, 0]] != part[rows[:, 1]]) & ~paths.hole[rows[:, 1]]]
    in_hole = rows[paths.hole[rows[:, 0]] & ~listed(rows[:, ::-1], found.enter)]
    rows = rows[~paths.hole[rows[:, 0]]]
    by_part = [np.column_stack([part[each[:, 0]], each[:, 1]]) for each in (rows, in_hole)]
    return rows[~listed(*by_part), 1]
