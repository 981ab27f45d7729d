"""The best valid drawing so far. Some of its vertices may still be off the grid."""

from __future__ import annotations

from copy import copy

import numpy as np

from ...basics.arrays import Bools, Ints, Points, arange, components, group_max, mask
from ...constraints.goal import Goal
from ...constraints.rules import Rule, Violations
from ...constraints.violations import Finder, face_vertices, vertices_in
from ...geometry.measures import distance_to_segment
from .patch import Patch

_LONG = 4  # cells, by trial; what is beside a shorter edge is near its ends anyway


class Incumbent:
    def __init__(self, finder: Finder, goal: Goal, wish: Points) -> None:
        """Begin with the drawing `wish`, but with its forbidden and invalid parts at home."""
        self._finder, self._goal = finder, goal
        #: Of each vertex, in cells.
        self.xy = np.where(goal.allows(slice(None), wish), wish, goal.home)
        self._retreat(goal.home, None)

    def copy(self) -> Incumbent:
        twin = copy(self)
        twin.xy = self.xy.copy()
        return twin

    def placed(self) -> Bools:
        return self._goal.placed(slice(None), self.xy)

    def unplaced(self) -> Ints:
        return np.flatnonzero(~self.placed())

    def revert(self, vertices: Ints, valid: Points) -> None:
        """Put these vertices where they are in another valid drawing, and all that must follow."""
        self.xy[vertices] = valid[vertices]
        self._retreat(valid, vertices)

    def patch(self, seeds: Ints, radius: float) -> Patch:
        return Patch.around(seeds, radius, self.xy, self._finder, self._goal)

    def _retreat(self, valid: Points, changed: Ints | None) -> None:
        """Send vertices back to where they are in a valid drawing until nothing is broken."""
        checked = changed
        while True:
            violations = self._finder.find(self.xy, checked)
            if not violations:
                if checked is changed:
                    return
                checked = changed  # a face is not checked while it has other violations
                continue
            checked = np.unique(self._involved(violations)[1])
            checked = checked[self.xy[checked] != valid[checked]]
            if not len(checked):
                self.xy = valid.copy()
                return
            self.xy[checked] = valid[checked]

    def _involved(self, violations: Violations) -> tuple[Ints, Ints]:
        """Each violation's number with each vertex that has a part in it."""
        found: list[tuple[Ints, Ints]] = []
        count = 0
        for rule, rows in violations.items():
            if rule in (Rule.FLIP, Rule.CONTAINMENT):
                for v, face in rows.tolist():
                    if rule is Rule.CONTAINMENT:
                        ring = self._passing(v, face)
                    else:
                        ring = face_vertices(self._finder.embedding, face)
                    found.append((np.full(len(ring) + 1, count, np.int64), np.append(ring, v)))
                    count += 1
            elif rule is Rule.SIDE:  # all rows of a vertex are one violation
                walk = np.unique(rows[:, 0], return_inverse=True)[1]
                found.append((count + np.repeat(np.sort(walk), 3), rows[np.argsort(walk)].ravel()))
                count += len(rows)
            else:
                found.append((count + np.repeat(arange(len(rows)), rows.shape[1]), rows.ravel()))
                count += len(rows)
        number, vertex = zip(*found)
        return np.concatenate(number), np.concatenate(vertex)

    def _passing(self, v: int, face: int) -> Ints:
        """The ends of the face's edges that may have passed the vertex."""
        embedding = self._finder.embedding
        near = [
            f for _, f in self._finder.index.near(embedding.segments_at(np.array([v], np.int64)), self.xy)
        ]
        edges = np.intersect1d(np.concatenate(near), embedding.boundary(face)[1])
        return np.unique(embedding.graph.edges[edges])

    def accept(self, patch: Patch) -> None:
        """Take the moves made in a patch, better or not."""
        before = self.xy.copy()
        self.xy[patch.vertices] = patch.xy
        self._retreat(before, np.flatnonzero(self.xy != before))

    def in_the_way(self, vertices: Ints) -> Ints:
        """These vertices, and those that keep them from their nearest grid points."""
        xy = self.xy.copy()
        xy[vertices] = np.rint(xy[vertices])
        violations = self._finder.find(xy, vertices)
        return np.union1d(vertices, vertices_in(violations))

    def beside_long_edges(self, vertices: Ints) -> Ints:
        """The vertices within a cell of the long edges at these, any of which can pin such an edge."""
        finder, xy = self._finder, self.xy
        finder.follow(xy)
        segments, own = finder.embedding.graph.segments, finder.embedding.segments_at(vertices)
        found = [vertices[:0]]
        for e, f in finder.index.near(own[np.abs(np.diff(xy[segments[own]])[:, 0]) > _LONG], xy, 1):
            ends = segments[f].T
            found.append(ends[distance_to_segment(xy[ends], *xy[segments[e].T]) < 1])
        return np.concatenate(found)

    def adopt_part(self, vertices: Ints, xy: Points, bound: float) -> float:
        offer = self.xy.copy()
        offer[vertices] = xy
        return self.adopt(offer, bound)

    def adopt(self, offer: Points, bound: float) -> float:
        """Take those parts of another drawing that are better and fit. Returns the energy gained.

        A part is at first a connected set of differing vertices. Parts that do not fit without each
        other merge, and a part that is broken in itself is left out.
        """
        goal, old = self._goal, self.xy
        differ = np.flatnonzero((offer != old) & goal.within_move(slice(None), offer))
        gain = goal.energy(differ, old[differ], bound) - goal.energy(differ, offer[differ], bound)
        place = np.full(len(old), -1, np.int64)
        place[differ] = arange(len(differ))
        embedding = self._finder.embedding
        links = place[embedding.graph.segments[embedding.segments_at(differ)]]
        part = components(len(differ), *links[(links >= 0).all(axis=1)].T)
        banned = np.zeros(len(differ), bool)
        if goal.largest and not len(self.unplaced()):
            banned = goal.cost(differ, offer[differ]) > goal.value(goal.cost(slice(None), old))
        while True:
            taken = (np.bincount(part, gain) > 1e-9)[part] & ~mask(len(part), part[banned])[part]
            self.xy = old.copy()
            self.xy[differ[taken]] = offer[differ[taken]]
            violations = self._finder.find(self.xy, differ[taken])
            if not violations:
                return float(gain[taken].sum())
            number, vertex = self._involved(violations)
            number, at = number[place[vertex] >= 0], place[vertex][place[vertex] >= 0]
            if not taken[at].any():
                self.xy = old
                return 0.0
            # A violation whose vertices were all taken is in the offer itself. Any other links its parts.
            in_offer = group_max(number, ~taken[at] * 1.0, number.max() + 1)[number] == 0
            banned[at[in_offer]] = True
            together = np.flatnonzero((number[1:] == number[:-1]) & ~in_offer[1:])
            part = components(len(part), part[at[together]], part[at[together + 1]])[part]
