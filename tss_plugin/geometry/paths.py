"""The coordinates of all features, in flat arrays."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, cumsum, mask, offsets
from .predicates import cross


class Shape(IntEnum):
    POINT = 0
    LINE = 1
    RING = 2


@dataclass(frozen=True)
class Paths:
    """A path is a point, a line or a ring (which repeats its first coordinate). None is empty."""

    xy: Points  # the coordinates of all paths in turn
    zm: Floats  # one row for each coordinate; no columns if no feature has Z or M
    counts: Ints  # coordinates of each path
    shape: Ints  # the `Shape` of each path
    feature: Ints  # of each path
    hole: Bools  # whether a path is an inner ring of the polygon before it
    first_fixed: int = sys.maxsize  # the features from this one on stay as they are, and are not written

    @cached_property
    def fixed(self) -> Bools:
        """Of each path."""
        return self.feature >= self.first_fixed

    @cached_property
    def starts(self) -> Ints:
        """(paths + 1,): the first coordinate of each path, and the end of the last."""
        return offsets(self.counts)

    @cached_property
    def path_of(self) -> Ints:
        """The path of each coordinate."""
        return np.repeat(arange(len(self.counts)), self.counts)

    @cached_property
    def part(self) -> Ints:
        """The point, line or polygon that each path belongs to, counted over all features."""
        return cumsum(~self.hole) - 1

    def ends(self) -> Bools:
        """Whether each coordinate is the first or the last of its path."""
        return mask(len(self.xy), np.concatenate([self.starts[:-1], self.starts[1:] - 1]))

    def steps(self) -> Ints:
        """The coordinates that have a successor in their path."""
        return np.flatnonzero(~mask(len(self.xy), self.starts[1:] - 1))

    def steps_at(self, marked: Bools) -> Ints:
        """The steps that lead from or to a marked coordinate."""
        wanted = np.append(marked[:-1] | marked[1:], False)
        wanted[self.starts[1:] - 1] = False
        return np.flatnonzero(wanted)

    def path_at(self, coordinates: Ints) -> Ints:
        """`path_of` for a few, without the memory."""
        return np.searchsorted(self.starts, coordinates, "right") - 1

    def spread(self, values: Ints | Bools) -> Ints:
        """A value of each path, for each of its coordinates."""
        return np.repeat(values, self.counts)

    def areas(self, xy: Points) -> Floats:
        """Of each ring, with its coordinates at xy. Loops that run the other way count against it."""
        steps = self.steps()
        path = self.path_of[steps]
        a, b = (xy[steps + i] - xy[self.starts[path]] for i in (0, 1))
        return np.abs(np.bincount(path, cross(a, b), len(self.counts))) / 2

    def lengths(self, xy: Points) -> Floats:
        steps = self.steps()
        return np.bincount(self.path_of[steps], np.abs(xy[steps + 1] - xy[steps]), len(self.counts))

    def keep(self, wanted: Bools) -> Paths:
        counts = np.add.reduceat(wanted, self.starts[:-1], dtype=np.int64)
        return replace(self, xy=self.xy[wanted], zm=self.zm[wanted], counts=counts)

    def select(self, wanted: Bools) -> Paths:
        """Some of the paths. A hole needs its outer ring."""
        at = self.spread(wanted)
        columns = {name: getattr(self, name)[wanted] for name in ("counts", "shape", "feature", "hole")}
        return replace(self, xy=self.xy[at], zm=self.zm[at], **columns)

    def unfixed(self) -> Paths:
        return self.select(~self.fixed) if self.fixed.any() else self

    def insert(self, after: Ints, share: Floats, xy: Points) -> Paths:
        """Add coordinates, in the order given, with Z and M interpolated at `share` of their steps."""
        zm = self.zm[after] + share[:, None] * (self.zm[after + 1] - self.zm[after])
        return replace(
            self,
            xy=np.insert(self.xy, after + 1, xy),
            zm=np.insert(self.zm, after + 1, zm, axis=0),
            counts=self.counts + np.bincount(self.path_at(after), minlength=len(self.counts)),
        )
