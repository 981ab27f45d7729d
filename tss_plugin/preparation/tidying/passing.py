"""Letting lines that cross already pass each other on their way to the grid.

Where a track stands still it crosses itself hundreds of times, and no short moves keep all those crossings.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...basics.arrays import Bools, Ints, chunks, mask
from ...constraints import gliding, rules
from ...geometry.measures import foot
from ...geometry.paths import Shape
from ...graph.editing import insert_into_edges, rebuilt
from ...graph.graph import edge_numbers
from .draft import Change, Draft
from .edits import Edits, Kind
from .excerpt import Excerpt
from .safeguards import Safeguards


class Passing:
    """Among the vertices that are flagged as `loose`, and are on no fixed feature. Valid polygons
    do not pass each other: their slivers are better closed.

    Triples are (3, n): a vertex, and the two ends of an edge.
    """

    def __init__(self, draft: Draft, loose: Bools) -> None:
        self._draft, network, paths = draft, draft.network, draft.network.paths
        self.loose = (
            loose & ~network.held & bool(len(network.graph.crossings) and network.graph.sheet is None)
        )
        self._on_area = np.zeros(len(loose), bool)
        if self.loose.any():
            is_area = draft.original.validity.part[draft.path] & (paths.shape == Shape.RING)
            self._on_area[network.vertex[paths.spread(is_area)]] = True
            self.loose &= (self.loose & ~self._on_area).any()

    @cached_property
    def _excerpt(self) -> Excerpt:
        return Excerpt(self._draft.network, self._draft.goal, self.loose, 0)

    @cached_property
    def safeguards(self) -> Safeguards:
        return Safeguards(self._excerpt, self._draft)

    def allows(self, triples: Ints) -> Bools:
        """Whether each vertex may pass its edge."""
        result = self.loose[triples].all(axis=0) & (triples[1] != triples[2])
        result &= ~self._on_area[triples].all(axis=0)
        asked = np.flatnonzero(result)
        for part in chunks(len(asked)) if len(asked) else ():
            v, a, b = np.searchsorted(self._excerpt.vertices, triples[:, asked[part]])
            result[asked[part]] = self.safeguards.may_pass(Edits.of(Kind.BEND, v, a, b, 0.0 * v), v, v)
        return result

    def apart(self, triples: Ints) -> tuple[Ints, Ints]:
        """For `fit`: a vertex that may pass an edge must not end on it."""
        passes = self.allows(triples)
        return triples[:, ~passes], triples[:, passes]

    def touching(self, triples: Ints) -> tuple[Ints, Ints]:
        """For `fit`: it may end on the edge, only not on an end. `finish` then gives the edge that vertex.

        Not so on the edge of a valid polygon, which that could pinch.
        """
        kept, passing = self.apart(triples)
        on_area = self._on_area[passing[1]] & self._on_area[passing[2]]
        v, a, b = passing[:, ~on_area]
        return np.concatenate([kept, [v, a, a], [v, b, b]], axis=1), passing[:, on_area]

    def finish(self) -> Ints:
        """Record what has passed, and bend edges through the vertices on them. Returns the vertices."""
        draft, graph = self._draft, self._draft.network.graph
        home, margin = draft.goal.home, draft.goal.margin
        if not self.loose.any():
            return np.empty(0, np.int64)
        reach = float(np.abs(draft.xy - home)[self.loose].max()) + margin
        near = gliding.Neighbours(graph.segments, None, home, graph.index(home, home, reach))
        triples = near.triples(self.loose, 2 * reach)
        triples = triples[:, self.allows(triples)]
        # Off the grid, what is within the margin was kept apart on purpose, and a bend would undo that.
        xy = draft.xy[triples]
        touches = rules.touch(*xy, margin=margin) & (xy == np.rint(xy)).all(axis=0)
        passed = touches | mask(len(touches), gliding.collisions(home[triples], xy, margin))
        changed = np.unique(triples[:, passed])
        draft.note_at(changed, Change.CROSSINGS_REORDERED)
        if touches.any():
            self._bend(np.unique(triples[:, touches], axis=1))
        return changed

    def _bend(self, triples: Ints) -> None:
        draft, network, graph = self._draft, self._draft.network, self._draft.network.graph
        v, edge, share = triples[0], edge_numbers(graph.edges, *triples[1:]), foot(*draft.xy[triples])
        start, end = graph.xy[triples[1:]]
        source = start + share * (end - start)
        paths, vertex, _ = insert_into_edges(
            network.paths, network.vertex, graph.edges, v, edge, share, source
        )
        draft.become(*rebuilt(paths, vertex, graph))
        draft.is_bent = True
