"""Maps in degrees: the limits, and what meets across the antimeridian."""

import json
import random

import numpy as np
import pytest
from shapely.geometry import LineString, Point, shape

from tss_plugin import Method, Options, snap
from tss_plugin.constraints import seam
from tss_plugin.constraints.placement import goal_for, grid_under
from tss_plugin.constraints.seam import twins, with_rows, without_rows
from tss_plugin.errors import VerificationError
from tss_plugin.geometry import wkb
from tss_plugin.graph.noding import node

from drawings import DATA, seeds
from helpers import check_promises, needs_solver, paths, shapes, snapped


def reported(name):
    features = json.loads((DATA / "reported" / f"{name}.geojson").read_text())["features"]
    return [shape(feature["geometry"]) for feature in features]


def halves(latitudes, west=-180):
    """A line that is cut at each of these latitudes: first its eastern half, then its western one."""
    ends = ((west + 360, west + 357), (west, west + 3))
    return [LineString([(x, y), (inner, 4 * i)]) for i, y in enumerate(latitudes) for x, inner in ends]


def rows_at_the_cut(lines):
    rows = [line.coords[0][1] for line in lines]
    assert rows[::2] == rows[1::2]
    return rows[::2]


@pytest.mark.parametrize("options", [{}, {"thin": True}, {"thin": True, "tidy": True}])
def test_the_halves_of_a_line_stay_together(options):
    before = reported("cut_at_antimeridian")
    result = snap(before, 0.001, degrees=True, **options)
    check_promises(before, result.geometries, 0.001)
    (east, west), (other,) = map(paths, result.geometries)
    assert (east[1], west[0], other[1]) == ((180, -16.801), (-180, -16.801), (180, -16.8))
    assert (result.status, result.cost) == ("optimal", pytest.approx(0.0013))


@pytest.mark.parametrize("west", [-180, 0])
def test_twins_give_way_together(west):
    before = [*halves([0.4], west), Point(west, 0.1)]
    assert rows_at_the_cut(snap(before, 1, degrees=True).geometries[:2]) == [1]
    assert snap(before, 1).cost == pytest.approx(1.1)


@needs_solver
def test_the_papers_model_keeps_them_together():
    before = shapes("MULTIPOINT (180 0.4, -180 0.4, 180 0.1)")
    (after,) = snap([*before], 90, vspacing=1, degrees=True, method=Method.PAPER_LAZY).geometries
    assert after.geoms[0].y == after.geoms[1].y


def test_the_twin_of_a_held_vertex_is_held():
    result = snap(halves([0.4]), 1, degrees=True, fixed=[Point(180, 0.4)])
    assert (rows_at_the_cut(result.geometries), result.off_grid) == ([0.4], 2)


@pytest.mark.parametrize("seed", seeds(6))
def test_crowded_twins_stay_together_without_a_proof_too(seed, cut_short):
    rng = random.Random(seed)
    before = halves(sorted(rng.uniform(0, 4) for _ in range(8)))
    before += [Point(rng.choice([-180, 180]), rng.uniform(0, 4)) for _ in range(3)]
    after = snap(before, 1, degrees=True, time_limit=100).geometries
    check_promises(before, after, 1)
    assert len(rows_at_the_cut(after[:16])) == 8


@pytest.mark.parametrize("seed", range(2, 5))
def test_tidying_closes_up_both_sides_alike(seed, easy_work_only):
    rng = random.Random(seed)
    result = snap(halves(sorted(rng.uniform(0, 4) for _ in range(4 + seed))), 1, degrees=True, tidy=True)
    assert len(set(rows_at_the_cut(result.geometries))) < 4 + seed


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("tidy", [False, True])
def test_a_result_whose_twins_part_is_refused(west, tidy, monkeypatch):
    monkeypatch.setattr(seam, "twins", lambda goal: np.empty((0, 2), np.int64))
    zigzag = LineString([(9 + i / 10, 9 + i % 2 / 10) for i in range(9)] + [(20, 9)])
    before = [*halves([0.4], west), Point(west, 0.1), *[zigzag] * tidy]
    with pytest.raises(VerificationError, match=r"part at the antimeridian in features 0, 1\."):
        snap(before, 1, degrees=True, tidy=tidy)


def test_the_twin_of_a_vertex_that_tidying_holds_is_held(easy_work_only):
    before = [Point(180, 0.4), Point(-180, 0.4)]
    pen = LineString([(180, 0.3), (179.9, 0.4), (180, 0.5)])
    result = snap(before, 1, degrees=True, tidy=True, fixed=[pen])
    assert (result.geometries, result.count("held")) == (before, 2)


def test_rows_are_handed_out_in_order_and_can_be_taken_back():
    lines = halves([-3.4, 0.1, 0.2, 0.3, 0.4, 0.5, 89.8, 90])
    network = node(wkb.read([Point(line.coords[0]).wkb for line in lines])[0]).network
    options = Options(1, degrees=True)
    goal = goal_for(network, grid_under(network, options), options)
    west, tied = twins(goal)[:, 0], with_rows(goal)
    assert (tied.nearest() - goal.home + network.graph.xy)[west].imag.round().tolist() == [
        -3,
        -2,
        -1,
        0,
        1,
        2,
        89,
        90,
    ]
    near = with_rows(goal, 1)
    assert np.array_equal(near.high[west[:6]], goal.rounded[west[:6]])
    assert np.array_equal(without_rows(near).low, goal.low) and np.array_equal(
        without_rows(tied).high, goal.high
    )


@pytest.mark.parametrize("options", [{"thin": True}, {"simplify": 2}])
def test_the_corners_of_a_cut_polygon_are_not_dropped(options):
    before = shapes(
        "POLYGON ((170 0, 180 0, 180 5.3, 179.9 5.2, 170 9, 170 0))",
        "POLYGON ((-170 0, -170 9, -180 5.3, -180 0, -170 0))",
    )
    after = snap(before, 1, degrees=True, **options).geometries
    assert [{y for x, y in paths(half)[0] if abs(x) == 180} for half in after] == [{0, 5}] * 2


def test_one_stray_vertex_lets_no_other_past_the_limit():
    before = reported("one_vertex_past_180")
    after = snap(before, 0.001, degrees=True).geometries
    check_promises(before, after, 0.001)
    assert max(geometry.bounds[2] for geometry in after) == 180
    assert [x for x, _ in paths(after[1])[0][1:3]] == [180, 180]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "MULTIPOINT (9 90.2, 5 90, 5.1 89.9, 4 90, 6 90, 5 89)",
            "MULTIPOINT (9 90, 5 90, 6 89, 4 90, 6 90, 5 89)",
        ),
        (
            "MULTIPOINT (-0.2 9, 0.1 0, 0.2 0, 1.1 0, 200 0, 0 1, 0 -1, 1 1, 1 -1)",
            "MULTIPOINT (0 9, 0 0, 1 0, 2 0, 200 0, 0 1, 0 -1, 1 1, 1 -1)",
        ),
        ("MULTIPOINT (180 0, 180.3 0, 190 0)", "MULTIPOINT (180 0, 181 0, 190 0)"),
        (
            "MULTIPOINT (179.6 0, 180 0, 179 0, 190 0, 180 1, 180 -1)",
            "MULTIPOINT (180 0, 181 0, 179 0, 190 0, 180 1, 180 -1)",
        ),
        (
            "GEOMETRYCOLLECTION (LINESTRING (0.3 0, 0.9 0), MULTIPOINT (0.1 0, 0 1, 0 -1, 180.4 9))",
            "GEOMETRYCOLLECTION (LINESTRING (0 0, 1 0), MULTIPOINT (-1 0, 0 1, 0 -1, 180 9))",
        ),
    ],
)
def test_each_vertex_keeps_the_limits_that_it_was_within(before, after):
    snapped([before], 1, [after], degrees=True)
