"""Solving clusters by the cheapest means that works: linear relaxation, sweep, then branch and cut."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Bools, Floats, run_starts
from ...solvers.program import Program, Solution, Verdict
from ...solvers.runner import Runner
from .clusters import ClusterPrograms
from .sweep import sweep
from .without_solver import sweep_alone

# by trial: of the clusters whose linear relaxations are solved in one call. That saves the overhead of many
# calls, and is still short enough to run in this process.
_BATCH_ENTRIES = 30_000
_TOLERANCE = 1e-6  # ten times HiGHS's default tolerance of feasibility
# By trial, in matrix entries: what the sweep gets through while SciPy would load, what takes it as long as
# starting on a cluster, and the largest cluster for which it needs no dual values.
_FEW_ENTRIES, _LEAST_ENTRIES, _MOST_ENTRIES = 40_000, 150, 1000


@dataclass(frozen=True)
class Solved:
    """`x` has a value for each column, the others one for each cluster."""

    x: Floats
    bound: Floats
    optimal: Bools
    infeasible: Bools
    branched: Bools


class FewClusters:
    """The sweep alone is done with a few small clusters sooner than a solver can be loaded."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._entries_left = runner, _FEW_ENTRIES if runner.may_do_without else 0

    def solve(self, programs: ClusterPrograms, limit: float, known: Floats) -> Solved | None:
        """None from the first time that they are too many, or one is large or has no solution."""
        sizes = np.diff(programs.first_entry)
        self._entries_left -= int(np.maximum(sizes, _LEAST_ENTRIES).sum())
        x, optimal = np.zeros(len(programs.price)), np.zeros(programs.count, bool)
        for i in range(programs.count) if self._entries_left >= 0 and sizes.max() <= _MOST_ENTRIES else ():
            self._runner.idle()
            solution = sweep_alone(programs.program(i, i + 1, limit), known[i], self._runner.deadline)
            if solution.verdict is not Verdict.OPTIMAL:
                break
            x[programs.columns(i, i + 1)], optimal[i] = solution.x, True
        if not optimal.all():
            self._entries_left = 0
            return None
        return Solved(x, programs.costs(x), optimal, ~optimal, ~optimal)


def solve_clusters(programs: ClusterPrograms, limit: float, known: Floats, runner: Runner) -> Solved:
    """No choice may cost more than `limit`. `known` are bounds on the clusters' costs."""
    x, duals, bound, infeasible = _relax(programs, limit, runner)
    optimal = programs.totals(np.abs(x - np.rint(x))) < _TOLERANCE
    branched, hard = np.zeros(programs.count, bool), np.flatnonzero(~optimal & ~infeasible)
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


def least_limit(programs: ClusterPrograms, i: int, tried: float, limit: float, runner: Runner) -> float:
    """A limit, from this one up, below which a cluster has no solution; infinite if it has none at all.

    The cluster was found infeasible under the limit `tried`.
    """
    prices = np.unique(programs.price[programs.columns(i, i + 1)])
    prices = np.concatenate([[limit], prices[(prices > limit) & np.isfinite(prices)], [np.inf]])

    def is_too_low(price: float, in_whole_numbers: bool) -> bool:
        program = programs.program(i, i + 1, price)
        (solution,) = runner.solve([_linear(program)])
        if in_whole_numbers and solution.verdict is not Verdict.INFEASIBLE:
            (solution,), _ = _solve_whole([(program, _duals(solution, program), 0.0)], runner)
        return solution.verdict is Verdict.INFEASIBLE

    # What the relaxation asks for comes cheap, and is often enough once more constraints are known.
    for in_whole_numbers in (False, True):
        low, high, stride = 0, len(prices) - 1, 0
        while low < high:
            # Low limits are both the likeliest and the quickest to decide.
            middle, stride = min(low + stride, (low + high) // 2), 4 * stride + 1
            low, high = (middle + 1, high) if is_too_low(prices[middle], in_whole_numbers) else (low, middle)
        if low or limit > tried:
            break
    return float(prices[low])


def _linear(program: Program) -> Program:
    return replace(program, integer=np.zeros_like(program.integer))


def _duals(solution: Solution, program: Program) -> Floats:
    return np.zeros(len(program.row_low)) if solution.duals is None else solution.duals


def _relax(programs: ClusterPrograms, limit: float, runner: Runner) -> tuple[Floats, Floats, Floats, Bools]:
    """The solution (halves where there is none), the duals, the bounds, and which are infeasible."""
    x, duals = np.full(len(programs.price), 0.5), np.zeros(programs.rows(0, programs.count).stop)
    firsts = np.flatnonzero(run_starts(programs.first_entry[:-1] // _BATCH_ENTRIES)).tolist()
    spans = list(zip(firsts, [*firsts[1:], programs.count]))
    bounded, infeasible = np.zeros((2, programs.count), bool)
    while spans:
        linear, halves = [_linear(programs.program(*span, limit)) for span in spans], []
        for (first, last), program, solution in zip(spans, linear, runner.solve(linear)):
            if solution.verdict is Verdict.OPTIMAL:
                x[programs.columns(first, last)], bounded[first:last] = solution.x, True
                duals[programs.rows(first, last)] = _duals(solution, program)
            elif solution.verdict is Verdict.INFEASIBLE and last - first > 1:
                halves += [(first, (first + last) // 2), ((first + last) // 2, last)]
            elif solution.verdict is Verdict.INFEASIBLE:
                infeasible[first] = True
        spans = halves
    return x, duals, np.where(bounded, np.maximum(programs.costs(x) - _TOLERANCE, 0), 0), infeasible


def _solve_whole(
    tasks: list[tuple[Program, Floats, float]], runner: Runner
) -> tuple[list[Solution], list[int]]:
    """Solve in whole numbers. Also tells which programs were too wide for a sweep."""
    solutions = [Solution(Verdict.UNFINISHED)] * len(tasks)
    for i, (program, duals, known) in enumerate(tasks):
        runner.idle()
        if runner.solver is not None:
            solutions[i] = sweep(program, duals, known, runner.deadline)
        elif runner.left() > 0:
            solutions[i] = sweep_alone(program, known, runner.deadline)
    wide = [i for i, solution in enumerate(solutions) if solution.verdict is Verdict.UNFINISHED]
    for i, solution in zip(wide, runner.solve([tasks[i][0] for i in wide])):
        solutions[i] = replace(solution, bound=max(solution.bound, solutions[i].bound))
    return solutions, wide
