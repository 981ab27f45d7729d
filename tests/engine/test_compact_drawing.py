import pytest
from shapely import wkb

from tss_plugin import Impossible, InputError, Method, Options
from tss_plugin.compact.drawing import compact_wkb

import oracle
from drawings import K4, OCTAHEDRON, as_shapes, crowded_streets, positions, seeds, tiny_drawing, triangulation
from helpers import needs_solver


def compact(graph, width, **options):
    xy, edges = graph
    drawing = compact_wkb([shape.wkb for shape in as_shapes(xy, edges)], width, Options(**options))
    placed = positions([wkb.loads(data) for data in drawing.geometries], len(xy))
    assert [f(p[k] for p in placed) for f in (min, max) for k in (0, 1)] == [
        0,
        0,
        drawing.width,
        drawing.height,
    ]
    assert drawing.width <= (width or drawing.width)
    if len(xy) <= 10:
        assert oracle.Topology(xy, edges).kept_by(placed)
    return drawing


@pytest.mark.parametrize(
    ("graph", "width", "height", "method"),
    [
        (K4, 2, 2, Method.CANDIDATES),
        (OCTAHEDRON, 3, 3, Method.CANDIDATES),
        pytest.param(K4, 2, 2, Method.PAPER_LAZY, marks=needs_solver),
        pytest.param(K4, 2, 2, Method.PAPER_FULL, marks=needs_solver),
    ],
)
def test_least_height(graph, width, height, method):
    drawing = compact(graph, width, method=method, time_limit=600)
    assert (drawing.height, drawing.status) == (height, "optimal")


TRIFORCE = (
    [(0, 0), (4, 0), (8, 0), (2, 3), (6, 3), (4, 6)],
    [(0, 1), (1, 2), (0, 3), (1, 3), (1, 4), (2, 4), (3, 4), (3, 5), (4, 5)],
)


@pytest.mark.parametrize(("graph", "width"), [(K4, 1), (OCTAHEDRON, 2), (TRIFORCE, 1)])
def test_an_impossible_width_is_said_to_be(graph, width):
    with pytest.raises(Impossible, match=f"impossible to draw this graph at width {width}"):
        compact(graph, width)


def test_an_impossible_width_that_nesting_alone_does_not_show():
    # The three inner vertices form a path, and the outer vertices all need its middle one.
    xy = [(0, 0), (12, 0), (6, 12), (6, 4), (6, 1.5), (3.8, 5)]
    edges = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (3, 4), (0, 5), (2, 5), (3, 5)]
    more = [*xy, (8.2, 5)], [*edges, (1, 6), (2, 6), (3, 6)]
    assert compact((xy, edges), 2).status == "optimal"
    with pytest.raises(Impossible):
        compact(more, 2)


@pytest.mark.parametrize("seed", seeds(40))
def test_heights_and_areas_agree_with_exhaustive_search(seed):
    xy, edges = graph = tiny_drawing(seed, most=5)
    width = seed // 5 % 3
    try:
        drawing = compact(graph, width)
    except Impossible:
        assert not oracle.fits(xy, edges, width, len(xy))
        return
    assert drawing.status == "optimal"
    area = drawing.width * drawing.height
    smaller = [(width, drawing.height - 1)] if width else [(w, (area - 1) // w) for w in (1, 2)]
    assert not any(oracle.fits(xy, edges, *box) for box in smaller)


@pytest.mark.parametrize("width", [0, 4])
def test_a_triangulation_of_ten_vertices_is_proven(width):
    drawing = compact(triangulation(1, 10), width, time_limit=600)
    assert drawing.status == "optimal"
    # By Pick's theorem, the outer triangle needs twice an area of 15.
    assert 15 <= drawing.width * drawing.height <= 25


def test_a_graph_past_proof_still_gets_a_drawing(counting_clock):
    drawing = compact(crowded_streets(side=7), 0, time_limit=1)
    assert drawing.status == "feasible"
    assert 36 <= drawing.width * drawing.height <= 21 * 21


def test_crossings_are_refused():
    with pytest.raises(InputError, match=r"cross.*features 4, 5.*plane graph"):
        compact(([(0, 0), (2, 2), (0, 2), (2, 0)], [(0, 1), (2, 3)]), 0)
