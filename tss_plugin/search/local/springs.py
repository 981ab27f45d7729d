"""Where the vertices of a patch would like to go: the balance of springs that widen each narrow gap.

A spring only pushes. The gaps are taken as linear in the steps, so a step may not be safe; `spreading`
sees to that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats, Ints, Points, chunks, points
from ...feedback import checkpoint
from ...geometry.measures import crossing_gap, crossing_point, foot
from ...geometry.predicates import cross, dot
from .patch import Patch

LONGEST_STEP = 0.7  # cells; two such steps are under a cell's diagonal, the widest gap that rounding closes
# The others are by trial. They trade the number of steps against how far things are pushed without need.
KEPT_GAP = 0.5  # cells; what has asked for no clearance still resists being squeezed below this
_KEPT_CROSSING_GAP = 0.2  # the same between two crossings
_GROWTH, _LEAST_GROWTH = 3, 0.1  # in one step a gap aims at so many times its width, plus so many cells
_SOFTENING = 0.025  # cells added to a gap, which keeps its stiffness finite
_WALL_STIFFNESS = 20.0  # that of a gap of 0.2 cells
_INERTIA = 0.02  # the weight of a vertex's own step, against that of a missing gap
_SOLVER_WORK = 200_000  # springs times iterations,
_SOLVER_STEPS = 30, 150  # but no fewer iterations than the first, and no more than the second


@dataclass(frozen=True)
class Springs:
    """n springs of k vertices. Each asks that their steps give: sum of dot(pull, step) >= shortfall."""

    vertices: Ints  # (k, n)
    pull: Points  # (k, n): the gradient of the gap
    shortfall: Floats  # (n,): cells by which the gap is too narrow; negative if it has some to spare
    stiffness: Floats  # (n,)

    def stretch(self, steps: Points) -> Floats:
        """How much a step of each vertex of the patch widens each gap."""
        return dot(self.pull, steps[self.vertices]).sum(axis=0)

    def force(self, strain: Floats, count: int) -> Points:
        """On each of `count` vertices, given the shortfall that each spring has left."""
        at, push = self.vertices.ravel(), self.stiffness * np.maximum(strain, 0)
        x, y = ((part * push).ravel() for part in (self.pull.real, self.pull.imag))
        return points(np.bincount(at, x, count), np.bincount(at, y, count))


def stiffness_at(gap: Floats) -> Floats:
    """That of a logarithmic barrier: a narrow gap is never traded for wider ones."""
    return (gap + _SOFTENING) ** -2


def _nearest_all_round(xy: Points, triples: Ints) -> Ints:
    """For each vertex and each of eight directions, its nearest triple; that one shields the others."""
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


def gap_springs(patch: Patch, triples: Ints, clearance: Floats) -> Springs:
    """Keep each vertex away from the edges and vertices round it."""
    triples = _nearest_all_round(patch.xy, triples)
    v, a, b = patch.xy[triples]
    t = foot(v, a, b)
    away = v - a - t * (b - a)
    gap = np.maximum(np.abs(away), 1e-300)
    # Beside a segment, the cross product tells the side even where the gap is lost in rounding.
    normal = 1j * (b - a) * np.sign(cross(b - a, v - a)) / np.maximum(np.abs(b - a), 1e-300)
    normal = np.where((t > 0) & (t < 1), normal, away / gap)
    wanted = np.maximum(clearance[triples[0]], (1 - t) * clearance[triples[1]] + t * clearance[triples[2]])
    wanted = np.maximum(np.minimum(wanted, _GROWTH * gap + _LEAST_GROWTH), np.minimum(gap, KEPT_GAP))
    near = np.flatnonzero(gap < wanted + LONGEST_STEP / 2)
    pull = normal * np.stack([np.ones_like(t), t - 1, -t])
    triples, pull = triples.take(near, axis=1), pull.take(near, axis=1)
    return Springs(triples, pull, (wanted - gap)[near], stiffness_at(gap[near]))


def crossing_springs(patch: Patch, clearance: Floats) -> Springs:
    """Keep each crossing away from the next one along an edge."""
    rows = patch.crossing_orders.T
    gap = crossing_gap(*patch.xy[rows])
    wanted = np.maximum(
        np.minimum(clearance[rows].max(axis=0) / 2, _GROWTH * gap + _LEAST_GROWTH),
        np.minimum(gap, _KEPT_CROSSING_GAP),
    )
    near = np.flatnonzero(gap < wanted + LONGEST_STEP / 2)
    rows, gap, wanted = rows[:, near], gap[near], wanted[near]
    pull = np.nan_to_num(_crossing_pull(patch.xy[rows]))
    return Springs(rows, pull, wanted - gap, stiffness_at(np.abs(gap)))


def _crossing_pull(ends: Points) -> Points:
    """The gradient of the gap between two crossings, by the (6, n) ends of their three edges."""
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
    return np.stack(pull)


def limit_springs(patch: Patch) -> list[Springs]:
    """Walls at the box and at the largest allowed move, so that neighbours give way instead."""
    goal, xy, result = patch.goal, patch.xy, []
    offset = xy - goal.home
    length = np.maximum(np.hypot(offset.real * goal.stretch[0], offset.imag * goal.stretch[1]), 1e-9)
    for pull, shortfall in (
        (1 + 0j, goal.low.real - xy.real),
        (1j, goal.low.imag - xy.imag),
        (-1 + 0j, xy.real - goal.high.real),
        (-1j, xy.imag - goal.high.imag),
        (-offset / length, length - goal.max_move),
    ):
        near = np.flatnonzero(patch.movable & (shortfall > -LONGEST_STEP))
        if len(near):
            pulls = np.broadcast_to(pull, len(xy))[None, near]
            shortfall = np.minimum(shortfall[near], LONGEST_STEP)
            result.append(Springs(near[None], pulls, shortfall, np.full(len(near), _WALL_STIFFNESS, float)))
    return result


def balance(springs: list[Springs], free: Floats) -> Points:
    """The step of each vertex that gives the least energy. `free` is 1 if it may move, and 0 if not.

    The method is conjugate gradients (Polak and Ribière), preconditioned by the diagonal.
    """
    count = len(free)
    diagonal = _INERTIA + sum(
        np.bincount(
            s.vertices.ravel(), (dot(s.pull, s.pull) * s.stiffness * (s.shortfall >= 0)).ravel(), count
        )
        for s in springs
    )
    steps = direction = scaled = np.zeros(count, complex)
    strains, progress = [s.shortfall for s in springs], 1.0
    for _ in range(np.clip(_SOLVER_WORK // (len(springs[0].shortfall) + 1), *_SOLVER_STEPS)):
        checkpoint()
        force = sum(s.force(strain, count) for s, strain in zip(springs, strains)) - _INERTIA * steps
        before, scaled = scaled, force * free / (diagonal + 0.5)
        keep = max(float(dot(force, scaled - before).sum()) / progress, 0)
        progress = float(dot(force, scaled).sum())
        if progress < 1e-9:
            break
        direction = scaled + keep * direction
        stretches = [s.stretch(direction) for s in springs]
        length = _line_search(springs, strains, stretches, steps, direction)
        steps = steps + length * direction
        strains = [strain - length * stretch for strain, stretch in zip(strains, stretches)]
    return steps


def _line_search(
    springs: list[Springs], strains: list[Floats], stretches: list[Floats], steps: Points, direction: Points
) -> float:
    """How far along the direction the energy is least, by two steps of Newton's method."""
    length = 0.0
    for _ in range(2):
        slope = _INERTIA * dot(steps + length * direction, direction).sum()
        curvature = _INERTIA * dot(direction, direction).sum()
        for s, strain, stretch in zip(springs, strains, stretches):
            left = strain - length * stretch
            resistance = s.stiffness * stretch * (left >= 0)
            slope -= (resistance * left).sum()
            curvature += (resistance * stretch).sum()
        length -= slope / curvature
    return length
