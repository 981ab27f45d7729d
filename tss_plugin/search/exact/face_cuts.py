"""Cuts against a flipped face."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...basics.arrays import Bools, Points
from ...constraints.rules import Rule, Violations
from ...constraints.violations import face_vertices
from ...geometry.measures import crossing_point, twice_area
from ...geometry.predicates import orient
from ...graph.embedding import Embedding
from .candidates import Candidates
from .cuts import Cuts, box_cuts


def with_turns(violations: Violations, embedding: Embedding) -> Violations:
    """Restate the flip of a plain triangle as a turn, which gives far larger cuts."""
    if Rule.FLIP not in violations:
        return violations
    flips, turns, old = [], [], embedding.graph.xy
    for v, face in violations[Rule.FLIP].tolist():
        sides = embedding.boundary(face)[0]
        corners = np.unique(sides)
        if corners[-1] < len(old) and len(sides) == 3 == len(corners):
            turns.append(corners if orient(*old[corners[:, None]])[0] > 0 else corners[::-1])
        else:
            flips.append((v, face))
    result = {**violations, Rule.FLIP: np.array(flips, np.int64), Rule.TURN: np.array(turns, np.int64)}
    return {rule: rows for rule, rows in result.items() if len(rows)}


def flip_cuts(embedding: Embedding, face: int, candidates: Candidates, xy: Points) -> Iterator[Cuts]:
    """Forbid placings of all the face's vertices that leave it no area."""
    vertices, (steps, _) = face_vertices(embedding, face), embedding.boundary(face)

    def is_flipped(*placed: Points) -> Bools:
        at = dict(zip(vertices.tolist(), np.broadcast_arrays(*placed)))
        for node in np.unique(steps[steps >= len(xy)]).tolist():
            at[node] = crossing_point(*(at[v] for v in embedding.crossings[node - len(xy)]))
        return ~(twice_area(np.array([[at[node] for node in step] for step in steps.tolist()], complex)) > 0)

    return box_cuts(vertices[None], is_flipped, candidates, xy)
