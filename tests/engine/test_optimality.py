"""Promise 7: what is called optimal is, and bounds are true."""

import math

import pytest
from shapely.geometry import Point, Polygon

from tss_plugin import Impossible, Method, Objective, Solver, snap

import oracle
from drawings import PAPER_GRAPHS, as_shapes, circle, positions, seeds, tiny_drawing
from helpers import SOLVERS, check_promises, needs_solver


def snap_graph(graph, **options):
    xy, edges = graph["vertices"], graph["edges"]
    result = snap(as_shapes(xy, edges), 1, extent=(0, 0, *graph["box"]), **options)
    assert result.status == "optimal"
    assert result.lower_bound == result.cost
    assert oracle.Topology(xy, edges).kept_by(positions(result.geometries, len(xy)))
    return result


each_graph = pytest.mark.parametrize("graph", PAPER_GRAPHS, ids=lambda graph: graph["name"])


@each_graph
@pytest.mark.parametrize("solver", SOLVERS or [Solver.AUTOMATIC])
def test_published_optima(graph, solver):
    assert snap_graph(graph, solver=solver).cost == pytest.approx(graph["published_cost"], abs=1e-5)


@each_graph
def test_euclidean_optima(graph):
    total = snap_graph(graph, objective=Objective.TOTAL_EUCLIDEAN)
    largest = snap_graph(graph, objective=Objective.LARGEST_EUCLIDEAN)
    assert total.cost == pytest.approx(graph["least_total_euclidean"], abs=1e-5)
    assert largest.cost == pytest.approx(graph["least_largest_euclidean"], abs=1e-5)
    assert largest.max_movement == pytest.approx(largest.cost)


@needs_solver
@pytest.mark.parametrize(
    ("number", "method"), [*((n, Method.PAPER_LAZY) for n in (2, 3, 4, 5)), (5, Method.PAPER_FULL)]
)
def test_published_optima_by_the_papers_model(number, method):
    graph = PAPER_GRAPHS[number - 1]
    result = snap_graph(graph, method=method, time_limit=600)
    assert result.cost == pytest.approx(graph["published_cost"], abs=1e-5)


def check_against_exhaustive_search(xy, edges, box=None, **options):
    objective = options.get("objective", 0)
    distance = math.dist if objective in (1, 2) else oracle.manhattan
    limits = {"box": box, "max_move": options.get("max_move") or math.inf}
    limits["sides"] = not options.get("method")
    try:
        result = snap(as_shapes(xy, edges), 1, extent=box and (0, 0, *box), time_limit=600, **options)
    except Impossible:
        assert oracle.best_cost(xy, edges, 99, **limits) is None
        return
    placed = positions(result.geometries, len(xy))
    costs = [float(distance(p, q)) for p, q in zip(xy, placed)]
    assert result.status == "optimal"
    assert oracle.Topology(xy, edges, limits["sides"]).kept_by(placed)
    assert result.cost == pytest.approx(max(costs) if objective >= 2 else sum(costs))
    best = oracle.best_cost(xy, edges, result.cost + 1e-6, distance, objective >= 2, **limits)
    assert best == pytest.approx(result.cost, abs=1e-5)
    if objective >= 2:

        def capped(p, q):
            return distance(p, q) if distance(p, q) <= result.cost + 1e-9 else math.inf

        assert oracle.best_cost(xy, edges, sum(costs) - 1e-5, capped, **limits) is None


@pytest.mark.parametrize("seed", seeds(100))
def test_tiny_plane_drawings(seed):
    check_against_exhaustive_search(*tiny_drawing(seed), objective=seed // 5 % 4)


@pytest.mark.parametrize("seed", seeds(40))
def test_tiny_drawings_with_crossings(seed):
    check_against_exhaustive_search(*tiny_drawing(seed, (3.5, 3.5), crossings=True))


@pytest.mark.parametrize("seed", seeds(24))
def test_tiny_drawings_within_limits(seed):
    box = [(2, 2), (3, 1), (1, 3), (3, 2)][seed % 4]
    xy, edges = tiny_drawing(seed, box, most=5)
    limit = [0, 0.9, 1.2][seed % 3]
    check_against_exhaustive_search(xy, edges, box, max_move=limit, objective=seed // 4 % 4)


@needs_solver
@pytest.mark.parametrize("seed", seeds(5))
def test_all_methods_and_solvers_agree(seed):
    box = [(2, 2), (3, 1), (1, 3), (2, 3)][seed % 4]
    xy, edges = tiny_drawing(seed, box, most=4)
    check_against_exhaustive_search(xy, edges, box, solver=Solver.CBC)
    for method in Method:
        check_against_exhaustive_search(xy, edges, box, method=method)


def test_a_point_is_kept_inside_a_long_ring_at_the_least_cost():
    ring = [(x, 0.6 + 0.6 * x / 40) for x in (0, 40)] + circle(20, 1, 20, 200)[2:99]
    inside = Point(20.1, 0.95)
    before = [
        Polygon([ring[0], ring[1], *[(round(x * 3 - 40), round(y * 9)) for x, y in ring[2::6]]]),
        inside,
    ]
    result = snap(before, 1)
    check_promises(before, result.geometries, 1)
    # The wall rounds onto the point's row. Lowering its left end (0.2 more) beats lifting the point.
    assert result.status == "optimal"
    assert result.cost == pytest.approx(0.6 + 0.2 + 0.15)


def test_one_far_move_of_a_ring_can_beat_many_near_ones():
    """A cut over the near part of a ring must not hide a drawing that moves a far vertex."""
    wall = [(0, 0.45), (400, 1.45)]
    ring = Polygon([*wall, *((400 - 20 * i, -30 - i % 2) for i in range(21))])
    points = [Point(x, 0.55) for x in range(60, 180, 2)]
    result = snap([ring, *points], 1)
    check_promises([ring, *points], result.geometries, 1)
    # Rounded, the wall runs from (0, 0) to (400, 1) and all points are above it. Raising its ends to
    # (0, 1) and (400, 2) costs 0.1 each; moving each point down would cost 0.1 sixty times.
    assert result.status == "optimal"
    assert result.cost == pytest.approx(60 * 0.45 + 0.55 + 0.55)


def test_the_same_input_gives_the_same_drawing():
    ties = [Point(x / 2, y / 2) for x in range(5) for y in range(4)]
    runs = [[point.wkt for point in snap(ties, 1).geometries] for _ in range(3)]
    assert runs[0] == runs[1] == runs[2]
