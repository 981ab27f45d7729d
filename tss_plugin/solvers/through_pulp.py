"""Everything that differs between PuLP 2.6 and 4.x, and the solvers that PuLP drives."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from ..basics.arrays import chunks, offsets
from ..errors import SolverError
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Solver
from ..system.libraries import require
from .program import Program, Solution, Verdict

_CLASSES = {
    Solver.CBC: ("COIN_CMD", "PULP_CBC_CMD"),
    Solver.GLPK: ("GLPK_CMD",),
    Solver.SCIP: ("SCIP_CMD",),
    Solver.GUROBI: ("GUROBI_CMD",),
    Solver.CPLEX: ("CPLEX_CMD",),
}
_OPTIMAL, _INFEASIBLE = 1, -1
# Only from these is "infeasible" the solver's word. PuLP says it of any CPLEX that leaves no solution.
_TRUSTED = (Solver.CBC, Solver.GLPK, Solver.SCIP)
_LEAST_ESCAPE = 1e-6  # ten times the solvers' tolerance of feasibility


def load() -> Any:
    return require("pulp", SolverError)


def add_variable(problem: Any, name: str, low: float, high: float, integer: bool = True) -> Any:
    make = getattr(problem, "add_variable", None) or load().LpVariable
    bounds = [float(bound) if math.isfinite(bound) else None for bound in (low, high)]
    return make(name, *bounds, "Integer" if integer else "Continuous")


def constraints_of(problem: Any) -> list[Any]:
    found = problem.constraints
    return list(found() if callable(found) else found.values())


def to_program(problem: Any) -> tuple[Program, dict[str, int]]:
    """A PuLP problem as arrays, and the column of each variable by name."""
    variables, rows = problem.variables(), constraints_of(problem)
    number = {variable.name: i for i, variable in enumerate(variables)}
    cost = np.zeros(len(variables))
    for variable, factor in problem.objective.items():
        cost[number[variable.name]] = factor
    terms: list[list[tuple[int, float]]] = []
    for part in chunks(len(rows), 2000):
        terms += [[(number[v.name], factor) for v, factor in row.items()] for row in rows[part]]
    column, value = np.array([term for row in terms for term in row], float).reshape(-1, 2).T
    sense, side = np.array([(row.sense, -row.constant) for row in rows], float).reshape(-1, 2).T
    return Program(
        cost,
        np.array([-np.inf if v.lowBound is None else v.lowBound for v in variables], float),
        np.array([np.inf if v.upBound is None else v.upBound for v in variables], float),
        np.array([v.cat != "Continuous" for v in variables], bool),
        offsets(np.array([len(row) for row in terms], np.int64)),
        column.astype(np.int64),
        value.copy(),
        np.where(sense >= 0, side, -np.inf),
        np.where(sense <= 0, side, np.inf),
    ), number


def command(solver: Solver, seconds: int = 1) -> Any:
    """PuLP's object for a solver, or None if the solver is not installed."""
    pulp = load()
    exact = {} if solver == Solver.GLPK else {"gapRel": 0}
    for name in _CLASSES[solver]:
        if hasattr(pulp, name) and getattr(pulp, name)(msg=False).available():
            return getattr(pulp, name)(msg=False, timeLimit=seconds, **exact)
    return None


def solve(solver: Solver, program: Program, seconds: float, folder: str) -> Solution:
    """Solve, with the solver's files in `folder`; PuLP splits that path at any space in it."""
    started = time.monotonic()
    solution = _answer(solver, program, seconds, folder)
    if solution is not None:
        return solution
    # Let the solver show that there is no solution by an optimum, which PuLP passes on as it is.
    escape = _answer(solver, program.with_escape(), seconds - (time.monotonic() - started), folder)
    if escape is None:
        raise _stopped(solver, tr("it left no solution; check its licence"))
    proven = escape.verdict is Verdict.OPTIMAL and escape.bound > _LEAST_ESCAPE
    return Solution(Verdict.INFEASIBLE if proven else Verdict.UNFINISHED)


def _stopped(solver: Solver, reason: object) -> SolverError:
    message = tr("{} stopped without an answer ({}). Choose another {SOLVER}.")
    return SolverError(fill(message, solver.name, reason))


def _answer(solver: Solver, program: Program, seconds: float, folder: str) -> Solution | None:
    """None if the solver has ended early with no solution, and it is not known why."""
    pulp, limit = load(), math.ceil(max(seconds, 1))
    problem, variables = _to_problem(pulp, program)
    driver = command(solver, limit)
    started = time.monotonic()
    try:
        driver.tmpDir = folder
        outcome = problem.solve(driver)
    except Exception as error:  # a killed solver leaves files that PuLP misreads in many ways
        raise _stopped(solver, error) from None
    # Before version 4 PuLP reports some time-outs as optimal, and CBC reports some as infeasible.
    in_time = time.monotonic() - started < 0.9 * limit
    status = int(getattr(outcome, "status", outcome))
    x = np.array([variable.varValue or 0.0 for variable in variables], float)
    if not program.satisfied_by(x):
        if not in_time:
            return Solution(Verdict.UNFINISHED)
        return Solution(Verdict.INFEASIBLE) if status == _INFEASIBLE and solver in _TRUSTED else None
    if in_time and status == _OPTIMAL and getattr(problem, "sol_status", _OPTIMAL) == _OPTIMAL:
        duals = -np.array([row.pi or 0.0 for row in constraints_of(problem)], float)
        known = len(duals) == len(program.row_low)
        return Solution(Verdict.OPTIMAL, x, float(program.cost @ x), duals if known else None)
    return Solution(Verdict.UNFINISHED, x)


def _to_problem(pulp: Any, program: Program) -> tuple[Any, list[Any]]:
    problem = pulp.LpProblem("snap", pulp.LpMinimize)
    variables = [
        add_variable(problem, f"x{i}", *kind)
        for i, kind in enumerate(zip(program.low, program.high, program.integer))
    ]
    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    problem += expression(list(zip(variables, program.cost.tolist())))
    terms = list(zip([variables[i] for i in program.column.tolist()], program.value.tolist()))
    starts = program.row_start.tolist()
    for start, end, low, high in zip(starts, starts[1:], program.row_low.tolist(), program.row_high.tolist()):
        row = expression(terms[start:end])
        if low == high:
            problem += row == low
            continue
        if low > -math.inf:
            problem += row >= low
        if high < math.inf:
            problem += row <= high
    return problem, variables
