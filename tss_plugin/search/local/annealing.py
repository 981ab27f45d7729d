"""Local search by safe moves from grid point to grid point, many of them at a time."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints, Points, arange, mask, offsets, points
from .patch import Patch, involving

_STEPS = np.array([1, 1j, -1, -1j] * 2 + [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], complex)
_SWEEPS_PER_INDEX = 40
_SEEDING, _DRAGGING = (0.5, 0.3)  # how likely a vertex is to start a move, and to take a neighbour along
_LONGEST_PUSH = 4
_NEAREST_TRIES, _SETTLING_TRIES = 5, 20
# Temperatures are in cells of cost.
_SHAKING_HEAT = 1.0
_COLDEST = 0.08


def _triples(patch: Patch) -> Ints:
    """All that can meet while every vertex stays within a cell of where it is, along each axis."""
    return patch.triples(1.0, 2.83)


def settle(patch: Patch, rng: np.random.Generator, deadline: float) -> None:
    """Move unplaced vertices to a corner of their cells where that is safe, nearer ones first."""
    start, v = patch.xy, np.flatnonzero(patch.movable)
    for attempt in range(_SETTLING_TRIES):
        v = v[~patch.goal.placed(v, patch.xy[v])]
        if not len(v) or (attempt and time.monotonic() > deadline):
            return
        if attempt in (0, _NEAREST_TRIES):
            reach = 1.0 if attempt else 0.5
            triples = replace(patch, movable=mask(len(start), v)).triples(reach, 2.83 * reach)
        triples = triples.compress(involving(mask(len(start), v), triples), axis=1)
        some = v[rng.random(len(v)) < 0.6] if attempt else v
        blur = points(*rng.uniform(-0.5, 0.5, (2, len(some)))) * (attempt >= _NEAREST_TRIES)
        targets = np.rint(start[some] + blur)
        fit = patch.goal.allows(some, targets) & patch.in_range(some, targets)
        patch.attempt(triples, some[fit], targets[fit], some[fit])


def shake(patch: Patch, rng: np.random.Generator, deadline: float) -> None:
    """Let the vertices wander a little, so that unplaced ones may find a point come free."""
    walk = _Walk(patch, np.inf, rng)
    triples, anchor = _triples(patch), patch.xy
    for _ in range(_SWEEPS_PER_INDEX):
        if time.monotonic() > deadline or patch.goal.placed(slice(None), patch.xy).all():
            return
        patch.attempt(triples, *walk.propose(anchor, _SHAKING_HEAT))


def anneal(patch: Patch, bound: float, heat: float, seconds: float, seed: int) -> Points:
    """Cool the patch from the temperature `heat`, in cells of cost, within `seconds`."""
    started = time.monotonic()
    return cool(patch, bound, heat, seed, lambda: (time.monotonic() - started) / seconds)


def cool(patch: Patch, bound: float, heat: float, seed: int, progress: Callable[[], float]) -> Points:
    """`progress` is asked before each sweep, and rises from 0 to 1."""
    walk = _Walk(patch, bound, np.random.default_rng(seed))
    while True:
        triples, anchor = _triples(patch), patch.xy
        for _ in range(_SWEEPS_PER_INDEX):
            done = progress()
            if done >= 1:
                return patch.xy
            temperature = heat * (_COLDEST / heat) ** done if heat and done < 0.96 else 0
            patch.attempt(triples, *walk.propose(anchor, temperature))


class _Walk:
    """Proposes moves: a vertex takes a step, may drag a neighbour along, and pushes what is in the way."""

    def __init__(self, patch: Patch, bound: float, rng: np.random.Generator) -> None:
        self._patch, self._bound, self._rng = patch, bound, rng
        self._movable = np.flatnonzero(patch.movable)
        tails = patch.segments.ravel()
        self._neighbours = patch.segments[:, ::-1].ravel()[np.argsort(tails, kind="stable")]
        self._degree = np.bincount(tails, minlength=len(patch.xy))
        self._first = offsets(self._degree)

    def propose(self, anchor: Points, temperature: float) -> tuple[Ints, Points, Ints]:
        """Vertices, their targets and their groups, for the groups that the Metropolis rule accepts."""
        patch, rng, xy = self._patch, self._rng, self._patch.xy
        v = self._movable[rng.random(len(self._movable)) < _SEEDING]
        groups, group, step = len(v), arange(len(v)), self._steps(len(v))
        drags = np.flatnonzero(rng.random(groups) < _DRAGGING)
        pick = self._first[v[drags]] + (rng.random(len(drags)) * self._degree[v[drags]]).astype(np.int64)
        members = [(np.append(v, self._neighbours[pick]), np.append(step, step[drags]))]
        groups_of = [np.append(group, drags)]

        order = np.argsort(_keys(xy))
        keys, failed = _keys(xy)[order], np.zeros(groups, bool)
        for _ in range(_LONGEST_PUSH):
            pusher = order[np.searchsorted(keys[:-1], _keys(xy[v] + step))]
            hits = np.flatnonzero(xy[pusher] == xy[v] + step)
            v, step, group = pusher[hits], step[hits], group[hits]
            step = np.where(rng.random(len(v)) < 0.5, step, self._steps(len(v)))
            members.append((v, step))
            groups_of.append(group)
        failed[group] = True

        v, step = (np.concatenate(column) for column in zip(*members))
        group, old = np.concatenate(groups_of), xy[v]
        # From off the grid, a step leads to a corner of the cell.
        targets = np.rint(old + step * np.where(old == np.rint(old), 1, 0.499))
        failed[group[~self._fits(v, targets, anchor)]] = True
        energy = patch.goal.energy(v, np.stack([old, targets]), self._bound)
        rise = np.bincount(group, energy[1] - energy[0], groups)
        failed |= rise > temperature * rng.exponential(size=groups)

        wanted = np.flatnonzero(~failed[group])
        v, targets, group = v[wanted], targets[wanted], group[wanted]
        owner = np.empty(len(xy), np.int64)
        owner[v] = group
        alone = ~mask(groups, group[owner[v] != group])[group]
        return v[alone], targets[alone], group[alone]

    def _steps(self, count: int) -> Points:
        return _STEPS[self._rng.integers(len(_STEPS), size=count)]

    def _fits(self, v: Ints, targets: Points, anchor: Points) -> Bools:
        drift = targets - anchor[v]
        near = (np.abs(drift.real) <= 1) & (np.abs(drift.imag) <= 1)
        return near & self._patch.in_range(v, targets) & self._patch.goal.allows(v, targets)


def _keys(xy: Points) -> Floats:
    """Points as sortable reals. Two points with one key would only cost a proposal."""
    return xy.real * 1048583.37 + xy.imag
