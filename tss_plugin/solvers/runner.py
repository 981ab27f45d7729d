"""The one interface through which programs are solved, within the time limit and cancellably."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cached_property

from ..basics.threads import cores, is_task
from ..errors import SolverError
from ..feedback import checkpoint
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Solver
from ..system.libraries import how_to_install, is_present
from . import highs, through_pulp
from .program import Program, Solution, Verdict
from .workers import Workers

# HiGHS may hold the interpreter's lock, and cannot be stopped, so it gets only small programs and
# little time in this process. What it does not finish starts again in a worker.
_IN_PROCESS_ENTRIES = 60_000
_IN_PROCESS_SECONDS = 0.4
# For a linear program in a tile's task. On a busy machine, a worker for each would double the work.
_IN_TASK_SECONDS = 3.0
# A solver is told to stop this long before the deadline, so that its bound arrives in time.
_REPORTING_SECONDS = 0.3

_FASTEST_FIRST = (Solver.HIGHS, Solver.GUROBI, Solver.CPLEX, Solver.CBC, Solver.SCIP, Solver.GLPK)


class Runner:
    """Solves programs until `deadline`, and calls `idle` every now and then while it does."""

    def __init__(self, wanted: Solver, seconds: float) -> None:
        self._wanted = Solver(wanted)
        if wanted != Solver.AUTOMATIC:
            _require(self._wanted)
        self.started = time.monotonic()
        self.seconds = seconds
        self.deadline = self.started + seconds
        self.idle: Callable[[], None] = checkpoint
        #: Whether a solve has been too long for this process; later ones then go to the workers.
        self.slow = False
        #: The rows and the columns of the largest program so far.
        self.largest = 0, 0
        self.workers = Workers()
        self.cores = cores()

    @cached_property
    def solver(self) -> Solver | None:
        """None if there is none. It is sought on first use, since loading one takes a while."""
        if self._wanted != Solver.AUTOMATIC:
            return self._wanted
        return next(filter(installed, _FASTEST_FIRST), None)

    @property
    def may_do_without(self) -> bool:
        """Whether no solver was asked for, and SciPy is there, so that only loading it would tell more."""
        return self._wanted == Solver.AUTOMATIC and is_present("scipy")

    @property
    def lacked_solver(self) -> bool:
        """Whether one was sought, and there was none."""
        return "solver" in vars(self) and self.solver is None

    def require_solver(self) -> None:
        """For a method that cannot do without."""
        if self.solver is None:
            _require(Solver.HIGHS)

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        self.idle = checkpoint  # it refers back to the search, whose memory would stay in use
        self.workers.close()

    def left(self) -> float:
        return self.deadline - time.monotonic()

    def stop(self) -> None:
        """End the search now."""
        self.deadline = min(self.deadline, time.monotonic())

    def solve(self, programs: Sequence[Program], in_process: bool = True) -> list[Solution]:
        """Solve independent programs. They come back unfinished at the deadline, or with no solver."""
        solutions = [Solution(Verdict.UNFINISHED)] * len(programs)
        if self.solver is None:
            return solutions
        self.largest = max([self.largest, *((len(p.row_low), len(p.cost)) for p in programs)])
        queue = list(range(len(programs)))[::-1]
        running: dict[Future[Solution], int] = {}
        while (queue or running) and self.left() > 0:
            self.idle()
            if queue and len(running) < self.cores:
                i = queue.pop()
                here = in_process and self.solver == Solver.HIGHS and not (self.slow or highs.may_hang())
                if here and len(programs[i].value) <= _IN_PROCESS_ENTRIES:
                    is_patient = is_task() and not programs[i].integer.any()
                    seconds = _IN_TASK_SECONDS if is_patient else _IN_PROCESS_SECONDS
                    solutions[i] = highs.solve(programs[i], min(seconds, self.left()))
                    self.slow = solutions[i].verdict is Verdict.UNFINISHED
                if solutions[i].verdict is Verdict.UNFINISHED and self.left() > 0:
                    seconds = max(self.left() - _REPORTING_SECONDS, self.left() / 2)
                    task = self.solver, programs[i], seconds, self.workers.folder()
                    running[self.workers.submit(_solve, *task)] = i
                continue
            for future in wait(running, 0.05, FIRST_COMPLETED).done:
                solution = solutions[running.pop(future)] = future.result()
                if solution.verdict is Verdict.UNFINISHED and self.left() > 1 + self.seconds / 8:
                    raise SolverError(tr("The solver was interrupted before the time limit."))
        return solutions


def _solve(solver: Solver, program: Program, seconds: float, folder: str) -> Solution:
    if solver == Solver.HIGHS:
        return highs.solve(program, seconds)
    # In a worker the folder is ".", a path that holds no spaces.
    folder = os.curdir if os.path.samefile(os.curdir, folder) else folder
    return through_pulp.solve(solver, program, seconds, folder)


def _require(solver: Solver) -> None:
    """Raise a `SolverError` that says what to install, unless this solver can be used."""
    if solver == Solver.HIGHS:
        highs.load()
    elif through_pulp.command(solver) is None:
        package = {Solver.CBC: "coinor-cbc", Solver.GLPK: "glpk-utils"}.get(solver)
        message = tr("The solver {} was not found. Put it on the PATH{}, or set {SOLVER} to automatic.")
        raise SolverError(
            fill(
                message,
                solver.name,
                f" ('apt install {package}')" if package and sys.platform == "linux" else "",
            )
        )


def installed(solver: Solver) -> bool:
    try:
        _require(solver)
    except SolverError:
        return False
    return True


def what_a_solver_adds() -> str:
    return " ".join(
        [
            tr(
                "No solver was found. With the one in SciPy 1.10 or later, crowded places are proven "
                "optimal sooner and more often."
            ),
            how_to_install("scipy"),
        ]
    )
