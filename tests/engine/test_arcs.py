"""Arcs stay arcs, and the promise holds for the true curves."""

import cmath
import csv
import math
import random
import re
from collections import Counter
from pathlib import Path

import pytest
from curved import Curve, all_on_grid, arcs, curves, from_wkb, parse, random_map, shift, to_wkb, topology

from tss_plugin import Impossible, InputError, Options
from tss_plugin.choosing import choose_grid_wkb
from tss_plugin.conflicts import find_conflicts
from tss_plugin.pipeline import snap_wkb

from drawings import seeds
from helpers import Log

REPORTED = Path(__file__).parents[1] / "data" / "reported"
BOW = "CIRCULARSTRING(0.3 0.2,50.4 20.3,100.2 0.4)"


def reported(name):
    with open(REPORTED / f"{name}.csv") as file:
        return [row["WKT"] for row in csv.DictReader(file)]


def run(texts, spacing=1, fixed=(), feedback=None, **options):
    """The new geometries, how many problems there are of each kind, and the result."""
    options = Options(spacing, **{"arcs": 1, **options})
    result = snap_wkb(list(map(to_wkb, texts)), options, feedback, list(map(to_wkb, fixed)))
    return list(map(from_wkb, result.geometries)), Counter(p.kind for p in result.problems()), result


def snapped(texts, spacing=1, **options):
    """The same, checked."""
    old, (new, kinds, result) = list(map(parse, texts)), run(texts, spacing, **options)
    assert topology(new) == topology(old)
    assert all_on_grid(new, spacing, options.get("vspacing"))
    cell = max(spacing, options.get("vspacing", 0))
    assert max(map(shift, old, new)) <= max(1.01 * cell, result.max_movement + 0.8 * cell)
    return new, kinds, result


def undirected(found):
    return {min(curve, curve[::-1], key=str) for curve in found}


@pytest.mark.parametrize("options", [{}, {"thin": True}, {"tidy": True}, {"max_move": 1e-6}])
def test_arcs_on_the_grid_come_back_as_they_are(options):
    texts = reported("arc_already_on_grid")
    _, kinds, result = run(texts, 0.001, **options)
    assert result.geometries == list(map(to_wkb, texts))
    assert (result.status, result.cost, result.vertices, kinds) == ("optimal", 0, 3, {})


def test_a_line_may_cross_an_arc_on_the_grid_just_where_its_stand_in_has_a_vertex():
    texts = ["CIRCULARSTRING(16 19,16 21,15 22)", "LINESTRING(17 20,15 20)"]
    assert run(texts)[2].geometries == list(map(to_wkb, texts))


def test_crossings_close_to_an_arc_keep_their_order():
    # The lines cross each other just inside the arc, and would be outside its first chords.
    at = cmath.rect(19.95, math.pi / 20)
    lines = [f"LINESTRING({at.real - 9} {at.imag - rise},{at.real + 9} {at.imag + rise})" for rise in (-6, 9)]
    new, kinds, _ = snapped(["CIRCULARSTRING(20 0,0 20,-20 0)", *lines])
    (a, b), (c, d) = (curves(line)[0] for line in new[1:])
    crossing = a + (b - a) * ((c - a) / (d - c)).imag / ((b - a) / (d - c)).imag
    assert "arc" not in kinds
    assert sum(Curve(each).angle_from(crossing) for each in [*curves(new[0]), (-20 + 0j, 20 + 0j)]) > 6


def test_the_middle_point_slides_to_where_the_arc_changes_least_and_costs_nothing():
    text = "CIRCULARSTRING(0 0,500.5 200.5,1000 0)"
    (new,), kinds, result = snapped([text])
    assert len(arcs(new)) == 1
    assert shift(parse(text), new) < 0.05
    assert (result.status, result.cost, result.max_movement, kinds) == ("optimal", 0, 0, {})
    assert not list(result.moves())
    assert result.arc_slide == pytest.approx(abs(arcs(new)[0][1] - (500.5 + 200.5j)))
    assert result.arc_shift == pytest.approx(shift(parse(text), new), rel=0.01)


def test_a_middle_point_on_the_grid_stays_when_the_ends_move():
    (new,), _, result = snapped(["CIRCULARSTRING(0.3 0.2,50 20,100.2 0.4)"])
    assert arcs(new) == [(0, 50 + 20j, 100)]
    assert result.cost == pytest.approx(1.1)


def test_an_arc_does_not_swing_across_a_neighbour():
    texts = ["CIRCULARSTRING(0 0,3.4 1.4,100 0)", "POINT(50 11)", "LINESTRING(40 9,60 9)"]
    new, kinds, _ = snapped(texts)
    assert (len(arcs(new[0])), kinds) == (1, {})


@pytest.mark.parametrize(
    "text",
    [
        "CURVEPOLYGON(CIRCULARSTRING(0 0,40 0,0 0),LINESTRING(10 0,20 5,20 -5,10 0))",
        "COMPOUNDCURVE((0 0,5 0),(5 0,10 0),CIRCULARSTRING(10 0,20 7,30 0,40 -7,50 0),"
        "CIRCULARSTRING(50 0,60 7,70 0))",
        "MULTICURVE((0 -9,9 -9),CIRCULARSTRING EMPTY,CIRCULARSTRING(0 0,20 7,30 0),"
        "COMPOUNDCURVE((0 30,9 30)))",
        "MULTISURFACE(((50 0,60 0,60 9,50 0)),"
        "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,20 7,30 0),(30 0,0 0))))",
        "GEOMETRYCOLLECTION(POINT(0 50),POLYGON((50 0,60 0,60 9,50 0)),CIRCULARSTRING(0 0,20 7,30 0))",
        "COMPOUNDCURVE((0 0,5 0),(5 0,10 3))",
        "CURVEPOLYGON EMPTY",
    ],
)
def test_types_and_structure_are_kept(text):
    moved = text.replace("(0 0,", "(0.2 0.1,").replace(",0 0)", ",0.2 0.1)")
    assert run([moved, "POINT(99.1 99)"])[0][0] == parse(text)


def test_z_and_m_are_kept_or_rounded():
    text = (
        "COMPOUNDCURVE ZM(CIRCULARSTRING(0.3 0.2 1.26 0,50.4 20.3 7.11 3,"
        "100.2 0.4 2 9),(100.2 0.4 2 9,120 0 4 11))"
    )
    for options, z in (({}, [1.26, 7.11, 2]), ({"zspacing": 0.5}, [1.5, 7, 2])):
        (_, ((kind, points), _)), *_ = run([text], **options)[0]
        assert (kind, [p[2:] for p in points]) == ("CIRCULARSTRING", list(zip(z, (0, 3, 9))))


def test_z_is_interpolated_along_an_arc_that_is_cut():
    new = run(["CIRCULARSTRING Z(100 0 0,0 100 90,-100 0 180)", "POINT(60 80)"])[0]
    assert len(arcs(new[0])) == 2
    for x, y, z in new[0][1]:
        assert z == pytest.approx(math.degrees(math.atan2(y, x)), abs=0.9)  # a cell and a half


def in_millimetres(text):

    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.3f}", text)


@pytest.mark.parametrize("keep", [0, 1])
@pytest.mark.parametrize("spacing", [0.001, 0.1])
@pytest.mark.parametrize("written", [str, in_millimetres])
def test_copies_of_an_arc_in_pieces_are_one_border(written, spacing, keep):
    new, kinds, result = run(list(map(written, reported("arc_shared_in_pieces"))), spacing, arcs=keep)
    whole, one, other = (undirected(curves(geometry)) for geometry in new)
    assert len(whole - one - other) == 2  # its two straight sides
    assert len(arcs(new[0])) == 2 * keep
    assert (result.status, kinds["vertex added"], kinds["arc"]) == ("optimal", 1, 2 - 2 * keep)
    assert all_on_grid(new, spacing)


@pytest.mark.parametrize("keep", [0, 1])
def test_a_copy_with_another_middle_point_is_the_same_border(keep):
    texts = ["CIRCULARSTRING(30 0,21.213 21.213,0 30)", "CIRCULARSTRING(0 30,25.981 15,30 0)"]
    (one, other), kinds, _ = run(texts, 0.001, arcs=keep)
    assert undirected(curves(one)) == undirected(curves(other))
    assert kinds["arcs merged"] == 1


def test_arcs_on_a_coarser_grid_are_not_taken_for_rounded_copies():
    texts = ["CIRCULARSTRING(0 0,5 0.01,20 0)", "CIRCULARSTRING(0 0,5.5 0.01,20 0)"]
    assert run(texts, 0.01)[2].geometries == list(map(to_wkb, texts))


def test_finding_conflicts_and_choosing_a_grid_see_one_border():
    data = list(map(to_wkb, reported("arc_shared_in_pieces")))
    assert find_conflicts(data, Options(0.001)) == []
    assert choose_grid_wkb(data, Options(max_move=0.001)).spacing == 0.001


@pytest.mark.parametrize(
    "texts",
    [
        ["CIRCULARSTRING(10 0,0 10,-10 0)", "CIRCULARSTRING(10.001 0,0 10.001,-10.001 0)"],
        ["CURVEPOLYGON(CIRCULARSTRING(10 0,0 10,-10 0,0 10.001,10 0))"],
    ],
)
def test_arcs_a_millimetre_apart_on_purpose_stay_two(texts):
    assert run(texts, 0.001)[2].geometries == list(map(to_wkb, texts))


@pytest.mark.parametrize("turn", [0, 0.3, 1.1, 2.5, 4])
def test_tangents_keep_their_arcs(turn):
    def at(*points):
        placed = (0.37 + 0.21j + cmath.rect(400.3, turn) * p for p in points)
        return "(" + ",".join(f"{p.real!r} {p.imag!r}" for p in placed) + ")"

    middle = cmath.rect(1, math.pi / 4)
    texts = [
        f"CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING{at(1, middle, 1j)},{at(1j, 0, 1)}))",
        f"CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING{at(1j, middle, 1)},{at(1, 1 + 1j, 1j)}))",
        f"CURVEPOLYGON(CIRCULARSTRING{at(4 + middle, 4 - middle, 4 + middle)})",
        f"POLYGON({at(3 - 1j, 5 - 1j, 5 + 1j, 3 + 1j, 3 - 1j)})",
    ]
    new, kinds, _ = snapped(texts, thin=True)
    assert arcs(new[0]) == [arc[::-1] for arc in arcs(new[1])]
    assert (len(arcs(new[0])), kinds) == (1, {"vertex added": 4})


def test_a_tangent_that_rounding_has_turned_into_a_tiny_lens_is_a_tangent():
    texts = [
        "CIRCULARSTRING(2617592.535 1200008.065,2617600.714 1200011.68,2617609.053 1200008.453)",
        "LINESTRING(2617609.053 1200008.453,2617600.6 1200016.518,2617592.535 1200008.065)",
    ]
    new, kinds, _ = run(texts, 0.01)
    assert (len(arcs(new[0])), kinds, topology(new)[0, 1]) == (1, {}, (2, False))


def test_a_flat_arc_becomes_straight_unless_it_bounds_a_lens():
    new, kinds, _ = snapped(["CIRCULARSTRING(0 0,10 0.1,20 0)"])
    assert (new, kinds) == ([parse("COMPOUNDCURVE((0 0,20 0))")], {"arc straightened": 1})
    new, kinds, _ = snapped(
        ["CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,10 0.1,20 0),(20 0,0 0)))"], thin=True
    )
    assert len(curves(new[0])) > 1


def test_only_an_arc_with_no_room_gives_way_and_is_listed():
    # Posts on both sides, each a hair off the arc, leave no circle that passes between them all.
    posts = [cmath.rect(60 + 0.01 * (-1) ** i, 0.1 + 0.1 * i) for i in range(28)]
    texts = ["CIRCULARSTRING(60 0,0 60,-60 0)", "CIRCULARSTRING(90.2 0,0 90.2,-90.2 0)"]
    texts += [
        f"LINESTRING({p.real} {p.imag},{p.real * (1 + (-1) ** i / 9)} {p.imag * (1 + (-1) ** i / 9)})"
        for i, p in enumerate(posts)
    ]
    new, _, result = snapped(texts, gap=0.05)
    assert len(curves(new[0])) > 1 == len(curves(new[1])) == len(arcs(new[1]))
    assert [p.features for p in result.problems() if p.kind in ("arc", "arc split")] == [(0,)]


def test_an_arc_is_within_max_move_along_its_whole_length():
    text = "CIRCULARSTRING(0.02 0,500.5 200.5,1000 0.03)"
    (new,), _, result = snapped([text], max_move=0.1, time_limit=0.3)
    assert (len(arcs(new)), result.status) == (1, "optimal")
    assert shift(parse(text), new) <= 0.1


def test_the_bulge_of_an_arc_stays_in_the_extent():
    (new,), _, _ = run(["CIRCULARSTRING(0 0,10 8,100 0)"], extent=(0, 0, 100, 19), gap=0.05)
    assert 18 < max(Curve(each).at(i / 50).imag for each in curves(new) for i in range(51)) <= 19 + 1e-9


def test_three_points_on_a_line_are_listed_as_straight():
    new, kinds, _ = run(["CIRCULARSTRING(0 0,1.2 1.2,2 2)"])
    assert (new, kinds) == ([parse("COMPOUNDCURVE((0 0,1 1,2 2))")], {"arc straightened": 1})


def test_an_end_that_cannot_reach_the_grid_stops_the_run_or_stays():
    with pytest.raises(Impossible) as error:
        run([BOW], max_move=0.4, time_limit=0.3)
    assert [p.kind for p in error.value.attempt.problems()] == ["stuck"]
    (new,), kinds, result = run([BOW], max_move=0.4, time_limit=0.3, on_failure=1)
    assert (arcs(new)[0][::2], kinds, result.off_grid) == ((0, 100.2 + 0.4j), {"stuck": 1}, 1)


def test_a_tolerance_joins_a_line_to_an_arc():
    new, kinds, _ = run(["CIRCULARSTRING(100 0,0 100,-100 0)", "LINESTRING(60.1 80.2,90 120)"], tolerance=0.5)
    assert [arc[::2] for arc in arcs(new[0])] == [(100, 60 + 80j), (60 + 80j, -100)]
    assert curves(new[1])[0][0] == 60 + 80j
    assert "arc" not in kinds


def test_crossings_are_kept_given_a_vertex_refused_or_free():
    texts = [BOW, "LINESTRING(30.2 0,31.4 40)"]
    assert list(map(len, map(curves, snapped(texts)[0]))) == [1, 1]
    bow, line = snapped(texts, crossings=1)[0]
    assert (len(arcs(bow)), arcs(bow)[0][2]) == (2, curves(line)[0][1])
    with pytest.raises(InputError, match="cross without a shared vertex"):
        run(texts, crossings=2)
    new = run([BOW, "POINT(50.4 20.3)"], crossings=3)[0]
    assert all_on_grid(new, 1)


def test_tidying_may_remove_a_part_of_a_curved_feature():
    disc = "CURVEPOLYGON(CIRCULARSTRING(0.2 0,40.2 0,0.2 0){})"
    speck = "".join(
        f",CIRCULARSTRING({20 + i / 10} 0.1,{20.05 + i / 10} 0.1,{20 + i / 10} 0.1)" for i in range(4)
    )
    text = f"MULTISURFACE({disc.format(speck)},CURVEPOLYGON(CIRCULARSTRING(50 0,70 0,50 0)))"
    (new,), kinds, result = run([text], tidy=True)
    assert (result.status, kinds) == ("tidied", {"tidied: part removed": 1})
    assert [len(part[1]) for part in new[1]] == [1, 1]
    assert arcs(new) == [(0, 40, 0), (50, 70, 50)]


@pytest.mark.parametrize("keep", [0, 1])
def test_an_arc_shared_with_a_fixed_feature_stays_exactly(keep):
    text = (
        "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(100.2 0.4,50.4 20.3,0.3 0.2),"
        "(0.3 0.2,50.2 -9.1,100.2 0.4)))"
    )
    (new,), kinds, result = run([text], fixed=[BOW], arcs=keep)
    assert new == parse(text.replace("50.2 -9.1", "50 -9"))
    assert (result.status, result.off_grid, kinds) == ("partial", 3, {"held": 3})


def test_a_fixed_arc_is_an_obstacle_to_the_last_digit():
    fixed = "CURVEPOLYGON(CIRCULARSTRING(-99.9999999 0,100.0000003 0,-99.9999999 0))"
    texts = ["POINT(60.2 80.2)"]  # its nearest grid point is inside, by a quarter of a millionth
    new = run(texts, fixed=[fixed])[0]
    assert topology([parse(fixed), *new]) == topology([parse(fixed), parse(texts[0])])


def test_a_damaged_curve_is_refused_by_name():
    with pytest.raises(InputError, match="feature 1 is of an unknown type, or is damaged"):
        snap_wkb([to_wkb(BOW), to_wkb(BOW)[:-3]], Options())


def test_segments_come_with_a_warning_that_names_the_setting():
    log = Log()
    (new,), kinds, _ = snapped([BOW], arcs=0, feedback=log)
    assert (new[0], arcs(new), kinds) == ("COMPOUNDCURVE", [], {"arc": 1})
    assert "(ARCS)" in log.warnings[0]


@pytest.mark.parametrize(
    "options", [{}, {"thin": True}, {"arcs": 0}, {"vspacing": 3.0}, {"crossings": 1}], ids=str
)
@pytest.mark.parametrize("seed", seeds(2))
def test_random_arcs_tangents_and_near_misses_keep_the_promise(seed, options, easy_work_only):
    generator = random.Random(f"{seed} {options}")
    for size in (8, 30, 200, 3000):
        settings = {"gap": 0.05, "time_limit": 2, **options}
        result = snapped(random_map(generator, size), **settings)[2]
        again = snap_wkb(result.geometries, Options(1, **{"arcs": 1, **settings}))
        assert again.geometries == result.geometries


@pytest.mark.parametrize("seed", seeds(4))
def test_random_maps_keep_the_promise_with_a_fixed_arc(seed, easy_work_only):
    generator = random.Random(seed)
    for size in (30, 30, 200):
        fixed, *texts = random_map(generator, size)
        new = run(texts, fixed=[fixed], gap=0.05, time_limit=2, on_failure=1)[0]
        assert topology([parse(fixed), *new]) == topology(list(map(parse, [fixed, *texts])))
