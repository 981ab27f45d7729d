"""Cuts against a flipped face, and against a vertex that has changed its face."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, group_max, mask
from ...constraints import rules
from ...constraints.goal import Goal
from ...constraints.rules import Rule, Violations
from ...constraints.violations import face_vertices
from ...geometry.measures import crossing_point, distance_to_segment, twice_area
from ...geometry.predicates import cross, dot, orient
from ...graph.embedding import Embedding
from .candidates import Candidates
from .cuts import Cuts, box_cuts

_WINDOW = 8  # by trial: candidates of a vertex that a cut may name; the work grows with the cube
# By trial. To name more vertices makes clusters larger; to name fewer makes the model pay, and try again.
_SHORT_RING = 12  # edges of a ring that is named whole
_NEAR, _LEAST_CEILING = 4, 2.25  # an edge is near within so many times the most that its ends are charged
_MOST_LOAD = 0.25  # that one cut may put on a vertex, so that there is some left for others


def with_turns(violations: Violations, embedding: Embedding, xy: Points) -> Violations:
    """Restate violations of a face that is a triangle as turns, which give far larger cuts."""
    result, turns = dict(violations), []
    for rule in (Rule.FLIP, Rule.CONTAINMENT):
        if rule not in violations:
            continue
        restated = []
        for v, face in violations[rule].tolist():
            rows = _turns_of(rule, v, face, embedding)
            if rows is not None:
                turns.append(rows)
                restated.append(v)
        result[rule] = violations[rule][~np.isin(violations[rule][:, 0], restated)]
    if turns:
        rows = np.unique(np.concatenate(turns), axis=0)
        result[Rule.TURN] = rows[rules.turn(*xy[rows.T], margin=0)]
    return {rule: rows for rule, rows in result.items() if len(rows)}


def _turns_of(rule: Rule, v: int, face: int, embedding: Embedding) -> Ints | None:
    """Rows (a, b, c) that all turn left just if the rule holds; None unless the face is a plain triangle."""
    old, sides = embedding.graph.xy, embedding.boundary(face)[0]
    has_crossing = sides.max() >= len(old)
    if has_crossing or not len(sides) == 3 == len(np.unique(sides)):
        return None
    opposite = sides.sum() // 2 - sides.sum(axis=1)  # each corner is an end of two sides
    if orient(*old[np.vstack([sides.T, opposite])])[0] <= 0:
        sides = sides[:, ::-1]
    rows = np.column_stack([sides, opposite if rule is Rule.FLIP else [v] * 3])
    if not (orient(*old[rows.T]) > 0).all():  # v belongs outside, which turns cannot say
        return None
    return rows[:1] if rule is Rule.FLIP else rows


def flip_cuts(embedding: Embedding, face: int, candidates: Candidates, xy: Points) -> Iterator[Cuts]:
    """Forbid placings of all the face's vertices that leave it no area."""
    vertices, (steps, _) = face_vertices(embedding, face), embedding.boundary(face)

    def is_flipped(*placed: Points) -> Bools:
        at = dict(zip(vertices.tolist(), np.broadcast_arrays(*placed)))
        for node in np.unique(steps[steps >= len(xy)]).tolist():
            at[node] = crossing_point(*(at[v] for v in embedding.crossings[node - len(xy)]))
        return ~(twice_area(np.array([[at[node] for node in step] for step in steps.tolist()], complex)) > 0)

    return box_cuts(vertices[None], is_flipped, candidates, xy)


class ContainmentCuts:
    """Cuts over the part of a ring that is near a vertex that has changed its face.

    Such a cut is wrong for a drawing in which a far vertex of the ring comes all the way over. So it
    may be broken for a penalty, and the penalties are kept small enough that the far move would pay
    for them all. A vertex u that must move at least d to matter to a cut with penalty p takes the
    load 2p/d. While its loads add up to at most 1, the penalties that a move of r can answer for
    add up to at most r/2; and while its wildcard costs at most d/2, the model has charged it at most
    the other half. A vertex that cannot take the load is named in the cut instead.
    """

    def __init__(self, embedding: Embedding, goal: Goal, candidates: Candidates) -> None:
        self._embedding, self._goal, self._candidates = embedding, goal, candidates
        # Of each vertex, from the first cut on: its load, and the most that its wildcard may cost.
        self._load = self._allowance = np.empty(0)
        self._penalty: dict[int, float] = {}  # for the next cut about a vertex, if it is not 1
        #: How often all cuts so far have become void.
        self.resets = 0

    def scope(self, v: int, face: int) -> tuple[Ints, Ints, float]:
        """The vertices that a cut must name (v first), the (k, 2) edges near v, and the cut's penalty."""
        ceiling = self._candidates.ceiling
        home, penalty = self._goal.home, self._penalty.get(v, 1.0)
        edges = self._embedding.graph.edges[np.unique(self._embedding.boundary(face)[1])]
        ring, place = np.unique(edges, return_inverse=True)
        place = place.reshape(-1, 2)
        gap = distance_to_segment(home[v], *home[edges.T]) - ceiling[v]
        near = (gap <= _NEAR * np.maximum(ceiling[edges].max(axis=1), _LEAST_CEILING)) | (
            len(edges) <= _SHORT_RING
        )
        # How far each vertex of the ring must move to matter: the least gap of its far edges.
        distance = -group_max(place[~near].ravel(), -np.repeat(gap[~near], 2), len(ring), -np.inf)
        named = self._take_loads(ring, mask(len(ring), place[near]), distance, penalty)
        return np.append(v, ring[named]), edges[near], np.inf if named.all() else penalty

    def _take_loads(self, ring: Ints, named: Bools, distance: Floats, penalty: float) -> Bools:
        """Load the vertices that are not `named` and can bear it. Returns which must be named after all."""
        if not len(self._load):
            self._load, self._allowance = (np.full(len(self._goal.home), x, float) for x in (0, np.inf))
        load = 2 * penalty / distance
        named = named | (load > _MOST_LOAD) | (self._load[ring] + load > 1)
        far = ring[~named]
        self._load[far] += load[~named]
        self._allowance[far] = np.minimum(self._allowance[far], distance[~named] / 2)
        return named

    def cut(self, vertices: Ints, edges: Ints, penalty: float, xy: Points) -> Cuts:
        """Grow the present choice into a box throughout which no edge can pass the first vertex."""
        ranks, usable = self._candidates.window(vertices, xy, _WINDOW)
        at = self._candidates.point(vertices[:, None], ranks)
        a, b = 1 + np.searchsorted(vertices[1:], edges.T)
        box = _box_without(_may_pass(at[0], at[a], at[b]), a, b, usable)
        return Cuts.from_boxes(vertices[None], ranks[None], box[None], penalty)

    def was_paid(self, vertices: Ints) -> None:
        """The model chose to pay for these vertices, so their next cuts reach farther and cost more."""
        for v in np.unique(vertices).tolist():
            self._penalty[v] = 2 * self._penalty.get(v, 1.0)

    def outgrown(self, vertices: Ints) -> bool:
        """Whether a wildcard now costs too much for the cuts so far; the caller must then drop them."""
        if not (len(self._load) and (self._candidates.ceiling[vertices] > self._allowance[vertices]).any()):
            return False
        self._load[:], self._allowance[:] = 0, np.inf
        self.resets += 1
        return True


def _may_pass(v: Points, a: Points, b: Points) -> Bools:
    """Whether an edge may pass the vertex as all go from their present choice, slot 0, to another.

    v is (slots,), and the ends a and b are (edges, slots). The result is (edges, v's slot, a's, b's).
    """
    origin = v[None, :, None, None]
    to_a, to_b = a[:, None, :, None] - origin, b[:, None, None, :] - origin
    passes = _may_surround(to_a[:, :1, :1], to_b[:, :1, :, :1], to_a, to_b)
    passes[:, 0, 0, 0] = False
    return passes


def _box_without(passes: Bools, a: Ints, b: Ints, usable: Bools) -> Bools:
    """(vertices, slots): a box in which nothing `passes`. Vertex 0 is v; a and b are the edges' ends."""
    risky = np.flatnonzero(passes.any(axis=(1, 2, 3)))
    a, b, passes = a[risky], b[risky], passes[risky]
    involved = np.unique(np.concatenate([[0], a, b]))
    box = np.ones_like(usable)
    box[involved, 1:] = False
    for slots in (2, _WINDOW):  # by turns, or the first vertex would leave the others nothing
        for i in involved:
            trial = box.copy()
            trial[i] = True
            hit = passes & trial[0][:, None, None]
            hit &= trial[a][:, None, :, None] & trial[b][:, None, None, :]
            if i == 0:
                blocked = hit.any(axis=(0, 2, 3))
            else:
                blocked = hit[a == i].any(axis=(0, 1, 3)) | hit[b == i].any(axis=(0, 1, 2))
            box[i, :slots] |= (~blocked & usable[i])[:slots]
    return box & usable


def _may_surround(*corners: Points) -> Bools:
    """Whether 0 may lie in the convex hull of the corners."""
    result = np.zeros(np.broadcast(*corners).shape, bool)
    for p, q in combinations(corners, 2):
        result |= (cross(p, q) == 0) & (dot(p, q) <= 0)
    for p, q, r in combinations(corners, 3):
        result |= np.abs(np.sign(cross(p, q)) + np.sign(cross(q, r)) + np.sign(cross(r, p))) == 3
    return result
