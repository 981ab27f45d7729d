"""The local ways in which a drawing can break the topology, as tests that broadcast.

Floats suffice here, because whatever comes within the margin of touching counts as touching. A test takes the
positions of a row's vertices, in cells, and is true where its rule is *broken*.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from ..basics.arrays import Bools, Ints, Points
from ..geometry.measures import crossing_gap
from ..geometry.predicates import cross, dot


class Rule(Enum):
    """What is wrong; the comments name the vertices in a row of violations."""

    COINCIDE = auto()  # u, v
    TOUCH = auto()  # v lies on ab
    MEET = auto()  # ab and cd touch or cross
    LOST_CROSSING = auto()  # cd no longer crosses ab from left to right
    ROTATION = auto()  # round v, the neighbours a, b, c are out of order
    TURN = auto()  # a, b, c must turn left: the corners of a triangle
    CROSSING_ORDER = auto()  # along ab, cd and ef are out of order
    PARTED = auto()  # u and v meet across the antimeridian, and are in different rows
    FLIP = auto()  # v lies on a face that has turned inside out; the row ends with that face
    SIDE = auto()  # v has jumped over a line, and ab is one of the edges that show it; see `graph.sides`
    CONTAINMENT = auto()  # where only faces count: v has entered or left one; the row ends with that face

    def vertices(self, rows: Ints) -> Ints:
        return rows[:, :1] if self in (Rule.FLIP, Rule.CONTAINMENT) else rows


#: For each rule that is broken, (violations, k) vertices, as `Rule` names them.
Violations = dict[Rule, Ints]


def vertices_and_edges(violations: Violations) -> Ints:
    """Rows (v, a, b): each vertex of a touch or a meeting, with the edge that it runs into."""
    meet = violations.get(Rule.MEET, np.empty((0, 4), np.int64))
    ends = [meet[:, pick] for pick in ([0, 2, 3], [1, 2, 3], [2, 0, 1], [3, 0, 1])]
    return np.concatenate([*ends, violations.get(Rule.TOUCH, meet[:0, :3])])


def side(a: Points, b: Points, p: Points) -> Ints:
    """1 where p lies left of ab, -1 where it lies right. Unlike `orient`, this is not exact."""
    return np.sign(cross(b - a, p - a)).astype(np.int8)


def touch(v: Points, a: Points, b: Points, *, margin: float) -> Bools:
    p, q, step = a - v, b - v, b - a
    return (dot(p, q) <= 0) & (cross(p, q) ** 2 <= margin**2 * dot(step, step))


def any_touch(a: Points, b: Points, c: Points, d: Points, *, margin: float) -> Bools:
    return (touch(a, c, d, margin=margin) | touch(b, c, d, margin=margin)) | (
        touch(c, a, b, margin=margin) | touch(d, a, b, margin=margin)
    )


def straddle(a: Points, b: Points, c: Points, d: Points) -> Bools:
    """Whether ab and cd cross at a point inside both."""
    return (side(a, b, c) * side(a, b, d) < 0) & (side(c, d, a) * side(c, d, b) < 0)


def to_one_side(a: Points, b: Points, c: Points, d: Points, *, margin: float) -> Bools:
    """Whether cd is well to one side of the line ab. It is the quick way to tell that they do not meet."""
    step = b - a
    first, second, least = cross(step, c - a), cross(step, d - a), 4 * margin**2 * dot(step, step)
    return (first * second > 0) & (first * first > least) & (second * second > least)


def meet(a: Points, b: Points, c: Points, d: Points, *, margin: float) -> Bools:
    return straddle(a, b, c, d) | any_touch(a, b, c, d, margin=margin)


def lost_crossing(a: Points, b: Points, c: Points, d: Points, *, margin: float) -> Bools:
    return ~straddle(a, b, c, d) | (side(a, b, c) < 0) | any_touch(a, b, c, d, margin=margin)


def rotation(v: Points, a: Points, b: Points, c: Points, *, margin: float) -> Bools:
    return side(v, a, b) + side(v, b, c) + side(v, c, a) <= 0


def turn(a: Points, b: Points, c: Points, *, margin: float) -> Bools:
    return side(a, b, c) <= 0


def crossing_order(
    a: Points, b: Points, c: Points, d: Points, e: Points, f: Points, *, margin: float
) -> Bools:
    return crossing_gap(a, b, c, d, e, f) <= margin / 4


def parted(u: Points, v: Points, *, margin: float) -> Bools:
    return u.imag != v.imag


#: The rules that a few vertices decide. The exact method makes cuts from these tests alone.
TESTS: dict[Rule, Callable[..., Bools]] = {
    Rule.TOUCH: touch,
    Rule.MEET: meet,
    Rule.LOST_CROSSING: lost_crossing,
    Rule.ROTATION: rotation,
    Rule.TURN: turn,
    Rule.CROSSING_ORDER: crossing_order,
    Rule.PARTED: parted,
}
