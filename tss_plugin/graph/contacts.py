"""Finding where the input meets itself without a shared vertex."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Points, chunks, mask
from ..errors import InputError
from ..geometry.predicates import cross, crosses, dot, magnitude, noise, on_segment
from ..limits import MAX_CROSSINGS, MAX_NEAR_PAIRS, MAX_OVERLAPS
from ..text import tr
from .graph import Graph, split_by_sharing, unique_pairs, unordered_pairs


@dataclass(frozen=True)
class Contacts:
    twins: Ints  # pairs of vertices
    touches: Ints  # rows (vertex, edge)
    crossings: Ints  # pairs of edges


def find_contacts(graph: Graph, reach: Floats, noise: float) -> Contacts:
    """Each vertex meets what lies within its `reach`; with a reach of 0, what it lies on exactly."""
    xy, edges, segments = graph.xy, graph.edges, graph.segments
    widest, overlaps = max(float(reach.max()), noise), 0
    twins = [_twins(xy, edges[part, 0], edges[part, 1], reach, noise) for part in chunks(len(edges))]
    touches, crossings = [np.empty((0, 2), np.int64)], [np.empty((0, 2), np.int64)]
    for e, f in graph.index(xy, xy, (widest + noise) / 2).pairs():
        overlaps += len(e)
        apart, (a, b, c, d), (shared, one, other) = split_by_sharing(segments, e, f)
        # Two edges with a common end can touch only if the angle between them is acute.
        acute = np.flatnonzero(dot(xy[one] - xy[shared], xy[other] - xy[shared]) > 0)
        joined = np.flatnonzero(~mask(len(e), apart))[acute]
        crossing = apart[crosses(xy[a], xy[b], xy[c], xy[d])]
        crossings.append(np.column_stack([e[crossing], f[crossing]]))

        v = np.concatenate([a, b, c, d, one[acute], other[acute]])
        edge = np.concatenate([f[apart], f[apart], e[apart], e[apart], f[joined], e[joined]])
        start, end = segments.take(edge, axis=0).T
        step, offset = xy[end] - xy[start], xy[v] - xy[start]
        close = np.flatnonzero(cross(step, offset) ** 2 <= 4 * widest**2 * dot(step, step))
        v, edge, start, end = v[close], edge[close], start[close], end[close]
        twins += [_twins(xy, v, start, reach, noise), _twins(xy, v, end, reach, noise)]
        touches.append(np.column_stack([v, edge])[_inside(xy[v], xy[start], xy[end], reach[v])])
        _check_counts(sum(map(len, crossings)), sum(map(len, twins + touches)), overlaps)
        if len(crossings) > 64:
            twins, touches, crossings = ([np.concatenate(x)] for x in (twins, touches, crossings))
    return Contacts(
        unordered_pairs(*np.concatenate(twins).T),
        unique_pairs(*np.concatenate(touches).T),
        unordered_pairs(*np.concatenate(crossings).T),
    )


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
        raise InputError(
            tr(
                "The edges cross more than {:,} times, which is past the limit. "
                "Set CROSSINGS to let features cross freely, or snap fewer at once."
            ).format(MAX_CROSSINGS)
        )
    if near > MAX_NEAR_PAIRS:
        raise InputError(
            tr(
                "More than {:,} pairs of vertices and edges meet, which is past the limit. "
                "Snap fewer features at once, or lower the TOLERANCE if one is set."
            ).format(MAX_NEAR_PAIRS)
        )
    if overlaps > MAX_OVERLAPS:
        raise InputError(
            tr(
                "More than {:,} pairs of edges run close together, which is past the limit. "
                "Set CROSSINGS to let features cross freely, or snap fewer at once."
            ).format(MAX_OVERLAPS)
        )
