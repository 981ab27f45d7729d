"""A piece of a valid drawing, and moves in it that cannot change the topology.

A move is safe if all vertices can glide to their new places, so a patch needs no knowledge of faces.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Bools, Ints, Points, chunks, distinct, mask
from ...basics.threads import CHUNK
from ...constraints import gliding, rules
from ...constraints.goal import Goal
from ...constraints.violations import Finder
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.index import SegmentIndex
from ...geometry.predicates import cross
from ...graph.sides import turn

# cells, along each axis, that a vertex may go from where it was when the patch was cut. By trial: more lets a
# run go farther, and makes each patch larger.
ROAM = 12


@dataclass
class Patch:
    """Its n vertices have numbers of their own. Positions are in cells."""

    vertices: Ints  # (n,) their numbers in the whole drawing
    xy: Points  # (n,) where they are now
    start: Points  # (n,) and where they were when the patch was cut
    movable: Bools  # (n,) the others are only there to be run into
    segments: Ints  # (s, 2)
    sheet: Ints | None  # (s,)
    crossing_orders: Ints  # (r, 6) those that gliding does not keep by itself: `Embedding.triangles`
    goal: Goal
    line_end: Bools  # (n,) nothing may go round these, for it would have changed sides
    component: Ints  # (n,) if there is a line's end

    @classmethod
    def around(cls, seeds: Ints, radius: float, xy: Points, finder: Finder, goal: Goal) -> Patch:
        """The vertices near the seeds, which may move, and all that they could run into."""
        finder.follow(xy)
        embedding = finder.embedding
        movable = mask(len(xy), _vertices_near(seeds, radius, xy, finder))
        numbers, sheet = _segments_in_range(movable, xy, finder), embedding.graph.sheet
        crossing_orders = embedding.triangles[movable[embedding.triangles].any(axis=1)]
        segments = embedding.graph.segments[numbers]
        vertices = np.union1d(segments, crossing_orders)
        has_sides = finder.sides is not None and sheet is None
        return cls(
            vertices,
            xy[vertices],
            xy[vertices],
            movable[vertices] & ~goal.held[vertices],
            np.searchsorted(vertices, segments),
            None if sheet is None else sheet[numbers],
            np.searchsorted(vertices, crossing_orders),
            goal.of(vertices),
            embedding.graph.is_line_end[vertices] & has_sides,
            embedding.component[vertices] if has_sides else vertices,
        )

    def in_range(self, v: Ints, xy: Points) -> Bools:
        """Whether each vertex v may go to its point xy."""
        move = xy - self.start[v]
        return self.movable[v] & (np.abs(move.real) <= ROAM) & (np.abs(move.imag) <= ROAM)

    def triples(self, pad: float, reach: float) -> Ints:
        """Columns (v, a, b) with a movable vertex, where v is near the segment ab or, with a = b,
        near the vertex a. Near is within `reach`, and within twice `pad` along each axis.
        """
        index = SegmentIndex(self.segments, self.xy, self.xy, pad + self.goal.margin, self.sheet)
        return gliding.Neighbours(self.segments, self.sheet, self.xy, index).triples(self.movable, reach)

    def out_of_order(self, xy: Points) -> Ints:
        """The vertices of the crossings that a drawing puts out of order."""
        if not len(self.crossing_orders):
            return np.empty(0, np.int64)
        rows = self.crossing_orders[(xy != self.xy)[self.crossing_orders].any(axis=1)]
        return rows[rules.crossing_order(*xy[rows.T], margin=2 * self.goal.margin)].ravel()

    def collisions(self, triples: Ints, xy: Points) -> Ints:
        """Which triples have their vertex meet their segment, or go round a line's end, on the way to xy."""
        found = [self._round_an_end(triples, xy)]
        for part in chunks(triples.shape[1], CHUNK // 2):
            rows = triples[:, part]
            found.append(part.start + gliding.collisions(self.xy[rows], xy[rows], self.goal.margin))
        return np.concatenate(found)

    def _round_an_end(self, triples: Ints, xy: Points) -> Ints:
        """The triples whose vertex comes to pass an end of another line on the other side, on its straight
        way from home. Safe moves can get it there, one after another.
        """
        if not self.line_end.any():
            return np.empty(0, np.int64)
        end, which = np.nonzero(self.line_end[triples[1:]])
        v, w = triples[0, which], triples[end + 1, which]
        home, old, new = (at[w] - at[v] for at in (self.goal.home, self.xy, xy))
        maybe = np.flatnonzero(
            (cross(home, old) * cross(home, new) <= 0) & (self.component[v] != self.component[w])
        )
        home, old, new = home[maybe], old[maybe], new[maybe]
        return which[maybe[np.abs(turn(home, old) + turn(old, new) - turn(home, new)) > np.pi]]

    def attempt(self, triples: Ints, v: Ints, targets: Points, group: Ints) -> None:
        """Move the groups of vertices that can go to their targets safely; the others stay.

        `targets` and `group` have a value for each vertex v. A group that stays may be in the way of
        another, so the triples at it are tested again.
        """
        xy, group_of = self.xy.copy(), np.full(len(self.xy), -1, np.int64)
        xy[v], group_of[v] = targets, group
        moving = changed = group_of >= 0
        while True:
            tested = triples.compress(involving(changed, triples), axis=1)
            if changed is moving:
                triples = tested
            else:
                tested = tested.compress(involving(moving, tested), axis=1)
            blamed = np.append(tested[:, self.collisions(tested, xy)], self.out_of_order(xy))
            refused = mask(int(group.max(initial=0)) + 2, group_of[blamed])
            changed = moving & refused[group_of]
            if not changed.any():
                break
            xy[changed] = self.xy[changed]
            moving = moving & ~changed
        self.xy = xy


def involving(flags: Bools, triples: Ints) -> Bools:
    """Whether each triple has a flagged vertex."""
    return flags[triples[0]] | flags[triples[1]] | flags[triples[2]]


def _vertices_near(seeds: Ints, radius: float, xy: Points, finder: Finder) -> Ints:
    """The seeds, and the vertices within about `radius` of them."""
    around = np.unique(finder.embedding.graph.segments[_segments_near(xy[seeds], radius, finder)])
    tiles = BoxTree(boxes_of(_tiles(xy[seeds], radius / 2), pad=radius))
    return np.concatenate([seeds, *(around[i] for i, _ in tiles.query(boxes_of(xy[around])))])


def _segments_in_range(movable: Bools, xy: Points, finder: Finder) -> Ints:
    """Those at the movable vertices, those near their ends, and those beside the long ones."""
    segments, own = finder.embedding.graph.segments, finder.embedding.segments_at(np.flatnonzero(movable))
    a, b = xy[segments[own].T]
    found = [own, _segments_near(xy[np.unique(segments[own])], 1.5 * ROAM, finder)]
    found += [f for _, f in finder.index.near(own[np.abs(b - a) > ROAM], xy, ROAM)]
    return np.unique(np.concatenate(found))


def _tiles(xy: Points, size: float) -> Points:
    """The middles of the squares of this size that hold the points."""
    middles = np.rint(xy / size) * size
    return middles[distinct(middles)[0]]


def _segments_near(xy: Points, radius: float, finder: Finder) -> Ints:
    boxes = boxes_of(_tiles(xy, radius), pad=1.5 * radius)
    return np.unique(np.concatenate([f for _, f in finder.index.query(boxes)]))
