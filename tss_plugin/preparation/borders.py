"""The runs of shape vertices, each once however many features share it, and the shortcuts along them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    cumsum,
    mask,
    matches,
    offsets,
    ranges,
    run_starts,
)
from ..basics.threads import CHUNK, in_threads
from ..geometry.leeway import Leeway
from ..graph.editing import rebuilt
from ..graph.graph import Graph, Network


def without(network: Network, kept: Bools) -> Network:
    """The network with only these vertices, in their order."""
    if kept.all():
        return network
    stays = kept[network.vertex]
    return rebuilt(network.paths.keep(stays), network.vertex[stays], network.graph)[0]


@dataclass(frozen=True)
class Borders:
    """A *border* is a run of vertices that may go, with the vertex that stays at each end. A *place* is
    an index into `walk`, and a *shortcut* leads from one place to a later one of the same border.
    """

    network: Network
    droppable: Bools  # of each vertex
    walk: Ints  # the vertices of all borders in turn
    starts: Ints  # the first place of each border, and the end of the last
    lasting: Ints  # the edges between vertices that stay, sorted
    corners: Ints  # the coordinates that do not repeat the one before them, and the end of the last path
    visits: Ints  # rows (border, origin, way) by border: a path has place p at corners[origin + way * p]

    @classmethod
    def of(cls, network: Network, stays: Bools) -> Borders:
        graph, paths, count = network.graph, network.paths, len(stays)
        corners = np.flatnonzero(run_starts(network.vertex) | mask(len(paths.xy), paths.starts[:-1]))
        trail = network.vertex[corners]
        turns_back = trail[1:-1][trail[:-2] == trail[2:]]
        edges = graph.edges if graph.sheet is None else Graph.of(paths, network.vertex, graph.xy, False).edges
        needed = mask(count, np.append(network.vertex[paths.ends()], turns_back)) | stays | network.held
        droppable = (np.bincount(edges.ravel(), minlength=count) == 2) & ~needed

        # All paths through a shape vertex have the same two neighbours there, so one stands for them.
        inner = droppable[trail]
        first, last = np.flatnonzero(~inner[:-1] & inner[1:]), np.flatnonzero(inner[:-1] & ~inner[1:]) + 1
        key = np.minimum(trail[first + 1], trail[last - 1])
        _, example, border = np.unique(key, return_index=True, return_inverse=True)
        counts = (last - first + 1)[example]
        starts, forward = offsets(counts), trail[first + 1] == trail[first[example] + 1][border]
        origin = np.where(forward, first - starts[border], last + starts[border])
        visits = np.column_stack([border, origin, np.where(forward, 1, -1)])[
            np.argsort(border, kind="stable")
        ]
        walk, lasting = trail[ranges(first[example], counts)[0]], edges[~droppable[edges].any(axis=1)]
        return cls(network, droppable, walk, starts, lasting, np.append(corners, len(paths.xy)), visits)

    @cached_property
    def place(self) -> Ints:
        """Of each vertex that may go."""
        result = np.zeros(len(self.droppable), np.int64)
        result[self.walk] = arange(len(self.walk))
        return result

    @cached_property
    def crossed_steps(self) -> Ints:
        """(crossings, 2): the place at which each of the two edges begins; -1 if it is in no border."""
        a, b = self.network.graph.edges[self.network.graph.crossings].reshape(-1, 2).T
        a, b = np.where(self.droppable[a], [a, b], [b, a])
        inner, steps = self.droppable[a], np.full(len(a), -1, np.int64)
        at = self.place[a[inner]]
        steps[inner] = at - (self.walk[at + 1] != b[inner])
        return steps.reshape(-1, 2)

    def shortcuts(self, kept: Bools) -> tuple[Ints, Ints]:
        """From each of the kept places to the next of its border."""
        at = np.flatnonzero(kept)
        onward = ~mask(len(kept), self.starts[:-1])[at[1:]]
        return at[:-1][onward], at[1:][onward]


@dataclass(frozen=True)
class Gauge:
    """Measures the *strain* of a shortcut: the share of the leeway that it takes."""

    borders: Borders
    xy: Points  # of each vertex, in any unit
    limit: float  # the distance allowed, in that unit
    margin: float  # a vertex this near an edge touches it
    leeway: Leeway  # for Z and M

    @cached_property
    def line(self) -> Points:
        """Of each place."""
        return self.xy[self.borders.walk]

    def worst(self, first: Ints, last: Ints, skip: Ints | int = 0) -> tuple[Floats, Ints]:
        """The greatest strain of each shortcut, and its place, but for `skip` places next to each end."""
        strain, place = np.zeros(len(first)), first.copy()
        begin, counts = first + 1 + skip, last - first - 1 - 2 * skip

        def measure(some: Ints) -> None:
            count, a, b = counts[some], self.line[first[some]], self.line[last[some]]
            starts = offsets(count)
            at = arange(starts[-1]) + np.repeat(begin[some] - starts[:-1], count)
            # Each shortcut is turned onto the real axis, with its middle at 0 and the limit at 1.
            way = np.where(a == b, 1, b - a)
            p = self.line.take(at) - np.repeat(a, count)
            p *= np.repeat(np.abs(way) / way / self.limit, count)
            half = np.repeat(np.abs(b - a) / (2 * self.limit), count)
            each = np.maximum(np.abs(p.real - half) - half, 0) ** 2 + p.imag**2
            if self.borders.network.paths.zm.shape[1]:
                other = self._of_z_and_m(at, np.repeat(first[some], count), np.repeat(last[some], count))
                each = np.maximum(each, np.minimum(other, 1e100) ** 2)
            most = np.maximum.reduceat(each, starts[:-1])
            tied = np.flatnonzero(each == np.repeat(most, count))
            bounds = np.searchsorted(tied, starts)
            strain[some], place[some] = np.sqrt(most), at[tied[(bounds[:-1] + bounds[1:]) // 2]]

        asked = np.flatnonzero(counts > 0)
        if len(asked):
            batches = np.split(asked, np.flatnonzero(np.diff(cumsum(counts[asked]) // CHUNK)) + 1)
            in_threads(measure, batches)
        return strain, place

    def _of_z_and_m(self, at: Ints, first: Ints, last: Ints) -> Floats:
        """Each path along a border has its own Z and M, and may repeat a vertex with others."""
        borders, corners = self.borders, self.borders.corners
        visit, row = matches(borders.visits[:, 0], np.searchsorted(borders.starts, at, "right") - 1)
        _, origin, way = borders.visits[visit].T
        own, one, other = (origin + way * place[row] for place in (at, first, last))
        before, after = corners[np.minimum(one, other) + 1] - 1, corners[np.maximum(one, other)]
        coordinate, i = ranges(corners[own], corners[own + 1] - corners[own])
        strain = self.leeway.strain(borders.network.paths, coordinate, before[i], after[i])
        return np.maximum.reduceat(strain, np.flatnonzero(run_starts(row[i])))
