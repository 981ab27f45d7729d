"""Solving clusters by the cheapest means that works: linear relaxation, sweep, then branch and cut."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, run_starts
from ..solvers.program import Program, Solution, Verdict
from ..solvers.runner import Runner
from .clusters import ClusterPrograms
from .sweep import sweep

_BATCH_ENTRIES = 30_000  # of the clusters whose linear relaxations are solved in one call
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solved:
    """`x` has a value for each column, the others one for each cluster."""

    x: Floats
    bound: Floats
    optimal: Bools
    infeasible: Bools
    branched: Bools


def solve_clusters(programs: ClusterPrograms, limit: float, known: Floats, runner: Runner) -> Solved:
    """No choice may cost more than `limit`. `known` are bounds on the clusters' costs."""
    x, duals, bound = _relax(programs, limit, runner)
    optimal = programs.totals(np.abs(x - np.rint(x))) < _TOLERANCE
    infeasible, branched = np.zeros((2, programs.count), bool)
    hard = np.flatnonzero(~optimal)
    solutions, wide = _solve_whole(
        [
            (programs.program(i, i + 1, limit), duals[programs.rows(i, i + 1)], known[i])
            for i in hard.tolist()
        ],
        runner,
    )
    branched[hard[wide]] = True
    for i, solution in zip(hard.tolist(), solutions):
        optimal[i] = solution.verdict is Verdict.OPTIMAL
        infeasible[i] = solution.verdict is Verdict.INFEASIBLE
        x[programs.columns(i, i + 1)] = solution.x if optimal[i] else 0
        bound[i] = max(bound[i], solution.bound - _TOLERANCE)
    x = np.rint(x)
    return Solved(x, np.where(optimal, programs.costs(x), bound), optimal, infeasible, branched)


def least_limit(programs: ClusterPrograms, i: int, limit: float, runner: Runner) -> float:
    """The least limit, from this one up, that is not proven too low for a cluster; maybe infinite."""
    prices = np.unique(programs.price[programs.columns(i, i + 1)])
    prices = np.concatenate([[limit], prices[(prices > limit) & np.isfinite(prices)], [np.inf]])
    low, high, stride = 0, len(prices) - 1, 0
    while low < high:
        # Low limits are both the likeliest and the quickest to decide.
        middle, stride = min(low + stride, (low + high) // 2), 2 * stride + 1
        program = programs.program(i, i + 1, prices[middle])
        task = replace(program, cost=0 * program.cost), np.zeros(len(program.row_low)), 0.0
        (solution,), _ = _solve_whole([task], runner)
        low, high = (middle + 1, high) if solution.verdict is Verdict.INFEASIBLE else (low, middle)
    return float(prices[low])


def _relax(programs: ClusterPrograms, limit: float, runner: Runner) -> tuple[Floats, Floats, Floats]:
    """The solution, the dual values, and each cluster's bound; halves where there is no solution."""
    x, duals = np.full(len(programs.price), 0.5), np.zeros(programs.rows(0, programs.count).stop)
    firsts = np.flatnonzero(run_starts(programs.first_entry[:-1] // _BATCH_ENTRIES)).tolist()
    spans = list(zip(firsts, [*firsts[1:], programs.count]))
    whole = (programs.program(*span, limit) for span in spans)
    linear = [replace(program, integer=~program.integer) for program in whole]
    bounded = np.zeros(programs.count, bool)
    for span, solution in zip(spans, runner.solve(linear)):
        if solution.verdict is Verdict.OPTIMAL:
            x[programs.columns(*span)], bounded[slice(*span)] = solution.x, True
            duals[programs.rows(*span)] = 0 if solution.duals is None else solution.duals
    return x, duals, np.where(bounded, np.maximum(programs.costs(x) - _TOLERANCE, 0), 0)


def _solve_whole(
    tasks: list[tuple[Program, Floats, float]], runner: Runner
) -> tuple[list[Solution], list[int]]:
    """Solve in whole numbers. Also tells which programs were too wide for a sweep."""
    solutions = [Solution(Verdict.UNFINISHED)] * len(tasks)
    for i, task in enumerate(tasks):
        runner.idle()
        solutions[i] = sweep(*task, runner.deadline)
    wide = [i for i, solution in enumerate(solutions) if solution.verdict is Verdict.UNFINISHED]
    for i, solution in zip(wide, runner.solve([tasks[i][0] for i in wide])):
        solutions[i] = replace(solution, bound=max(solution.bound, solutions[i].bound))
    return solutions, wide
