"""Crowded input: a valid drawing with a true bound, thinning, and what happens when it cannot be done."""

import random

import pytest
from shapely.geometry import LineString, Point, Polygon

from tss_plugin import Impossible, InputError, NotFound, OnFailure, snap
from tss_plugin.messages.wording import percent_at_most

import oracle
from drawings import PAPER_GRAPHS, as_shapes, circle, crowded_streets, positions, seeds, tiny_drawing
from helpers import Log, check_promises, is_on_grid, paths, shapes


def test_a_crowded_map_gets_a_valid_drawing_and_its_gap(easy_work_only):
    before, log = as_shapes(*crowded_streets()), Log()
    result = snap(before, 1, time_limit=600, feedback=log)
    check_promises(before, result.geometries, 1)
    assert result.status == "feasible"
    assert 0.5 * result.vertices < result.lower_bound < result.cost
    assert f" {percent_at_most(result.gap)} of the " in "".join(log.lines)
    assert "THIN" in log.warnings[0]
    assert log.percents == sorted(log.percents)
    assert len(set(log.percents)) > 10


@pytest.mark.parametrize("seed", seeds(24))
def test_the_optimum_lies_between_bound_and_cost_when_cut_short(seed, cut_short):
    xy, edges = tiny_drawing(seed, crossings=seed % 2)
    largest = seed % 3 == 0
    result = snap(as_shapes(xy, edges), 1, objective=3 * largest, time_limit=100)
    assert oracle.Topology(xy, edges).kept_by(positions(result.geometries, len(xy)))
    best = oracle.best_cost(xy, edges, result.cost + 1e-6, largest=largest)
    assert result.lower_bound - 1e-6 <= best <= result.cost + 1e-6
    assert result.status == "feasible" or best == pytest.approx(result.cost)


def test_cutting_short_is_not_called_optimal(cut_short):
    graph = PAPER_GRAPHS[4]
    result = snap(as_shapes(graph["vertices"], graph["edges"]), 1, time_limit=100)
    assert result.status == "feasible"


def test_a_long_edge_that_grazes_hundreds_of_vertices_reaches_the_grid(cut_short):
    rng, edge = random.Random(0), LineString([(0.4, 0.4), (12000.4, 8400.3)])
    ticks = []
    for _ in range(400):
        at, side = edge.interpolate(rng.random(), normalized=True), rng.choice([-1, 1])
        ticks.append(LineString([(at.x, at.y + side * rng.uniform(0.001, 0.5)), (at.x, at.y + side * 6)]))
    after = snap([edge, *ticks], 1, time_limit=100).geometries
    assert all(is_on_grid(c, 1) for line in after for p in line.coords for c in p)
    assert not any(after[0].intersects(tick) for tick in after[1:])


def test_a_proof_of_impossibility_names_the_place_and_the_remedy():
    before = shapes("POINT (50 50)", "POINT (7.1 3)", "POINT (7.2 3)", "POINT (20.5 20.5)")
    with pytest.raises(Impossible, match=r"proven impossible.*\(7.1, 3\), features 1, 2.*MAX_MOVE"):
        snap(before[:3], 1, max_move=0.5)

    result = snap(before, 1, max_move=0.5, on_failure=OnFailure.LEAVE_OFF_GRID)
    assert (result.status, result.off_grid) == ("partial", 2)
    assert [p.coords[0] for p in result.geometries] == [(50, 50), (7, 3), (7.2, 3), (20.5, 20.5)]
    assert [(p.kind, p.features) for p in result.problems()] == [("stuck", (2,)), ("stuck", (3,))]
    assert result.lower_bound <= result.cost == pytest.approx(0.1)


def test_a_partial_result_keeps_the_topology_and_the_limit(easy_work_only):
    xy, edges = crowded_streets(side=8, step=0.8)
    before = as_shapes(xy, edges)
    result = snap(before, 1, max_move=0.8, on_failure=OnFailure.LEAVE_OFF_GRID, time_limit=600)
    after = result.geometries
    off = [p for p in after[: len(xy)] if not all(is_on_grid(c, 1) for c in p.coords[0])]
    assert result.status == "partial"
    assert 0 < len(off) == result.off_grid < len(xy) / 2
    assert max(a.distance(b) for a, b in zip(before[: len(xy)], after)) <= 0.8 + 1e-9
    assert all(a.relate(b) == c.relate(d) for a, c in zip(before, after) for b, d in zip(before, after))


def test_running_out_of_time_is_not_called_impossible(cut_short):
    xy, edges = crowded_streets(side=6, step=0.8)
    with pytest.raises(NotFound, match=r"not found in time.*feature.*TIME_LIMIT.*EXTENT"):
        snap(as_shapes(xy, [*edges, (0, 35)]), 1, extent=(0, 0, 5, 5))


@pytest.mark.parametrize("thin", [False, True])
def test_a_city_in_degrees_on_the_default_grid_is_refused(thin):
    city = as_shapes(*crowded_streets(step=0.001))
    with pytest.raises(InputError, match=r"of 1 is far too coarse.* degrees.*HSPACING. of 0.001\."):
        snap(city, 1, degrees=True, thin=thin)


def finely_sampled_map():
    border = [(10 + 0.3 * (i % 7 == 0), i / 10) for i in range(201)]
    lake = circle(5, 10, 3, 300)
    return [
        Polygon([(0, 20), (0, 0), *border], [lake]),
        Polygon([(20, 0), (20, 20), *border[::-1]]),
        Polygon(lake[100:] + lake[:100]),
        Polygon(circle(30, 30, 0.2, 25)),
        LineString([(12 + i / 20, 5 + i / 50) for i in range(100)]),
        Point(7.9, 10.2),
        Point(14, 5.9),
    ]


def test_thinning_keeps_every_feature_and_shared_border():
    before, log = finely_sampled_map(), Log()
    result = snap(before, 1, thin=True, feedback=log)
    check_promises(before, result.geometries, 1)
    assert result.status == "optimal"
    assert result.thinned + result.vertices == 4 + 201 + 300 + 25 + 100 + 2
    assert result.vertices < 90
    assert f"{result.thinned} vertices were dropped for lack of room." in log.lines
    assert len(result.geometries[3].exterior.coords) >= 4
    again = snap(result.geometries, 1, thin=True)
    assert (again.thinned, again.cost) == (0, 0)


def test_no_dropped_vertex_is_more_than_a_cell_from_the_thinned_line():
    wiggle = LineString([(i / 40, 0.9 * (i // 25 % 3) + i % 2 / 50) for i in range(900)])
    network = snap([wiggle], 1, thin=True).drawing.network
    thinned = LineString([(p.real, p.imag) for p in network.paths.xy])
    assert len(thinned.coords) < 100
    assert (thinned.coords[0], thinned.coords[-1]) == (wiggle.coords[0], wiggle.coords[-1])
    assert max(thinned.distance(Point(p)) for p in wiggle.coords) <= 1


def test_thinning_leaves_what_has_room():
    line = LineString([(2 * i + 0.1, 0.1) for i in range(20)])
    assert paths(snap([line], 1, thin=True).geometries[0]) == [[(2 * i, 0) for i in range(20)]]
