"""Fixed features are obstacles, and what meets them stays."""

import random
from dataclasses import replace

import pytest
from shapely import wkb
from shapely.geometry import LineString, Point, Polygon, box

from tss_plugin import Crossings, Impossible, InputError, Method, OnFailure, Options
from tss_plugin.geometry import wkb as arrays_of
from tss_plugin.pipeline import snap_wkb
from tss_plugin.preparation.tidying import stages
from tss_plugin.verification.topology import changed_fixed

import oracle
from dirt import dirty_map, outline
from drawings import circle, seeds, tiny_drawing
from helpers import check_promises, is_on_grid, paths, shapes


def beside(free, fixed, spacing=1, **options):
    result = snap_wkb([s.wkb for s in free], Options(spacing, **options), fixed=[s.wkb for s in fixed])
    return replace(result, geometries=list(map(wkb.loads, result.geometries)))


@pytest.mark.parametrize("seed", seeds(60))
def test_the_optimum_is_that_of_exhaustive_search(seed):
    xy, edges = tiny_drawing(seed, (3.5, 3.5), crossings=seed % 3 == 0)
    rng = random.Random(seed)
    rigid = [edge for edge in edges if rng.random() < 0.3]
    held = {v for edge in rigid for v in edge} | {rng.randrange(len(xy))}
    loose = [v for v in range(len(xy)) if v not in held]
    free = [Point(xy[v]) for v in loose] + [
        LineString([xy[a], xy[b]]) for a, b in edges if (a, b) not in rigid
    ]
    fixed = [Point(xy[v]) for v in held] + [LineString([xy[a], xy[b]]) for a, b in rigid]
    try:
        result = beside(free, fixed, max_move=3, time_limit=600)
    except Impossible:
        assert oracle.best_cost(xy, edges, 99, max_move=3, held=held) is None
        return
    placed = dict(zip(loose, (point.coords[0] for point in result.geometries)))
    assert oracle.Topology(xy, edges, sides=True).kept_by(
        oracle.exact(placed.get(v, xy[v]) for v in range(len(xy)))
    )
    best = oracle.best_cost(xy, edges, result.cost + 1e-6, max_move=3, held=held)
    assert result.cost == pytest.approx(best, abs=1e-5) == result.lower_bound


def test_a_vertex_keeps_its_side_of_a_fixed_edge():
    result = beside(shapes("POINT (2.1 0.4)"), [box(0, -9, 9, 0.3)])
    assert (result.geometries, result.status, result.vertices) == (shapes("POINT (2 1)"), "optimal", 1)


@pytest.mark.parametrize("near", [LineString([(0, 0.3), (900, 0.3)]), box(0, 0.25, 900, 0.3)])
@pytest.mark.parametrize("others", [[], [Point(1, 9), Point(899, 9)]])
def test_a_face_that_far_features_close_keeps_its_contents(near, others):
    corners = [(0, 0.3), (0, 900), (900, 900), (900, 0.3)]
    block = [near, *map(LineString, zip(corners, corners[1:]))]
    assert beside([Point(450.1, 0.4), *others], block).geometries[0] == Point(450, 1)


def test_what_meets_a_fixed_feature_is_held():
    free = shapes("LINESTRING (0.5 0.25, 0.6 4.2)", "LINESTRING (6.2 1.25, 9.8 1.25)", "POINT (20 0)")
    fixed = shapes("LINESTRING (0 0.25, 3 0.25)", "POINT (8.5 1.25)", "POINT (20 0)")
    result = beside(free, fixed)
    expected = shapes("LINESTRING (0.5 0.25, 1 4)", "LINESTRING (6 1, 8.5 1.25, 10 1)", "POINT (20 0)")
    assert (result.geometries, result.status, result.off_grid) == (expected, "partial", 2)
    assert [p.features for p in result.problems() if p.kind == "held"] == [(0, 3), (1, 4)]


@pytest.mark.parametrize("fixed", [Point(0.1 * 3, 0), LineString([(0.1 * 3, 0), (1, 0.01)])])
def test_a_fixed_vertex_an_ulp_from_a_grid_point_takes_that_point(fixed):
    assert beside([Point(0.27, -0.04)], [fixed], 0.1).geometries == [Point(0.3, -0.1)]


def test_a_tolerance_brings_the_input_to_a_fixed_feature_and_never_the_reverse():
    free = shapes("LINESTRING (2.5 0.35, 2 5)", "LINESTRING (8.1 0.2, 8.1 -4)", "LINESTRING (8.1 0.2, 12 0)")
    fixed = shapes("LINESTRING (0 0.25, 8 0.25)", "POINT (5 0.3)", "POINT (8.05 0.3)")
    ends = [line.coords[0] for line in beside(free, fixed, tolerance=0.2).geometries]
    assert ends == [(2.5, 0.25), (8.05, 0.3), (8.05, 0.3)]


def test_a_point_in_a_fixed_sliver_is_proven_stuck():
    free, fixed = [Point(0.5, 0.5)], [box(0.2, 0.2, 0.8, 0.8)]
    with pytest.raises(Impossible, match=r"^To get a result, set [^.]*ON_FAILURE"):
        beside(free, fixed, max_move=0.9)
    for tidy in (False, True):
        result = beside(
            free, fixed, max_move=0.9, tidy=tidy, on_failure=OnFailure.LEAVE_OFF_GRID, time_limit=1
        )
        assert result.off_grid == 1
        assert result.geometries[0].intersects(fixed[0])


def test_fixed_features_are_asked_for_as_far_as_a_vertex_goes():
    asked, wall = [], LineString([(40, -9), (40, 0.5), (90, 0.5)])

    def near(distance):
        asked.append(distance)
        return [wall.wkb] * (distance >= 40)

    result = snap_wkb([Point(0, 0).wkb], Options(extent=(50, 0, 50, 9)), fixed=near)
    assert asked[0] < 40 < 50 < asked[1]
    assert wkb.loads(result.geometries[0]) == Point(50, 1)  # past the wall's corner, and not through it


def test_the_papers_model_refuses_them():
    with pytest.raises(InputError, match="fixed features"):
        beside([Point(0, 0)], [Point(1, 1)], method=Method.PAPER_LAZY)


def test_thinning_leaves_a_shared_border_whole(cut_short):
    arc = circle(0.3, 0.3, 6, 400)
    free, fixed = [LineString(arc[:300])], [LineString(arc[100:200])]
    result = beside(free, fixed, thin=True, time_limit=100)
    assert result.thinned > 100
    check_promises(free + fixed, result.geometries + fixed, 1, on_grid=False)


def test_tidying_holds_what_is_pinched_between_fixed_features():
    corner = [(-90, 40), (0.5, 0.5), (-90, -40)]
    fixed = [Polygon([(x + shift, y) for x, y in corner]) for shift in (-0.01, 0.01)]
    outside = [(-90.001, 40.0015), (0.5025, 0.5), (-90.001, -40.0015)]
    inside = [(-89.999, 39.9985), (-89.999, -39.9985), (0.4975, 0.5)]
    heap = [Point(50.2 + i / 100, 50.2) for i in range(8)]
    result = beside([Polygon(outside, [inside]), *heap], fixed, tidy=True)
    assert (result.status, result.max_movement < 1) == ("partial", True)
    assert {p.kind for p in result.problems()} == {"held", "tidied: gap closed"}


@pytest.mark.parametrize("is_ring", [False, True])
def test_tidying_leads_an_edge_through_the_fixed_points_that_it_threads_between(is_ring):
    start, heading = 0.3 + 0.4j, 0.96 + 0.28j

    def at(*places):
        return [((p := start + heading * place).real, p.imag) for place in places]

    fixed = list(map(Point, at(6 + 0.002j, 6 - 0.002j, 14 + 0.002j, 14 - 0.002j)))
    free = Polygon(at(0, 20, 10 + 9j)) if is_ring else LineString(at(0, 20))
    result = beside([free], fixed, tidy=True)
    assert (result.status, result.max_movement < 1) == ("partial", True)
    (after,) = paths(result.geometries[0])
    off_grid = {p for p in after if not all(is_on_grid(c, 1) for c in p)}
    assert len(off_grid) == 2 and off_grid < {point.coords[0] for point in fixed}


def check_on_dirt(seed, **options):
    before, spacing = dirty_map(seed)
    random.Random(seed).shuffle(before)
    free, fixed = before[::2], before[1::2]
    result = beside(free, fixed, spacing, on_failure=OnFailure.LEAVE_OFF_GRID, time_limit=0.05, **options)
    excused = {(p.x, p.y) for p in result.problems() if p.kind in ("held", "stuck")}
    assert len(excused) == result.off_grid
    for p in result.problems():
        assert p.kind != "held" or any(outline(s).distance(Point(p.x, p.y)) < spacing for s in fixed)
    for old, new in zip(free, result.geometries):
        assert new.is_valid or not old.is_valid
        assert all(
            p in excused or all(is_on_grid(c, spacing) for c in p) for path in paths(new) for p in path
        )
        for other in fixed if old.is_valid and options.get("crossings") != Crossings.FREE else ():
            if other.is_valid:
                assert new.distance(other) < 1e-5 * spacing or not old.intersects(other)
                assert old.intersects(other) or new.intersection(other).area <= 1e-4 * spacing * new.length


@pytest.mark.parametrize("seed", seeds(12))
def test_dirt_is_tidied_beside_fixed_dirt(seed):
    more = [{}, {"thin": True}, {"crossings": Crossings.FREE}, {"crossings": Crossings.ADD_VERTEX}, {}]
    check_on_dirt(seed, tidy=True, **more[seed % 5])


@pytest.mark.parametrize("seed", [*seeds(6), 1002])
def test_the_last_resort_goes_round_fixed_features(seed, monkeypatch):
    monkeypatch.setattr(stages, "_STAGES", ())
    monkeypatch.setattr(stages, "repair_by_spreading", lambda incumbent, _: incumbent.xy)
    check_on_dirt(seed, tidy=True)


def test_the_verifier_sees_a_fixed_feature_change():
    old = replace(arrays_of.read([Point(0, 0).wkb, box(1, 1, 2, 2).wkb])[0], first_fixed=1)
    assert not len(changed_fixed(old, replace(old, xy=old.xy + (old.path_of == 0))))
    assert set(changed_fixed(old, replace(old, xy=old.xy + 1e-9))) == {1}
    assert set(changed_fixed(old, old.keep(old.xy != 1 + 1j))) == {1}
