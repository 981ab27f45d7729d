"""HiGHS, as SciPy 1.10 and later ship it."""

from __future__ import annotations

import sys
import warnings

import numpy as np

from ..errors import SolverError
from ..messages.text import tr
from ..messages.wording import fill
from ..system.libraries import how_to_install, require
from .program import Program, Solution, Verdict

_OPTIMAL, _LIMIT_REACHED, _INFEASIBLE = 0, 1, 2
PASSES_THREADS_ON = (1, 13)  # of SciPy


def load() -> None:
    """Raise a `SolverError` unless SciPy has HiGHS, and its compiled modules load."""
    if scipy_version() < (1, 10):
        message = tr("The HiGHS solver comes with SciPy 1.10 or later, and this is {}.{}.")
        raise SolverError(f"{message.format(*scipy_version())} {how_to_install('scipy')}")
    require("scipy.optimize", SolverError)


def scipy_version() -> tuple[int, ...]:
    version = getattr(require("scipy", SolverError), "__version__", "0.0")  # a leftover folder has none
    return tuple(map(int, version.split(".")[:2]))


def may_hang() -> bool:
    """Whether HiGHS must be left to a worker, which is killed and so never waits for a thread.

    On Windows, a thread that has called HiGHS can hang at its end if HiGHS has started helper threads.
    The option `threads` prevents those, but older versions of SciPy do not pass it on.
    """
    return sys.platform == "win32" and scipy_version() < PASSES_THREADS_ON


def solve(program: Program, seconds: float) -> Solution:
    warnings.filterwarnings("ignore", r"(Unrecognized options detected|Unknown solver options): \W*threads")
    solution = _solve(program, seconds, presolve=True, threads=1)
    # The presolver of HiGHS 1.2 now and then calls a feasible program infeasible, or fails. HiGHS also
    # fails if other code on this thread has set another number of threads. By now that number is fixed.
    if solution is None or solution.verdict is Verdict.INFEASIBLE:
        solution = _solve(program, seconds, presolve=False)
    if solution is None:
        raise SolverError(fill(tr("HiGHS stopped without an answer. Choose another {SOLVER}.")))
    return solution


def _solve(program: Program, seconds: float, **settings: object) -> Solution | None:
    from scipy.optimize import Bounds, LinearConstraint, linprog, milp
    from scipy.sparse import csr_matrix

    matrix = csr_matrix(
        (program.value, program.column.astype(np.int32), program.row_start.astype(np.int32)),
        shape=(len(program.row_low), len(program.cost)),
    )
    options = {"time_limit": max(seconds, 1e-3), **settings}
    equal, duals = program.row_low == program.row_high, None
    # Only linprog tells the dual values, and it takes equations and upper bounds alone.
    if not program.integer.any() and (equal | np.isinf(program.row_low)).all():
        result = linprog(
            program.cost,
            matrix[~equal],
            program.row_high[~equal],
            matrix[equal],
            program.row_high[equal],
            np.column_stack([program.low, program.high]),
            options=options,
        )
        if result.status == _OPTIMAL:
            duals = np.zeros(len(equal))
            duals[~equal] = -result.ineqlin.marginals
    else:
        result = milp(
            program.cost,
            integrality=program.integer,
            bounds=Bounds(program.low, program.high),
            constraints=LinearConstraint(matrix, program.row_low, program.row_high),
            options={**options, "mip_rel_gap": 0},
        )
    if result.status == _INFEASIBLE:
        return Solution(Verdict.INFEASIBLE)
    x = result.x if result.x is not None and program.satisfied_by(result.x) else None
    if result.status == _OPTIMAL and x is not None:
        return Solution(Verdict.OPTIMAL, x, result.fun, duals)
    if result.status == _LIMIT_REACHED:
        known = program.integer.any() and result.mip_dual_bound is not None
        return Solution(Verdict.UNFINISHED, x, result.mip_dual_bound if known else -np.inf)
    return None
