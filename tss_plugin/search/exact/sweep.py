"""Solving a cluster's integer program by dynamic programming, one vertex after another.

Crowded clusters have weak linear relaxations, on which a general solver spends seconds even for six
vertices. But they are narrow: few constraints span any point of a good order of the vertices. So all
partial choices are carried along at once, and those that leave the same constraints in force merge.

The dual values y of the relaxation split the cost of any solution into a constant and parts that are
never negative: each choice's reduced cost, and y times each row's slack. The parts so far bound a
partial choice from below. That holds for any y >= 0, so the solver's need not be trusted.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints, arange, mask, pack_bits, run_starts, scramble
from ...feedback import checkpoint
from ...solvers.program import Program, Solution, Verdict

_MOST_WORK = 2_000_000  # partial choices times vertices, past which the solver is quicker
_WIDEST = 150_000  # partial choices
_MOST_CELLS = 20_000_000  # rows times columns
_FIRST_MARGIN = 0.1


@dataclass(frozen=True)
class _Step:
    """One vertex. A state has a bit for each row: a cut is already met, or a point is taken."""

    columns: Ints
    words: slice  # the part of the state in use during this step
    sets: Ints  # for each column, the bits it sets,
    needs_clear: Ints  # those that must be clear,
    needs_set: Ints  # and those that must be set
    keeps: Ints  # the bits of rows that go on
    cost: Floats
    priced: Ints  # rows whose bit adds to the cost of some columns
    price: Floats  # (rows, columns)


def sweep(program: Program, duals: Floats, known: float, deadline: float) -> Solution:
    """For a program of `ClusterPrograms` that costs at least `known`. Unfinished if it is too wide."""
    choosing = int(np.count_nonzero(program.row_low == 1))
    if (
        program.row_start[choosing] < len(program.cost)  # it has penalties
        or len(program.row_low) * len(program.cost) > _MOST_CELLS
        or time.monotonic() > deadline
    ):
        return Solution(Verdict.UNFINISHED)
    constant, steps = _plan(program, choosing, duals[choosing:])
    # A pass drops what costs more than a margin above the bound. If nothing is left, the bound rises.
    bound, margin = max(known - constant, 0), _FIRST_MARGIN
    while bound < np.inf:
        chosen, reached = _run(steps, bound + margin, deadline)
        if chosen is not None:
            return Solution(Verdict.OPTIMAL, mask(len(program.cost), chosen) * 1.0, constant + reached)
        if reached < bound + margin:
            return Solution(Verdict.UNFINISHED, None, constant + bound)
        bound, margin = reached, 1.4 * margin
    return Solution(Verdict.INFEASIBLE)


def _plan(program: Program, vertices: int, duals: Floats) -> tuple[float, list[_Step]]:
    first = program.row_start[: vertices + 1]
    matrix = np.zeros((len(program.row_low), len(program.cost)), np.int8)
    rows = np.repeat(arange(len(matrix)), np.diff(program.row_start))
    matrix[rows, program.column] = program.value
    matrix, most = matrix[vertices:], program.row_high[vertices:]
    weight = np.maximum.reduceat(matrix, first[:-1], axis=1)
    order = _narrow_order(weight > 0)
    involved = weight[:, order] > 0
    opens, closes = involved.argmax(axis=1), vertices - 1 - involved[:, ::-1].argmax(axis=1)
    by_time = np.lexsort((opens, closes))
    matrix, most, weight, duals, opens, closes = (
        x[by_time] for x in (matrix, most, weight, duals, opens, closes)
    )
    plain = weight.max(axis=1, initial=0) == 1
    exclusive, duals = plain & (most == 1), np.where(plain, np.maximum(duals, 0), 0)
    adjusted = program.cost + duals[duals > 0] @ matrix[duals > 0]
    adjusted = np.where(program.high > 0, adjusted, np.inf)
    cheapest = np.minimum.reduceat(adjusted, first[:-1])

    steps = []
    for turn, v in enumerate(order.tolist()):
        columns = first[v] + np.flatnonzero(np.isfinite(adjusted[first[v] : first[v + 1]]))
        live = np.flatnonzero((opens <= turn) & (turn <= closes))
        words = slice(live[0] // 64, live[-1] // 64 + 1) if len(live) else slice(0, 1)
        size, at = words.stop - words.start, slice(64 * words.start, 64 * words.stop)
        mine, closing, alone = weight[at, v] > 0, closes[at] == turn, exclusive[at]
        hits = (weight[at, v] == matrix[at, columns].T) & mine
        misses = mine & ~alone & ~hits
        # Slack: a cut has one for each miss after its first; a point has one if it stays free.
        free = alone & closing & ~hits
        price = duals[at] * (misses.astype(float) - free)
        priced = np.flatnonzero(price.any(axis=0))
        steps.append(
            _Step(
                columns,
                words,
                sets=pack_bits(misses | hits & alone, size),
                needs_clear=pack_bits(hits & alone, size),
                needs_set=pack_bits(hits & ~alone & closing, size),
                keeps=pack_bits(~closing, size),
                cost=adjusted[columns] - cheapest[v] + free @ duals[at],
                priced=priced,
                price=price[:, priced].T,
            )
        )
    return float(cheapest.sum() - duals @ most), steps


def _narrow_order(involved: Bools) -> Ints:
    """From one end of the cluster, always the vertex that best finishes off those before it."""
    near = np.array([involved[rows].any(axis=0) for rows in involved.T], bool)
    np.fill_diagonal(near, False)
    order = [0]
    for _ in range(2):  # the first pass ends at an end
        checkpoint()
        order, placed, left = [order[-1]], np.zeros(len(near), bool), near.sum(axis=1)
        while len(order) < len(near):
            placed[order[-1]] = True
            left -= near[order[-1]]
            front = np.flatnonzero(placed & (left > 0))
            # The cap lets in the end of a long edge, on which everything along that edge waits.
            score = (near[front] / left[front, None]).sum(axis=0) - 0.05 * np.minimum(left, 16)
            order.append(int(np.where(placed, -np.inf, score).argmax()))
    return np.array(order, np.int64)


def _run(steps: list[_Step], below: float, deadline: float) -> tuple[Ints | None, float]:
    """The best columns under a cost, and their cost; else the least cost dropped, or 0 if too wide."""
    state, words = np.zeros((1, 1), np.uint64), slice(0, 1)
    cost, dropped, trail = np.zeros(1), np.inf, []
    for step in steps:
        checkpoint()
        state, words = _shifted(state, words, step.words), step.words
        total = cost[:, None] + step.cost
        if len(step.priced):
            bits = state[:, step.priced >> 6] >> (step.priced & 63).astype(np.uint64) & np.uint64(1)
            total += bits @ step.price
        parent, choice = np.nonzero(total < below)
        dropped = min(dropped, np.where(total < below, np.inf, total).min(initial=np.inf))
        cost, state = total[parent, choice], state.take(parent, axis=0)
        wrong = state & step.needs_clear.take(choice, axis=0) | ~state & step.needs_set.take(choice, axis=0)
        fit = np.flatnonzero(~wrong.any(axis=1))
        if not len(fit):
            return None, dropped
        fit = fit[np.argsort(cost[fit], kind="stable")]
        state = (state.take(fit, axis=0) | step.sets.take(choice[fit], axis=0)) & step.keeps
        kept = _firsts(state)
        if len(kept) > min(_MOST_WORK / len(steps), _WIDEST) or time.monotonic() > deadline:
            return None, 0
        state, fit = state.take(kept, axis=0), fit[kept]
        cost = cost[fit]
        trail.append((parent[fit], step.columns[choice[fit]]))
    at, chosen = 0, []
    for parents, columns in reversed(trail):
        chosen.append(columns[at])
        at = parents[at]
    return np.array(chosen, np.int64), float(cost[0])


def _shifted(state: Ints, old: slice, new: slice) -> Ints:
    if old == new:
        return state
    result = np.zeros((len(state), max(old.stop, new.stop) - min(old.start, new.start)), np.uint64)
    base = min(old.start, new.start)
    result[:, old.start - base : old.stop - base] = state
    return np.ascontiguousarray(result[:, new.start - base : new.stop - base])


def _firsts(state: Ints) -> Ints:
    """The first of each set of equal rows, in order. A clash of hashes only leaves a duplicate."""
    key = (state ^ state >> np.uint64(29)) @ (scramble(arange(1, state.shape[1] + 1)) | np.uint64(1))
    order = np.argsort(key, kind="stable")
    fresh = run_starts(key[order])
    again = np.flatnonzero(~fresh)
    fresh[again] = (state.take(order[again], axis=0) != state.take(order[again - 1], axis=0)).any(axis=1)
    return np.sort(order[fresh])
