"""Making room in a crowded patch: pushing vertices and edges apart without changing the topology."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ...basics.arrays import Floats, Ints, Points, arange, chunks, clip, components, group_max, mask, points
from ...feedback import checkpoint
from ...geometry.measures import crossing_gap, distance_to_segment
from .patch import Patch, involving
from .springs import (
    KEPT_GAP,
    LONGEST_STEP,
    balance,
    crossing_springs,
    gap_springs,
    limit_springs,
    stiffness_at,
)

_HALVINGS = 10  # of a step that is not safe; by then it is a thousandth of what it was
_TIGHT = np.array(0.15)  # cells, by trial: a gap whose vertices must move in proportion, or it would close


def spread(patch: Patch, clearance: Floats) -> float:
    """Take one safe step towards the `clearance` of each vertex, in cells. Returns its greatest length."""
    reach = max(float(clearance.max()), 2 * LONGEST_STEP) + 0.05
    triples = patch.triples(reach / 2, reach)
    gaps = gap_springs(patch, triples, clearance)
    springs = [gaps, *limit_springs(patch)]
    if len(patch.crossing_orders):
        springs.append(crossing_springs(patch, clearance))
    steps = balance(springs, patch.movable.astype(float))

    # Shortening a step alone would run it into its neighbours', so those that push each other slow
    # down together.
    tight = [s.vertices[:, s.stiffness > stiffness_at(_TIGHT)] for s in springs]
    pushing = gaps.vertices[:2, gaps.shortfall > 0]
    steps = _shortened(steps, _groups(patch, [*tight, pushing]))
    steps = _within_limits(patch, patch.xy + steps) - patch.xy
    steps = _safe_steps(patch, triples, steps, _groups(patch, tight))
    patch.xy = patch.xy + steps
    return float(np.abs(steps).max())


def _shortened(steps: Points, group: Ints) -> Points:
    """Each group's steps in proportion, so that none is longer than `LONGEST_STEP`."""
    longest = group_max(group, np.abs(steps), len(group))
    return steps * (LONGEST_STEP / np.maximum(longest, LONGEST_STEP)[group])


def _groups(patch: Patch, linked: list[Ints]) -> Ints:
    """The group of each vertex. The movable ones in a column of one of the (k, n) arrays are in one group."""
    links = np.concatenate([np.stack(pair) for rows in linked for pair in combinations(rows, 2)], axis=1)
    return components(len(patch.xy), *links[:, patch.movable[links].all(axis=0)])


def _within_limits(patch: Patch, xy: Points) -> Points:
    """No vertex leaves its limits; one that is outside its box gets no farther from it."""
    goal, old = patch.goal, patch.xy
    low = points(np.minimum(goal.low.real, old.real), np.minimum(goal.low.imag, old.imag))
    high = points(np.maximum(goal.high.real, old.real), np.maximum(goal.high.imag, old.imag))
    xy, everyone = clip(xy, low, high), arange(len(xy))
    return np.where(goal.within_move(everyone, xy) & patch.in_range(everyone, xy), xy, old)


def _safe_steps(patch: Patch, triples: Ints, steps: Points, group: Ints) -> Points:
    """Halve the steps of the groups that collide or halve a narrow gap, and in the end drop them."""
    steps = np.where(np.abs(steps) > 1e-7, steps, 0)
    least = 0.5 * np.minimum(_gaps(patch.xy, triples), KEPT_GAP)
    least_between = 0.5 * np.minimum(crossing_gap(*patch.xy[patch.crossing_orders.T]), _TIGHT)
    changed, halvings = steps != 0, np.zeros(len(steps), np.int64)
    while changed.any():
        checkpoint()
        xy = patch.xy + steps
        tested = np.flatnonzero(involving(changed, triples))
        rows = triples.take(tested, axis=1)
        bad = _gaps(xy, rows) < least[tested]
        bad[patch.collisions(rows, xy)] = True
        closing = patch.crossing_orders[~(crossing_gap(*xy[patch.crossing_orders.T]) >= least_between)]
        changed = mask(len(xy), group[np.append(rows[:, bad], closing)])[group] & (steps != 0)
        halvings += changed
        steps = np.where(changed, steps / 2 * (halvings < _HALVINGS), steps)
    return steps


def _gaps(xy: Points, triples: Ints) -> Floats:
    parts = chunks(triples.shape[1])
    return np.concatenate([distance_to_segment(*xy[triples[:, part]]) for part in parts])
