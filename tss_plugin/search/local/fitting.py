"""Finding grid points near home that all vertices can glide to at once, or the places where that fails."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...basics.arrays import Bools, Ints, Points, arange, chunks, clip, mask, multiplicities, points
from ...constraints import gliding, rules
from ...constraints.goal import Goal
from ...geometry.measures import crossing_gap
from ...graph.graph import Graph, unordered_pairs
from .breakout import Breakout, Effort, Fit, Rules

_HALF_DIAGONAL = 0.71  # of a cell: the farthest that the nearest grid point is from home
# The others are by trial, and trade the time for listing rules against the chance of a fit.
_MOST_NEIGHBOURS = 2_000_000  # pairs of vertices
_LEVER = 4  # times the moves of its edges, the most that a triangle of crossings is taken to lose in width
_FEW = 20  # with under one suspect in this many vertices, only their surroundings are looked at
_NEIGHBOURS = 2  # steps from a suspect to a near vertex, within which vertices may give way

#: Takes (3, n) triples. Gives those that must not collide on the way, and those that only must not end so.
Easing = Callable[[Ints], tuple[Ints, Ints]]


def _strict(triples: Ints) -> tuple[Ints, Ints]:
    return triples, triples[:, :0]


def too_crowded(goal: Goal, effort: Effort) -> bool:
    """Whether so many vertices are within reach of each other that listing the rules would take long."""
    load = multiplicities(np.rint(goal.home / (4 * effort.radius)))
    return bool((load * load).sum() > _MOST_NEIGHBOURS + 4 * len(goal.home))


def fit(
    graph: Graph,
    goal: Goal,
    start: Points,
    suspects: Bools,
    crossing_orders: Ints,
    effort: Effort,
    deadline: float = np.inf,
    easing: Easing = _strict,
    waiting: Fit | None = None,
) -> Fit:
    """From the drawing `start`, which is on the grid, and valid but for the edges at the `suspects`.

    `crossing_orders` are the (r, 6) rows of `Embedding.triangles` that are to be kept. What is stuck in the
    `waiting` fit stays so without a new try, unless it is near a suspect.
    """
    home, margin, segments, radius = goal.home, goal.margin, graph.segments, effort.radius
    beyond = max(float(np.abs(start - home).max()) - radius, 0)
    finish, reach = start if beyond else home, 2 * (radius + beyond + margin)
    neighbours = gliding.Neighbours(segments, graph.sheet, home, graph.index(home, finish, radius + margin))
    movable = ~goal.held
    if np.count_nonzero(suspects) < len(home) / _FEW:
        movable = suspects
        for _ in range(_NEIGHBOURS):
            movable = movable | mask(len(home), neighbours.triples(movable, reach, finish)) & ~goal.held
    triples = neighbours.triples(movable, reach, finish)
    del neighbours
    steps, nearest, inside = _steps_for(radius), goal.nearest(), clip(home, goal.low, goal.high)

    def choices(v: Ints, _: Points) -> tuple[Points, Bools]:
        xy = nearest[v, None] + steps
        return xy, movable[v, None] & (np.abs(xy - inside[v, None]) <= radius)

    kinds = rules_of(triples, crossing_orders, goal, start, radius + beyond, easing)
    found = Breakout(kinds, goal, start, choices, movable, effort).run(deadline)
    if waiting is None:
        return found
    return Fit(
        found.xy, found.stuck | waiting.stuck & ~movable, found.too_close | waiting.too_close & ~movable
    )


def _steps_for(radius: float) -> Points:
    """From a vertex's nearest grid point to all that may be within `radius` of its home."""
    line = arange(-int(radius + 0.5), int(radius + 0.5) + 1)
    steps = points(line[:, None], line).ravel()
    return steps[np.abs(steps) <= radius + _HALF_DIAGONAL]


def retreat(graph: Graph, goal: Goal, found: Fit, crossing_orders: Ints, easing: Easing = _strict) -> Points:
    """A valid drawing: the stuck vertices go home, and so does all that must follow them."""
    home, everyone = goal.home, np.ones(len(goal.home), bool)
    xy = np.where(found.stuck | ~goal.allows(slice(None), found.xy), home, found.xy)
    reach = 2 * (float(np.abs(xy - home).max()) + goal.margin)
    neighbours = gliding.Neighbours(graph.segments, graph.sheet, home, graph.index(home, xy, reach / 2))
    kinds = rules_of(neighbours.triples(everyone, reach, xy), crossing_orders, goal, xy, reach / 2, easing)
    while True:
        back = np.unique(np.concatenate([kind.rows[:, kind.broken].ravel() for kind in kinds]))
        back = back[xy[back] != home[back]]
        if not len(back):
            return xy
        xy[back] = home[back]
        for kind in kinds:
            kind.check(kind.of(back)[0], xy)


def rules_of(
    triples: Ints, crossing_orders: Ints, goal: Goal, start: Points, radius: float, easing: Easing = _strict
) -> list[Rules]:
    """For a drawing that has no vertex farther from home than `radius`."""
    triples, passing = easing(triples)
    home, margin, is_pair = goal.home, goal.margin, triples[1] == triples[2]
    crossing_orders = crossing_orders[crossing_gap(*home[crossing_orders.T]) < _LEVER * radius]

    parts = chunks(triples.shape[1])
    in_doubt = any(gliding.undecided(home[triples[:, part]], margin).any() for part in parts)

    def coincide(_: Ints, xy: Points) -> Bools:
        return xy[0] == xy[1]

    def collide(rows: Ints, xy: Points) -> Bools:
        hit = mask(rows.shape[1], gliding.collisions(home[rows], xy, margin))
        return hit | gliding.undecided(home[rows], margin) if in_doubt else hit

    def swap(_: Ints, xy: Points) -> Bools:
        return rules.crossing_order(*xy, margin=2 * margin)

    def touch(_: Ints, xy: Points) -> Bools:
        return rules.touch(*xy, margin=2 * margin)

    could_meet = np.abs(home[triples[0, is_pair]] - home[triples[1, is_pair]]) <= 2 * (radius + margin)
    twins = Rules(unordered_pairs(*triples[:2, is_pair][:, could_meet]).T, coincide, start, too_close=2)
    kinds = [twins, Rules(triples[:, ~is_pair], collide, start, 1), Rules(crossing_orders.T, swap, start, 6)]
    return [*kinds, Rules(passing, touch, start, 1)] if passing.size else kinds
