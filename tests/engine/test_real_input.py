"""Promises 1, 2, 5 and 6 on layers as people have them."""

import math
import re

import pytest
from shapely.geometry import LinearRing, LineString, Point

from tss_plugin import Crossings, Impossible, InputError, Options, snap
from tss_plugin.conflicts import find_conflicts

from drawings import circle
from helpers import Log, needs_solver, paths, shapes, snapped


def kinds(result):
    return [(problem.kind, problem.features) for problem in result.problems()]


def test_a_line_that_ends_on_an_edge_still_does_with_z_interpolated():
    snapped(
        ["LINESTRING Z (0.25 0.25 10, 8.25 2.25 50)", "LINESTRING Z (2.25 0.75 0, 2.25 5.25 0)"],
        1,
        ["LINESTRING Z (0 0 10, 2 1 20, 8 2 50)", "LINESTRING Z (2 1 0, 2 5 0)"],
    )


def test_a_corner_on_a_neighbours_side_and_a_point_on_a_line():
    result = snapped(
        [
            "POLYGON ((0.25 0.25, 8.25 2.25, 0.25 8.25, 0.25 0.25))",
            "POLYGON ((6.25 1.75, 2.25 0.75, 4.25 -4.25, 6.25 1.75))",
            "POINT (4.25 5.25)",
        ],
        1,
        ["POLYGON ((0 0, 2 1, 6 2, 8 2, 4 5, 0 8, 0 0))", "POLYGON ((6 2, 2 1, 4 -4, 6 2))", "POINT (4 5)"],
    )
    assert sorted(kinds(result)) == [("vertex added", (0, 1))] * 2 + [("vertex added", (0, 2))]


def test_collinear_overlaps_with_different_vertices_in_both_directions():
    snapped(
        ["LINESTRING (0.25 0.25, 8.25 2.25)", "LINESTRING (12.25 3.25, 6.25 1.75, 2.25 0.75)"],
        1,
        ["LINESTRING (0 0, 2 1, 6 2, 8 2)", "LINESTRING (12 3, 8 2, 6 2, 2 1)"],
    )


CROSS = ["LINESTRING (0.2 0.3, 6.2 0.3)", "LINESTRING (3.3 0.1, 3.3 4.1)"]


def test_a_crossing_stays_one_with_no_vertex_added():
    result = snapped(CROSS, 1)
    assert [len(line.coords) for line in result.geometries] == [2, 2]
    assert result.geometries[0].crosses(result.geometries[1])
    assert result.cost == pytest.approx(1.8 + 0.4)  # an end of the first line goes up instead of down


def test_a_crossing_gets_a_vertex_or_an_error_on_request():
    first, second = snap(shapes(*CROSS), 1, crossings=Crossings.ADD_VERTEX).geometries
    assert first.coords[1] == second.coords[1]
    assert len(first.coords) == len(second.coords) == 3
    with pytest.raises(InputError, match=r"in 1 place, at \(3.3, 0.3\) in features 0, 1. Set .*CROSSINGS"):
        snap(shapes(*CROSS), 1, crossings=Crossings.STOP)


@pytest.mark.parametrize("shift", [0, 0.25])
def test_lines_that_cross_at_one_point(shift):
    ends = [(4, 0), (4, 4), (0, 4), (-4, 2)]
    lines = [LineString([(x + shift, y), (shift - x, -y)]).wkt for x, y in ends]
    assert snapped([*lines, "POINT (2 1)"], 1).cost == 8 * shift
    noded = snap(shapes(*lines), 1, crossings=Crossings.ADD_VERTEX)
    assert [line.coords[1] for line in noded.geometries] == [(0, 0)] * 4


def test_borders_that_differ_in_the_last_bits_are_one():
    x = 512355.37
    left = f"POLYGON (({x} 10, {x} 20, 512340 20, {x} 10))"
    right = "POLYGON (({} 10, 512360 15, {} 20, {} 14, {} 10))".format(
        *(x + ulps * math.ulp(x) for ulps in (-1, 2, 3, -1))
    )
    a, b = snapped([left, right], 0.01, relations=False).geometries
    assert a.relate(b) == "FF2F11212"
    assert a.intersection(b).length == 10


def test_a_tolerance_joins_near_misses_and_the_log_suggests_it():
    texts = [f"LINESTRING ({i}0.3 0.304, {i}0.3 5.3)" for i in range(1, 13)]
    texts += ["LINESTRING (0.3 0.3, 200.3 0.3)", "LINESTRING (200.303 0.3, 205 4)"]
    log = Log()
    apart = snap(shapes(*texts), 1, feedback=log).geometries
    assert not any(line.intersects(apart[12]) for line in apart[:12] + apart[13:])
    assert "(TOLERANCE) to 0.01" in log.warnings[0]
    joined = snapped(texts, 1, relations=False, tolerance=0.01).geometries
    assert all(line.touches(joined[12]) for line in joined[:12] + joined[13:])


@pytest.mark.parametrize(
    "text",
    [
        "POLYGON ((0 0, 0.1 0, 0 0.1, 0 0))",
        "POLYGON ((0 0, 9 0, 4 0.1, 0 0))",
        "POLYGON ((0 0, 4 2.9, 8 0, 8 6, 4 3, 0 6, 0 0))",
        "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (3 3, 3.1 3, 3 3.1, 3 3))",
        "LINESTRING (0 0, 0.1 0.1)",
    ],
)
def test_a_tolerance_does_not_spoil_a_feature_and_says_so(text):
    log = Log()
    result = snapped(["POINT (50 50)", text], 1, tolerance=0.5, feedback=log)
    assert set(kinds(result)) == {("kept apart", (1,))}
    assert re.search("of feature 1 (was|were) kept apart", log.warnings[0])


def test_a_tolerance_does_not_collapse_a_finely_sampled_line():
    line = LineString([(i / 10, 0) for i in range(201)])
    (after,) = snap([line], 1, tolerance=0.6).geometries
    assert after.length >= 19
    assert len(set(after.coords)) >= 15


def test_a_valid_polygon_within_noise_of_itself_stays_valid():
    tip = 5403210 + 3 * math.ulp(5403210)
    snapped([f"POLYGON ((0 5403210, 9 5403210, 9 5403215, 4.3 {tip!r}, 0 5403215, 0 5403210))"], 1)


def test_degenerate_and_odd_geometries_keep_their_form():
    snapped(
        [
            "LINESTRING (0.1 0.1, 0.1 0.1)",
            "LINESTRING (3.1 0.1, 3.1 0.1, 5.1 0.1, 5.1 2.1, 3.1 0.1)",
            None,
            "POLYGON EMPTY",
            "MULTIPOINT (9.1 9.1, 9.1 9.1)",
            "MULTIPOINT (9.1 9.1, 9.1 9.1)",
            "GEOMETRYCOLLECTION (POINT (9.4 9.1), MULTILINESTRING ((7.1 7.1, 8.1 5.1, 7.1 7.1)))",
            "POLYGON ((20.1 0.1, 24.1 4.1, 24.1 0.1, 20.1 4.1, 20.1 0.1))",
        ],
        1,
        [
            "LINESTRING (0 0, 0 0)",
            "LINESTRING (3 0, 3 0, 5 0, 5 2, 3 0)",
            None,
            "POLYGON EMPTY",
            "MULTIPOINT (9 9, 9 9)",
            "MULTIPOINT (9 9, 9 9)",
            "GEOMETRYCOLLECTION (POINT (10 9), MULTILINESTRING ((7 7, 8 5, 7 7)))",
            "POLYGON ((20 0, 24 4, 24 0, 20 4, 20 0))",
        ],
    )
    (ring,) = snap([LinearRing([(0.1, 0), (3, 0), (0, 3)])], 1).geometries
    assert ring.wkt == "LINEARRING (0 0, 3 0, 0 3, 0 0)"


def test_the_edges_at_a_hub_keep_apart_and_in_order():
    ends = [*circle(0, 0, 40, 150), (20, 0), (-20.1, 0.2)]
    hub, *spokes = snap([Point(0, 0), *(LineString([(0, 0), end]) for end in ends)], 1).geometries
    angles = [math.atan2(y - hub.y, x - hub.x) for x, y in (spoke.coords[-1] for spoke in spokes)]
    order = sorted((i for i in range(152) if i != 150), key=lambda i: math.atan2(*ends[i][::-1]) % math.tau)
    assert sum(angles[i] >= angles[j] for i, j in zip(order, order[1:] + order[:1])) == 1
    assert spokes[0].contains(spokes[150])


def test_nothing_gives_nothing():
    for nothing in ([], [None]):
        result = snap(nothing, 1)
        assert (result.geometries, result.status, result.cost, result.vertices) == (nothing, "optimal", 0, 0)


def test_cells_need_not_be_square_nor_start_at_zero():
    result = snap(shapes("POINT (1.2 1.2)", "POINT (1.3 1.3)"), 10, vspacing=0.5, origin=(0.25, 0.1))
    assert list(map(paths, result.geometries)) == [[[(0.25, 1.1)]], [[(0.25, 1.6)]]]
    assert result.cost == pytest.approx(0.95 + 0.1 + 1.05 + 0.3)
    assert result.max_movement == pytest.approx(math.hypot(1.05, 0.3))


def test_a_value_a_hair_from_the_grid_becomes_the_grid_value():
    snapped(["LINESTRING (-5 -5, 1e-300 1.0000000000000002)"], 1, ["LINESTRING (-5 -5, 0 1)"])


def test_halves_round_away_from_zero_as_in_qgis():
    snapped(["MULTIPOINT (0.5 2.5, -4.5 -0.5)"], 1, ["MULTIPOINT (1 3, -5 -1)"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("LINESTRING (180 10.4, 179.9 10)", "LINESTRING (180 11, 180 10)"),
        ("MULTIPOINT (5 90, 5.1 89.6, 4.95 89.9)", "MULTIPOINT (5 90, 5 89, 4 90)"),
        ("MULTIPOINT (360 0.3, 359.9 0, 0 5.3, 0.1 5)", "MULTIPOINT (360 1, 360 0, 0 6, 0 5)"),
        ("MULTIPOINT (-180.00000000000006 0.3, -179.9 0)", "MULTIPOINT (-180 1, -180 0)"),
    ],
)
def test_degrees_stay_within_and_on_their_limits(before, after):
    snapped([before], 1, [after], degrees=True)


def test_a_vertex_on_a_limit_stays_on_it_even_where_leaving_is_cheaper():
    texts = ["POLYGON ((180 0.1, 179.7 0, 180 -0.1, 180 0.1))", "MULTIPOINT (180 1, 180 -1, 180 2, 180 -2)"]
    (ring,) = paths(snapped(texts, 1, degrees=True).geometries[0])
    assert [x for x, _ in ring] == [180, 179, 180, 180]


def test_a_limit_that_is_not_on_the_grid_is_not_passed():
    log = Log()
    (point,) = snap([Point(180, 90)], 7, degrees=True, feedback=log).geometries
    assert point.coords[0] == (175, 84)
    assert "180° is not a line of this grid" in log.warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"spacing": value}, "HSPACING. must be") for value in (0, -1, math.nan, math.inf)),
        ({"spacing": 1, "vspacing": 0}, "VSPACING. must be"),
        ({"spacing": 1e-9}, "too fine for double precision.*at least 2.5e-07"),
        ({"spacing": 1, "max_move": -1}, "MAX_MOVE. must be"),
        ({"spacing": 1, "time_limit": 0}, "TIME_LIMIT. must be"),
        ({"spacing": 1, "objective": 4}, "OBJECTIVE. must be from 0 to 3"),
        ({"spacing": 1, "origin": (0, math.nan)}, "ORIGIN_Y. must be finite"),
        ({"spacing": 1, "extent": (1, 0, 0, 1)}, "EXTENT. must be"),
        ({"spacing": 1, "method": 1, "objective": 1}, "cannot serve .*OBJECTIVE"),
        ({"spacing": 1, "method": 2, "max_move": 1}, "cannot serve .*MAX_MOVE"),
        pytest.param({"spacing": 0.01, "method": 2}, "would be too large", marks=needs_solver),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        snap(shapes("LINESTRING (512340 5403210, 512350 5403215, 512345 5403230)"), **options)


@pytest.mark.filterwarnings("ignore:invalid value encountered in linestrings")
@pytest.mark.parametrize("value", [math.nan, math.inf, 1e300])
def test_a_coordinate_that_is_not_finite_names_its_feature(value):
    with pytest.raises(InputError, match="of feature 1 is not finite"):
        snap([Point(0, 0), LineString([(1, 1), (2, value)])], 1)


def test_things_that_are_not_geometries_are_refused():
    with pytest.raises(InputError, match="Item 1 is a str"):
        snap([Point(0, 0), "POINT (1 1)"], 1)
    with pytest.raises(InputError, match="Put a single one in a list"):
        snap(Point(0, 0), 1)


def test_a_box_far_from_the_data_is_refused():
    with pytest.raises(InputError, match=r"lies outside the box of .*EXTENT"):
        snap([Point(500000 + 9 * i, 5400000) for i in range(50)], 1, extent=(0, 0, 100, 100))


def test_too_many_crossings_are_refused():
    across = [LineString([(0, i + 0.5), (1500, i + 0.6)]) for i in range(1500)]
    down = [LineString([(i + 0.5, 0), (i + 0.6, 1500)]) for i in range(1500)]
    with pytest.raises(InputError, match="cross more than 2,000,000 times"):
        snap(across + down, 0.01)


def test_a_box_too_small_is_refused():
    with pytest.raises(Impossible, match="holds 4 grid points, for 5 vertices"):
        snap([Point(i / 5, 0.5) for i in range(5)], 1, extent=(0, 0, 1.5, 1.5))


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["LINESTRING (0.1 0, 5 3)", "POINT (9 9.2)"], []),
        (["LINESTRING (0.1 0, 5 0)", "LINESTRING (0.2 0.2, 0 5)"], [("vertices merge", 0, 0, (0, 1))]),
        (["LINESTRING (0 0, 6 0)", "LINESTRING (3 0.2, 3 5)"], [("vertex touches edge", 3, 0, (0, 1))]),
        (["LINESTRING (0 0.6, 8 1.6)", "LINESTRING (2 1.2, 2 5)"], [("edges cross", 2, 1.25, (0, 1))]),
        (["LINESTRING (0 0.25, 8 1.25)", "POINT (4 0.75)"], [("contact lost", 4, 1, (0, 1))]),
        (["LINESTRING (0 0.6, 8 1.6)", "LINESTRING (2 1.2, 2 -5)"], [("crossing lost", 2, 0.85, (0, 1))]),
        (["POLYGON ((0 0.6, 8 1.6, 2 1.2, 0 0.6))"], [("ring flips", 0, 1, (0,))]),
        (["POLYGON ((0 0.6, 8 1.6, 2 9, 0 0.6))", "POINT (2 1.2)"], [("changes side", 2, 1, (1,))]),
    ],
)
def test_the_preview_lists_each_conflict_once(texts, expected):
    found = find_conflicts([shape.wkb for shape in shapes(*texts)], Options(1))
    assert [(c.kind, round(c.x, 6), round(c.y, 6), c.features) for c in found] == expected
