"""Cuts against a vertex that has changed sides. The walk that shows it is all that they name."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ...basics.arrays import Bools, Ints, Points, group_sizes, run_starts
from ...constraints import rules
from ...geometry.predicates import cross, dot
from ...graph.sides import Sides, turn
from .candidates import Candidates
from .cuts import Cuts, box_cuts

_WINDOW = 8  # by trial: candidates of a vertex that a cut may name; the work grows with the cube


def side_cuts(rows: Ints, sides: Sides, margin: float, candidates: Candidates, xy: Points) -> Iterator[Cuts]:
    """For rows (v, a, b) of `Rule.SIDE`, which hold all edges of each vertex's walk."""
    if not len(rows):
        return
    rows = np.unique(rows, axis=0)
    alone = group_sizes(rows[:, 0]) == 1
    yield from box_cuts(rows[alone], partial(_jumps, sides, margin), candidates, xy, by_row=True)
    rows = rows[~alone]
    for walk in np.split(rows, np.flatnonzero(run_starts(rows[:, 0])))[1:]:
        yield _walk_cut(walk[:1, 0], walk[:, 1:], sides, candidates, xy)


def _jumps(sides: Sides, margin: float, rows: Ints, at: Points, start: Points, end: Points) -> Bools:
    """Whether an edge between two stops passes over the vertex, or comes to touch it."""
    v, a, b = rows.T
    passes = sides.passes(v, a, b, start - at, end - at, rules.side(start, end, at))
    spared = sides.glides_through(v, a, start - at) | sides.glides_through(v, b, end - at)
    return (passes != 0) & ~spared | rules.touch(at, start, end, margin=margin)


def _walk_cut(v: Ints, edges: Ints, sides: Sides, candidates: Candidates, xy: Points) -> Cuts:
    """Grow the present choice into a box throughout which the walk's passes add up to the same.

    They do if no edge can pass v on the way from here, and v goes round each stop on the same side.
    """
    vertices = np.append(v, np.unique(edges))
    ranks, usable = candidates.window(vertices, xy, _WINDOW)
    at = candidates.point(vertices[:, None], ranks)
    seen = at[:, None, :] - at[0][:, None]  # (vertices, v's slot, their own)
    w = vertices[:, None, None]
    old, now = sides.seen(v, w), seen[:, :1, :1]
    other_way = np.abs(turn(old, now) + turn(now, seen) - turn(old, seen)) > np.pi
    swings = sides.is_stop(v, w) & (other_way | sides.glides_through(v, w, seen))

    a, b = 1 + np.searchsorted(vertices[1:], edges.T)
    to_a, to_b = seen[a, :, :, None], seen[b, :, None, :]
    differs = _may_surround(to_a[:, :1, :1], to_b[:, :1, :, :1], to_a, to_b)
    differs |= swings[a, :, :, None] | swings[b, :, None, :]
    differs[:, 0, 0, 0] = False
    return Cuts.from_boxes(vertices[None], ranks[None], _box_without(differs, a, b, usable)[None])


def _box_without(differs: Bools, a: Ints, b: Ints, usable: Bools) -> Bools:
    """(vertices, slots): a box in which nothing `differs`, which is (edges, v's slot, a's, b's).

    Vertex 0 is v; a and b are the edges' ends.
    """
    risky = np.flatnonzero(differs.any(axis=(1, 2, 3)))
    a, b, differs = a[risky], b[risky], differs[risky]
    involved = np.unique(np.concatenate([[0], a, b]))
    box = np.ones_like(usable)
    box[involved, 1:] = False
    for slots in (2, _WINDOW):  # by turns, or the first vertex would leave the others nothing
        for i in involved:
            trial = box.copy()
            trial[i] = True
            hit = differs & trial[0][:, None, None]
            hit &= trial[a][:, None, :, None] & trial[b][:, None, None, :]
            if i == 0:
                blocked = hit.any(axis=(0, 2, 3))
            else:
                blocked = hit[a == i].any(axis=(0, 1, 3)) | hit[b == i].any(axis=(0, 1, 2))
            box[i, :slots] |= (~blocked & usable[i])[:slots]
    return box & usable


def _may_surround(*corners: Points) -> Bools:
    """Whether 0 may lie in the convex hull of the corners."""
    result = np.zeros(np.broadcast(*corners).shape, bool)
    for p, q in combinations(corners, 2):
        result |= (cross(p, q) == 0) & (dot(p, q) <= 0)
    for p, q, r in combinations(corners, 3):
        result |= np.abs(np.sign(cross(p, q)) + np.sign(cross(q, r)) + np.sign(cross(r, p))) == 3
    return result
