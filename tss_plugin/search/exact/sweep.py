"""Solving a cluster's integer program by dynamic programming, one vertex after another.

Crowded clusters have weak linear relaxations, on which a general solver spends seconds even for six
vertices. But they are narrow: few constraints span any point of a good order of the vertices. So all
partial choices are carried along at once, and those that leave the same constraints in force merge.
What is in force is a *state*: a row of bits, which `sweep_plan` defines.

The dual values y of the relaxation split the cost of any solution into a constant and parts that are
never negative: each choice's reduced cost, and y times each row's slack. The parts so far bound a
partial choice from below. That holds for any y >= 0, so the solver's need not be trusted.
"""

from __future__ import annotations

import time

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, arange, mask, run_starts, scramble
from ...feedback import checkpoint
from ...solvers.program import Program, Solution, Verdict
from .clusters import count_vertices
from .sweep_plan import Step, plan

# By trial: the sizes past which the solver is quicker, or the sweep would take too much memory.
_MOST_WORK = 2_000_000  # states times vertices
_WIDEST = 150_000  # states
_MOST_CELLS = 20_000_000  # rows times columns, a byte each
# By trial, in cells of cost. A small margin makes a pass cheap, and more passes needed.
_FIRST_MARGIN, _MARGIN_GROWTH = 0.1, 1.4


def sweep(program: Program, duals: Floats, known: float, deadline: float) -> Solution:
    """Solve one cluster's program, which costs at least `known`. Unfinished if it is too wide.

    `duals` has a value for each row.
    """
    vertices = count_vertices(program)
    if len(program.row_low) * len(program.cost) > _MOST_CELLS or time.monotonic() > deadline:
        return Solution(Verdict.UNFINISHED)
    constant, steps = plan(program, vertices, duals)
    # A pass drops what costs more than a margin above the bound. If nothing is left, the bound rises.
    bound, margin = max(known - constant, 0), _FIRST_MARGIN
    while bound < np.inf:
        chosen, reached = _run(steps, bound + margin, deadline)
        if chosen is not None:
            return Solution(Verdict.OPTIMAL, mask(len(program.cost), chosen) * 1.0, constant + reached)
        if reached < bound + margin:
            return Solution(Verdict.UNFINISHED, None, constant + bound)
        bound, margin = reached, _MARGIN_GROWTH * margin
    return Solution(Verdict.INFEASIBLE)


def _run(steps: list[Step], below: float, deadline: float) -> tuple[Ints | None, float]:
    """The best columns under a cost, and their cost; else the least cost dropped, or 0 if too wide."""
    state, words = np.zeros((1, 1), np.uint64), slice(0, 1)  # (states, words), the cheapest first
    cost, dropped, trail = np.zeros(1), np.inf, []
    for step in steps:
        checkpoint()
        state, words = _shifted(state, words, step.words), step.words
        total = _costs_after(step, state, cost)
        parent, choice = np.nonzero(total < below)
        dropped = min(dropped, np.where(total < below, np.inf, total).min(initial=np.inf))
        cost, state = total[parent, choice], state.take(parent, axis=0)
        legal = np.flatnonzero(_is_legal(step, state, choice))
        if not len(legal):
            return None, dropped
        legal = legal[np.argsort(cost[legal], kind="stable")]
        state = (state.take(legal, axis=0) | step.sets.take(choice[legal], axis=0)) & step.keeps
        cheapest = _first_of_equal(state)
        if len(cheapest) > min(_MOST_WORK / len(steps), _WIDEST) or time.monotonic() > deadline:
            return None, 0
        state, kept = state.take(cheapest, axis=0), legal[cheapest]
        cost = cost[kept]
        trail.append((parent[kept], step.columns[choice[kept]]))
    return _traced_back(trail), float(cost[0])


def _costs_after(step: Step, state: Ints, cost: Floats) -> Floats:
    """(states, choices)."""
    total = cost[:, None] + step.cost
    if len(step.priced):
        word, bit = step.priced >> 6, (step.priced & 63).astype(np.uint64)
        total += (state[:, word] >> bit & np.uint64(1)) @ step.price
    return total


def _is_legal(step: Step, state: Ints, choice: Ints) -> Bools:
    """Whether each state, with its choice, takes no point twice and closes no cut unsatisfied."""
    wrong = state & step.needs_clear.take(choice, axis=0) | ~state & step.needs_set.take(choice, axis=0)
    return np.logical_not(wrong.any(axis=1))


def _traced_back(trail: list[tuple[Ints, Ints]]) -> Ints:
    """The columns that lead to the first final state, given each step's parent and column of each state."""
    at, chosen = 0, []
    for parents, columns in reversed(trail):
        chosen.append(columns[at])
        at = parents[at]
    return np.array(chosen, np.int64)


def _shifted(state: Ints, old: slice, new: slice) -> Ints:
    """The states, which hold the `old` words of the whole row of bits, with the `new` ones."""
    if old == new:
        return state
    result = np.zeros((len(state), max(old.stop, new.stop) - min(old.start, new.start)), np.uint64)
    base = min(old.start, new.start)
    result[:, old.start - base : old.stop - base] = state
    return np.ascontiguousarray(result[:, new.start - base : new.stop - base])


def _first_of_equal(state: Ints) -> Ints:
    """The first of each set of equal rows, in order. A clash of hashes only leaves a duplicate."""
    key = (state ^ state >> np.uint64(29)) @ (scramble(arange(1, state.shape[1] + 1)) | np.uint64(1))
    order = np.argsort(key, kind="stable")
    fresh = run_starts(key[order])
    again = np.flatnonzero(~fresh)
    fresh[again] = (state.take(order[again], axis=0) != state.take(order[again - 1], axis=0)).any(axis=1)
    return np.sort(order[fresh])
