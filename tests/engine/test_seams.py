"""The verifier catches what goes wrong on a seam, whatever the jobs say."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import wkb
from shapely.geometry import LineString, Point, Polygon
from shapely.ops import transform

from tss_plugin import VerificationError, snap
from tss_plugin.geometry.wkb import read
from tss_plugin.graph.embedding import Embedding
from tss_plugin.graph.noding import node
from tss_plugin.options import Crossings
from tss_plugin.tiles import checking, jobs, survey
from tss_plugin.verification.seams import drawing_faults
from tss_plugin.verification.topology import first_fault

from drawings import seeds

# Two columns of points, which put the one seam between the columns at x = 100.
SIDES = [Point(x, 300 + 10 * i) for x in (20, 100) for i in range(12)]


def snapped(given, **options):
    result = snap([*given, *SIDES], 1, tile_size=12, **options)
    assert result.tiles > 1
    return result


@pytest.fixture
def blind(monkeypatch):
    """The survey finds nothing, so all is rounded plainly."""
    monkeypatch.setattr(survey, "_seeds", lambda network, plan: np.zeros(len(network.graph.xy), bool))


THIN_RING = [(-300, 0.49), *((x, 0.489 + (x + 300) / 800) for x in (140, 300, 460)), (500, 1.49)]
FAULTS = {
    "vertices coincide": [Point(99.8, 0), Point(100.2, 0)],
    "a vertex touches an edge": [LineString([(0, 0), (200, 0)]), LineString([(100, 0.3), (100, 9)])],
    "edges cross": [LineString([(0, 0.49), (200, 1.49)]), LineString([(100.1, 0.98), (100, -9)])],
    "a vertex changes sides": [LineString([(0, 0.49), (200, 1.49)]), Point(100.1, 0.98)],
    "features come apart": [LineString([(0, 0), (200, 1)]), Point(100, 0.5)],
    "a ring turns inside out": [Polygon(THIN_RING)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_the_survey_misses_is_caught(fault, request):
    assert snapped(FAULTS[fault]).status == "optimal"
    request.getfixturevalue("blind")
    with pytest.raises(VerificationError, match=f"{fault} in features? [01]"):
        snapped(FAULTS[fault])


def tampered(monkeypatch, change):
    """With this change to the first feature, on its way to be written."""
    spliced = checking.spliced

    def wrong(*arguments):
        first, *rest = spliced(*arguments)
        is_first = first[1] != 1
        return [change(wkb.loads(first)).wkb if is_first else first, *rest]

    monkeypatch.setattr(checking, "spliced", wrong)


@pytest.mark.parametrize(
    ("fault", "change"),
    [
        ("a vertex is off the grid", lambda line: LineString([(0, 0.5), *line.coords[1:]])),
        ("a shared vertex comes apart", lambda line: transform(lambda x, y: (x, y + 1), line)),
        ("a vertex is lost or added", lambda line: LineString(line.coords[::2])),
    ],
)
def test_what_is_checked_is_what_is_written(fault, change, monkeypatch):
    tampered(monkeypatch, change)
    with pytest.raises(VerificationError, match=fault):
        snapped([LineString([(0, 0), (50, 9), (100, 0)]), LineString([(100, 0), (200, 9)])])


def test_a_job_that_moves_a_vertex_beyond_its_claims_is_caught(monkeypatch):
    review = jobs._reviewed

    def trusting(*arguments):
        output = review(*arguments)
        return output._replace(told=replace(output.told, claims=jobs.Claims.none()))

    given, box = [Point(70, -30), Point(70, 0)], (0, 0, 500, 500)
    assert snapped(given, extent=box).max_movement >= 30
    monkeypatch.setattr(jobs, "_reviewed", trusting)
    with pytest.raises(VerificationError, match="vertices coincide"):
        snapped(given, extent=box)


@pytest.mark.parametrize("seed", seeds(4))
def test_checking_only_what_is_near_something_finds_what_checking_all_does(seed):
    rng, verdicts = np.random.default_rng(seed), []
    roomy = [Point(1000 + 50 * i, 0) for i in range(200)]
    for trial in range(24):
        corners = [
            rng.uniform(0, 25, 2) + rng.normal(0, rng.choice([1, 6]), (n, 2)) for n in (1, 1, 2, 4, 3, 3)
        ]
        shapes = [
            kind(xy)
            for kind, xy in zip([lambda xy: Point(*xy)] * 2 + [LineString] * 2 + [Polygon] * 2, corners)
        ]
        paths = read([each.wkb for each in shapes + roomy])[0]
        graph = node(paths, crossings=Crossings.KEEP if trial % 4 else Crossings.FREE).network.graph
        xy = np.rint(graph.xy)
        xy[rng.integers(14)] += trial % 3 * complex(*rng.integers(-1, 2, 2))
        found = drawing_faults(graph, xy, xy, (1, 1), np.ones(len(xy), bool))
        verdicts.append(first_fault(Embedding(graph), xy, xy, (1, 1)) is None)
        assert verdicts[-1] == (not any(len(vertices) for _, vertices in found)), trial
    assert not all(verdicts)


def test_halves_that_part_at_the_antimeridian_are_caught(request):
    halves = [LineString([(170, 10), (180, 10.5)]), LineString([(-180, 10.5 - 1e-14), (-170, 10)])]
    given = halves + [Point(x + 0.2, 40.3) for x in range(-150, 150, 20)]
    east, west = snap(given, 1, degrees=True, tile_size=4).geometries[:2]
    assert east.coords[-1][1] == west.coords[0][1]
    request.getfixturevalue("blind")
    with pytest.raises(VerificationError, match="part at the antimeridian in features 0, 1"):
        snap(given, 1, degrees=True, tile_size=4)
