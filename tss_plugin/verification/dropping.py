"""The check of a simplified or thinned map against the input. It looks at nothing but those two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    chunks,
    cumsum,
    distinct,
    gathered,
    group_sizes,
    least_in_groups,
    mask,
    offsets,
    points,
    ranges,
    run_starts,
)
from ..geometry.leeway import Leeway
from ..geometry.measures import distance_to_segment
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import crosses, magnitude, noise, on_segment, orient
from ..graph.graph import Graph, Network, sheets_of, unique_pairs, unordered_pairs
from ..graph.rotation import sorted_darts
from ..graph.validity import validity
from ..messages.text import tr


def dropping_fault(network: Network, kept: Bools, leeway: Leeway) -> tuple[str, Ints] | None:
    """What is wrong with keeping only these vertices, and vertices concerned; None if nothing is."""
    for name, vertices in () if kept.all() else _faults(network, kept, leeway):
        if len(vertices):
            return name, np.atleast_1d(vertices[0])
    return None


def _faults(network: Network, kept: Bools, leeway: Leeway) -> Iterator[tuple[str, Ints]]:
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    stays, rounding = kept[vertex], noise(magnitude(xy))
    yield tr("a vertex that must stay is dropped"), vertex[~stays & (paths.ends() | network.held[vertex])]

    # A shortcut leads from the coordinate `first` to `last`, once for each path along it.
    first, last = np.flatnonzero(stays[:-1] & ~stays[1:]), np.flatnonzero(~stays[:-1] & stays[1:]) + 1
    gone, run = ranges(first + 1, last - first - 1)
    distance = np.empty(len(gone))
    for part in chunks(len(gone)):
        rows = gone[part], first[run[part]], last[run[part]]
        distance[part] = distance_to_segment(*(xy[vertex[row]] for row in rows))
        yield tr("the outline moves too far"), vertex[rows[0][distance[part] > leeway.distance + rounding]]
        yield tr("a Z or M value is lost"), vertex[rows[0][leeway.strain(paths, *rows) > 1]]
    starts = offsets(last - first - 1)[:-1]
    ends = np.sort(vertex[np.stack([first, last])], axis=0)
    name, names = ends[0] * len(xy) + ends[1], np.empty(len(xy), np.int64)
    names[vertex[gone]] = name[run]
    yield tr("a shared border comes apart"), vertex[gone[names[vertex[gone]] != name[run]]]
    yield tr("a part collapses"), ends[0, ends[0] == ends[1]]
    borders = unique_pairs(np.minimum.reduceat(vertex[gone], starts), np.unique(name, return_inverse=True)[1])
    yield tr("edges coincide"), borders[group_sizes(borders[:, 1]) > 1, 0]
    old = network.graph.edges
    yield tr("edges coincide"), old[np.isin(old[:, 0] * len(xy) + old[:, 1], name) & kept[old].all(axis=1)]

    new = _Remainder(network, kept)
    sheet = sheets_of(paths)[paths.path_at(first)] if new.has_sheets else np.ones(len(first), np.int64)
    own = np.flatnonzero(sheet > 0)
    edge, example = np.unique(new.edge(name[own], sheet[own]), return_index=True)
    first, last, reach = (each[own[example]] for each in (first, last, np.maximum.reduceat(distance, starts)))
    index = new.graph.index(new.graph.xy, new.graph.xy, rounding)
    crossings = [np.empty((0, 2), np.int64)]
    for part in chunks(len(edge), 4096):
        i, other = gathered(index.around(edge[part], new.graph.xy, reach[part] + rounding))
        i += part.start
        a, b, (c, d) = vertex[first[i]], vertex[last[i]], new.vertex[new.graph.segments[other]].T
        apart = np.flatnonzero((c != a) & (c != b) & (d != a) & (d != b))
        apart = apart[crosses(*(xy[end[apart]] for end in (a, b, c, d)))]
        crossings.append(np.column_stack([edge[i[apart]], other[apart]]))
        i, w = unique_pairs(np.tile(i, 2), np.append(c, d)).T
        p, start, end = xy[w], xy[vertex[first[i]]], xy[vertex[last[i]]]
        near = (p != start) & (p != end) & (distance_to_segment(p, start, end) <= reach[i] + rounding)
        i, w = i[near], w[near]
        yield tr("a vertex touches an edge"), w[on_segment(p[near], start[near], end[near])]
        yield tr("a vertex changes sides"), w[_windings(network, first, last, i, xy[w]) != 0]

    now, was = unordered_pairs(*np.concatenate(crossings).T), new.old_crossings(names)
    was = was[mask(len(new.graph.edges), edge)[was].any(axis=1)]
    changed = np.setxor1d(points(*now.T), points(*np.sort(was, axis=1).T)).real.astype(np.int64)
    yield tr("a crossing is lost or added"), new.vertex[new.graph.edges[changed]]
    twice = edge[np.bincount(was.ravel(), minlength=len(new.graph.edges))[edge] > 1]
    yield tr("crossings may change their order"), new.vertex[new.graph.edges[twice]]
    yield tr("the order of edges round a vertex changes"), _reordered(network, stays)
    yield tr("a ring turns inside out"), vertex[paths.starts[_flipped(replace(paths, xy=xy[vertex]), stays)]]


class _Remainder:
    """The graph of the kept vertices. `vertex` has their old numbers."""

    def __init__(self, network: Network, kept: Bools) -> None:
        self._old, self._kept, self._number = network.graph, kept, cumsum(kept) - 1
        self.vertex, self.has_sheets = np.flatnonzero(kept), network.graph.sheet is not None
        stays = kept[network.vertex]
        walks = self._number[network.vertex[stays]]
        self.graph = Graph.of(network.paths.keep(stays), walks, self._old.xy[kept], self.has_sheets)

    def edge(self, name: Ints, sheet: Ints) -> Ints:
        """The one between two old vertices, named as the lower times their count plus the higher."""
        low, high = np.divmod(name, len(self._kept))
        edges, count = self.graph.edges, len(self.vertex)
        keys, wanted = edges[:, 0] * count + edges[:, 1], self._number[low] * count + self._number[high]
        if self.graph.sheet is not None:
            keys, wanted = points(self.graph.sheet[: len(edges)], keys), points(sheet, wanted)
        return np.searchsorted(keys, wanted).astype(np.int64)

    def old_crossings(self, names: Ints) -> Ints:
        """As pairs of new edges. `names` has the two ends of the shortcut past each dropped vertex."""
        old, count = self._old, len(self._kept)
        a, b = old.edges[old.crossings.ravel()].T
        name = np.where(self._kept[a], np.where(self._kept[b], a * count + b, names[b]), names[a])
        sheet = a if old.sheet is None else old.sheet[old.crossings.ravel()]
        return self.edge(name, sheet).reshape(-1, 2)


def _windings(network: Network, first: Ints, last: Ints, shortcut: Ints, p: Points) -> Floats:
    """How often a path from `first` to `last`, and straight back, goes round each point."""
    xy, vertex = network.graph.xy, network.vertex
    asked, shortcut = np.unique(shortcut, return_inverse=True)
    first, last = first[asked], last[asked]
    # The ray from each point runs across its shortcut, so that it meets few edges. A quarter turn is exact.
    way = xy[vertex[last]] - xy[vertex[first]]
    turn = np.where(np.abs(way.real) > np.abs(way.imag), 1j, 1)
    p = p * turn[shortcut]
    order = np.lexsort((p.imag, shortcut))
    keys, result = points(shortcut, p.imag)[order], np.zeros(len(p))
    step, run = ranges(first, last - first + 1)
    for part in chunks(len(step)):
        at, own = step[part], run[part]
        a, b = (xy[vertex[end]] * turn[own] for end in (at, np.where(at == last[own], first[own], at + 1)))
        low, high = (np.searchsorted(keys, points(own, y)) for y in np.sort([a.imag, b.imag], axis=0))
        row, edge = ranges(low, high - low)
        rise = np.sign(b.imag - a.imag)[edge]
        result += np.bincount(order[row], rise * (orient(a[edge], b[edge], p[order[row]]) == rise), len(p))
    return result


def _reordered(network: Network, stays: Bools) -> Ints:
    """The vertices round which the new edges have another order than the old ones that they begin with."""
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    at = np.flatnonzero(stays)
    onward = ~mask(len(stays), paths.starts[:-1])[at[1:]]
    one, other = at[:-1][onward], at[1:][onward]
    tail, old, new = np.append(one, other), np.append(one + 1, other - 1), np.append(other, one)
    beside = mask(len(xy), vertex[tail[old != new]]) & (
        np.bincount(network.graph.edges.ravel(), minlength=len(xy)) > 2
    )
    asked = beside[vertex[tail]] & (vertex[tail] != vertex[old])
    sheet = (
        np.ones(len(tail), np.int64) if network.graph.sheet is None else sheets_of(paths)[paths.path_at(tail)]
    )
    asked &= sheet > 0
    tail, old, new = (vertex[each[asked]] for each in (tail, old, new))
    if not len(tail):
        return tail
    hubs, hub = distinct(points(tail, sheet[asked]))
    dart = distinct(points(hub, old))[0]
    spokes, following = np.column_stack([hub[dart], len(hubs) + arange(len(dart))]), []
    for heads in (old, new):
        order = sorted_darts(xy[np.append(tail[hubs], heads[dart])], spokes)[: len(dart)] >> 1
        after, starts = np.roll(order, -1), np.flatnonzero(run_starts(spokes[order, 0]))
        after[starts - 1] = np.roll(order[starts], 1)
        following.append(after[np.argsort(order)])
    return tail[dart[following[0] != following[1]]]


def _flipped(paths: Paths, stays: Bools) -> Ints:
    """The rings that were simple, and run the other way now."""
    rings = (paths.shape == Shape.RING) & np.logical_or.reduceat(~stays, paths.starts[:-1])
    if not rings.any():
        return np.flatnonzero(rings)
    old = paths.select(rings)
    differs = _turns(old) != _turns(old.keep(stays[paths.spread(rings)]))
    if not differs.any():
        return np.flatnonzero(differs)
    old = old.select(differs)
    alone = replace(old, hole=np.zeros_like(old.hole), feature=arange(len(old.counts)))
    return np.flatnonzero(rings)[differs][validity(alone).part]


def _turns(rings: Paths) -> Ints:
    """A simple ring turns its own way at its lowest leftmost vertex."""
    rings = rings.keep(run_starts(rings.xy) | mask(len(rings.xy), rings.starts[:-1]))
    xy, starts = rings.xy, rings.starts
    at = np.flatnonzero(xy == rings.spread(np.minimum.reduceat(xy, starts[:-1])))
    at = at[least_in_groups(rings.path_at(at), at)]
    before = np.where(at == starts[:-1], starts[1:] - 2, at - 1)
    return orient(xy[before], xy[at], xy.take(at + 1, mode="clip"))
