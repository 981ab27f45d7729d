"""Dirty input without TIDY: the gap, far moves, the tolerance, and what a failure says."""

import random
from dataclasses import replace

import numpy as np
import pytest
from curved import from_wkb, to_wkb
from shapely.geometry import LineString, Point, Polygon

from tss_plugin import Impossible, InputError, NotFound, Options, snap
from tss_plugin.geometry import wkb
from tss_plugin.geometry.paths import Shape
from tss_plugin.graph.noding import node
from tss_plugin.pipeline import snap_wkb
from tss_plugin.search.exact.relaxation import Relaxation

from dirt import check_tidy, dirty_map, jittered, reported, shallow_crossings
from drawings import as_shapes, crowded_streets, seeds
from helpers import Log, check_promises, paths, shapes


def test_a_run_within_the_gap_ends_although_its_proof_never_would():
    streets = as_shapes(*crowded_streets(side=8))
    calm = [Point(100.3 + 3 * (i % 60), 0.3 + 3 * (i // 60)) for i in range(3000)]
    result = snap(streets + calm, 1, gap=0.2, time_limit=1e6)
    assert (result.status, 0 < result.gap <= 0.2) == ("feasible", True)
    check_promises(streets, result.geometries[: len(streets)], 1)


@pytest.mark.parametrize("gap", [-0.1, 2, float("nan")])
def test_a_gap_is_a_share(gap):
    with pytest.raises(InputError, match="from 0 to 1"):
        snap([Point(0, 0)], 1, gap=gap)


def test_a_row_of_shallow_crossings_is_kept_and_the_far_moves_are_said():
    before, log = shallow_crossings(), Log()
    result = snap(before, 1, gap=1, time_limit=1e6, feedback=log)
    check_promises(before, result.geometries, 1)
    far = [problem for problem in result.problems() if problem.kind == "far move"]
    assert 3 < result.max_movement < 2000
    assert f"{len(far)} vertices of feature" in log.warnings[-1]
    assert "moved more than 3 cells" in log.warnings[-1]


def test_a_failure_leads_with_what_will_work_and_shows_where_it_is_stuck():
    with pytest.raises(Impossible, match=r"^To get a result, turn on [^.]*TIDY") as caught:
        snap(shapes("POINT (50 50)", "POINT (7.1 3)", "POINT (7.2 3)"), 1, max_move=0.5)
    stuck = [(p.kind, round(p.x, 9), p.features) for p in caught.value.attempt.problems()]
    assert stuck == [("stuck", 7.1, (1,)), ("stuck", 7.2, (2,))]


def test_running_out_of_time_advises_tidying(monkeypatch):
    monkeypatch.setattr(Relaxation, "step", lambda self: self._runner.stop())
    monkeypatch.setattr("tss_plugin.search.driver._LocalSearch._repair_once", lambda *_: False)
    with pytest.raises(NotFound, match=r"^To get a result, turn on [^.]*TIDY.\. .*not found in time"):
        snap(shallow_crossings(), 1)


def test_no_tolerance_is_advised_that_is_no_larger_than_the_one_given():
    slivers = [f"POLYGON (({i}0.3 0.3, {i}5.3 0.3, {i}3.3 0.304, {i}0.3 0.3))" for i in range(1, 13)]
    for tolerance, advised in ((0, True), (0.01, False), (0.1, False)):
        log = Log()
        snap(shapes(*slivers), 1, tolerance=tolerance, feedback=log)
        assert ("(TOLERANCE) to" in "".join(log.warnings)) == advised


def test_no_tolerance_is_blamed_where_none_was_given():
    log = Log()
    snap(
        shapes("POLYGON ((0 5403210, 9 5403210, 9 5403215, 4.3 5403210.000000003, 0 5403215, 0 5403210))"),
        1,
        feedback=log,
    )
    assert "kept apart" in log.warnings[0]
    assert "tolerance" not in log.warnings[0]


@pytest.mark.parametrize("thin", [False, True])
def test_vertices_within_the_noise_are_written_once(thin):
    (after,) = snap(reported("vertices_30_nm_apart"), 0.001, thin=thin).geometries
    assert len(after.exterior.coords) == 4


@pytest.mark.parametrize(
    ("xs", "zs", "expected"),
    [
        ([0, 5, 5 + 1e-8, 5 + 2e-8], [0, 0, 0, 0], [0, 5]),
        ([0, 1e-8, 2e-8, 5], [0, 0, 0, 0], [0, 5]),
        ([0, 5, 5, 5 + 1e-8, 9], [0, 0, 0, 0, 0], [0, 5, 5, 9]),
        ([0, 5, 5 + 1e-8, 9], [7, 7, 3, 3], [0, 5, 5, 9]),
    ],
)
def test_merging_leaves_only_the_repeats_of_the_input_and_a_jump_in_z(xs, zs, expected):
    (after,) = snap([LineString([(x, 5403210, z) for x, z in zip(xs, zs)])], 1).geometries
    assert [x for x, _, _ in paths(after)[0]] == expected


def test_a_jump_in_m_stays_where_several_neighbours_merge():
    rows = ", ".join(
        f"{x} 0 {m}" for x, m in [(0, 0), (50, 50), (50.1, 50.1), (50.2, 550), (50.3, 550.1), (99, 599)]
    )
    (after,) = snap_wkb([to_wkb(f"LINESTRING M ({rows})")], Options(1, tolerance=1)).geometries
    assert {int(m) for x, _, m in from_wkb(after)[1] if x == 50} == {50, 550}


@pytest.mark.parametrize("seed", seeds(30))
def test_joining_within_the_noise_spoils_nothing_and_comes_to_an_end(seed):
    rng = random.Random(seed)
    spots, size = jittered(rng, [(500000, 5400000)] * rng.choice([1, 3]), 5), rng.choice([1e-9, 2e-8, 5e-8])
    found = [
        rng.choice([LineString, Polygon])(jittered(rng, rng.choices(spots, k=4), size)) for _ in range(6)
    ]
    before = wkb.read([shape.wkb for shape in found])[0]
    network = node(replace(before, first_fixed=rng.choice([2, 6]))).network
    after = replace(network.paths, xy=network.graph.xy[network.vertex])
    assert len(after.xy) < 10 * len(before.xy)
    for old, path in zip(found, np.split(after.xy, after.starts[1:-1])):
        assert type(old)(path.view(float).reshape(-1, 2)).is_valid or not old.is_valid
    assert (after.counts[after.shape == Shape.RING] >= 4).all()


@pytest.mark.parametrize("seed", seeds(40))
def test_a_tolerance_takes_nothing_across_a_third_edge(seed):
    """On a grid so fine that the joining alone shows."""
    before, spacing = dirty_map(seed)
    tolerance = random.Random(seed).choice([0.1, 0.5, 1]) * spacing
    result = snap(
        before, fine := float(f"{spacing / 1000:g}"), tolerance=tolerance, tidy=True, time_limit=0.01
    )
    check_tidy(before, result.geometries, fine)
