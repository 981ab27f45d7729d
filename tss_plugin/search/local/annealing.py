"""Local search by safe moves from grid point to grid point, many of them at a time."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, arange, mask, offsets, points
from .patch import Patch, involving

_DIAGONALS = 2.83  # two of a cell: how much nearer two things get if each goes a cell along both axes
# The others are by trial. A *sweep* is one round of moves that are proposed together.
_STEPS = np.array([1, 1j, -1, -1j] * 2 + [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], complex)
_SWEEPS_PER_INDEX = 40  # listing the triples anew takes long, but lets the vertices go a cell farther
# How likely a vertex is to start a move, and to take a neighbour along. More moves get in each other's way.
_SEEDING, _DRAGGING = 0.5, 0.3
_LONGEST_PUSH = 4  # vertices in a row
_NEAREST_TRIES, _SETTLING_TRIES = 5, 20  # for the nearest corner of the cell, and in all
_SETTLING_SHARE = 0.6  # of the vertices, in each try after the first, so that two do not block each other
# Temperatures are in cells of cost.
_SHAKING_HEAT = 1.0
_COLDEST = 0.08
_FREEZING = 0.96  # the progress from which only gains are accepted


def _triples(patch: Patch) -> Ints:
    """All that can meet while every vertex stays within a cell of where it is, along each axis."""
    return patch.triples(1.0, _DIAGONALS)


def settle(patch: Patch, rng: np.random.Generator, deadline: float) -> None:
    """Move unplaced vertices to a corner of their cells where that is safe, nearer ones first."""
    start, v = patch.xy, np.flatnonzero(patch.movable)
    for attempt in range(_SETTLING_TRIES):
        v = v[~patch.goal.placed(v, patch.xy[v])]
        if not len(v) or (attempt and time.monotonic() > deadline):
            return
        if attempt in (0, _NEAREST_TRIES):
            reach = 1.0 if attempt else 0.5
            triples = replace(patch, movable=mask(len(start), v)).triples(reach, _DIAGONALS * reach)
        triples = triples.compress(involving(mask(len(start), v), triples), axis=1)
        some = v[rng.random(len(v)) < _SETTLING_SHARE] if attempt else v
        blur = points(*rng.uniform(-0.5, 0.5, (2, len(some)))) * (attempt >= _NEAREST_TRIES)
        targets = np.rint(start[some] + blur)
        fit = patch.goal.allows(some, targets) & patch.in_range(some, targets)
        patch.attempt(triples, some[fit], targets[fit], some[fit])


def shake(patch: Patch, rng: np.random.Generator, deadline: float) -> None:
    """Let the vertices wander a little, so that unplaced ones may find a point come free."""
    walk = _Walk(patch, np.inf, rng)
    triples, indexed = _triples(patch), patch.xy
    for _ in range(_SWEEPS_PER_INDEX):
        if time.monotonic() > deadline or patch.goal.placed(slice(None), patch.xy).all():
            return
        patch.attempt(triples, *walk.propose(indexed, _SHAKING_HEAT))


def anneal(
    patch: Patch, bound: float, heat: float, seconds: float, seed: int, sweeps: float = np.inf
) -> Points:
    """`cool` the patch within so many seconds, or so many sweeps if those are over sooner."""
    started, done = time.monotonic(), count()
    return cool(
        patch, bound, heat, seed, lambda: max((time.monotonic() - started) / seconds, next(done) / sweeps)
    )


def cool(patch: Patch, bound: float, heat: float, seed: int, progress: Callable[[], float]) -> Points:
    """The patch's vertices after simulated annealing from the temperature `heat`, in cells of cost.

    `progress` is asked before each sweep, and rises from 0 to 1. `bound` is that of `Goal.energy`.
    """
    walk = _Walk(patch, bound, np.random.default_rng(seed))
    while True:
        triples, indexed = _triples(patch), patch.xy
        for _ in range(_SWEEPS_PER_INDEX):
            done = progress()
            if done >= 1:
                return patch.xy
            temperature = heat * (_COLDEST / heat) ** done if heat and done < _FREEZING else 0
            patch.attempt(triples, *walk.propose(indexed, temperature))


class _Moves(NamedTuple):
    """The moves of one group are made together, or not at all."""

    v: Ints
    step: Points
    group: Ints


class _Walk:
    """Proposes moves: a vertex takes a step, may drag a neighbour along, and pushes what is in the way."""

    def __init__(self, patch: Patch, bound: float, rng: np.random.Generator) -> None:
        self._patch, self._bound, self._rng = patch, bound, rng
        self._movable = np.flatnonzero(patch.movable)
        tails = patch.segments.ravel()
        self._neighbours = patch.segments[:, ::-1].ravel()[np.argsort(tails, kind="stable")]
        self._degree = np.bincount(tails, minlength=len(patch.xy))
        self._first = offsets(self._degree)

    def propose(self, indexed: Points, temperature: float) -> tuple[Ints, Points, Ints]:
        """Vertices, their targets and their groups, for the groups that the Metropolis rule accepts.

        No target is more than a cell from the drawing `indexed`, for which the triples were listed.
        """
        patch, rng = self._patch, self._rng
        v = self._movable[rng.random(len(self._movable)) < _SEEDING]
        groups = len(v)
        leaders = _Moves(v, self._steps(groups), arange(groups))
        dragged, pushed = self._dragged(leaders), self._pushed(leaders)
        failed = mask(groups, pushed[-1].group)  # these would have to push on
        v, step, group = map(np.concatenate, zip(leaders, dragged, *pushed))

        # From off the grid, a step leads to a corner of the cell.
        old = patch.xy[v]
        targets = np.rint(old + step * np.where(old == np.rint(old), 1, 0.499))
        failed[group[~self._fits(v, targets, indexed)]] = True
        energy = patch.goal.energy(v, np.stack([old, targets]), self._bound)
        rise = np.bincount(group, energy[1] - energy[0], groups)
        failed |= rise > temperature * rng.exponential(size=groups)

        wanted = np.flatnonzero(~failed[group])
        wanted = wanted[self._uncontested(v[wanted], group[wanted], groups)]
        return v[wanted], targets[wanted], group[wanted]

    def _dragged(self, leaders: _Moves) -> _Moves:
        """For some of the leaders, a neighbour that takes the same step."""
        some = np.flatnonzero(self._rng.random(len(leaders.v)) < _DRAGGING)
        v = leaders.v[some]
        pick = self._first[v] + (self._rng.random(len(v)) * self._degree[v]).astype(np.int64)
        return _Moves(self._neighbours[pick], leaders.step[some], leaders.group[some])

    def _pushed(self, moves: _Moves) -> list[_Moves]:
        """Those on the points that the moves lead to, which go on or aside; then those in their way."""
        xy, waves = self._patch.xy, []
        order = np.argsort(_keys(xy))
        keys = _keys(xy)[order]
        for _ in range(_LONGEST_PUSH):
            targets = xy[moves.v] + moves.step
            there = order[np.searchsorted(keys[:-1], _keys(targets))]
            hits = np.flatnonzero(xy[there] == targets)
            step = np.where(self._rng.random(len(hits)) < 0.5, moves.step[hits], self._steps(len(hits)))
            moves = _Moves(there[hits], step, moves.group[hits])
            waves.append(moves)
        return waves

    def _uncontested(self, v: Ints, group: Ints, groups: int) -> Bools:
        """Whether each move's group gets all its vertices. One that several want goes to the last."""
        owner = np.empty(len(self._patch.xy), np.int64)
        owner[v] = group
        return ~mask(groups, group[owner[v] != group])[group]

    def _steps(self, size: int) -> Points:
        return _STEPS[self._rng.integers(len(_STEPS), size=size)]

    def _fits(self, v: Ints, targets: Points, indexed: Points) -> Bools:
        drift = targets - indexed[v]
        near = (np.abs(drift.real) <= 1) & (np.abs(drift.imag) <= 1)
        return near & self._patch.in_range(v, targets) & self._patch.goal.allows(v, targets)


def _keys(xy: Points) -> Floats:
    """Points as sortable reals. Two points with one key would only cost a proposal."""
    return xy.real * 1048583.37 + xy.imag
