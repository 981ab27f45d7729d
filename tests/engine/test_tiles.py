"""Tiles of a few dozen coordinates give what the whole map gives."""

import random
from collections import Counter
from dataclasses import replace

import families
import numpy as np
import pytest
from curved import from_wkb, random_map, to_wkb, topology
from shapely import wkb
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box

from tss_plugin import Impossible, InputError, Options, find_conflicts, snap
from tss_plugin.feedback import feature_names, reporting_to
from tss_plugin.pipeline import snap_map
from tss_plugin.tiles import jobs, rounds
from tss_plugin.tiles.dispatch import join_layer, snap_layer
from tss_plugin.tiles.plan import Notes, named

from drawings import circle, seeds
from helpers import Log, check_promises, shapes

TILE = 24


def both(geometries, spacing=1, tile_size=TILE, **options):
    """The tiled result, which has the whole map's figures."""
    whole, tiled = (snap(geometries, spacing, tile_size=n, time_limit=999, **options) for n in (0, tile_size))
    assert whole.tiles == 1 < tiled.tiles
    for name in ("status", "vertices", "off_grid", "thinned"):
        assert getattr(tiled, name) == getattr(whole, name), name
    assert tiled.cost == pytest.approx(whole.cost, rel=1e-9, abs=1e-5 * spacing)
    assert tiled.status != "optimal" or tiled.lower_bound == pytest.approx(tiled.cost)
    return tiled


def exact(geometries, **options):
    result = both(geometries, **options)
    assert result.status == "optimal"
    check_promises(geometries, result.geometries, 1)
    return result


def filler(side=9, step=25):
    """Points that are in nobody's way, and put seams all over the square from 0 to 200."""
    return [Point(step * i + 0.2 + j / 64, step * j + 0.3 + i / 64) for i in range(side) for j in range(side)]


def town(rng):
    """Lines and rings in a loose lattice, some of them a fraction of a cell from the next."""
    found = []
    for i in range(rng.randint(8, 16)):
        x, y = 30 * (i % 4) + rng.uniform(0, 9), 30 * (i // 4) + rng.uniform(0, 9)
        ring = circle(x, y, rng.uniform(4, 12), rng.randint(3, 7))
        found.append(rng.choice([Polygon, LineString])(ring))
        (ax, ay), (bx, by) = ring[:2]
        share, off = rng.random(), rng.choice([0.02, 0.1, -0.03]) * rng.random()
        near = ax + share * (bx - ax) + off * (by - ay), ay + share * (by - ay) - off * (bx - ax)
        found.append(rng.choice([Point(near), LineString([near, (near[0] + 7.3, near[1] + 5.1)])]))
    found.append(LineString([(-20, rng.uniform(0, 90)), (130, rng.uniform(0, 90))]))
    rng.shuffle(found)
    return found


SETTINGS = [
    {},
    {"thin": True},
    {"objective": 1},
    {"crossings": 1},
    {"crossings": 3},
    {"tolerance": 0.05},
    {"max_move": 0.9, "on_failure": 1},
    {"vspacing": 2, "origin": (0.25, 0.5)},
]


@pytest.mark.parametrize("seed", seeds(8))
def test_random_towns_cost_the_same_in_tiles(seed):
    options = SETTINGS[seed % len(SETTINGS)]
    before = town(random.Random(seed))
    if "on_failure" in options:
        assert snap(before, 1, tile_size=TILE, time_limit=2, **options).max_movement <= 0.9 + 1e-9
    elif options.keys() <= {"thin", "objective"}:
        exact(before, **options)
    else:
        both(before, **options)


@pytest.mark.parametrize("seed", seeds(3))
def test_fixed_features_cost_the_same_in_tiles(seed):
    found = town(random.Random(seed))
    both(found[::2], fixed=found[1::2], tile_size=12, on_failure=1)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("family", families.FAMILIES)
def test_the_families_agree_in_cost_or_in_promise(family, seed, easy_work_only):
    given = families.case(family, seed)
    tiled = families.run(given._replace(options=replace(given.options, tile_size=TILE)), snap_layer)
    if tiled.status == "optimal" and not given.options.simplify:  # which keeps more vertices at the seams
        whole = snap_layer(given.geometries, given.options, fixed=given.fixed)
        slack = 1e-4 * given.options.spacing
        assert whole.tidied or whole.lower_bound - slack <= tiled.cost <= whole.cost + slack


@pytest.mark.parametrize("seed", seeds(3))
def test_arcs_keep_their_topology_in_tiles(seed):
    texts = [*random_map(random.Random(seed), 40), *(each.wkt for each in filler(5, -40)[6:])]
    texts += ["COMPOUNDCURVE((-300 0.2,-290 0.3),(-290 0.3,-280 9.4))"]
    given = list(map(to_wkb, texts))
    whole, tiled = (snap_layer(given, Options(1, arcs=1, tile_size=size)) for size in (0, 8))
    assert tiled.tiles > 1
    assert topology(list(map(from_wkb, tiled.geometries))) == topology(list(map(from_wkb, whole.geometries)))
    assert tiled.geometries[-1] == whole.geometries[-1]


def test_a_ring_round_all_tiles_keeps_what_is_inside():
    ring = circle(100, 100, 160, 40)
    inside = [Point(x + (100 - x) / 900, y + (100 - y) / 900) for x, y in ring[::3]]
    exact([Polygon(ring), *inside, *filler()])


def test_an_edge_across_all_tiles_keeps_its_neighbours_on_their_sides():
    beside = [Point(x, 0.9 * x + 10 + 0.2 * (-1) ** x) for x in range(5, 200, 39)]
    exact([LineString([(-10.4, 0.64), (210.4, 199.36)]), *beside, *filler()])


@pytest.mark.parametrize("as_lines", [False, True])
def test_a_thin_ring_along_a_seam_does_not_flip(as_lines):
    # Plain rounding takes the long side over all the vertices of the other, and no edges cross.
    ring = [(-10, 87.49), *((x, 87.49 + (x + 10) / 220 + 0.02) for x in (5, 10, 15, 20, 25)), (210, 88.49)]
    ring[1:-1] = [(x, 87.49 + (x + 10) / 220 - 0.001) for x in (120, 140, 160, 180, 200)]
    found = [LineString(ring), LineString([ring[0], ring[-1]])] if as_lines else [Polygon(ring)]
    result = exact([*found, *filler()])
    assert Counter(each.kind for each in find_conflicts([*found, *filler()], 1, tile_size=TILE)) == {
        "ring flips": 1
    }
    assert any(result.moves())


def test_a_crowd_on_a_corner_of_four_tiles_is_one_cluster():
    crowd = [Point(100 + i / 7, 100.1 + j / 5) for i in range(-2, 2) for j in range(-2, 1)]
    corners = [Point(100 + i * 50.2, 100 + j * 50.3) for i in (-1, 1) for j in (-1, 1)]
    assert exact([*crowd, *corners], tile_size=5).tiles >= 4


def test_a_vertex_may_have_to_leave_its_margin():
    # The box sends it 60 cells, over a seam, to where another point and the end of a line are in its way.
    given = [Point(112.2, -60), Point(112, 0.1), LineString([(113.1, 0.2), (118, 12)]), *filler()]
    result = both(given, extent=(0, 0, 300, 300))
    assert (result.status, [each.features for each in result.problems("far move")]) == ("optimal", [(0,)])
    check_promises(given, result.geometries, 1)


def test_halves_of_a_line_at_the_antimeridian_move_alike_from_different_tiles():
    given = shapes(
        "LINESTRING (170 10, 180 10.3)", "LINESTRING (-180 10.3, -170 10)", "LINESTRING (180 9.8, 175 2)"
    )
    given += [Point(x + 0.2, 40.3) for x in range(-150, 150, 20)]
    east, west = both(given, degrees=True, tile_size=4).geometries[:2]
    assert east.coords[-1][1] == west.coords[0][1]


def test_z_parts_and_missing_geometries_come_back_in_their_order():
    ring = [(x, y, i + 0.26) for i, (x, y) in enumerate(circle(100, 100, 70, 30))]
    touching = LineString([((ring[3][0] + ring[4][0]) / 2, (ring[3][1] + ring[4][1]) / 2), (190, 190)])
    given = [
        None,
        Polygon(ring),
        Polygon(),
        touching,
        MultiPolygon([box(0, 0, 5.4, 5), box(205, 205, 209, 209)]),
    ]
    whole, tiled = (snap([*given, *filler()], 1, zspacing=0.5, tile_size=size) for size in (0, TILE))
    assert tiled.count("vertex added") == 1
    assert [each and each.wkt for each in tiled.geometries] == [
        each and each.wkt for each in whole.geometries
    ]


def test_problems_and_conflicts_name_features_of_the_whole_map():
    given = [*filler(), *town(random.Random(1))]
    whole, tiled = (find_conflicts(given, 1, tile_size=size) for size in (0, TILE))
    assert whole
    assert Counter((each.kind, each.features) for each in tiled) == Counter(
        (e.kind, e.features) for e in whole
    )
    given = [*filler(), Point(60.1, 60), Point(60.4, 60)]
    assert [move.features for move in snap(given, 1, tile_size=TILE).moves()] == [(82,)]
    with pytest.raises(Impossible, match="features 81, 82") as failure:
        snap(given, 1, tile_size=TILE, max_move=0.55)
    assert {each.features for each in failure.value.attempt.problems()} == {(81,), (82,)}
    with pytest.raises(InputError, match="feature 81 is not finite"):
        snap([*filler(), Point(float("inf"), 0)], 1, tile_size=4)


def wavy_borders():
    rng = random.Random(0)
    lines = [
        [(x + 0.3, 40 * row + rng.uniform(-0.4, 0.4) + x % 50 / 5) for x in range(120)] for row in range(4)
    ]
    return [Polygon(low + high[::-1]) for low, high in zip(lines, lines[1:])]


@pytest.mark.parametrize("spacing", [0, 1])
def test_simplifying_in_tiles_keeps_distance_and_topology(spacing):
    before = wavy_borders()
    result = snap(before, spacing, simplify=1, thin=True, tile_size=200)
    assert result.tiles > 1
    assert result.vertices + result.thinned == 480 > 4 * result.vertices
    check_promises(before, result.geometries, spacing, on_grid=bool(spacing))
    assert max(old.hausdorff_distance(new) for old, new in zip(before, result.geometries)) <= 1 + 3 * spacing


def test_joining_the_pieces_of_a_simplified_polygon_does_not_spoil_it(easy_work_only):
    given = families.case("specks", 41)
    assert given.options.simplify
    tiled = families.run(given._replace(options=replace(given.options, tile_size=TILE)), snap_layer)
    assert tiled.tiles > 1
    assert wkb.loads(tiled.geometries[0]).is_valid


def test_a_map_that_is_crowded_all_over_is_thinned_tile_by_tile(monkeypatch):
    monkeypatch.setattr(rounds, "LARGE_JOB", 100)
    before = wavy_borders()
    result = snap(before, 3, thin=True, tile_size=200)
    assert result.vertices + result.thinned == 480 > 2 * result.vertices
    check_promises(before, result.geometries, 3)


def test_what_cannot_be_tiled_runs_whole_and_says_so():
    log = Log()
    assert snap(wavy_borders(), 1, simplify=1, tolerance=0.01, tile_size=200, feedback=log).tiles == 1
    assert any("SIMPLIFY" in line and "taken whole" in line for line in log.lines)


def test_joining_in_tiles_adds_the_same_vertices():
    given = [
        each.wkb for each in [box(0, 0, 200, 90), box(10, 90, 70, 190), box(70, 90, 210, 150), *filler()]
    ]
    whole, tiled = (join_layer(given, Options(tile_size=size), Log()) for size in (0, TILE))
    assert tiled == whole
    assert len(wkb.loads(tiled[0]).exterior.coords) == 7


@pytest.mark.parametrize(
    ("side", "more", "is_advised"),
    [(9, {}, True), (40, {}, False), (9, {"thin": True, "simplify": 0.01}, False)],
)
def test_thinning_is_advised_as_for_the_whole_map(side, more, is_advised):
    stubs = [LineString([(3 * i + 0.1, 9), (3 * i + 0.4, 9)]) for i in range(12)]
    log = Log()
    assert snap(stubs + filler(side), 1, tile_size=side**2 // 3, feedback=log, **more).tiles > 1
    assert any("(THIN)" in warning for warning in log.warnings) == is_advised


def test_a_failure_says_that_it_lists_one_part():
    with pytest.raises(Impossible, match="there may be others"):
        snap([Point(9.1, 9), Point(9.2, 9), *filler()], 1, tile_size=TILE, max_move=0.6)


def test_jobs_with_stuck_vertices_share_the_time_limit(monkeypatch):
    limits = []

    def noting(geometries, options, *more):
        limits.append(options.time_limit)
        return snap_map(geometries, options, *more)

    monkeypatch.setattr(jobs, "snap_map", noting)
    pairs = [Point(x + dx, x) for x in (9, 109, 190) for dx in (0.1, 0.2)]
    result = snap([*pairs, *filler()], 1, tile_size=TILE, max_move=0.6, on_failure=1, time_limit=2)
    assert result.off_grid == 3
    assert len(limits) > 1
    assert max(limits) < 2


def test_a_large_map_tells_its_typical_move_from_a_sample(monkeypatch):
    monkeypatch.setattr("tss_plugin.tiles.plan._SAMPLE", 400)
    given = [Point(3 * (i % 40) + 0.3, 3 * (i // 40) + 0.4 * (i % 4 > 0)) for i in range(1600)]
    listing = snap(given, 1, tile_size=400).listing
    assert len(listing.lengths) * listing.stride == pytest.approx(1600, rel=0.15)
    assert listing.stride > 1
    assert np.median(listing.lengths) == pytest.approx(0.5)


def test_a_job_is_not_done_again_if_it_asks_for_more_and_nothing_is_there(monkeypatch):
    sizes, log = [], Log()

    def noting(geometries, *more):
        sizes.append(len(geometries))
        return snap_map(geometries, *more)

    monkeypatch.setattr(jobs, "snap_map", noting)
    log.debug = log.lines.append
    given = [Point(12, -130), *filler()]
    assert snap(given, 1, tile_size=TILE, extent=(0, -120, 500, 500), feedback=log).max_movement == 10
    assert "1 job needs more of the map." in log.lines
    assert sizes == [1]


def test_a_feature_that_a_job_has_in_pieces_is_named_once():
    with reporting_to(Notes([7, 7, 7, 7, 7, 7, 3].__getitem__)):
        assert named(feature_names(range(7)), str) == "features 3, 7"
        assert named(feature_names(range(6)), str) == "feature 7"
