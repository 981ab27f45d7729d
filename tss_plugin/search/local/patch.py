"""A piece of a valid drawing, and moves in it that cannot change the topology.

A move is safe if all vertices can glide to their new places in straight lines, at once, with none
ever on an edge. Faces and cyclic orders then keep themselves, so a patch needs no knowledge of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import CHUNK, Bools, Ints, Points, arange, chunks, distinct, mask
from ...constraints import rules
from ...constraints.goal import Goal
from ...constraints.violations import Finder
from ...geometry.index import BoxTree, SegmentIndex, boxes_of
from ...geometry.measures import distance_to_segment
from ...geometry.predicates import cross, dot

ROAM = 12  # cells, along each axis, that a vertex may go from where it was when the patch was cut


@dataclass
class Patch:
    vertices: Ints  # their numbers in the whole drawing
    xy: Points
    start: Points
    movable: Bools
    segments: Ints
    sequences: Ints
    goal: Goal

    @classmethod
    def around(cls, seeds: Ints, radius: float, xy: Points, finder: Finder, goal: Goal) -> Patch:
        """The vertices near the seeds, which may move, and all that they could run into."""
        finder.follow(xy)
        embedding = finder.embedding
        segments = embedding.graph.segments
        around = np.unique(segments[_segments_near(xy[seeds], radius, finder)])
        tiles = BoxTree(boxes_of(_tiles(xy[seeds], radius / 2), pad=radius))
        close = [around[i] for i, _ in tiles.query(boxes_of(xy[around]))]
        movable = mask(len(xy), np.concatenate([seeds, *close]))

        own = embedding.segments_at(np.flatnonzero(movable))
        a, b = xy[segments[own].T]
        found = [own, _segments_near(xy[np.unique(segments[own])], 1.5 * ROAM, finder)]
        found += [f for _, f in finder.index.near(own[np.abs(b - a) > ROAM], xy, ROAM)]
        sequences = embedding.triangles[movable[embedding.triangles].any(axis=1)]
        segments = segments[np.unique(np.concatenate(found))]
        vertices = np.union1d(segments, sequences)
        return cls(
            vertices,
            xy[vertices],
            xy[vertices],
            movable[vertices],
            np.searchsorted(vertices, segments),
            np.searchsorted(vertices, sequences),
            goal.of(vertices),
        )

    def in_range(self, v: Ints, xy: Points) -> Bools:
        move = xy - self.start[v]
        return self.movable[v] & (np.abs(move.real) <= ROAM) & (np.abs(move.imag) <= ROAM)

    def triples(self, pad: float, reach: float) -> Ints:
        """Columns (v, a, b) with a movable vertex, where v is near the segment ab or, with a = b,
        near the vertex a. Near is within `reach`, and within twice `pad` along each axis.
        """
        xy, segments = self.xy, self.segments
        owner = np.empty(len(xy), np.int64)
        owner[segments] = arange(len(segments))[:, None]
        active = self.movable[segments[:, 0]] | self.movable[segments[:, 1]]
        a, b = segments[active & (segments[:, 0] != segments[:, 1])].T
        found = [np.stack([a, b, b])[:, np.abs(xy[a] - xy[b]) <= reach]]
        for i, j in SegmentIndex(segments, xy, xy, pad + self.goal.margin).pairs():
            wanted = active[i] | active[j]
            e, f = np.concatenate([i[wanted], j[wanted]]), np.concatenate([j[wanted], i[wanted]])
            v, e, f = segments.take(e, axis=0).ravel(), np.repeat(e, 2), np.repeat(f, 2)
            a, b = segments.take(f, axis=0).T
            wanted = (owner[v] == e) & (v != a) & (v != b) & (self.movable[v] | active[f])
            rows = np.stack([v[wanted], a[wanted], b[wanted]])
            found.append(rows[:, distance_to_segment(*xy[rows]) <= reach])
        return np.concatenate(found, axis=1)

    def out_of_sequence(self, xy: Points) -> Ints:
        """The vertices of the crossings that a drawing puts out of order."""
        if not len(self.sequences):
            return np.empty(0, np.int64)
        rows = self.sequences[(xy != self.xy)[self.sequences].any(axis=1)]
        return rows[rules.sequence(*xy[rows.T], margin=2 * self.goal.margin)].ravel()

    def collisions(self, triples: Ints, xy: Points) -> Ints:
        """Which of the triples have their vertex on their segment at some time on the way to xy."""
        parts = chunks(triples.shape[1], CHUNK // 2)
        return np.concatenate([part.start + self._collisions(triples[:, part], xy) for part in parts])

    def _collisions(self, triples: Ints, xy: Points) -> Ints:
        v, a, b = triples
        old, new = self.xy[v], xy[v]
        p0, q0, p1, q1 = self.xy[a] - old, self.xy[b] - old, xy[a] - new, xy[b] - new
        # On the way, the cross product of p and q is a quadratic with these Bernstein coefficients.
        first, middle, last = cross(p0, q0), cross(p0, q1) + cross(p1, q0), cross(p1, q1)
        step = q1 - p1
        clear = last * last > 4 * self.goal.margin**2 * dot(step, step)
        doubt = np.flatnonzero(~((first * last > 0) & (first * middle >= 0) & clear))
        p0, q0, p1, q1, first, middle, last, clear = (
            x[doubt] for x in (p0, q0, p1, q1, first, middle, last, clear)
        )
        # Something that began within the margin may stay there, if it does not get closer.
        hit = ~clear & (dot(p1, q1) <= 0) & ((last * first <= first * first) | (dot(p0, q0) > 0))
        # Most of the rest pass by the side of the segment: the dot product stays positive.
        beside = (dot(p0, q0) > 0) & (dot(p1, q1) > 0) & (dot(p0, q1) + dot(p1, q0) >= 0)
        rest = np.flatnonzero(~(hit | beside) & (a[doubt] != b[doubt]))
        hit[rest] = _sweeps(*(x[rest] for x in (p0, q0, p1, q1, first, middle, last)))
        return doubt[hit]

    def attempt(self, triples: Ints, v: Ints, targets: Points, group: Ints) -> None:
        """Move the groups of vertices that can go to their targets safely; the others stay."""
        xy, group_of = self.xy.copy(), np.full(len(self.xy), -1, np.int64)
        xy[v], group_of[v] = targets, group
        moving = changed = group_of >= 0
        while True:
            tested = triples.compress(involving(changed, triples), axis=1)
            if changed is moving:
                triples = tested
            else:
                tested = tested.compress(involving(moving, tested), axis=1)
            blamed = np.append(tested[:, self.collisions(tested, xy)], self.out_of_sequence(xy))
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


def _sweeps(
    p0: Points, q0: Points, p1: Points, q1: Points, first: Points, middle: Points, last: Points
) -> Bools:
    """Whether the segment pq passes over 0 on its way from p0 q0 to p1 q1."""
    square, linear = first - middle + last, middle - 2 * first
    with np.errstate(all="ignore"):
        half = -(linear + np.copysign(np.sqrt(linear * linear - 4 * square * first), linear)) / 2
        t = np.stack([half / square, first / half])
        inside = dot(p0 + t * (p1 - p0), q0 + t * (q1 - q0)) <= 0
    # The roots say nothing of an end that passes through 0, least of all along the segment's line.
    start, end = np.stack([p0, q0]), np.stack([p1, q1])
    through = (dot(start, end) < 0) & (cross(start, end) ** 2 <= 1e-12 * dot(start, end) ** 2)
    return ((t >= 0) & (t <= 1) & inside | through).any(axis=0)


def _tiles(xy: Points, size: float) -> Points:
    """The middles of the squares of this size that hold the points."""
    middles = np.rint(xy / size) * size
    return middles[distinct(middles)[0]]


def _segments_near(xy: Points, radius: float, finder: Finder) -> Ints:
    boxes = boxes_of(_tiles(xy, radius), pad=1.5 * radius)
    return np.unique(np.concatenate([f for _, f in finder.index.query(boxes)]))
