"""The promise of TIDY, clause by clause, and then on random dirt."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box, shape

from tss_plugin import Crossings, Impossible, InputError, OnFailure, Options, snap
from tss_plugin.constraints.placement import goal_for, grid_under
from tss_plugin.errors import VerificationError
from tss_plugin.geometry import wkb
from tss_plugin.graph.noding import node
from tss_plugin.graph.validity import feature_relations, validity
from tss_plugin.preparation.tidying import last_resort, stages
from tss_plugin.preparation.tidying.draft import Draft
from tss_plugin.stages import tidying as stage
from tss_plugin.verification.tidied import far_coordinates, tidy_faults

from dirt import check_tidy, dirty_map, jittered, land_cover, reported, shallow_crossings
from drawings import CASES, DATA, as_shapes, circle, seeds, tiny_drawing
from helpers import Log, paths, shapes


def tidied(before, spacing=1, shift=3, **options):
    result = snap(before, spacing, tidy=True, gap=0.001, **options)
    assert check_tidy(before, result.geometries, spacing, options.get("crossings") == Crossings.FREE) <= shift
    assert result.lower_bound <= result.cost
    assert len(places(result)) == result.tidied
    assert (result.status == "tidied") == (result.tidied > 0)
    return result


def places(result):
    return [(p.kind[8:], p.features) for p in result.problems() if p.kind.startswith("tidied: ")]


def test_a_place_with_room_for_small_moves_is_left_alone():
    before = shapes("LINESTRING (0 0, 6 0)", "LINESTRING (3 0.4, 3 5)", "POLYGON ((9 0, 9.1 0, 9 0.1, 9 0))")
    result = tidied(before)
    assert (result.status, result.geometries) == ("optimal", snap(before, 1).geometries)


@pytest.mark.parametrize("seed", seeds(60))
def test_what_the_optimum_solves_within_a_cell_is_not_tidied(seed):
    before = as_shapes(*tiny_drawing(seed, (3.5, 3.5), crossings=seed % 2))
    exact, result = snap(before, 1), snap(before, 1, tidy=True)
    if exact.max_movement <= 1:
        assert (result.status, result.cost) == ("optimal", pytest.approx(exact.cost))
    check_tidy(before, result.geometries, 1)


def test_only_the_crowded_place_is_tidied():
    heap = [Point(50.2 + i / 100, 50.2) for i in range(8)]
    result = tidied([*heap, Point(0.1, 0), Point(0.4, 0)], shift=1)
    assert places(result) == [("gap closed", tuple(range(8)))]
    assert [p.coords[0] for p in result.geometries[8:]] == [(0, 0), (1, 0)]
    (problem,) = result.problems()
    assert Point(problem.x, problem.y).distance(heap[0]) < 0.1


def test_a_round_bay_does_not_become_a_zigzag():
    bay = Polygon([(-9, -0.1), *circle(0, 0, 2.5, 40)[20::-1], (9, -0.1), (9, -9), (-9, -9)])
    result = tidied([bay], shift=1)
    assert places(result) == [("vertices dropped", (0,))]
    assert result.geometries[0].length < bay.length + 1.5 < snap([bay], 1).geometries[0].length


def test_borders_that_cross_at_a_shallow_angle_close():
    result = tidied(shallow_crossings(), shift=1)
    assert {kind for kind, _ in places(result)} == {"gap closed"}


def test_thin_holes_and_parts_go_unless_something_needs_them():
    rings = [circle(0.1 * i, 0.1 * j, 0.03, 3) for i in range(4) for j in range(4)]
    islets = [Polygon([(x + 30, y) for x, y in ring]) for ring in rings]
    land, kept = MultiPolygon([Polygon(circle(0, 0, 9, 4), rings), *islets]), [Point(0, 0), Point(30, 0)]
    result = tidied([land, *kept])
    after = result.geometries[0]
    assert (len(after.geoms), len(after.geoms[0].interiors)) == (2, 1)
    assert [kind for kind, _ in places(result)] == ["part removed"] * 2


def test_a_wide_hole_stays_and_a_feature_keeps_its_last_part():
    lake, islets = circle(0, 0, 0.7, 60), [Polygon(circle(20 + i / 10, 0, 0.04, 4)) for i in range(6)]
    land, rocks = tidied([Polygon(circle(0, 0, 9, 4), [lake]), MultiPolygon(islets)]).geometries
    assert (len(land.interiors), len(rocks.geoms)) == (1, 1)


def test_lines_are_joined_last_of_all():
    def bundle(count):
        return [LineString([(0.3, 0.3 + i / 100), (20.3, 0.3 + i / 100)]) for i in range(count)]

    few = tidied(bundle(6), time_limit=0.1).geometries
    assert not any(a.intersects(b) for a in few for b in few if a is not b)
    assert "lines joined" in dict(places(tidied(bundle(30))))


def test_a_track_that_stands_still_is_tidied_with_its_crossings_kept():
    (feature,) = json.loads((DATA / "gps_standing_still.geojson").read_text())["features"]
    assert tidied([shape(feature["geometry"])], 0.000001, shift=1.5).tidied


def test_z_follows_its_vertices_and_a_ring_stays_closed():
    ring = [(x, y, i) for i, (x, y) in enumerate(circle(0.3, 0.3, 3, 200))]
    (after,) = tidied([Polygon(ring)]).geometries
    assert after.exterior.coords[0] == after.exterior.coords[-1]
    assert all(Point(ring[int(z)]).distance(Point(x, y)) <= 1.01 for x, y, z in after.exterior.coords)


def test_a_dropped_z_that_cannot_be_interpolated_is_listed():
    ramp = [(0.3 + i / 20, 0.3, i / 20) for i in range(100)]
    assert {p.kind for p in tidied([LineString(ramp)]).problems()} == {"tidied: vertices dropped"}
    spiky, log = [(x, y, z + 50 * (i % 10 == 5)) for i, (x, y, z) in enumerate(ramp)], Log()
    result = tidied([Point(9, 9, 0), LineString(spiky)], feedback=log)
    left = {z for _, _, z in result.geometries[1].coords}
    listed = {(p.x, p.features) for p in result.problems() if p.kind == "z or m dropped"}
    assert listed >= {(x, (1,)) for x, _, z in spiky if z > 50 and z not in left} != set()
    assert f"dropped {len(listed)} vertices" in log.warnings[0]


def test_a_bend_at_a_right_angle_takes_no_edge_through_another():
    tidied(reported("pixel_land_cover"), 50, thin=True, time_limit=0.01)


@pytest.mark.parametrize("seed", seeds(3))
def test_the_promise_holds_on_pixels_far_finer_than_the_grid(seed):
    before, spacing = land_cover(seed, 7), [50, 100, 200][seed % 3]
    check_tidy(before, snap(before, spacing, thin=True, tidy=True, time_limit=0.01).geometries, spacing)


@pytest.mark.parametrize("seed", seeds(6))
def test_points_and_stubs_beside_a_line_stay_on_their_side(seed):
    """The knot lies apart. It makes the search go on from the drawing, and not from the input."""
    rng = random.Random(seed)
    step = rng.choice([0.1, 0.6, 4])
    road = jittered(rng, [(step * i - 12, 0.3) for i in range(int(24 / step) + 1)], step / 8)
    spots = [(rng.uniform(-4, 4), rng.gauss(0.3, 0.4)) for _ in range(rng.choice([8, 30]))]
    beside = [Point(p) if rng.random() < 0.7 else LineString([p, *jittered(rng, [p], 0.05)]) for p in spots]
    knot = LineString(jittered(rng, [(50, 50)] * 25, 1))
    before = [LineString(road), *beside, knot]
    after = snap(before, 1, tidy=True, thin=seed % 2, tolerance=seed % 3 / 4, time_limit=1).geometries

    def sides(line, other):
        """Whether it has a point below the line, and one above."""
        halves = (Polygon([*line.coords, (30, y), (-30, y)]).buffer(0) for y in (-30, 30))
        return np.array([half.relate(other)[0] != "F" for half in halves])

    for old, new in zip(before[1:-1], after[1:-1]):
        assert after[0].contains(new) or (sides(after[0], new) <= sides(before[0], old)).all()


def test_a_vertex_on_the_date_line_stays_there():
    coast = [(180 - i / 50, 0.3 + (i % 3) / 50) for i in range(200)]
    (after,) = tidied([Polygon([(180, 9), *coast, (170, 9)])], degrees=True).geometries
    assert sorted(y for x, y in set(after.exterior.coords) if x == 180) == [0, 9]


def heap_of_squares(side):
    return [box(i / 20, j / 20, (i + 1) / 20, (j + 1) / 20) for i in range(side) for j in range(side)]


def test_a_vertex_goes_far_only_to_keep_a_feature_alive_and_that_is_said():
    log, before = Log(), [*heap_of_squares(7), *(Point(9 * i, 50) for i in range(99))]
    result = tidied(before, shift=12, feedback=log, time_limit=0.01)
    assert "moved more than 3 cells" in log.warnings[-1]
    assert "far move" in {problem.kind for problem in result.problems()}


def test_max_move_is_a_hard_limit():
    tidied([Polygon(circle(0.3, 0.3, 4, 300))], shift=0.9, max_move=0.9)
    with pytest.raises(Impossible, match=r"^To get a result, [^.]*MAX_MOVE"):
        snap([Point(0.5, 0.5), Polygon(circle(20, 0, 4, 300))], 1, tidy=True, max_move=0.7)
    before = [Polygon(circle(20, 0, 4, 300)), *heap_of_squares(3)]
    result = snap(before, 1, tidy=True, max_move=1, on_failure=OnFailure.LEAVE_OFF_GRID, time_limit=0.5)
    assert (result.status, result.tidied > 0) == ("partial", True)
    assert all(
        new.is_valid and old.hausdorff_distance(new) <= 1 for old, new in zip(before, result.geometries)
    )


def test_a_grid_is_hopeless_only_if_it_still_is_after_tidying():
    rng = random.Random(0)
    points = [Point(rng.random() / 3, rng.random() / 3) for _ in range(1200)]
    with pytest.raises(InputError, match="far too coarse"):
        snap(points, 1)
    tidied(points[:100], shift=1.5)
    assert snap(points, 1, tidy=True).max_movement < 2
    with pytest.raises(InputError, match="far too coarse"):
        snap([box(p.x, p.y, p.x + 1e-4, p.y + 1e-4) for p in points], 1, tidy=True)


@pytest.mark.parametrize("case", [c for c in CASES if "arc" not in c["name"]], ids=lambda case: case["name"])
def test_the_reference_cases_need_no_tidying(case):
    before, grid = shapes(*case["wkt"]), float(case["grid"])
    assert snap(before, grid, tidy=True) == snap(before, grid)


@pytest.mark.parametrize("seed", seeds(36))
def test_the_promise_holds_on_dirt(seed):
    before, spacing = dirty_map(seed)
    options = [{}, {}, {"thin": True}, {"crossings": Crossings.FREE}, {"crossings": Crossings.ADD_VERTEX}][
        seed % 5
    ]
    log = Log()
    result = snap(before, spacing, tidy=True, time_limit=0.05, feedback=log, **options)
    shift = check_tidy(before, result.geometries, spacing, options.get("crossings") == Crossings.FREE)
    assert shift <= 3 or "moved more than 3 cells" in log.warnings[-1]
    assert snap(result.geometries, spacing, tidy=True, **options).geometries == result.geometries


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_places_do_not_depend_on_the_clock(seed):
    before, spacing = dirty_map(seed)
    hasty, calm = (snap(before, spacing, tidy=True, time_limit=limit) for limit in (1e-9, 60))
    assert hasty.tidied > 0
    assert [p for p in hasty.problems() if "tidied" in p.kind] == [
        p for p in calm.problems() if "tidied" in p.kind
    ]


@pytest.mark.parametrize("seed", seeds(18))
def test_the_last_resort_alone_keeps_the_promise(seed, monkeypatch):
    """With no stage after the first fit, and no repair, it gets all that is hard."""
    monkeypatch.setattr(stages, "_STAGES", ())
    monkeypatch.setattr(stages, "repair_by_spreading", lambda incumbent, _: incumbent.xy)
    before, spacing = dirty_map(seed)
    before += [
        Point(paths(before[0])[0][0][0] + 9 * i * spacing, paths(before[0])[0][0][1] + 1e5 * spacing)
        for i in range(300)
    ]
    result = snap(before, spacing, tidy=True, time_limit=0.05)
    check_tidy(before[:-300], result.geometries[:-300], spacing)


def test_the_last_resort_gives_up_as_soon_as_a_move_is_too_far(monkeypatch):
    rounds, out_of_order = [], last_resort._Lines._out_of_order
    monkeypatch.setattr(
        last_resort._Lines, "_out_of_order", lambda lines: rounds.append(1) or out_of_order(lines)
    )
    fan = [LineString([(i / 100, i / 7), (i / 100 + 0.001, 30 + i / 7)]) for i in range(20)]
    network, options = node(wkb.read([line.wkb for line in fan])[0]).network, Options(1)
    grid = grid_under(network, options)
    draft = Draft.of(network, goal_for(network, grid, options), np.ones(40, bool))
    draft.xy = draft.goal.home
    done = last_resort.force_to_grid(draft, grid, np.inf)
    assert np.abs(done.xy - done.goal.home).max() > 3
    needed = len(rounds)
    assert last_resort.force_to_grid(draft, grid, 3) is None
    assert len(rounds) - needed < needed / 2


ALONG_A_BORDER = json.loads((DATA / "along_a_border.json").read_text())


@pytest.mark.parametrize("name", ALONG_A_BORDER)
def test_lines_within_the_noise_of_a_border_close_up_with_it(name, easy_work_only):
    given = ALONG_A_BORDER[name]
    before = shapes(*given["features"])
    result = tidied(before, given["spacing"], tolerance=given["tolerance"])
    assert not result.count("far move")


SQUARE, BESIDE = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))", "POLYGON ((4 0, 8 0, 8 4, 4 4, 4 0))"
ROAD, JUMP = "LINESTRING (-20 0, 0 0.4, 20 0)", "a feature changes sides"
FRAME = "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 8, 8 8, 8 1, 1 1))"


@pytest.mark.parametrize(
    ("before", "after", "fault"),
    [
        ([SQUARE], ["POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))"], "a feature turns invalid"),
        ([SQUARE], ["POLYGON ((0 0, 0 4, 4 4, 4 0, 0 0))"], "a ring turns inside out"),
        (["LINESTRING (0 0, 0.2 0)"], ["LINESTRING (0 0, 0 0)"], "a feature turns invalid"),
        ([SQUARE, BESIDE], [SQUARE, "POLYGON ((5 0, 8 0, 8 4, 5 4, 5 0))"], "features come apart"),
        ([SQUARE, BESIDE], [SQUARE, "POLYGON ((4 0, 8 0, 8 4, 4 4, 3 2, 4 0))"], "features come to overlap"),
        ([SQUARE, BESIDE], [SQUARE, SQUARE], "features come to overlap"),
        ([SQUARE, "POINT (4 2)"], [SQUARE, "POINT (3 2)"], "features come to overlap"),
        ([SQUARE, "POINT (3.9 2)"], [SQUARE, "POINT (5 2)"], "features come apart"),
        ([SQUARE, "LINESTRING (4 0, 4 4)"], [SQUARE, "LINESTRING (4 0, 0 4)"], "features come to overlap"),
        ([SQUARE, "POINT (4.1 2)"], [SQUARE, "POINT (4 2)"], None),
        ([ROAD, "POINT (0 0.5)"], [ROAD, "POINT (0 0)"], JUMP),
        ([ROAD, "POINT (0 0.3)"], ["LINESTRING (-20 0, 20 0)", "POINT (0 0)"], None),
        ([ROAD, "POINT (0 0.3)"], ["LINESTRING (-20 0, 20 0)", "POINT (0 0.3)"], JUMP),
        ([ROAD, "POINT (0 0.3)"], ["LINESTRING (-20 0, 20 0)", "POINT (0 -1)"], None),
        ([ROAD, "POINT (9 0)"], ["LINESTRING (-20 -2, 20 -2)", "POINT (9 -3)"], None),
        ([ROAD, "POINT (19 0.2)"], [ROAD, "POINT (19 -1)"], None),
        ([ROAD, "LINESTRING (0 0.5, 2 0.5)"], [ROAD, "LINESTRING (0 -1, 2 -1)"], JUMP),
        ([ROAD, "POLYGON ((0 1, 1 1, 1 2, 0 1))"], [ROAD, "POLYGON ((0 -2, 1 -2, 1 -1, 0 -2))"], JUMP),
        (["LINESTRING (0 -20, 0 20)", "POINT (-0.2 0)"], ["LINESTRING (0 -20, 0 20)", "POINT (1 0)"], JUMP),
        ([FRAME, "POINT (7.9 4)"], [FRAME, "POINT (10 4)"], JUMP),
    ],
)
def test_the_verifier_finds(before, after, fault):
    old, new = (wkb.read([s.wkb for s in shapes(*texts)])[0] for texts in (before, after))
    valid = validity(old)
    found = tidy_faults(
        old, valid, feature_relations(node(old).network, valid), new, np.arange(len(new.counts)), (1, 1)
    )
    assert next((name for name, features in found if len(features)), None) == fault


def test_a_tidied_result_with_a_jump_is_refused(monkeypatch):
    before = shapes(ROAD, "POINT (0 0.5)", "LINESTRING (0 9, 0.1 9, 0.2 9.1, 0.3 9, 0.4 9.1, 5 9)")
    assert tidied(before).tidied
    unless_far = stage._unless_far

    def with_a_jump(outcome, start, goal):
        outcome = unless_far(outcome, start, goal)
        xy, (bend, point) = outcome.xy.copy(), np.argsort(np.abs(goal.home - goal.home[0] - 20))[:2]
        xy[point] = xy[bend] - 1j
        return replace(outcome, xy=xy)

    monkeypatch.setattr(stage, "_unless_far", with_a_jump)
    with pytest.raises(VerificationError, match=JUMP):
        tidied(before)


def test_the_verifier_measures_the_shift_whatever_it_is_told():
    old = wkb.read([s.wkb for s in shapes("LINESTRING (0 0, 9 0, 9 9)", "POINT (5 4)")])[0]
    for xy, far in (([0, 5 + 2j, 9 + 9j, 5 + 4j], [1]), ([0, 9, 5 + 4j, 5 + 4j], [2, 2]), (old.xy + 1, [])):
        new = replace(old, xy=np.array(xy, complex))
        assert far_coordinates(old, new, new.xy, 3, (1, 1)).tolist() == far
