"""Making room in a crowded patch: pushing vertices and edges apart without changing the topology."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...arrays import Floats, Ints, Points, arange, chunks, clip, components, group_max, mask, points
from ...feedback import checkpoint
from ...geometry.measures import crossing_gap, crossing_point, distance_to_segment, foot
from ...geometry.predicates import cross, dot
from .patch import Patch, involving

_LONGEST_STEP = 0.7  # cells
_KEPT_GAP = 0.5  # what has asked for no room still resists being squeezed below this
_INERTIA = 0.02  # the weight of a vertex's own step, against that of a missing gap
_SOLVER_STEPS = 30, 150  # for a large patch, and for a small one
_HALVINGS = 10
_TIGHT = np.array(0.15)  # a gap whose vertices must move in proportion, or it would close


@dataclass(frozen=True)
class _Springs:
    """Each asks that the steps d of its vertices give: sum of dot(pull, d) >= short."""

    vertices: Ints  # (k, n)
    pull: Points  # (k, n)
    short: Floats
    stiffness: Floats

    def stretch(self, steps: Points) -> Floats:
        return dot(self.pull, steps[self.vertices]).sum(axis=0)

    def force(self, strain: Floats, count: int) -> Points:
        at, push = self.vertices.ravel(), self.stiffness * np.maximum(strain, 0)
        x, y = ((part * push).ravel() for part in (self.pull.real, self.pull.imag))
        return points(np.bincount(at, x, count), np.bincount(at, y, count))


def spread(patch: Patch, clearance: Floats) -> float:
    """Take one safe step towards a gap of `clearance` round each vertex. Returns its greatest length."""
    reach = max(float(clearance.max()), 2 * _LONGEST_STEP) + 0.05
    triples = patch.triples(reach / 2, reach)
    springs = [_gap_springs(patch, _nearest_all_round(patch.xy, triples), clearance), *_limit_springs(patch)]
    if len(patch.crossing_orders):
        springs.append(_crossing_springs(patch, clearance))
    steps = _balance(springs, patch.movable.astype(float))

    # Shortening a step alone would run it into its neighbours', so those that push each other slow
    # down together.
    tight = [s.vertices[:, s.stiffness > _stiffness(_TIGHT)] for s in springs]
    group = _groups(patch, [*tight, springs[0].vertices[:2, springs[0].short > 0]])
    steps *= _LONGEST_STEP / np.maximum(group_max(group, np.abs(steps), len(group)), _LONGEST_STEP)[group]
    steps = _within_limits(patch, patch.xy + steps) - patch.xy
    return _advance(patch, triples, steps, _groups(patch, tight))


def _groups(patch: Patch, links_of: list[Ints]) -> Ints:
    """The components of the movable vertices, where each column of vertices is linked."""
    links = np.concatenate([np.stack(pair) for rows in links_of for pair in combinations(rows, 2)], axis=1)
    return components(len(patch.xy), *links[:, patch.movable[links].all(axis=0)])


def _stiffness(gap: Floats) -> Floats:
    """That of a logarithmic barrier: a narrow gap is never traded for wider ones."""
    return (gap + 0.025) ** -2


def _nearest_all_round(xy: Points, triples: Ints) -> Ints:
    """For each vertex and each of a few directions, its nearest triple; that one shields the others."""
    keys, gaps = np.empty(triples.shape[1], np.int64), np.empty(triples.shape[1])
    for part in chunks(len(keys)):
        v, a, b = xy[triples[:, part]]
        away = v - a - foot(v, a, b) * (b - a)
        octant = 4 * (away.real > 0) + 2 * (away.imag > 0) + (np.abs(away.real) > np.abs(away.imag))
        keys[part], gaps[part] = 8 * triples[0, part] + octant, np.sqrt(dot(away, away))
    nearest = np.full(8 * len(xy), -1, np.int64)
    farthest_first = np.argsort(-gaps)
    nearest[keys[farthest_first]] = farthest_first
    return triples[:, nearest[nearest >= 0]]


def _gap_springs(patch: Patch, triples: Ints, clearance: Floats) -> _Springs:
    v, a, b = patch.xy[triples]
    t = foot(v, a, b)
    away = v - a - t * (b - a)
    gap = np.maximum(np.abs(away), 1e-300)
    # Beside a segment, the cross product tells the side even where the gap is lost in rounding.
    normal = 1j * (b - a) * np.sign(cross(b - a, v - a)) / np.maximum(np.abs(b - a), 1e-300)
    normal = np.where((t > 0) & (t < 1), normal, away / gap)
    wanted = np.maximum(clearance[triples[0]], (1 - t) * clearance[triples[1]] + t * clearance[triples[2]])
    wanted = np.maximum(np.minimum(wanted, 3 * gap + 0.1), np.minimum(gap, _KEPT_GAP))
    near = np.flatnonzero(gap < wanted + _LONGEST_STEP / 2)
    pull = normal * np.stack([np.ones_like(t), t - 1, -t])
    triples, pull = triples.take(near, axis=1), pull.take(near, axis=1)
    return _Springs(triples, pull, (wanted - gap)[near], _stiffness(gap[near]))


def _crossing_springs(patch: Patch, clearance: Floats) -> _Springs:
    """Keep each crossing away from the next one along an edge."""
    rows = patch.crossing_orders.T
    gap = crossing_gap(*patch.xy[rows])
    wanted = np.maximum(np.minimum(clearance[rows].max(axis=0) / 2, 3 * gap + 0.1), np.minimum(gap, 0.2))
    near = np.flatnonzero(gap < wanted + _LONGEST_STEP / 2)
    rows, gap, wanted = rows[:, near], gap[near], wanted[near]
    ends = patch.xy[rows]
    spot = crossing_point(*ends[:4])
    along = [(ends[i + 1] - ends[i]) / np.abs(ends[i + 1] - ends[i]) for i in (0, 2, 4)]
    # Shifting one of three lines to its left widens their triangle by the sine between the others.
    sines = [cross(along[(i + 1) % 3], along[(i + 2) % 3]) for i in range(3)]
    scale = np.maximum(np.abs(sines[1]) + np.abs(sines[2]), 1e-9)
    pull = []
    for i in range(3):
        t = foot(spot, ends[2 * i], ends[2 * i + 1])
        normal = -1j * along[i] * sines[i] / scale
        pull += [normal * (1 - t), normal * t]
    return _Springs(rows, np.nan_to_num(np.stack(pull)), wanted - gap, _stiffness(np.abs(gap)))


def _limit_springs(patch: Patch) -> list[_Springs]:
    """Walls at the box and at the largest allowed move, so that neighbours give way instead."""
    goal, xy, result = patch.goal, patch.xy, []
    offset = xy - goal.home
    length = np.maximum(np.hypot(offset.real * goal.stretch[0], offset.imag * goal.stretch[1]), 1e-9)
    for pull, short in (
        (1 + 0j, goal.low.real - xy.real),
        (1j, goal.low.imag - xy.imag),
        (-1 + 0j, xy.real - goal.high.real),
        (-1j, xy.imag - goal.high.imag),
        (-offset / length, length - goal.max_move),
    ):
        near = np.flatnonzero(patch.movable & (short > -_LONGEST_STEP))
        if len(near):
            pulls = np.broadcast_to(pull, len(xy))[None, near]
            short = np.minimum(short[near], _LONGEST_STEP)
            result.append(_Springs(near[None], pulls, short, np.full(len(near), 20.0)))
    return result


def _within_limits(patch: Patch, xy: Points) -> Points:
    """No vertex leaves its limits; one that is outside its box gets no farther from it."""
    goal, old = patch.goal, patch.xy
    low = points(np.minimum(goal.low.real, old.real), np.minimum(goal.low.imag, old.imag))
    high = points(np.maximum(goal.high.real, old.real), np.maximum(goal.high.imag, old.imag))
    xy, everyone = clip(xy, low, high), arange(len(xy))
    return np.where(goal.within_move(everyone, xy) & patch.in_range(everyone, xy), xy, old)


def _balance(springs: list[_Springs], free: Floats) -> Points:
    """The steps of least energy, by preconditioned conjugate gradients."""
    count = len(free)
    weight = _INERTIA + sum(
        np.bincount(s.vertices.ravel(), (dot(s.pull, s.pull) * s.stiffness * (s.short >= 0)).ravel(), count)
        for s in springs
    )
    steps = direction = scaled = np.zeros(count, complex)
    strains, progress = [s.short for s in springs], 1.0
    for _ in range(np.clip(200_000 // (len(springs[0].short) + 1), *_SOLVER_STEPS)):
        checkpoint()
        force = sum(s.force(strain, count) for s, strain in zip(springs, strains)) - _INERTIA * steps
        before, scaled = scaled, force * free / (weight + 0.5)
        keep = max(float(dot(force, scaled - before).sum()) / progress, 0)
        progress = float(dot(force, scaled).sum())
        if progress < 1e-9:
            break
        direction = scaled + keep * direction
        stretches = [s.stretch(direction) for s in springs]
        length = 0.0
        for _ in range(2):  # Newton's method along the direction
            slope = _INERTIA * dot(steps + length * direction, direction).sum()
            curve = _INERTIA * dot(direction, direction).sum()
            for s, strain, stretch in zip(springs, strains, stretches):
                left = strain - length * stretch
                resistance = s.stiffness * stretch * (left >= 0)
                slope, curve = (slope - (resistance * left).sum(), curve + (resistance * stretch).sum())
            length -= slope / curve
        steps = steps + length * direction
        strains = [strain - length * stretch for strain, stretch in zip(strains, stretches)]
    return steps


def _advance(patch: Patch, triples: Ints, steps: Points, group: Ints) -> float:
    """Halve the steps of the groups that collide or close a narrow gap, and in the end drop them."""
    steps = np.where(np.abs(steps) > 1e-7, steps, 0)
    least = 0.5 * np.minimum(_gaps(patch.xy, triples), _KEPT_GAP)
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
    patch.xy = patch.xy + steps
    return float(np.abs(steps).max())


def _gaps(xy: Points, triples: Ints) -> Floats:
    parts = chunks(triples.shape[1])
    return np.concatenate([distance_to_segment(*xy[triples[:, part]]) for part in parts])
