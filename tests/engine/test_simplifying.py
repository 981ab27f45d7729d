"""SIMPLIFY, and what THIN shares with it. Numbers in names are the promises of docs/simplifying.md."""

import csv
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from curved import arcs, curves, from_wkb, parse, random_map, to_wkb, topology
from shapely.geometry import LineString, Point, Polygon
from wiggles import check_unmoved, farthest, line, wiggle, wiggly_map

from tss_plugin import Options, VerificationError, snap
from tss_plugin.arcs import borders
from tss_plugin.geometry import wkb
from tss_plugin.geometry.leeway import Leeway
from tss_plugin.graph.noding import node
from tss_plugin.pipeline import snap_wkb, thin_alone
from tss_plugin.preparation.borders import Gauge
from tss_plugin.stages import simplifying
from tss_plugin.verification import dropping

from dirt import check_tidy, dirty_map
from drawings import DATA, circle, seeds
from helpers import check_promises, shapes


def simplified(texts, distance, spacing=0, fixed=(), **options):
    """The paths of all features, with Z and M."""
    options = Options(spacing, simplify=distance, **options)
    result = snap_wkb(list(map(to_wkb, texts)), options, None, list(map(to_wkb, fixed)))
    return list(map(from_wkb, result.geometries))


def reported(name):
    with open(DATA / "reported" / f"{name}.csv") as file:
        return [row["WKT"] for row in csv.DictReader(file)]


@pytest.mark.parametrize("seed", seeds(25))
def test_1_and_2_random_maps_keep_distance_and_topology(seed):
    before, distance = wiggly_map(seed)
    result = snap(before, 0, simplify=distance)
    check_promises(before, result.geometries, 0, on_grid=False)
    check_unmoved(before, result.geometries, distance)
    assert result.thinned > 0 or len(before[0].exterior.coords) < 9
    assert (result.status, result.max_movement) == ("optimal", 0)


@pytest.mark.parametrize("seed", seeds(10))
def test_1_and_2_hold_with_snapping_and_thinning(seed, easy_work_only):
    before, distance = wiggly_map(seed)
    spacing = 0.01 if seed % 2 else 0.001
    result = snap(before, spacing, simplify=distance / (1 if seed % 3 else 1000), thin=True, gap=0.1)
    check_promises(before, result.geometries, spacing)
    bound = max(distance / (1 if seed % 3 else 1000), spacing) + result.max_movement + 1e-9
    assert max(map(farthest, before, result.geometries)) <= bound


@pytest.mark.parametrize("crossings", [0, 3])
@pytest.mark.parametrize("seed", seeds(6))
def test_dirty_maps_keep_the_tidy_promise(seed, crossings, easy_work_only):
    before, spacing = dirty_map(seed)
    result = snap(before, spacing, simplify=spacing, thin=True, tidy=True, gap=0.1, crossings=crossings)
    assert check_tidy(before, result.geometries, spacing, apart=crossings == 3) <= 4


def test_2_a_point_beside_an_open_line_keeps_its_side_when_thinned_or_simplified():
    texts = ["LINESTRING(0 0,5 0.4,5.1 0.4,10 0)", "POINT(5 0.2)"]
    assert len(simplified(texts[:1], 1)[0][1]) == 2
    assert len(simplified(texts, 1)[0][1]) == 3
    thinned = thin_alone(list(map(to_wkb, texts)), Options(1, thin=True))
    assert len(from_wkb(thinned[0])[1]) == 3


def test_2_an_island_keeps_three_corners_and_two_borders_between_the_same_ends_stay_apart():
    texts = [Polygon(circle(0, 0, 1, 50)).wkt, "LINESTRING(5 0,6 1,7 0)", "LINESTRING(5 0,6 -2,7 0)"]
    island, upper, lower = simplified(texts, 100)
    assert (len(curves(island)), len(upper[1]), len(lower[1])) == (3, 2, 3)


def test_2_lines_that_cross_need_no_vertex_beside_the_crossing():
    texts = ["LINESTRING(0 0,4 0.1,6 0.1,10 0)", "LINESTRING(5 -5,5.1 -1,5.1 1,5 5)"]
    assert simplified(texts, 1) == [parse("LINESTRING(0 0,10 0)"), parse("LINESTRING(5 -5,5 5)")]


def test_2_features_that_cross_freely_do_not_hold_each_other_back():
    texts = ["POLYGON((0 0,5 -0.5,10 0,10 9,0 9,0 0))", "POINT(5 -0.2)"]
    assert [len(curves(simplified(texts, 1, crossings=way)[0])) for way in (0, 3)] == [5, 4]


def test_2_fixed_features_are_obstacles_and_keep_the_borders_that_they_share():
    text = "LINESTRING(0 0,5 0.5,10 0,15 0.5,20 0,25 0.2,30 0)"
    fixed = ["POINT(5 0.4)", "LINESTRING(15 0.5,20 0)"]
    assert simplified([text], 1, fixed=fixed) == [parse("LINESTRING(0 0,5 0.5,15 0.5,20 0,30 0)")]


@pytest.mark.parametrize("name", ["pipe_with_a_drop", "route_with_a_jump_in_m"])
@pytest.mark.parametrize("options", [{"distance": 0, "thin": True}, {"distance": 0.05}], ids=str)
def test_3_a_jump_in_z_or_m_stays(name, options):
    (text,) = reported(name)
    (new,) = simplified([text], spacing=0.01, **options)
    assert [p[2] for p in new[1]] == [p[2] for p in parse(text)[1]]


@pytest.mark.parametrize(
    ("kind", "values", "options", "stays"),
    [
        ("Z", (0, 5.9, 10), {}, False),
        ("Z", (0, 6.1, 10), {}, True),
        ("Z", (0, 5.9, 10), {"zspacing": 0.5}, True),
        ("Z", (0, 900, 10), {"degrees": True}, False),
        ("M", (0, 590, 1000), {}, False),
        ("M", (0, 610, 1000), {}, True),
        ("M", (7, 7.001, 7), {}, True),
        ("M", (7, 7.001, 7), {"mspacing": 0.01}, False),
        ("M", ("nan", "nan", "nan"), {}, False),
        ("M", ("nan", 5, "nan"), {}, True),
        ("Z", (0, "nan", 0), {}, True),
    ],
)
def test_3_the_bounds_on_z_and_m(kind, values, options, stays):
    text = "LINESTRING {}(0 0 {},5 0.1 {},10 0 {})".format(kind, *values)
    assert len(simplified([text], 1, **options)[0][1]) == 2 + stays


def test_3_each_feature_along_a_border_has_its_own_z_and_a_vertex_may_have_two():
    flat = "LINESTRING Z(0 0 0,2 0 0,4 0 0,6 0 0,8 0 0)"
    steep = "LINESTRING Z(8 0 0,6 0 0,4 0 0,2 0 0,2 0 9,0 0 9)"
    expected = ["LINESTRING Z(0 0 0,2 0 0,8 0 0)", "LINESTRING Z(8 0 0,2 0 0,2 0 9,0 0 9)"]
    assert simplified([flat, steep], 1) == list(map(parse, expected))


@pytest.mark.parametrize("seed", seeds(4))
def test_3_random_profiles_stay_within_the_bound(seed):
    rng = random.Random(seed)
    xs = [i + rng.random() / 2 for i in range(200)]
    zs = np.cumsum([rng.gauss(0, 0.3) + 9 * (rng.random() < 0.02) for _ in xs])
    (new,) = snap([LineString([(x, 0, z) for x, z in zip(xs, zs)])], 0, simplify=1).geometries
    x, _, z = np.array(new.coords).T
    assert len(x) < 60
    assert np.abs(np.interp(xs, x, z) - zs).max() <= 1


BAY = (
    "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,50 20,100 0),"
    "(100 0,100.4 -20,100 -40,50 -40.3,0 -40,0.2 -20,0 0)))"
)


@pytest.mark.parametrize("spacing", [0, 0.01])
def test_4_kept_arcs_stay_as_they_are(spacing):
    expected = "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,50 20,100 0),(100 0,100 -40,0 -40,0 0)))"
    assert simplified([BAY], 25, spacing, arcs=1) == [parse(expected)]


@pytest.mark.parametrize("spacing", [0, 0.01])
def test_4_a_shortcut_does_not_cut_an_arc_between_its_guides(spacing):
    texts = ["CIRCULARSTRING(-100 0,60 80,100 0)", "LINESTRING(-30 99.9,0 104,30 99.9)"]
    assert simplified(texts, 5, spacing, arcs=1) == list(map(parse, texts))


def test_4_arcs_that_become_segments_are_simplified():
    fine, coarse = (len(curves(simplified([BAY], distance, 0.01)[0])) for distance in (0, 1))
    assert coarse < 10 < 50 < fine


@pytest.mark.parametrize("spacing", [0, 0.1])
@pytest.mark.parametrize("seed", seeds(3))
def test_4_random_arcs_among_wiggles_keep_the_promise(seed, spacing, easy_work_only):
    rng = random.Random(seed)
    texts = random_map(rng, 200)
    middle = curves(parse(texts[0]))[0][1]
    texts.append(line(wiggle(rng, middle + 9 - 70j, middle - 3 + 80j, 4, 0.1)).wkt)
    old, new = list(map(parse, texts)), simplified(texts, 20, spacing, arcs=1, gap=0.05)
    assert topology(new) == topology(old)
    assert len(curves(new[-1])) < len(curves(old[-1]))
    assert spacing or all(len(arcs(now)) >= len(arcs(was)) for was, now in zip(old, new))


def test_a_polygon_that_is_cut_at_the_antimeridian_keeps_the_ends_of_the_cut():
    text = "POLYGON((170 0,179.9 0,180 0.05,180 5,180 10,179.9 10.05,170 10,170 0))"
    (new,) = simplified([text], 1, 0.01, degrees=True)
    assert [a for a, _ in curves(new)] == [170, 180 + 0.05j, 180 + 10j, 170 + 10j]


def test_5_no_vertex_is_left_that_snapping_has_put_in_line():
    texts = ["LINESTRING(0 0.4,5 -0.4,5 -0.4,10 0.4,10 9,10 9)", "LINESTRING Z(0 20.4 0,5 19.6 7,10 20.4 0)"]
    result = snap_wkb(list(map(to_wkb, texts)), Options(1, simplify=0.1))
    expected = ["LINESTRING(0 0,10 0,10 9)", "LINESTRING Z(0 20 0,5 20 7,10 20 0)"]
    assert result.geometries == list(map(to_wkb, expected))
    assert (result.vertices, result.thinned) == (6, 1)


def test_a_straight_border_stays_straight_and_keeps_its_corners():
    rng, corners = random.Random(0), [0j, 700 + 200j, 500 + 900j, -200 + 700j, 0j]
    ring = [
        a + (b - a) * i / 3000 + bool(i) * 0.05 * complex(rng.random(), rng.random())
        for a, b in zip(corners, corners[1:])
        for i in range(3000)
    ]
    (new,) = snap([Polygon(line(ring).coords)], 1, simplify=1).geometries
    assert [complex(*p) for p in new.exterior.coords] == corners


def least_vertices(points, distance):
    count = [1]
    for j in range(1, len(points)):
        shortcuts = ((i, LineString([points[i], points[j]])) for i in sorted(range(j), key=count.__getitem__))
        fits = (
            i for i, edge in shortcuts if all(edge.distance(Point(p)) <= distance for p in points[i + 1 : j])
        )
        count.append(count[next(fits)] + 1)
    return count[-1]


def test_lone_lines_get_close_to_the_fewest_vertices_and_fewer_than_by_douglas_and_peucker():
    lines = [line(wiggle(random.Random(seed), 0j, 100 + 0j, 6, 0.12)) for seed in range(4)]
    ours = sum(len(snap([each], 0, simplify=1.5).geometries[0].coords) for each in lines)
    least = sum(least_vertices(list(each.coords), 1.5) for each in lines)
    assert least <= ours <= least + 2 < sum(len(each.simplify(1.5).coords) for each in lines)


def turned(turns):
    """Wine has no complex `exp`."""
    return np.cos(2 * math.pi * turns) + 1j * np.sin(2 * math.pi * turns)


LONG_BORDERS = {
    "ring": lambda i: [line(len(i) * turned(i / len(i)))],
    "spiral": lambda i: [line((9 + i) * turned(i / 40))],
    "zigzag": lambda i: [line(i + 1j * (9 + i / 99) * (i % 2))],
    "wave over points": lambda i: [line(i + 0.3j * np.sin(i / 5)), *(Point(x, 0.05) for x in i[5::10])],
}


@pytest.mark.parametrize("shape", LONG_BORDERS)
def test_the_work_on_one_long_border_grows_about_linearly(shape, monkeypatch):
    worst, measured = Gauge.worst, []

    def counting(self, first, last, skip=0):
        measured[-1] += int((last - first).sum())
        return worst(self, first, last, skip)

    monkeypatch.setattr(Gauge, "worst", counting)
    for count in (1000, 8000):
        measured.append(0)
        snap(LONG_BORDERS[shape](np.arange(count)), 0, simplify=1)
    assert measured[1] < 16 * measured[0]


@pytest.mark.parametrize(
    ("texts", "dropped", "fault"),
    [
        (["LINESTRING(0 0,5 1,10 0)"], [(5, 1)], None),
        (["LINESTRING(0 0,5 1,10 0)"], [(10, 0)], "must stay"),
        (["LINESTRING(0 0,5 3.1,10 0)"], [(5, 3.1)], "too far"),
        (["LINESTRING Z(0 0 0,5 1 4,10 0 0)"], [(5, 1)], "Z or M"),
        (["LINESTRING(0 0,5 1,10 0)", "LINESTRING(5 5,5 1,5 -5)"], [(5, 1)], "comes apart"),
        (["LINESTRING(0 0,1 1,2 0,0 0)"], [(1, 1), (2, 0)], "collapses"),
        (["POLYGON((0 0,5 1,10 0,0 0))"], [(5, 1)], "coincide"),
        (["POLYGON((0 0,5 1,10 0,5 -1,0 0))"], [(5, 1), (5, -1)], "coincide"),
        (["LINESTRING(0 0,5 1,10 0)", "POINT(4 0)"], [(5, 1)], "touches"),
        (["LINESTRING(0 0,5 1,10 0)", "POINT(5 0.5)"], [(5, 1)], "changes sides"),
        (["LINESTRING(0 0,1 5,0 10)", "LINESTRING(0.5 5,-9 5)"], [(1, 5)], "changes sides"),
        (["LINESTRING(0 0,5 2,10 0)", "LINESTRING(-5 1,15 1)"], [(5, 2)], "crossing is lost"),
        (
            ["LINESTRING(0 0,5 2,10 0)", "LINESTRING(0 -5,8 7)", "LINESTRING(9 -5,1 7)"],
            [(5, 2)],
            "change their order",
        ),
    ],
)
def test_the_verifier_names_each_fault(texts, dropped, fault):
    network = node(wkb.read(list(map(to_wkb, texts)))[0]).network
    kept = ~np.isin(network.graph.xy, [complex(*p) for p in dropped])
    found = dropping.dropping_fault(network, kept, Leeway(3, 3))
    assert found is None if fault is None else fault in found[0]


@pytest.mark.parametrize(
    ("texts", "fault"),
    [
        (["LINESTRING(0 0,5 2,10 0)", "LINESTRING(0 0,5 1)", "LINESTRING(0 0,-5 0)"], "order of edges"),
        (["POLYGON((0 0,5 2,10 0,5 1,0 0))"], "inside out"),
    ],
)
def test_the_verifier_does_not_rely_on_winding_numbers_alone(texts, fault, monkeypatch):
    monkeypatch.setattr(dropping, "_windings", lambda *given: np.zeros(len(given[-1])))
    network = node(wkb.read(list(map(to_wkb, texts)))[0]).network
    assert fault in dropping.dropping_fault(network, network.graph.xy != 5 + 2j, Leeway(3))[0]


def test_a_wrong_simplification_is_not_written(monkeypatch):
    simplify = simplifying.simplify

    def too_far(network, leeway, *rest):
        return simplify(network, replace(leeway, distance=9), *rest)

    monkeypatch.setattr(simplifying, "simplify", too_far)
    with pytest.raises(VerificationError, match="moves too far in feature 0"):
        snap(shapes("LINESTRING(0 0,5 3,10 0)"), 1, simplify=1)


@pytest.mark.parametrize("options", [{}, {"arcs": 1}, {"arcs": 1, "thin": True, "tidy": True}], ids=str)
def test_a_line_below_the_noise_between_two_arcs_stays_a_line(options):
    tiny, before, after = map(curves, simplified(reported("tiny_line_between_arcs"), 0, 0.01, **options))
    ((a, b),) = tiny
    assert a != b
    assert {before[-1][-1], after[0][0]} <= {a, b}
    assert [len(curve) for curve in before + after].count(3) == 2 * options.get("arcs", 0)


def test_the_verifier_sees_a_line_that_was_lost_before_the_graph_was_built(monkeypatch):
    monkeypatch.setattr(borders, "_spoiled", lambda old, xy: old.feature[:0])
    with pytest.raises(VerificationError, match="collapses in feature 0"):
        simplified(reported("tiny_line_between_arcs"), 0, 0.01, arcs=1)
