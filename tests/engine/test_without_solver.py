"""The default method on NumPy alone."""

import sys

import pytest

from tss_plugin import Impossible, Method, Objective, Solver, SolverError, snap
from tss_plugin.search.exact import sweep

from drawings import PAPER_GRAPHS, as_shapes, crowded_streets
from helpers import Log, check_promises, shapes

TWO_POINTS = shapes("POINT (0.1 0)", "POINT (0.4 0)")


@pytest.fixture(autouse=True)
def no_solver(monkeypatch):
    for package in ("scipy", "pulp"):
        monkeypatch.setitem(sys.modules, package, None)


def advice_in(log):
    return [line for line in log.lines + log.warnings if "No solver" in line]


def test_a_layer_without_conflicts_hears_nothing_of_solvers():
    log = Log()
    assert snap(shapes("LINESTRING (0.1 0, 5.2 3)"), 1, feedback=log).status == "optimal"
    assert advice_in(log) == []


@pytest.mark.parametrize(
    ("objective", "cost"), [(Objective.TOTAL_MANHATTAN, 0.7), (Objective.LARGEST_EUCLIDEAN, 0.6)]
)
def test_the_sweep_proves_an_optimum(objective, cost):
    log = Log()
    result = snap(TWO_POINTS, 1, objective=objective, feedback=log)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost))
    (line,) = advice_in(log)
    assert "install" in line and "scipy" in line
    assert log.warnings == []


def test_the_sweep_proves_impossibility():
    with pytest.raises(Impossible):
        snap(TWO_POINTS, 1, max_move=0.5)


def test_local_search_takes_what_is_too_wide_and_ends_by_itself(monkeypatch):
    before = as_shapes(*crowded_streets(side=3, step=0.7))
    best, log = snap(before, 1), Log()
    monkeypatch.setattr(sweep, "_WIDEST", 1)
    result = snap(before, 1, time_limit=3600, feedback=log)
    assert (best.status, result.status) == ("optimal", "feasible")
    assert result.lower_bound < best.cost <= result.cost + 1e-9
    check_promises(before, result.geometries, 1)
    assert advice_in(log)[0] in log.warnings


def test_what_needs_a_solver_says_how_to_get_one():
    graph = PAPER_GRAPHS[0]
    before = as_shapes(graph["vertices"], graph["edges"])
    with pytest.raises(SolverError, match=r"needs SciPy, which is not installed.* install .*scipy"):
        snap(before, 1, solver=Solver.HIGHS)
    with pytest.raises(SolverError, match=r"needs PuLP, which is not installed.* install .*pulp"):
        snap(before, 1, method=Method.PAPER_LAZY)
