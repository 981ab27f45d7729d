"""Closing up the places round some vertices, in rounds of small edits, the smallest first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    arange,
    distinct,
    mask,
    matches,
    place_in_run,
    run_starts,
    scramble,
)
from ...basics.limits import FAR_MOVE
from ...geometry.box_tree import boxes_of
from ...geometry.index import SegmentIndex
from ...geometry.measures import distance_to_segment, foot
from ...geometry.paths import Shape
from ...geometry.predicates import cross
from ...graph.graph import Graph, sheets_of, unique_pairs, unordered_pairs
from .draft import Change, Draft
from .edits import Edits, Kind, darts_at, independent, obstacles
from .excerpt import Excerpt
from .safeguards import Safeguards

# All by trial. Higher numbers close more in one stage, with more time and a greater change of shape.
_MOST_DRIFT = 1.5  # times the reach
_MOST_ROUNDS = 60  # each round makes a good share of the edits that are left
_MOST_EXCERPTS = 3  # another is taken if a sliver leads out of one
_TRIES = 4  # edits tested for a vertex in one round
_HEAP = 40  # vertices in a cell, past which only those next to each other are paired
_HUB = 32  # edges at a vertex, past which it does not move


@dataclass(frozen=True)
class Licence:
    """What closing may do."""

    reach: float  # the largest edit, in cells
    most: Change  # the gravest that is allowed
    heaps_only: bool = False  # whether to leave everything but short edges and the vertices of one cell
    seeds_only: bool = False  # whether all three vertices of an edit must be seeds
    fixed_only: bool = False  # whether to do nothing but lead edges through held vertices

    @property
    def drift(self) -> float:
        """What the edits at one vertex may add up to. Its nearest grid point is then no far move."""
        return min(_MOST_DRIFT * self.reach, FAR_MOVE - 0.75)


def close(draft: Draft, seeds: Bools, licence: Licence) -> None:
    """Edit the draft round the vertices that are flagged in `seeds`, as far as the licence goes."""
    for _ in range(_MOST_EXCERPTS):
        closer = _Closer(draft, seeds, licence)
        for number in range(_MOST_ROUNDS):
            if not closer.edit(number):
                break
        excerpt = closer.excerpt
        seeds = mask(len(seeds), excerpt.vertices[closer.seeds])
        if closer.edited.any():
            draft.drift[excerpt.vertices] = closer.drift
            draft.suspects[excerpt.vertices[closer.edited]] = True
            network, kept = excerpt.spliced()
            draft.become(network, kept)
            seeds = seeds[kept]
        if not (closer.seeds & ~excerpt.core).any():
            break


class _Closer:
    """Edits one excerpt. Vertices are numbered as they are there."""

    def __init__(self, draft: Draft, seeds: Bools, licence: Licence) -> None:
        self._draft, self._licence = draft, licence
        self.excerpt = Excerpt(draft.network, draft.goal, seeds, licence.drift)
        vertices, self._paths = self.excerpt.vertices, draft.network.paths
        self._goal = goal = draft.goal.of(vertices)
        self._xy, self.seeds, self.drift = goal.home, seeds[vertices], draft.drift[vertices]
        self._exact = draft.network.graph.xy[vertices]
        self.edited = np.zeros(len(vertices), bool)
        self._cell = distinct(goal.rounded)[1]
        # Under a limit, a vertex must keep enough of it to reach the grid.
        longer = max(goal.stretch)
        spare = goal.max_move / longer - np.abs(goal.nearest() - goal.home) - goal.margin
        self._most_drift = np.minimum(spare, licence.drift)

    def edit(self, number: int) -> bool:
        """One round. False if there was nothing to do."""
        edges, segments, index = self._present_graph()
        edits = self._proposed(self._too_close(edges, segments, index, number), edges)
        safeguards = Safeguards(self.excerpt, self._draft)
        # No line passes a fixed feature on its way to the grid, so a bend at one is never needless.
        wanted = self._goal.held[edits.v] if self._licence.fixed_only else ~safeguards.needless(edits)
        edits = edits[wanted & ~safeguards.spoil(edits)]
        change, price = self._change(edits, safeguards), self._price(edits)

        # The few cheapest at each vertex are tested, and the first with no obstacle is chosen.
        chosen = np.flatnonzero(change <= self._licence.most)
        chosen = chosen[np.lexsort((price[chosen], edits.v[chosen]))]
        chosen = chosen[place_in_run(edits.v[chosen]) < _TRIES]
        blocked, new_seeds = self._blocked(edits[chosen], segments, index, safeguards)
        self.seeds[new_seeds] = True
        chosen = chosen[~blocked]
        chosen = chosen[run_starts(edits.v[chosen])]

        # Among like sizes the order is scattered, or a smooth curve would lose one vertex a round.
        size_class = np.ceil(np.log2(np.maximum(price[chosen], 0.01)))
        chosen = chosen[np.lexsort((scramble(edits.v[chosen] + number), size_class))]
        chosen = chosen[independent(edits[chosen], self._xy, edges, self._goal.margin)]
        self._make(edits[chosen], change[chosen])
        return len(chosen) + len(new_seeds) > 0

    def _present_graph(self) -> tuple[Ints, Ints, SegmentIndex]:
        """The ends of all edges, the ends of the segments that can be in the way, and an index of those."""
        excerpt, xy = self.excerpt, self._xy
        steps = excerpt.steps()
        ends = excerpt.vertex[steps], excerpt.vertex[steps + 1]
        on_sheets = self._draft.network.graph.sheet is not None
        graph = Graph.along(xy, *ends, sheets_of(self._paths)[excerpt.path[steps]] if on_sheets else None)
        present = mask(len(xy), excerpt.vertex)[graph.segments[:, 0]]
        segments, sheet = graph.segments[present], None if graph.sheet is None else graph.sheet[present]
        return unordered_pairs(*ends), segments, SegmentIndex(segments, xy, xy, self._goal.margin, sheet)

    def _blocked(
        self, edits: Edits, segments: Ints, index: SegmentIndex, safeguards: Safeguards
    ) -> tuple[Bools, Ints]:
        """Whether something is in the way of each edit; and the vertices that should become seeds."""
        edit, c, d, touched = obstacles(edits, self._xy, self._exact, segments, index, self._goal.margin).T
        matters = (touched > 0) | ~safeguards.may_pass(edits[edit], c, d)
        edit, c, d = edit[matters], c[matters], d[matters]
        # What lies in a long sliver must be dealt with before the sliver can close.
        return mask(len(edits), edit), c[edits.bends[edit] & (c == d) & ~self.seeds[c]]

    def _too_close(self, edges: Ints, segments: Ints, index: SegmentIndex, number: int) -> Ints:
        """(3, n) triples of a seed and an edge or a vertex within a cell of it, or within reach."""
        alive = mask(len(self._xy), self.excerpt.vertex)
        xy, seeds, cell, near = self._xy, self.seeds & alive, self._cell, max(self._licence.reach, 1)
        in_heap = (np.bincount(cell, alive)[cell] > _HEAP) | self._licence.heaps_only
        heaped = np.flatnonzero(seeds & in_heap)
        heaped = heaped[np.lexsort(((xy.real, xy.imag)[number % 2][heaped], cell[heaped]))]
        mates = np.column_stack([heaped[:-1], heaped[1:]])[np.diff(cell[heaped]) == 0]
        pairs = np.concatenate([edges, mates])
        found, asked = [pairs.T[[0, 1, 1]], pairs.T[[1, 0, 0]]], np.flatnonzero(seeds & ~in_heap)
        for i, segment in index.query(boxes_of(xy[asked], pad=near)):
            found.append(np.vstack([asked[i], segments[segment].T]))
        v, a, b = triples = np.concatenate(found, axis=1)
        return triples[:, seeds[v] & (v != a) & (v != b) & (distance_to_segment(*xy[triples]) < near)]

    def _proposed(self, triples: Ints, edges: Ints) -> Edits:
        xy, (v, a, b) = self._xy, triples
        proposed = [self._drops(triples, edges)]
        if self._licence.most > Change.VERTICES_DROPPED:
            one, other = np.concatenate([v, v, a, b]), np.concatenate([a, b, v, v])
            near = np.abs(xy[one] - xy[other]) <= self._licence.reach
            one, other = unique_pairs(one[near], other[near]).T
            movable = np.bincount(edges.ravel(), minlength=len(xy))[one] <= _HUB
            proposed.append(Edits.of(Kind.MERGE, one, other, other, np.abs(xy[one] - xy[other]))[movable])
            if self._draft.network.graph.sheet is None:
                # Both new edges are shorter, or two close vertices would take turns on an edge for ever.
                gain = np.abs(xy[a] - xy[b]) - np.maximum(np.abs(xy[a] - xy[v]), np.abs(xy[b] - xy[v]))
                bends = Edits.of(Kind.BEND, v, a, b, distance_to_segment(*xy[triples]))
                proposed.append(bends[gain > self._goal.margin])
        edits = Edits.join(proposed)
        return edits[self._allowed(edits)]

    def _allowed(self, edits: Edits) -> Bools:
        """Whether each is small enough, and changes only what may change."""
        core, low, high = self.excerpt.core, self._goal.low, self._goal.high
        v, a, b = edits.v, edits.a, edits.b
        # What is on a limit of the globe stays on it, and a fixed feature stays as it is.
        same_limits = (low[v] == low[a]) & (low[v] == low[b]) & (high[v] == high[a]) & (high[v] == high[b])
        pinned, held = (low.real == high.real)[v] | (low.imag == high.imag)[v], self._goal.held
        free = np.where(edits.bends, core[a] & core[b] & ~(held[a] & held[b]), same_limits | ~pinned)
        if self._licence.seeds_only:
            free &= self.seeds[v] & self.seeds[a] & self.seeds[b]
        within = self._drift(edits) <= np.minimum.reduce([self._most_drift[end] for end in _drifting(edits)])
        return (edits.size <= self._licence.reach) & within & core[v] & free

    def _drops(self, triples: Ints, edges: Ints) -> Edits:
        """Of each shape vertex that is too close, and of the neighbour whose other edge it is near."""
        excerpt, xy, count = self.excerpt, self._xy, len(self._xy)
        is_shape = (np.bincount(edges.ravel(), minlength=count) == 2) & ~mask(
            count, excerpt.vertex[excerpt.ends()]
        )
        v, near = np.tile(triples[0], 3), triples.ravel()
        v, near = v[is_shape[near]], near[is_shape[near]]
        a, b = edges.ravel()[darts_at(edges, near)[0] ^ 1].reshape(-1, 2).T
        wanted = (v == near) | (v == a) | (v == b)
        v, at = np.unique(near[wanted], return_index=True)
        a, b = a[wanted][at], b[wanted][at]
        a, b = np.where(np.abs(xy[a] - xy[v]) <= np.abs(xy[b] - xy[v]), [a, b], [b, a])
        size = distance_to_segment(xy[v], xy[a], xy[b])
        if self._licence.most >= Change.GAP_CLOSED:
            # A polygon's spike counts by its width. The tip of a line's is a place that it goes to.
            on_line = mask(count, excerpt.vertex[self._paths.shape[excerpt.path] != Shape.RING])
            width = np.abs(cross(xy[a] - xy[v], xy[b] - xy[v])) / np.abs(xy[b] - xy[v])
            size = np.where(on_line[v] | (np.abs(xy[b] - xy[a]) > np.abs(xy[b] - xy[v])), size, width)
        return Edits.of(Kind.DROP, v, a, b, size)

    def _price(self, edits: Edits) -> Floats:
        """What makes one edit better than another: it is smaller, joins nothing, or adds no vertex."""
        off_grid = np.abs(self._xy - self._goal.rounded)[edits.a]
        extra = np.choose(edits.kind, [0, 0.01 * off_grid, 0.3 * self._licence.reach])
        return edits.size + extra

    def _drift(self, edits: Edits) -> Floats:
        """That of the `_drifting` vertices, after each edit."""
        v, a, b = (self.drift[end] for end in (edits.v, edits.a, edits.b))
        return edits.size + np.choose(edits.kind, [np.maximum(v, np.maximum(a, b)), v, np.maximum(a, b)])

    def _change(self, edits: Edits, safeguards: Safeguards) -> Ints:
        is_spike = edits.size < distance_to_segment(*self._xy[np.stack([edits.v, edits.a, edits.b])]) - 1e-9
        change = np.where((edits.kind == Kind.DROP) & ~is_spike, Change.VERTICES_DROPPED, Change.GAP_CLOSED)
        change[safeguards.join_lines(edits)] = Change.LINES_JOINED
        return change

    def _make(self, edits: Edits, change: Ints) -> None:
        merging, drift = edits[~edits.bends], self._drift(edits)
        self.edited[np.concatenate([edits.v, edits.a, edits.b])] = True
        for end in _drifting(edits):
            np.maximum.at(self.drift, end, drift)
        self.seeds[edits.a[self.seeds[edits.v] & (edits.kind == Kind.MERGE)]] = True
        self._bend(edits[edits.bends])
        self._note(edits, change)
        target = arange(len(self._xy))
        target[merging.v] = merging.a  # to drop a vertex is to merge it into its nearer neighbour
        self.excerpt.merge(target)

    def _bend(self, bends: Edits) -> None:
        """Lead each path along an edge ab through its v."""
        excerpt, xy, count = self.excerpt, self._xy, len(self._xy)
        steps = excerpt.steps()
        start, end = excerpt.vertex[steps], excerpt.vertex[steps + 1]
        keys = np.minimum(start, end) * count + np.maximum(start, end)
        order = np.argsort(keys, kind="stable")
        at, edit = matches(keys[order], bends.a * count + bends.b)
        at, v = order[at], bends.v[edit]
        excerpt.insert(steps[at], v, foot(xy[v], xy[start[at]], xy[end[at]]))

    def _note(self, edits: Edits, change: Ints) -> None:
        """Record each edit for the features through its vertex, and through the one that it merges with."""
        excerpt, edit_at = self.excerpt, np.full(len(self._xy), -1, np.int64)
        edit_at[edits.v] = arange(len(edits))
        merges = np.flatnonzero(edits.kind == Kind.MERGE)
        edit_at[edits.a[merges]] = merges
        rows = np.flatnonzero(edit_at[excerpt.vertex] >= 0)
        edit = edit_at[excerpt.vertex[rows]]
        self._draft.note(self._xy[edits.v[edit]], change[edit], self._paths.feature[excerpt.path[rows]])


def _drifting(edits: Edits) -> tuple[Ints, Ints]:
    """The two vertices, or twice the one, that each edit leaves off an old outline."""
    return np.where(edits.bends, edits.v, edits.a), np.where(edits.bends, edits.v, edits.b)
