"""Real solvers that are cancelled, cut off, killed or missing."""

import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from tss_plugin import Cancelled, Feedback, Method, Solver, SolverError, snap
from tss_plugin.search.exact.sweep import sweep
from tss_plugin.solvers import highs, workers
from tss_plugin.solvers.program import Program, Verdict
from tss_plugin.solvers.runner import Runner

from drawings import PAPER_GRAPHS, as_shapes, crowded_streets, seeds
from helpers import check_promises, processes_in, shapes

TWO_POINTS = shapes("POINT (0.1 0)", "POINT (0.4 0)")
both_solvers = pytest.mark.parametrize("solver", [Solver.HIGHS, Solver.CBC])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test has a space in its temporary path, and must leave no process or file there."""
    folder = tmp_path / "temp é files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    for _ in range(50):  # a killed process takes a moment to go
        if processes_in(folder):
            time.sleep(0.1)
    assert processes_in(folder) == []
    assert list(folder.iterdir()) == []


def program_named(name, folder):
    found = []
    for pid in processes_in(folder):
        try:
            found += [pid] * Path(f"/proc/{pid}/comm").read_text().startswith(name)
        except OSError:
            continue
    return found


def snap_slowly(solver, feedback):
    """The paper's full model of its first graph took CPLEX a minute and a half."""
    graph = PAPER_GRAPHS[0]
    before = as_shapes(graph["vertices"], graph["edges"])
    return snap(before, 1, method=Method.PAPER_FULL, solver=solver, time_limit=600, feedback=feedback)


@pytest.mark.parametrize(("solver", "name"), [(Solver.HIGHS, "python"), (Solver.CBC, "cbc")])
def test_cancelling_during_a_solve(solver, name, scratch):
    class CancelOnceSolving(Feedback):
        def cancelled(self):
            return bool(program_named(name, scratch))

    with pytest.raises(Cancelled):
        snap_slowly(solver, CancelOnceSolving())


@pytest.mark.parametrize(("solver", "name"), [(Solver.HIGHS, "python"), (Solver.CBC, "cbc")])
def test_a_killed_solver_is_an_error(solver, name, scratch):
    class KillOnceSolving(Feedback):
        def progress(self, percent):
            for pid in program_named(name, scratch):
                os.kill(pid, signal.SIGKILL)

    with pytest.raises(SolverError, match="stopped"):
        snap_slowly(solver, KillOnceSolving())


@pytest.mark.parametrize("solver", [Solver.HIGHS, Solver.CBC, Solver.GLPK])
def test_a_solve_that_is_cut_off_is_not_called_optimal(solver):
    """A market-split problem: solutions are easy to find, and hopeless to prove."""
    rows, count = 6, 50
    matrix = np.random.default_rng(0).integers(0, 100, (rows, count))
    full = np.hstack([matrix, np.eye(rows), -np.eye(rows)])
    slack, half = np.arange(full.shape[1]) >= count, matrix.sum(axis=1) // 2 * 1.0
    row, column = np.nonzero(full)
    starts = np.searchsorted(row, np.arange(rows + 1))
    high = np.where(slack, 1e4, 1.0)
    program = Program(slack * 1.0, 0 * high, high, ~slack, starts, column, full[row, column], half, half)
    with Runner(solver, 1.5) as runner:
        (solution,) = runner.solve([program])
    assert solution.verdict is Verdict.UNFINISHED


@both_solvers
def test_a_time_out_still_gives_a_checked_drawing(solver):
    before = as_shapes(*crowded_streets(side=8))
    result = snap(before, 1, solver=solver, time_limit=3)
    assert result.status == "feasible"
    check_promises(before, result.geometries, 1)


def test_a_missing_solver_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SolverError, match=r"GLPK was not found.*apt install glpk-utils"):
        snap(TWO_POINTS, 1, solver=Solver.GLPK)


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


def test_workers_start_where_the_executable_is_qgis(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/qgis/bin/qgis-bin")
    with Runner(Solver.AUTOMATIC, 60) as runner:
        assert runner.workers.submit(os.getpid).result() != os.getpid()


def test_without_any_python_to_start_threads_do_the_work(monkeypatch):
    monkeypatch.setattr(workers, "interpreters", lambda: iter([Path("/bin/false")]))
    with Runner(Solver.AUTOMATIC, 60) as runner:
        assert runner.workers.submit(os.getpid).result() == os.getpid()
    assert snap(TWO_POINTS, 1, method=Method.PAPER_LAZY).cost == pytest.approx(0.7)


@pytest.mark.parametrize("seed", seeds(40))
def test_the_sweep_agrees_with_highs_whatever_dual_values_it_gets(seed):
    rng, vertices, choices = random.Random(seed), 9, 4
    rows = [list(range(v * choices, (v + 1) * choices)) for v in range(vertices)]
    most = [1] * vertices
    for _ in range(rng.randint(20, 150)):
        some, exclusive = rng.sample(range(vertices), rng.randint(2, 4)), rng.random() < 0.15
        sizes = [1 if exclusive else rng.randint(1, 3) for _ in some]
        rows.append(sorted(c for v, size in zip(some, sizes) for c in rng.sample(rows[v], size)))
        most.append(1 if exclusive else len(some) - 1)
    cost, column = np.array([rng.random() for _ in range(vertices * choices)]), np.concatenate(rows)
    program = Program(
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
    duals = np.array([rng.choice([0, 0, rng.uniform(-0.1, 0.3)]) for _ in rows])
    ours, theirs = sweep(program, duals, 0, np.inf), highs.solve(program, 60)
    assert ours.verdict is theirs.verdict
    assert ours.bound == pytest.approx(theirs.bound)
    assert ours.x is None or (program.satisfied_by(ours.x) and cost @ ours.x == pytest.approx(ours.bound))
