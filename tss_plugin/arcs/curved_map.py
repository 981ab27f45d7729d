"""Paths of which some steps are arcs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    distinct,
    gathered,
    mask,
    matches,
    offsets,
    points,
)
from ..geometry.box_tree import BoxTree
from ..geometry.curves import BLIND, Curves
from ..geometry.paths import Paths
from ..geometry.predicates import cross, magnitude, noise
from ..graph.graph import sheets_of, unique_pairs


def look_up(table: Points, xy: Points) -> Ints:
    """Where each point first stands in the table, or -1."""
    if not (len(table) and len(xy)):
        return np.full(len(xy), -1, np.int64)
    first, number = distinct(np.append(table, xy))
    at = first[number[len(table) :]]
    return np.where(at < len(table), at, -1)


@dataclass(frozen=True)
class Near:
    """Pairs of an arc and something that may lie near it. Two arcs are paired both ways round."""

    arc: Ints
    other: Curves  # of no length for a point
    other_arc: Ints  # or -1


@dataclass(frozen=True)
class CurvedMap:
    """A *use* is three coordinates of a path that form an arc. Uses with the same points are one *arc*,
    which runs from its lesser end.
    """

    paths: Paths
    middle: Ints  # the middle coordinate of each use, rising
    free: bool  # whether features may cross freely

    @classmethod
    def of(cls, paths: Paths, middle: Ints, free: bool) -> CurvedMap:
        """Three points on a line are no arc."""
        u, w = (paths.xy[middle + i] - paths.xy[middle - 1] for i in (0, 1))
        rounding = noise(magnitude(paths.xy))
        bulges = np.abs(cross(u, w)) > rounding * np.maximum(np.abs(u), np.abs(w))
        middle = middle[bulges | (w == 0) & (np.abs(u) > rounding)]
        return cls(paths, middle, free)

    @cached_property
    def noise(self) -> float:
        return noise(magnitude(self.paths.xy))

    @property
    def blind(self) -> float:
        """The length within which doubles cannot tell a tangent at a vertex from a crossing beside it."""
        return BLIND * self.noise

    @cached_property
    def backward(self) -> Bools:
        """Whether each use runs against its arc."""
        return self.paths.xy[self.middle + 1] < self.paths.xy[self.middle - 1]

    @cached_property
    def _distinct(self) -> tuple[Points, Ints]:
        step = np.where(self.backward, -1, 1)
        corners = self.paths.xy[np.stack([self.middle - step, self.middle, self.middle + step])]
        if not len(step):
            return corners, self.middle
        a, m, b = distinct(corners.ravel())[1].reshape(3, -1)
        first, number = distinct(points(distinct(points(a, b))[1], m))
        return corners[:, first], number

    @property
    def corners(self) -> Points:
        """(3, arcs): the start, the middle point and the end."""
        return self._distinct[0]

    @property
    def arc(self) -> Ints:
        """Of each use."""
        return self._distinct[1]

    @cached_property
    def arcs(self) -> Curves:
        return Curves.through(*self.corners)

    @cached_property
    def middle_position(self) -> Floats:
        return self.arcs.position(self.corners[1])

    @cached_property
    def feature(self) -> Ints:
        """Of each use."""
        return self.paths.feature[self.paths.path_of[self.middle]]

    @cached_property
    def fixed(self) -> Bools:
        """Whether a fixed feature has each arc."""
        return mask(len(self.arcs), self.arc[self.feature >= self.paths.first_fixed])

    def features_of(self, arcs: Ints) -> list[tuple[int, ...]]:
        rows = unique_pairs(self.arc, self.feature)
        bounds = (np.searchsorted(rows[:, 0], arcs, side).tolist() for side in ("left", "right"))
        return [tuple(rows[start:end, 1].tolist()) for start, end in zip(*bounds)]

    def sheets(self, coordinates: Ints) -> Ints:
        """Only things on one sheet concern each other, and nothing on sheet 0 does."""
        if not self.free:
            return np.ones(len(coordinates), np.int64)
        return sheets_of(self.paths)[self.paths.path_of[coordinates]]

    def on_sheets(self, arc: Ints) -> tuple[Ints, Ints]:
        """Each place in a list of arcs, with each sheet that the arc is on."""
        rows = unique_pairs(self.arc, self.sheets(self.middle))
        rows = rows[rows[:, 1] > 0]
        row, place = matches(rows[:, 0], arc)
        return place, rows[row, 1]

    def meeting(self, boxes: Floats, sheet: Ints, others: Floats, other_sheet: Ints) -> tuple[Ints, Ints]:
        """The pairs of a box and another on its sheet that meet."""
        tree = BoxTree(boxes, sheet=sheet if self.free else None)
        j, i = gathered(tree.query(others, other_sheet if self.free else None))
        return i, j

    def near(self, pad: float) -> Near:
        """Each arc with each arc, straight step and point that may lie within `pad` of it."""
        count = len(self.arcs)
        start, a, b = self._straight_steps()

        boxes, arc = self.arcs.cover(pad)
        place, sheet = self.on_sheets(arc)
        boxes, arc = boxes[place], arc[place]
        i, j = self.meeting(boxes, sheet, boxes + pad, sheet)
        rows = unique_pairs(arc[i], arc[j])
        rows = rows[rows[:, 0] != rows[:, 1]]
        curves = self.arcs
        if len(start):
            others, step = Curves.straight(a, b).cover(0)
            i, j = self.meeting(boxes, sheet, others, self.sheets(start)[step])
            if len(i):
                a, b = np.sort(np.stack([a[step[j]], b[step[j]]]), axis=0)
                first, number = distinct(points(distinct(a)[1], distinct(b)[1]))
                curves = curves.followed_by(Curves.straight(a[first], b[first]))
                rows = np.concatenate([rows, unique_pairs(arc[i], count + number)])
        return Near(rows[:, 0], curves[rows[:, 1]], np.where(rows[:, 1] < count, rows[:, 1], -1))

    def _straight_steps(self) -> tuple[Ints, Points, Points]:
        """The first coordinate and the two ends of each step that is in no arc, and of each point."""
        paths = self.paths
        in_arc = mask(len(paths.xy), np.append(self.middle - 1, self.middle))
        steps, lone = paths.steps(), paths.starts[:-1][paths.counts == 1]
        steps = steps[~in_arc[steps]]
        start = np.append(steps, lone)
        return start, paths.xy[start], paths.xy[np.append(steps + 1, lone)]

    def redrawn(self, arc: Ints, position: Floats, xy: Points) -> tuple[Paths, Ints, Ints]:
        """The paths with these points in place of each middle point, and their Z and M interpolated.

        The points are sorted by arc and position, and each arc has some. Also returns the coordinates
        that they became, and the use of each.
        """
        paths, first = self.paths, np.searchsorted(arc, arange(len(self.arcs) + 1))
        row, use = matches(arc, self.arc)
        own, backward = self.arc[use], self.backward[use]
        row = np.where(backward, first[own] + first[own + 1] - 1 - row, row)
        repeats = np.ones(len(paths.xy), np.int64)
        repeats[self.middle] = np.diff(first)[self.arc]
        at = np.flatnonzero(np.repeat(mask(len(repeats), self.middle), repeats))
        new_xy, zm = np.repeat(paths.xy, repeats), np.repeat(paths.zm, repeats, axis=0)
        new_xy[at] = xy[row]
        if zm.shape[1]:
            centre = self.middle_position[own]
            onward = position[row] > centre
            share = (position[row] - centre) / np.where(onward, self.arcs.length[own] - centre, -centre)
            end = paths.zm[self.middle[use] + np.where(onward != backward, 1, -1)]
            zm[at] += np.where(share[:, None] == 0, 0, share[:, None] * (end - zm[at]))
        counts = np.diff(offsets(repeats)[paths.starts])
        return replace(paths, xy=new_xy, zm=zm, counts=counts), at, use
