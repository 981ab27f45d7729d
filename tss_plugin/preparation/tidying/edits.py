"""The three edits that close up a map, and whether one would take a vertex across an edge.

An edit with no obstacle is a motion in which things may come to touch at the very end, and never pass
each other. So what met still meets afterwards, and nothing has entered a polygon.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, arange, gathered, mask, matches
from ...constraints import rules
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.index import SegmentIndex
from ...geometry.measures import distance_to_segment, foot

_SHORT_OF_END = 0.01  # of the length of a way: too little to change its direction, or what else is in it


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


def obstacles(edits: Edits, xy: Points, segments: Ints, index: SegmentIndex, margin: float) -> Ints:
    """Rows (edit, c, d, touched). With c = d, an edge that the edit moves would pass that vertex, or
    come to touch it. Otherwise the edit's way crosses or touches the edge cd.
    """
    dart, edit = darts_at(segments, np.where(edits.bends, edits.a, edits.v))
    segment, far = dart >> 1, segments.ravel()[dart ^ 1]
    moves = ~edits.bends[edit] | (far == edits.b[edit])
    edit, segment, far = edit[moves], segment[moves], far[moves]
    # The corners of the triangle that each of these segments passes over.
    swept = np.stack(
        [edits.v[edit], edits.a[edit], np.where(edits.kind[edit] == Kind.MERGE, far, edits.b[edit])]
    )

    (start, finish), found = edits.way(xy), [np.empty((0, 4), np.int64)]
    for row, other in index.around(segment, xy, edits.size[edit] + 2 * margin):
        c, d = segments.take(other, axis=0).T
        i = edit[row]
        crossed = rules.straddle(start[i], finish[i], xy[c], xy[d]) & (other != segment[row])
        # Where another edge runs within the margin of a bent one, floats cannot tell which comes first.
        grazed = edits.bends[i] & (other != segment[row])
        grazed[grazed] = distance_to_segment(finish[i[grazed]], xy[c[grazed]], xy[d[grazed]]) <= margin
        found.append(np.column_stack([i, c, d, grazed])[crossed | grazed])
        u, row = np.concatenate([c, d]), np.concatenate([row, row])
        foreign = (swept[:, row] != u).all(axis=0)
        row, u = row[foreign], u[foreign]
        p, corners = xy[u], xy[swept[:, row]]
        sides = list(zip(corners, np.roll(corners, 1, axis=0)))
        touched = np.minimum.reduce([distance_to_segment(p, *side) for side in sides]) <= 2 * margin
        passed = np.abs(sum(rules.side(*side, p) for side in sides)) == 3
        found.append(np.column_stack([edit[row], u, u, touched])[passed | touched])
    return np.concatenate(found)


def independent(edits: Edits, xy: Points, edges: Ints) -> Ints:
    """The numbers of edits that can be made together; of two that cannot, the earlier one."""
    dart, mover = darts_at(edges, np.where(edits.bends, -1, edits.v))
    neighbour = edges.ravel()[dart ^ 1]  # of the vertex that the edit `mover` moves
    lost = _outclaimed(edits, mover, neighbour, len(xy)), _undermined(edits, mover, neighbour, len(xy))
    left = np.flatnonzero(~mask(len(edits) + 1, np.concatenate(lost))[:-1])
    return left[~_crosses_earlier(*edits[left].way(xy))]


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


def _crosses_earlier(start: Points, finish: Points) -> Bools:
    result = np.zeros(len(start), bool)
    for i, j in BoxTree(boxes_of(start, finish)).pairs():
        result[np.maximum(i, j)[rules.straddle(start[i], finish[i], start[j], finish[j])]] = True
    return result
