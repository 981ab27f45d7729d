"""Knots: places that a line scribbles over, so that every grid point there lies on some edge.

Merging vertices leaves as many edges. So the line skips the vertices that lie near another one of its own.
A ring that crosses itself counts as such a line.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    distinct,
    group_sizes,
    least_in_groups,
    mask,
    points,
    ranges,
    scramble,
)
from ...constraints import rules
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.measures import distance_to_segment
from ...geometry.paths import Shape
from ...graph.editing import rebuilt
from ...graph.graph import unique_pairs
from .draft import Change, Draft
from .passing import Passing

# All by trial. With a vertex in each block, three quarters of the grid points are free.
_BLOCK, _MOST_DRIFT = 2, 1.5  # cells
_SCRIBBLED = 4  # edges through a block
_LONGEST = 100  # cells; a longer edge leads out of the knot
_MOST_ROUNDS = 40  # each skips about a third of what is left


def thin_knots(draft: Draft, seeds: Bools) -> None:
    """Round the vertices that are flagged in `seeds`."""
    passing, network, paths = Passing(draft, seeds), draft.network, draft.network.paths
    if not passing.loose.any():
        return
    lines = np.flatnonzero((paths.shape != Shape.POINT) & ~paths.fixed)
    knotted = mask(len(paths.counts), lines[passing.safeguards.paths_may_pass(lines, lines)])
    at = np.flatnonzero(paths.spread(knotted) & passing.loose[network.vertex] & ~paths.ends())
    if not len(at):
        return
    knot = _Knot(draft, passing, at)
    at, keeper, drift = _redundant(draft, at)
    for number in range(_MOST_ROUNDS):
        if not knot.skip(at[knot.stays[at]], number):
            break
    gone, vertex = ~knot.stays[at], network.vertex
    if gone.any():
        np.maximum.at(draft.drift, vertex[keeper[gone]], drift[gone])
        draft.suspects[vertex[np.append(knot.before[at[gone]], knot.after[at[gone]])]] = True
        at = at[gone]
        draft.note(draft.goal.home[vertex[at]], Change.CROSSINGS_REORDERED, paths.feature[paths.path_at(at)])
        draft.become(*rebuilt(paths.keep(knot.stays), vertex[knot.stays], network.graph))


def _redundant(draft: Draft, at: Ints) -> tuple[Ints, Ints, Floats]:
    """Those of the coordinates that may go, the one that stays for each, and the drift that this gives it.

    A line keeps the coordinate nearest the middle of each block, and one at each vertex that it shares.
    """
    network, goal = draft.network, draft.goal
    visits = unique_pairs(network.vertex, network.paths.path_of)[:, 0]
    v, path = network.vertex[at], network.paths.path_of[at]
    middle = _BLOCK * np.rint(goal.home[v] / _BLOCK)
    place = np.where(np.bincount(visits)[v] > 1, -1 - v, distinct(middle)[1])
    group = distinct(points(place, path))[1]
    keeper = at[least_in_groups(group, np.abs(goal.home[v] - middle))][group]
    kept = network.vertex[keeper]
    drift = draft.drift[v] + np.abs(goal.home[v] - goal.home[kept])
    # A skipped edge takes along what was dropped beside it earlier, so no limit on moves could be kept.
    may_go = (keeper != at) & (drift <= _MOST_DRIFT) & np.isinf(goal.max_move[v])
    left = network.paths.counts - np.bincount(path[may_go], minlength=len(network.paths.counts))
    may_go &= ((left > 4) | (network.paths.shape == Shape.LINE))[path]
    return at[may_go], keeper[may_go], drift[may_go]


class _Knot:
    """The coordinates of all paths, as linked lists."""

    def __init__(self, draft: Draft, passing: Passing, at: Ints) -> None:
        self._network, self._safeguards, self._margin = draft.network, passing.safeguards, draft.goal.margin
        self._xy, paths = draft.goal.home[draft.network.vertex], draft.network.paths
        count = len(self._xy)
        self.stays, self.before, self.after = np.ones(count, bool), arange(count) - 1, arange(count) + 1
        self.after[paths.starts[1:] - 1] -= 1
        steps = np.union1d(at - 1, at)
        steps = steps[np.abs(self._xy[steps + 1] - self._xy[steps]) < _LONGEST]
        block, step = _blocks_along(self._xy[steps], self._xy[steps + 1])
        first, number = distinct(block)
        number = unique_pairs(number, step)[:, 0]
        self._scribbled = block[first[number[group_sizes(number) >= _SCRIBBLED]]]

    def skip(self, at: Ints, number: int) -> bool:
        """One round. False if none of these coordinates can go."""
        corners = np.stack([self.before[at], at, self.after[at]])
        corners = corners[:, np.abs(np.diff(self._xy[corners], axis=0)).max(axis=0) < _LONGEST]
        corners = corners[:, self._within_scribble(corners)]
        if corners.size:
            corners = corners[:, ~self._blocked(corners)]
        rank = np.zeros(len(self.stays), np.uint64)
        rank[corners[1]] = scramble(corners[1] + number)
        a, v, b = corners[:, rank[corners].argmax(axis=0) == 1]
        self.stays[v], self.after[a], self.before[b] = False, b, a
        return len(v) > 0

    def _within_scribble(self, corners: Ints) -> Bools:
        """Whether the two old edges and the new one all do: then the line covers what it did."""
        xy, count = self._xy[corners], corners.shape[1]
        block, side = _blocks_along(xy.ravel(), np.roll(xy, 1, axis=0).ravel())
        return ~mask(count, side[~np.isin(block, self._scribbled)] % count)

    def _blocked(self, corners: Ints) -> Bools:
        """Whether the new edge would touch a vertex, or pass what the line may not."""
        xy, vertex, path = self._xy, self._network.vertex, self._network.paths.path_of
        result, living = np.zeros(corners.shape[1], bool), np.flatnonzero(self.stays)
        tree = BoxTree(boxes_of(*xy[corners], pad=2 * self._margin))
        for j, i in tree.query(boxes_of(xy[living], xy[self.after[living]])):
            c, (a, v, b) = living[j], corners[:, i]
            is_end = (vertex[c] == vertex[a]) | (vertex[c] == vertex[b])
            result[i[~is_end & (distance_to_segment(xy[c], xy[a], xy[b]) <= 2 * self._margin)]] = True
            other = np.flatnonzero(path[c] != path[v])
            other = other[~self._safeguards.paths_may_pass(path[v[other]], path[c[other]])]
            c, i, triangle = c[other], i[other], xy[corners[:, i[other]]]
            sides = list(zip(triangle, np.roll(triangle, 1, axis=0)))
            inside = np.abs(sum(rules.side(*side, xy[c]) for side in sides)) == 3
            crosses = sum(rules.straddle(*side, xy[c], xy[self.after[c]]) for side in sides) > 0
            result[i[inside | crosses | (xy[c] == triangle[1])]] = True
        return result


def _blocks_along(a: Points, b: Points) -> tuple[Points, Ints]:
    """The block of a point in each cell's length of the segments ab, and the segment of each."""
    pieces = np.abs(b - a).astype(np.int64) + 1
    i, segment = ranges(0 * pieces, pieces)
    return np.rint((a[segment] + (i + 0.5) / pieces[segment] * (b - a)[segment]) / _BLOCK), segment
