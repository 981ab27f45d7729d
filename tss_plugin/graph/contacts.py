"""Finding where the input meets itself without a shared vertex."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, mask
from ..basics.limits import MAX_CROSSINGS, MAX_NEAR_PAIRS, MAX_OVERLAPS
from ..basics.threads import in_chunks
from ..errors import InputError
from ..geometry.index import SegmentIndex
from ..geometry.measures import distance_to_segment
from ..geometry.predicates import cross, crosses, dot, magnitude, noise, on_segment
from ..messages.text import tr
from ..messages.wording import fill
from .graph import Graph, split_by_sharing, unique_pairs, unordered_pairs


@dataclass(frozen=True)
class Contacts:
    twins: Ints  # pairs of vertices
    touches: Ints  # rows (vertex, edge)
    crossings: Ints  # pairs of edges
    in_contact: Bools  # the vertices of all that meets, crosses, or all but meets
    suspects: Bools  # the same, for all that comes within the `clearance` that was asked about


def find_contacts(
    graph: Graph, reach: Floats, noise: float, clearance: float = 0.0, index: SegmentIndex | None = None
) -> Contacts:
    """Each vertex meets what lies within its `reach`; with a reach of 0, what it lies on exactly.

    An `index` must be that of `contact_index`.
    """
    xy, segments = graph.xy, graph.segments
    widest = max(float(reach.max()), noise)
    clearance = max(clearance, 2 * widest)
    in_contact, suspects = np.zeros((2, len(xy)), bool)
    counts: list[tuple[int, int, int]] = []

    def along_edges(part: slice) -> Ints:
        ends = graph.edges[part]
        ends = ends[np.abs(np.diff(xy.take(ends)))[:, 0] <= clearance]
        suspects[ends] = True
        return _twins(xy, ends[:, 0], ends[:, 1], reach, noise)

    def between(e: Ints, f: Ints) -> tuple[Ints, Ints, Ints]:
        v, edge, crossings = _candidates(graph, e, f, clearance)
        start, end = segments.take(edge, axis=0).T
        rows = np.stack([v, start, end])
        gap = distance_to_segment(*xy[rows])
        suspects[rows[:, gap <= clearance]] = True
        close = np.flatnonzero(gap <= 2 * widest)
        (v, start, end), edge = rows[:, close], edge[close]
        in_contact[rows[:, close]] = True
        twins = np.concatenate([_twins(xy, v, other, reach, noise) for other in (start, end)])
        touches = np.column_stack([v, edge])[_inside(xy[v], xy[start], xy[end], reach[v])]
        counts.append((len(crossings), len(twins) + len(touches), len(e)))
        if len(counts) % 16 == 0:
            _check_counts(*map(sum, zip(*counts)))
        return twins, touches, crossings

    found = (index or contact_index(graph, reach, noise)).map_pairs(between)
    _check_counts(*map(sum, zip(*counts)))
    twins, touches, crossings = map(np.concatenate, zip(*found))
    twins = np.concatenate([twins, *in_chunks(along_edges, len(graph.edges))])
    in_contact[twins] = in_contact[segments[crossings]] = True
    return Contacts(
        unordered_pairs(*twins.T),
        unique_pairs(*touches.T),
        unordered_pairs(*crossings.T),
        in_contact,
        suspects | in_contact,
    )


def contact_index(graph: Graph, reach: Floats, noise: float, clearance: float = 0.0) -> SegmentIndex:
    return graph.index(graph.xy, graph.xy, (max(float(reach.max()), noise, clearance) + noise) / 2)


def _candidates(graph: Graph, e: Ints, f: Ints, clearance: float) -> tuple[Ints, Ints, Ints]:
    """Of pairs of segments: each vertex near the other's line, that other, and the crossings."""
    xy = graph.xy
    apart, ends, (shared, one, other) = split_by_sharing(graph.segments, e, f)
    # Two edges with a common end come close only if the angle between them is acute.
    corner = xy.take(shared)
    u, w = xy.take(one) - corner, xy.take(other) - corner
    acute = np.flatnonzero(dot(u, w) > 0)
    joined, u, w = np.flatnonzero(~mask(len(e), apart))[acute], u[acute], w[acute]
    sides = [(one[acute], f[joined], cross(u, w), w), (other[acute], e[joined], cross(u, w), u)]

    e, f, (a, b, c, d) = e.take(apart), f.take(apart), (xy.take(end) for end in ends)
    ab, cd, ca = b - a, d - c, a - c
    turn, a_side, c_side = cross(cd, ab), cross(cd, ca), cross(ca, ab)
    sides += [(ends[0], f, a_side, cd), (ends[1], f, a_side + turn, cd)]
    sides += [(ends[2], e, c_side, ab), (ends[3], e, c_side - turn, ab)]
    near = [np.abs(side) <= 2 * clearance * np.abs(step) for _, _, side, step in sides]
    maybe = (a_side * (a_side + turn) < 0) | near[2] | near[3]
    maybe = np.flatnonzero(maybe & ((c_side * (c_side - turn) < 0) | near[4] | near[5]))
    crossing = maybe[crosses(a[maybe], b[maybe], c[maybe], d[maybe])]
    v, edge = (np.concatenate([row[i][wanted] for row, wanted in zip(sides, near)]) for i in (0, 1))
    return v, edge, np.column_stack([e[crossing], f[crossing]])


def with_crossings(graph: Graph) -> Graph:
    """The graph with its crossings listed. It must have no other contacts."""
    found = find_contacts(graph, np.zeros(len(graph.xy)), noise(magnitude(graph.xy)))
    return replace(graph, crossings=found.crossings)


def _twins(xy: Points, u: Ints, v: Ints, reach: Floats, noise: float) -> Ints:
    gap = xy[u] - xy[v]
    within = np.minimum(reach[u], reach[v])
    square = np.maximum(np.abs(gap.real), np.abs(gap.imag)) <= np.minimum(within, noise)
    found = square | (within > 0) & (dot(gap, gap) <= within**2)
    return np.column_stack([u[found], v[found]])


def _inside(p: Points, a: Points, b: Points, reach: Floats) -> Ints:
    step = b - a
    beside = (dot(p - a, step) > 0) & (dot(p - b, step) < 0)
    near = (reach > 0) & (np.abs(cross(step, p - a)) <= reach * np.abs(step))
    return np.flatnonzero(beside & near | on_segment(p, a, b) & (p != a) & (p != b))


def _check_counts(crossings: int, near: int, overlaps: int) -> None:
    if crossings > MAX_CROSSINGS:
        message = tr(
            "The edges cross more than {:,} times, which is past the limit. "
            "Set {CROSSINGS} to let features cross freely, or snap fewer at once."
        )
        raise InputError(fill(message, MAX_CROSSINGS))
    if near > MAX_NEAR_PAIRS:
        message = tr(
            "More than {:,} pairs of vertices and edges meet, which is past the limit. "
            "Snap fewer features at once, or lower {TOLERANCE} if one is set."
        )
        raise InputError(fill(message, MAX_NEAR_PAIRS))
    if overlaps > MAX_OVERLAPS:
        message = tr(
            "More than {:,} pairs of edges run close together, which is past the limit. "
            "Set {CROSSINGS} to let features cross freely, or snap fewer at once."
        )
        raise InputError(fill(message, MAX_OVERLAPS))
