"""Real solvers that are cancelled, cut off, killed or missing."""

import itertools
import random
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from tss_plugin import (
    Cancelled,
    Feedback,
    Impossible,
    Method,
    Objective,
    OnFailure,
    Solver,
    SolverError,
    snap,
)
from tss_plugin.feedback import reporting_to
from tss_plugin.search.exact.sweep import sweep
from tss_plugin.search.exact.without_solver import sweep_alone
from tss_plugin.solvers import highs, through_pulp
from tss_plugin.solvers.program import Program, Verdict
from tss_plugin.solvers.runner import Runner

from drawings import PAPER_GRAPHS, as_shapes, crowded_streets, seeds
from helpers import SOLVERS, check_promises, needs_solver, shapes

pytestmark = [needs_solver, pytest.mark.usefixtures("scratch")]
TWO_POINTS = shapes("POINT (0.1 0)", "POINT (0.4 0)")
both_solvers = pytest.mark.parametrize("solver", [Solver.HIGHS, Solver.CBC])


def children(name):
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            # Wine does not tell psutil the name.
            found += [process] * any(Path(word).name.startswith(name) for word in process.cmdline()[:1])
    return found


def has_ended(process):
    """Wait for it, since a killed process takes a moment to go."""
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if not process.is_running() or process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.1)
        return False
    return True


def market_split(rows=6, count=50):
    """A program whose solutions are easy to find, and hopeless to prove."""
    matrix = np.random.default_rng(0).integers(0, 100, (rows, count))
    full = np.hstack([matrix, np.eye(rows), -np.eye(rows)])
    slack, half = np.arange(full.shape[1]) >= count, matrix.sum(axis=1) // 2 * 1.0
    row, column = np.nonzero(full)
    starts = np.searchsorted(row, np.arange(rows + 1))
    high = np.where(slack, 1e4, 1.0)
    return Program(slack * 1.0, 0 * high, high, ~slack, starts, column, full[row, column], half, half)


@pytest.mark.parametrize(("solver", "name"), [(Solver.HIGHS, "python"), (Solver.CBC, "cbc")])
def test_cancelling_ends_every_process(solver, name):
    """The paper's full model of its first graph took CPLEX a minute and a half."""
    seen, graph = [], PAPER_GRAPHS[0]

    class CancelOnceSolving(Feedback):
        def cancelled(self):
            seen[:] = children(name)
            return bool(seen)

    before, feedback = as_shapes(graph["vertices"], graph["edges"]), CancelOnceSolving()
    with pytest.raises(Cancelled):
        snap(before, 1, method=Method.PAPER_FULL, solver=solver, time_limit=600, feedback=feedback)
    assert all(map(has_ended, seen))


def test_cancelling_in_the_middle_of_a_solve():
    looks = itertools.count()

    class CancelLater(Feedback):
        def cancelled(self):
            return next(looks) > 5

    with pytest.raises(Cancelled), Runner(Solver.HIGHS, 600) as runner:
        runner.workers.submit(highs.load).result()
        (worker,) = children("python")
        with reporting_to(CancelLater()):
            runner.solve([market_split()], in_process=False)
    assert has_ended(worker)


@pytest.mark.parametrize(("solver", "name"), [(Solver.HIGHS, "python"), (Solver.CBC, "cbc")])
def test_a_killed_solver_is_an_error(solver, name):
    class KillOnceSolving(Feedback):
        def progress(self, percent):
            for process in children(name):
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    with Runner(solver, 600) as runner:
        # A process that dies while it starts is taken for an unfit interpreter, so start it first.
        runner.workers.submit(abs, 0).result()
        with reporting_to(KillOnceSolving()), pytest.raises(SolverError, match="stopped"):
            runner.solve([market_split()], in_process=False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solve_that_is_cut_off_is_not_called_optimal(solver):
    with Runner(solver, 600) as runner:
        call = (highs.solve, market_split(), 0.3)
        if solver != Solver.HIGHS:
            call = (through_pulp.solve, solver, market_split(), 1, ".")
        assert runner.workers.submit(*call).result().verdict is Verdict.UNFINISHED


@both_solvers
def test_a_time_out_still_gives_a_checked_drawing(solver):
    """How many vertices reach the grid in a second depends on the machine; the topology does not."""
    before = as_shapes(*crowded_streets(side=8))
    result = snap(before, 1, solver=solver, time_limit=1, on_failure=OnFailure.LEAVE_OFF_GRID)
    assert result.status == ("partial" if result.off_grid else "feasible")
    check_promises(before, result.geometries, 1, on_grid=not result.off_grid)


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize("method", [Method.CANDIDATES, Method.PAPER_LAZY])
def test_a_cplex_that_leaves_no_solution_proves_nothing(method, tmp_path, monkeypatch):
    """So it does without a licence, or past the size that its free edition allows."""
    (tmp_path / "cplex").write_text("#!/bin/sh\ncat > /dev/null\n")
    (tmp_path / "cplex").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with pytest.raises(SolverError, match="CPLEX stopped without an answer"):
        snap(TWO_POINTS, 1, solver=Solver.CPLEX, method=method, time_limit=600)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_proves_the_same_impossible(solver):
    triangle = shapes("POLYGON ((0 0, 1 0.1, 2 0, 0 0))")
    for before, options in (
        (TWO_POINTS, {"max_move": 0.5}),
        (triangle, {"max_move": 0.5}),
        (triangle, {"extent": (0, 0, 3, 0), "method": Method.PAPER_LAZY}),
    ):
        with pytest.raises(Impossible):
            snap(before, 1, solver=solver, time_limit=600, **options)
    result = snap(TWO_POINTS, 1, solver=solver, objective=Objective.LARGEST_MANHATTAN, time_limit=600)
    assert (result.status, result.cost) == ("optimal", pytest.approx(0.6))


@pytest.mark.parametrize("seed", seeds(12))
def test_the_escape_is_needed_just_if_there_is_no_solution(seed):
    whole = random_cluster(random.Random(seed))
    for program in (whole, replace(whole, integer=~whole.integer, high=whole.high * (whole.cost < 0.6))):
        escape = highs.solve(program.with_escape(), 600)
        assert escape.verdict is Verdict.OPTIMAL
        assert (escape.x[-1] > 1e-6) == (highs.solve(program, 600).verdict is Verdict.INFEASIBLE)


def test_a_missing_solver_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SolverError, match=r"GLPK was not found\. Put it on the PATH") as error:
        snap(TWO_POINTS, 1, solver=Solver.GLPK)
    assert ("apt install glpk-utils" in str(error.value)) == (sys.platform == "linux")


def test_without_scipy_cbc_takes_over(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert snap(TWO_POINTS, 1).cost == pytest.approx(0.7)
    with Runner(Solver.AUTOMATIC, 60) as runner:
        assert runner.solver == Solver.CBC


def test_without_pulp_only_what_needs_it_fails(monkeypatch):
    monkeypatch.setitem(sys.modules, "pulp", None)
    assert snap(TWO_POINTS, 1).cost == pytest.approx(0.7)
    for options in ({"solver": Solver.CBC}, {"method": Method.PAPER_LAZY}):
        with pytest.raises(SolverError, match=r"needs PuLP, which is not installed.* install .*pulp"):
            snap(TWO_POINTS, 1, **options)


def test_highs_is_asked_for_one_thread(monkeypatch):
    """On two cores it starts no helpers anyway, so counting threads would show nothing."""
    from scipy import optimize

    asked = []

    def watched(function):
        return lambda *given, **named: asked.append(named["options"]["threads"]) or function(*given, **named)

    for name in ("milp", "linprog"):
        monkeypatch.setattr(optimize, name, watched(getattr(optimize, name)))
    program = market_split(rows=1, count=3)
    for integer in (program.integer, program.integer & False):
        assert highs.solve(replace(program, integer=integer), 600).verdict is Verdict.OPTIMAL
    assert asked == [1, 1]


def snap_after_a_solve_with_three_threads():
    from scipy.optimize import milp

    threads = psutil.Process().num_threads()
    milp([1], integrality=[1], constraints=([[2]], 1, 5), options={"threads": 3})
    return psutil.Process().num_threads() - threads, snap(TWO_POINTS, 1, time_limit=600).cost


def test_scipy_passes_the_number_of_threads_on_and_another_number_does_no_harm():
    with Runner(Solver.HIGHS, 600) as runner:
        helpers, cost = runner.workers.submit(snap_after_a_solve_with_three_threads).result()
    assert helpers == 2 or highs.scipy_version() < highs.PASSES_THREADS_ON
    assert cost == pytest.approx(0.7)


def test_where_highs_may_hang_it_runs_in_workers_only(monkeypatch):
    monkeypatch.setattr(highs, "may_hang", lambda: True)
    monkeypatch.setattr(highs, "solve", None)
    assert snap(TWO_POINTS, 1, solver=Solver.HIGHS).cost == pytest.approx(0.7)


def random_cluster(rng, vertices=9, choices=4):
    rows = [list(range(v * choices, (v + 1) * choices)) for v in range(vertices)]
    most, columns = [1] * vertices, vertices * choices
    for _ in range(rng.randint(20, 150)):
        some, exclusive = rng.sample(range(vertices), rng.randint(2, 4)), rng.random() < 0.15
        sizes = [1 if exclusive else rng.randint(1, 3) for _ in some]
        rows.append(sorted(c for v, size in zip(some, sizes) for c in rng.sample(rows[v], size)))
        most.append(1 if exclusive else len(some) - 1)
    cost, column = np.array([rng.random() for _ in range(columns)]), np.concatenate(rows)
    return Program(
        cost,
        0 * cost,
        np.ones(len(cost)),
        cost >= 0,
        np.cumsum([0, *map(len, rows)]),
        column,
        np.ones(len(column)),
        np.where(np.arange(len(rows)) < vertices, 1, -np.inf),
        np.array(most, float),
    )


def check_against_highs(program, ours):
    theirs = highs.solve(program, 600)
    assert ours.verdict is theirs.verdict
    assert ours.bound == pytest.approx(theirs.bound)
    if ours.x is not None:
        assert program.satisfied_by(ours.x) and program.cost @ ours.x == pytest.approx(ours.bound)


@pytest.mark.parametrize("seed", seeds(24))
def test_the_sweep_agrees_with_highs_whatever_dual_values_it_gets(seed):
    rng = random.Random(seed)
    program = random_cluster(rng)
    duals = np.array([rng.choice([0, 0, rng.uniform(-0.1, 0.3)]) for _ in program.row_low])
    check_against_highs(program, sweep(program, duals, 0, np.inf))


@pytest.mark.parametrize("seed", seeds(24))
def test_the_sweep_alone_agrees_with_highs(seed):
    program = random_cluster(random.Random(seed))
    solution, out_of_time = sweep_alone(program, 0, np.inf), sweep_alone(program, 0, -np.inf)
    check_against_highs(program, solution)
    assert out_of_time.verdict is Verdict.UNFINISHED
    assert solution.x is None or 0 < out_of_time.bound <= solution.bound + 1e-9
