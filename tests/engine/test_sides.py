"""Nothing changes sides: in the search, the bound, local search, the preview and the verifier."""

import csv
import random
from itertools import chain

import numpy as np
import pytest
from shapely.geometry import LineString, Point

from tss_plugin import Crossings, Method, Options, find_conflicts, snap
from tss_plugin.constraints.placement import goal_for, grid_under
from tss_plugin.constraints.violations import Finder
from tss_plugin.geometry import wkb
from tss_plugin.graph.embedding import Embedding
from tss_plugin.graph.noding import node
from tss_plugin.search.local.annealing import cool
from tss_plugin.search.local.incumbent import Incumbent
from tss_plugin.verification.topology import first_fault

import oracle
from drawings import DATA, positions, seeds
from helpers import jumps, needs_solver, shapes, snapped

with (DATA / "reported" / "point_beside_a_line.csv").open() as file:
    LINE, POINT = (row["WKT"] for row in csv.DictReader(file))


def network_of(geometries):
    return node(wkb.read([shape.wkb for shape in geometries])[0]).network


def test_a_point_stays_beside_its_line():
    result = snapped([LINE, POINT], 1, ["LINESTRING (0 1, 100 2)", "POINT (30 1)"])
    assert (result.status, result.cost) == ("optimal", pytest.approx(1.4))


def test_the_preview_sees_the_jump():
    found = find_conflicts(shapes(LINE, POINT, "LINESTRING (40 0.7, 41 0.7, 42 0.7)"), 1)
    assert [(p.kind, p.features) for p in found] == [("changes side", (1,)), ("changes side", (2,))]


@pytest.mark.parametrize(
    "loose", ["POINT (30 0.7)", "LINESTRING (30 0.7, 32 0.7)", "POLYGON ((30 0.7, 32 0.7, 31 0.6, 30 0.7))"]
)
@pytest.mark.parametrize("options", [{}, {"thin": True}, {"tidy": True}])
def test_nothing_jumps_a_fixed_road(loose, options):
    road, before = shapes(LINE), shapes(loose)
    after = snap(before, 1, fixed=road, **options).geometries
    assert after[0].bounds[3] <= 0


def test_a_line_does_not_jump_a_fixed_point():
    (line,) = snap(shapes(LINE), 1, fixed=shapes(POINT)).geometries
    assert line == LineString([(0, 1), (100, 1)])


@needs_solver
def test_the_papers_model_and_free_crossings_let_it_jump():
    before = shapes("LINESTRING (0 0.45, 3 1.45)", "POINT (1 0.7)")
    assert snap(before, 1).cost == pytest.approx(1.4)
    for options in ({"method": Method.PAPER_LAZY}, {"crossings": Crossings.FREE}):
        assert snap(before, 1, **options).cost == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("lines", "start", "end", "is_jump"),
    [
        (["LINESTRING (0 0, 9 0)"], (4, 1), (4, -1), True),
        (["LINESTRING (0 0, 9 0)"], (-1, 1), (-1, -1), False),  # past its end
        (["LINESTRING (0 0, 9 0)"], (1, 1), (-1, -1), False),  # right through its end
        (["LINESTRING (-9 -9, 0 1, 9 -9)"], (-2, 0), (2, 0), False),  # clipping a corner
        (["LINESTRING (-9 -9, 0 1)", "LINESTRING (0 1, 9 -9)"], (-2, 0), (2, 0), True),  # of two lines
        (["LINESTRING (-1 -9, 0 9, 1 -9)"], (-2, 0), (2, 0), True),  # a long spike
        (["POLYGON ((-1 -1, 0 1, 1 -1, -1 -1))"], (-1, 0), (1, 0), False),  # a small island
        (["LINESTRING (-9 -9, 0 1, 9 -9)", "LINESTRING (-9 0.5, 9 0.5)"], (-2, 0), (2, 0), True),
        (
            ["POLYGON ((0 0, 0 9, -9 0, 0 0))", "LINESTRING (0 0, 9 0)", "POLYGON ((9 0, 19 0, 9 9, 9 0))"],
            (4, 1),
            (4, -1),
            True,
        ),
    ],
)
def test_what_the_verifier_takes_for_a_jump(lines, start, end, is_jump):
    embedding = Embedding(network_of([Point(start), *shapes(*lines)]).graph)
    xy = np.append(complex(*end), embedding.graph.xy[1:])
    assert (first_fault(embedding, xy, xy, (1, 1)) is not None) == is_jump
    assert first_fault(embedding, xy, xy, (1, 1), asked=xy != xy[0]) is None


def lines_and_points(seed, size, most, ties=False):
    """Vertices, edges, the ends of the lines, and the features: a point for each vertex, and the lines."""
    rng = random.Random(seed)
    while True:
        xy = [(rng.uniform(0, size[0]), rng.uniform(0, size[1])) for _ in range(rng.randint(4, most))]
        xy = [(round(2 * x) / 2, round(2 * y) / 2) for x, y in xy] if ties else xy
        split = rng.randint(2, len(xy) - 1)
        lines = [list(range(split)), list(range(split, len(xy) - rng.randint(0, 1)))]
        lines = [line + line[:1] * (len(line) > 2 and rng.random() < 0.3) for line in lines if len(line) > 1]
        edges = sorted({tuple(sorted(step)) for line in lines for step in zip(line, line[1:])})
        if not oracle.is_degenerate(oracle.exact(xy), edges):
            crossings, _, _, nodes = oracle.Topology(xy, edges).local
            if nodes == len(xy) + len(crossings) and len(crossings) <= 2 * (seed % 2):
                ends = list(chain(*((line[0], line[-1]) for line in lines if line[0] != line[-1])))
                return (
                    xy,
                    edges,
                    ends,
                    [*map(Point, xy), *(LineString([xy[v] for v in line]) for line in lines)],
                )


@pytest.mark.parametrize("seed", seeds(40))
def test_verifier_and_finder_agree_with_brute_force(seed):
    xy, edges, ends, features = lines_and_points(seed, (6, 3), 7, ties=seed % 3 == 0)
    topology, rng = oracle.Topology(xy, edges, True, ends), random.Random(seed)
    embedding = Embedding(network_of(features).graph)
    home = embedding.graph.xy
    finder = Finder(embedding, home, 1e-12, home, cell=(1, 1))
    for _ in range(20):
        far = rng.randrange(len(xy))
        placed = [tuple(round(c + rng.gauss(0, 2 if v == far else 0.3)) for c in p) for v, p in enumerate(xy)]
        cells, kept = np.array([complex(*p) for p in placed]), topology.kept_by(placed)
        assert (first_fault(embedding, cells, cells, (1, 1)) is None) == kept
        assert (not finder.find(cells)) == kept


@pytest.mark.parametrize("seed", seeds(40))
def test_the_optimum_is_that_of_exhaustive_search(seed):
    xy, edges, ends, features = lines_and_points(seed, [(7, 1.2), (3, 2)][seed // 2 % 2], 6, seed % 3 == 0)
    result = snap(features, 1, time_limit=600)
    assert oracle.Topology(xy, edges, True, ends).kept_by(positions(result.geometries, len(xy)))
    best = oracle.best_cost(xy, edges, result.cost + 1e-6, ends=ends)
    assert result.lower_bound == result.cost == pytest.approx(best, abs=1e-5)


def test_a_pass_that_loses_its_balance_is_found():
    """The point has hopped over a ring. Then one side of that moves away, and nothing else changes."""
    embedding = Embedding(network_of(shapes("POINT (-1 0)", "POLYGON ((0 -2, 0 2, 1 0, 0 -2))")).graph)
    home = embedding.graph.xy
    xy = np.append(2, home[1:])
    finder = Finder(embedding, home, 1e-12, home, cell=(1, 1))
    assert not finder.find(xy)
    xy[3] = 9
    assert finder.find(xy, np.array([3]))


def test_annealing_takes_no_point_round_the_end_of_a_line():
    rng = random.Random(0)
    before = [Point(rng.uniform(0, 6), rng.uniform(0, 6)) for _ in range(20)]
    before += [LineString([(0.3 + x, 1.2 + y), (1.9 + x, 1.4 + y)]) for x in (0, 3) for y in (0, 2, 4)]
    network, options = network_of(before), Options(1)
    goal = goal_for(network, grid_under(network, options), options)
    finder = Finder.of(network.graph, goal)
    patch, sweeps = Incumbent(finder, goal, goal.home).patch(np.arange(32), 2), iter(np.linspace(0, 1, 120))
    xy = cool(patch, np.inf, 1.0, 0, sweeps.__next__)
    assert (xy == np.rint(xy)).sum() > 25
    assert not finder.find(xy)


def test_points_scattered_beside_pipes_keep_their_sides():
    rng, before = random.Random(1), []
    for row in range(8):
        pipe = LineString([(20 * i + rng.random(), 9 * row + rng.uniform(0, 4)) for i in range(6)])
        spots = (pipe.interpolate(rng.random(), normalized=True) for _ in range(25))
        before += [pipe, *(Point(p.x, p.y + rng.uniform(-0.5, 0.5)) for p in spots)]
    result = snap(before, 1, time_limit=600)
    assert result.status == "optimal"
    assert not jumps(before, result.geometries)
    assert jumps(before, snap(before, 1, crossings=Crossings.FREE).geometries)
