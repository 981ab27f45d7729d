"""The map before tidying. Nothing is derived from it unless something is tidied."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...basics.arrays import Bools, Points, arange, cumsum, group_max, least_in_groups, points, run_starts
from ...geometry.paths import Paths, Shape
from ...geometry.predicates import dot
from ...graph.graph import Network
from ...graph.relations import Relations
from ...graph.validity import Validity, feature_relations, validity


@dataclass(frozen=True)
class Original:
    network: Network
    home: Points  # of each vertex, in cells

    @property
    def joined(self) -> Paths:
        """With each coordinate at its vertex."""
        return replace(self.network.paths, xy=self.network.graph.xy[self.network.vertex])

    @cached_property
    def validity(self) -> Validity:
        return validity(self.joined)

    @cached_property
    def relations(self) -> Relations | None:
        """None where features may cross and part."""
        return feature_relations(self.network, self.validity) if self.network.graph.sheet is None else None

    @cached_property
    def fragile(self) -> Bools:
        """The rings that must not touch their feature anew. An invalid one may, if too wide to vanish."""
        paths, cells = self.network.paths, self.home[self.network.vertex]
        narrow = paths.areas(cells) < 2 * paths.lengths(cells)
        return (paths.shape == Shape.RING) & (self.validity.part | narrow)

    @cached_property
    def thin(self) -> Bools:
        """The rings that surely hold no circle one cell across."""
        return _thin_rings(self.network.paths, self.home[self.network.vertex])


def _thin_rings(paths: Paths, cells: Points) -> Bools:
    steps, count = paths.steps(), len(paths.counts)
    steps = steps[(paths.shape[paths.path_of[steps]] == Shape.RING) & (cells[steps] != cells[steps + 1])]
    if not len(steps):
        return paths.shape == Shape.RING
    ring, a, b = paths.path_of[steps], cells[steps], cells[steps + 1]
    small = paths.areas(cells) < np.pi / 4  # the area of that circle

    # Fold each ring in two at its sharpest corner. If the halves stay within a cell of each other, the
    # ties between them cover the inside, and each point of a tie is within half a cell of the ring.
    length, first = np.abs(b - a), np.flatnonzero(run_starts(ring))
    own = cumsum(run_starts(ring)) - 1
    total, before = np.add.reduceat(length, first), arange(len(ring)) - 1
    before[first] = np.append(first[1:], len(ring)) - 1
    along = np.add.accumulate(length / total[own]) - length / total[own]
    along -= along[first][own]  # where each step begins, as a share of its ring
    heading = (b - a) / length
    sharpest = least_in_groups(ring, dot(heading, heading[before]))
    opposite = (2 * along[sharpest][own] - along) % 1
    at = np.searchsorted(points(own, along), points(own, opposite), "right") - 1
    width = np.abs(a[at] + heading[at] * (opposite - along[at]) * total[own] - a)
    return (paths.shape == Shape.RING) & (small | (group_max(ring, width, count) < 0.99))
