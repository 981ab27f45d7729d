"""The side and the order in which edges cross."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..basics.arrays import Ints, Points, cumsum, place_in_run, ranges, run_starts, scramble
from ..feedback import checkpoint
from ..geometry.measures import crossing_gap, crossing_share
from ..geometry.predicates import Exact, exact, exact_side, magnitude, noise, orient
from .graph import Graph, edge_numbers


@dataclass(frozen=True)
class CrossingOrder:
    crossings: Ints  # rows (a, b, c, d): cd crosses ab from its left to its right
    crossing_orders: Ints  # rows (a, b, c, d, e, f): from a, ab is crossed by cd, and then by ef
    rank: Ints  # (c, 2): how many crossings come before this one along each of its edges


def order_crossings(graph: Graph) -> CrossingOrder:
    """Edges that cross at one point, within the noise, have no order there that could be kept: they
    get a rank, as if slightly apart, but no row in `crossing_orders`.
    """
    # Each crossing is listed twice: once along each of its edges.
    xy, edge, other = graph.xy, graph.crossings.ravel(), graph.crossings[:, ::-1].ravel()
    rows = np.concatenate([graph.edges[edge], graph.edges[other]], axis=1)
    from_right = orient(*xy[rows[:, :3].T]) < 0
    rows[from_right, 2:] = rows[from_right, :1:-1]
    order = np.lexsort((crossing_share(*xy[rows.T]), edge))
    checkpoint()

    tie = noise(magnitude(xy)) / 4
    first_on_edge = run_starts(edge[order])

    def clearly_before(i: Ints, j: Ints) -> Ints:
        return crossing_gap(*xy[rows[i].T], *xy[rows[j, 2:].T]) > tie

    unclear = ~first_on_edge[1:] & ~clearly_before(order[:-1], order[1:])
    for e in np.unique(edge[order[1:]][unclear]):
        checkpoint()
        at = slice(*np.searchsorted(edge, [e, e + 1], sorter=order))
        order[at] = _sorted_exactly(xy, graph.edges, e, other, order[at])

    # Ties form a group. Each crossing is to stay after all of the group before its own.
    fresh = first_on_edge.copy()
    fresh[1:] |= clearly_before(order[:-1], order[1:])
    bounds, group = np.append(np.flatnonzero(fresh), len(order)), cumsum(fresh) - 1
    later = np.flatnonzero(~first_on_edge[bounds[group]])
    earlier, run = ranges(bounds[group[later] - 1], np.diff(bounds)[group[later] - 1])
    i, j = order[earlier], order[later[run]]
    crossing_orders = np.concatenate([rows[i], rows[j, 2:]], axis=1)[clearly_before(i, j)]

    rank = np.empty(len(order), np.int64)
    rank[order] = place_in_run(edge[order])
    return CrossingOrder(rows[::2], crossing_orders, rank.reshape(-1, 2))


def triangles(graph: Graph, crossing_orders: Ints) -> Ints:
    """The `crossing_orders` of three edges that all cross each other; on sheets, all of them.

    No others can change without a vertex passing over an edge.
    """
    if graph.sheet is not None:
        return crossing_orders
    first, second = (
        edge_numbers(graph.edges, crossing_orders[:, i], crossing_orders[:, i + 1]) for i in (2, 4)
    )
    return crossing_orders[graph.crossed(first, second)]


def _sorted_exactly(xy: Points, edges: Ints, edge: int, other: Ints, entries: Ints) -> list[int]:
    """Each edge is shifted by a tiny amount of its own, which breaks ties alike on all edges."""

    def shifted(e: int) -> tuple[Exact, Exact]:
        dx, dy = (
            Fraction(int(bits), 2**300) for bits in scramble(np.array([2 * e + 1, 2 * e + 2], np.int64))
        )
        (ax, ay), (bx, by) = map(exact, xy[edges[e]])
        return (ax + dx, ay + dy), (bx + dx, by + dy)

    a, b = shifted(edge)

    def share(entry: int) -> Fraction:
        c, d = shifted(other[entry])
        start = exact_side(c, d, a)
        return start / (start - exact_side(c, d, b))

    return sorted(entries.tolist(), key=share)
