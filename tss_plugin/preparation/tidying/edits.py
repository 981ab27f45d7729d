"""The three edits that close up a map, and whether one would take a vertex across an edge.

An edit with no obstacle is a motion in which things may come to touch at the very end, and never pass
each other. So what met still meets afterwards, and nothing has entered a polygon.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, arange, gathered, mask, matches
from ...constraints import rules
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.index import SegmentIndex
from ...geometry.measures import distance_to_segment, foot
from ...geometry.predicates import crosses, on_segment, orient

_SHORT_OF_END = 0.01  # of the length of a way: too little to change its direction, or what else is in it
_SLIGHT = 64  # margins, by trial: well above the width of a cluster that joining leaves apart


class Kind(IntEnum):
    DROP = 0  # the shape vertex v goes, and its neighbours a and b are joined
    MERGE = 1  # v moves onto the vertex a, which b repeats
    BEND = 2  # the edge ab is led through v


@dataclass(frozen=True)
class Edits:
    """Each array has a value for each edit. `Kind` says what the vertices v, a and b are."""

    kind: Ints
    v: Ints
    a: Ints
    b: Ints
    size: Floats  # how far the outline shifts, in cells

    @classmethod
    def of(cls, kind: Kind, v: Ints, a: Ints, b: Ints, size: Floats) -> Edits:
        return cls(np.full(len(v), kind, np.int64), v, a, b, size)

    @classmethod
    def join(cls, parts: list[Edits]) -> Edits:
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))

    def __getitem__(self, which: Ints | Bools) -> Edits:
        return Edits(*(getattr(self, f.name)[which] for f in fields(self)))

    def __len__(self) -> int:
        return len(self.v)

    @property
    def bends(self) -> Bools:
        return self.kind == Kind.BEND

    def slight(self, margin: float) -> Bools:
        """Whether each is about as small as the noise."""
        return self.size <= _SLIGHT * margin

    def way(self, xy: Points) -> tuple[Points, Points]:
        """The two ends of the way that v goes, or that the edge goes to meet it.

        It ends short of a and b, so that an edge which leads from a or b through the triangle crosses it.
        """
        v, a, b = xy[self.v], xy[self.a], xy[self.b]
        spare = _SHORT_OF_END * np.minimum(distance_to_segment(v, a, b) / (np.abs(b - a) + 1e-300), 1)
        return v, a + np.clip(foot(v, a, b), spare, 1 - spare) * (b - a)


def darts_at(edges: Ints, vertices: Ints) -> tuple[Ints, Ints]:
    """Where each of the vertices stands in `edges.ravel()`, and which it is. The far end is at `dart ^ 1`."""
    order = np.argsort(edges.ravel(), kind="stable")
    at, whose = matches(edges.ravel()[order], vertices)
    return order[at], whose


def obstacles(
    edits: Edits, xy: Points, exact: Points, segments: Ints, index: SegmentIndex, margin: float
) -> Ints:
    """Rows (edit, c, d, touched). With c = d, an edge that the edit moves would pass that vertex, or
    come to touch it. Otherwise the edit's way crosses or touches the edge cd.

    What comes within the margin touches. Among things that were kept apart within the noise, that would
    forbid every edit. So a slight one that touches is judged anew, by the input's `exact` coordinates.
    """
    found = [np.empty((0, 4), np.int64)]
    for near in _surroundings(edits, xy, segments, index, margin):
        found += _in_floats(edits, near, xy, margin)
    rows = np.concatenate(found)
    anew = mask(len(edits), rows[rows[:, 3] > 0, 0]) & edits.slight(margin)
    found, asked = [rows[~anew[rows[:, 0]]]], np.flatnonzero(anew)
    for near in _surroundings(edits[asked], xy, segments, index, margin) if len(asked) else ():
        found += _exactly(edits, near._replace(edit=asked[near.edit]), exact)
    return np.concatenate(found)


class _Near(NamedTuple):
    """Pairs of a segment that an edit moves, and another one near it."""

    edit: Ints
    swept: Ints  # (3, n): the corners of the triangle that the first passes over
    c: Ints  # the ends of the other
    d: Ints
    differ: Bools  # whether they are two segments

    def foreign_ends(self) -> tuple[Ints, Ints, Ints]:
        """The ends c and d that are no corner; the edit and the corners for each."""
        u, swept = np.append(self.c, self.d), np.tile(self.swept, 2)
        foreign = (swept != u).all(axis=0)
        return u[foreign], np.tile(self.edit, 2)[foreign], swept[:, foreign]


def _surroundings(
    edits: Edits, xy: Points, segments: Ints, index: SegmentIndex, margin: float
) -> Iterator[_Near]:
    dart, edit = darts_at(segments, np.where(edits.bends, edits.a, edits.v))
    segment, far = dart >> 1, segments.ravel()[dart ^ 1]
    moves = ~edits.bends[edit] | (far == edits.b[edit])
    edit, segment, far = edit[moves], segment[moves], far[moves]
    swept = np.stack(
        [edits.v[edit], edits.a[edit], np.where(edits.kind[edit] == Kind.MERGE, far, edits.b[edit])]
    )
    for row, other in index.around(segment, xy, edits.size[edit] + 2 * margin):
        c, d = segments.take(other, axis=0).T
        yield _Near(edit[row], swept[:, row], c, d, other != segment[row])


def _in_floats(edits: Edits, near: _Near, xy: Points, margin: float) -> Iterator[Ints]:
    (start, finish), (i, _, c, d, differ) = edits.way(xy), near
    crossed = rules.straddle(start[i], finish[i], xy[c], xy[d]) & differ
    # Where another edge runs within the margin of a bent one, floats cannot tell which comes first.
    grazed = edits.bends[i] & differ
    grazed[grazed] = distance_to_segment(finish[i[grazed]], xy[c[grazed]], xy[d[grazed]]) <= margin
    yield np.column_stack([i, c, d, grazed])[crossed | grazed]
    u, i, swept = near.foreign_ends()
    p, sides = xy[u], _sides(xy[swept])
    touched = np.minimum.reduce([distance_to_segment(p, *side) for side in sides]) <= 2 * margin
    passed = np.abs(sum(rules.side(*side, p) for side in sides)) == 3
    yield np.column_stack([i, u, u, touched])[passed | touched]


def _exactly(edits: Edits, near: _Near, xy: Points) -> Iterator[Ints]:
    """Here an edge is in the way if it parts v from ab: it crosses va and vb, or one from the other's end."""
    i, _, c, d, differ = near
    v, ends = edits.v[i], (edits.a[i], edits.b[i])
    over_a, over_b = (crosses(xy[v], xy[end], xy[c], xy[d]) for end in ends)
    from_a, from_b = ((c == end) | (d == end) for end in ends)
    yield np.column_stack([i, c, d, 0 * i])[differ & (over_a & (over_b | from_b) | from_a & over_b)]
    u, i, swept = near.foreign_ends()
    p, sides = xy[u], _sides(xy[swept])
    touched = np.logical_or.reduce([on_segment(p, *side) for side in sides])
    passed = np.abs(sum(orient(*side, p) for side in sides)) == 3
    yield np.column_stack([i, u, u, touched])[passed | touched]


def _sides(corners: Points) -> list[tuple[Points, Points]]:
    return list(zip(corners, np.roll(corners, 1, axis=0)))


def independent(edits: Edits, xy: Points, edges: Ints, margin: float) -> Ints:
    """The numbers of edits that can be made together; of two that cannot, the earlier one."""
    dart, mover = darts_at(edges, np.where(edits.bends, -1, edits.v))
    neighbour = edges.ravel()[dart ^ 1]  # of the vertex that the edit `mover` moves
    lost = _outclaimed(edits, mover, neighbour, len(xy)), _undermined(edits, mover, neighbour, len(xy))
    left = np.flatnonzero(~mask(len(edits) + 1, np.concatenate(lost))[:-1])
    return left[~_crosses_earlier(edits[left], xy, margin)]


def _outclaimed(edits: Edits, mover: Ints, neighbour: Ints, count: int) -> Ints:
    """The edits that claim what an earlier one does: a vertex to move or join, or an edge to bend or make."""
    bent, merged = np.flatnonzero(edits.bends), np.flatnonzero(~edits.bends)

    def edge(a: Ints, b: Ints) -> Ints:
        return (1 + np.minimum(a, b)) * count + np.maximum(a, b)  # above the numbers of the vertices

    made = neighbour != edits.a[mover]
    claims = [(edits.v, arange(len(edits))), (edits.a[merged], merged)]
    claims.append((edge(neighbour, edits.a[mover])[made], mover[made]))
    for p, q in ((edits.a, edits.b), (edits.a, edits.v), (edits.b, edits.v)):
        claims.append((edge(p[bent], q[bent]), bent))
    key, owner = gathered(claims)
    order = np.lexsort((owner, key))
    key, owner = key[order], owner[order]
    return owner[owner != owner[np.searchsorted(key, key)]]


def _undermined(edits: Edits, mover: Ints, neighbour: Ints, count: int) -> Ints:
    """An edit needs the other ends of its edges to stay. The later of it and one that moves such an end.

    Where none does, that is `len(edits)`.
    """
    bent, merged = np.flatnonzero(edits.bends), np.flatnonzero(~edits.bends)
    first_mover = np.full(count, len(edits), np.int64)
    first_mover[edits.v[merged[::-1]]] = merged[::-1]
    ends = np.concatenate([neighbour, edits.a[bent], edits.b[bent]])
    return np.maximum(np.concatenate([mover, bent, bent]), first_mover[ends])


def _crosses_earlier(edits: Edits, xy: Points, margin: float) -> Bools:
    """Floats cannot tell whether the ways of two slight edits cross, so those must keep their distance."""
    (start, finish), slight, result = edits.way(xy), edits.slight(margin), np.zeros(len(edits), bool)
    for i, j in BoxTree(boxes_of(start, finish, pad=margin)).pairs():
        clash = rules.straddle(start[i], finish[i], start[j], finish[j]) | slight[i] & slight[j]
        result[np.maximum(i, j)[clash]] = True
    return result
