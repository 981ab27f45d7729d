"""What saves time on large maps must find all that the long way finds."""

import cmath
import threading

import numpy as np
import pytest
from shapely.geometry import LineString, Point
from shapely.ops import unary_union

from tss_plugin import Cancelled, InputError, Options, snap
from tss_plugin.basics import threads
from tss_plugin.basics.arrays import components, distinct
from tss_plugin.constraints.bounds import bound_by_cells
from tss_plugin.constraints.placement import goal_for, grid_under, rounding_clearance
from tss_plugin.constraints.violations import Finder
from tss_plugin.feedback import checkpoint, reporting_to
from tss_plugin.geometry import box_tree, wkb
from tss_plugin.geometry.box_tree import BoxTree, boxes_of
from tss_plugin.geometry.index import SegmentIndex
from tss_plugin.geometry.measures import distance_to_segment
from tss_plugin.graph import joining
from tss_plugin.graph.embedding import Embedding
from tss_plugin.graph.noding import node

from dirt import check_tidy, dirty_map
from drawings import as_shapes, circle, seeds, tiny_drawing
from helpers import Log


def with_calm_surroundings(seed):
    shapes, spacing = dirty_map(seed)
    x, y = shapes[0].bounds[:2]
    shapes.append(LineString(circle(x, y, 9000 * spacing, 3000)))
    return wkb.read([shape.wkb for shape in shapes])[0], spacing


@pytest.mark.parametrize("seed", seeds(18))
def test_noding_the_places_of_contact_is_noding_everything(seed, monkeypatch):
    paths, spacing = with_calm_surroundings(seed)
    arguments = paths, [0, 0.02, 0.4][seed // 6 % 3] * spacing, [1, 0, 3, 0, 1][seed % 5]
    quick = node(*arguments).network
    monkeypatch.setattr(joining, "_with_changes", lambda _, state, __: np.ones(len(state.xy), bool))
    slow = node(*arguments).network
    assert np.array_equal(quick.graph.xy[quick.vertex], slow.graph.xy[slow.vertex])
    assert np.array_equal(quick.graph.crossings, slow.graph.crossings)


@pytest.mark.parametrize("seed", seeds(18))
def test_every_conflict_has_a_suspect(seed):
    paths, spacing = with_calm_surroundings(seed)
    options = Options(spacing, spacing * [1, 3][seed % 2], tolerance=0.1 * spacing * (seed % 5 == 0))
    noding = node(paths, options.tolerance, clearance_for=lambda xy: rounding_clearance(xy, options))
    goal = goal_for(noding.network, grid_under(noding.network, options), options)
    finder = Finder(Embedding(noding.network.graph), goal.home, goal.margin, goal.rounded, cell=goal.cell)
    some, everyone = finder.find(goal.rounded, np.flatnonzero(noding.suspects)), finder.find(goal.rounded)
    assert np.count_nonzero(~noding.suspects) > 2000
    assert {rule: rows.tolist() for rule, rows in some.items()} == {
        rule: rows.tolist() for rule, rows in everyone.items()
    }


@pytest.mark.parametrize("outlier", [0, 1e12])
def test_a_large_index_in_threads_misses_no_pair(outlier, monkeypatch):
    monkeypatch.setattr(box_tree, "_SHARE_DEPTH", 10)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    xy = np.random.default_rng(0).integers(0, 500, (20_001, 2)).astype(float).view(complex).ravel() / 3 + 5e6
    xy = np.append(xy, 5e6 + outlier)
    boxes, ends = boxes_of(xy, pad=1 / 6), np.repeat(np.arange(len(xy), dtype=np.int64), 2).reshape(-1, 2)

    def keys(batches):
        i, j = map(np.concatenate, zip(*batches))
        return np.sort((np.minimum(i, j) * len(boxes) + np.maximum(i, j))[i != j])

    found = keys(SegmentIndex(ends, xy, xy, 1 / 6).map_pairs(lambda i, j: (i, j)))
    exact = np.unique(keys(BoxTree(boxes).query(boxes)))
    assert np.isin(exact, found).all()
    assert len(np.unique(found)) == len(found) < 4 * len(exact)


def test_the_search_along_a_segment_finds_what_is_near_it_and_little_else():
    rng = np.random.default_rng(0)
    xy, a, b = (rng.uniform(0, 99, (n, 2)).view(complex).ravel() for n in (3000, 40, 40))
    b[0], found = a[0], np.zeros((40, 3000), bool)
    for i, j in BoxTree(boxes_of(xy)).along(a, b, 1.5):
        found[i, j] = True
    distance = distance_to_segment(xy, a[:, None], b[:, None])
    assert found[distance <= 1.5].all()
    assert not found[distance > 3].any()


def test_long_arrays_are_numbered_and_grouped_like_short_ones():
    rng, count = np.random.default_rng(0), 300_001
    xy = rng.integers(0, 400, (count, 2)).astype(float).view(complex).ravel()
    first, number = distinct(xy)
    assert np.array_equal(first, np.sort(np.unique(xy, return_index=True)[1]))
    assert np.array_equal(xy[first][number], xy)
    for stride in (1, 2):
        linked = np.flatnonzero(rng.random(count - stride) < 0.999)
        label = components(count, linked, linked + stride)
        assert np.array_equal(np.flatnonzero(label[:-stride] == label[stride:]), linked)
        assert label.max() + 1 == count - len(linked)


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_geometries_are_written_alike_in_parts_of_any_size(size, monkeypatch):
    monkeypatch.setattr(wkb, "_FEATURES", size)
    holed = Point(0, 0).buffer(3).difference(Point(0, 0).buffer(1))
    geometries = [None, None, Point(1, 2, 3).wkb, LineString().wkb, holed.wkb, holed.boundary.wkb, None]
    assert wkb.write(*wkb.read(geometries)) == geometries


def test_the_outer_faces_of_many_components_are_those_of_a_few():
    triangles = [LineString([(9 * i, 0), (9 * i + 3, i % 3), (9 * i, 5), (9 * i, 0)]) for i in range(33_000)]
    embedding = Embedding(node(wkb.read([shape.wkb for shape in triangles])[0]).network.graph)
    some = np.array([0, 5, 32_767, 32_768, 32_999], np.int64)
    assert np.array_equal(embedding.outer_faces(embedding.graph.xy, some), embedding.outer[some])
    assert len(np.unique(embedding.outer)) == len(triangles)


def test_threads_keep_the_order_and_stop_on_an_error_or_a_cancel(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    assert threads.in_chunks(lambda part: part.start, 21, 2) == list(range(0, 21, 2))

    def endless(fails):
        while not fails:
            checkpoint()
        raise InputError("bad")

    log, before = Log(), threading.active_count()
    with pytest.raises(InputError):
        threads.in_threads(endless, [False, True, False])
    assert threads.both(threading.get_ident, lambda: 2, 10**6) == (threading.get_ident(), 2)
    with pytest.raises(InputError):
        threads.both(lambda: endless(True), lambda: endless(False), 10**6)
    log.cancelled = lambda: True
    with reporting_to(log), pytest.raises(Cancelled):
        threads.both(int, lambda: endless(False), 10**6)
    with reporting_to(log), pytest.raises(Cancelled):
        threads.in_threads(endless, [False] * 3)
    assert threading.active_count() <= before


@pytest.mark.parametrize("seed", seeds(20))
def test_the_bound_by_cells_is_a_bound(seed):
    shapes, options = as_shapes(*tiny_drawing(seed)), Options(objective=seed % 4)
    network = node(wkb.read([shape.wkb for shape in shapes])[0]).network
    goal = goal_for(network, grid_under(network, options), options)
    assert bound_by_cells(goal)[0] <= snap(shapes, 1, objective=seed % 4).cost + 1e-9


def test_the_bound_by_cells_is_the_optimum_of_a_pair():
    network = node(wkb.read([Point(0.1, 0).wkb, Point(0.4, 0).wkb])[0]).network
    goal = goal_for(network, grid_under(network, Options()), Options())
    assert bound_by_cells(goal) == (pytest.approx(0.7), 2)


def test_a_hopeless_grid_is_refused_before_noding(monkeypatch):
    monkeypatch.delattr(joining.Survey, "of")
    with pytest.raises(InputError, match="far too coarse"):
        snap([LineString(circle(0, 0, 1, 5000))], 10)


def test_thinning_keeps_to_the_time_limit(monkeypatch, counting_clock):
    monkeypatch.setattr("tss_plugin.stages.thinning._MOMENT", 0)
    log = Log()
    snap(
        [LineString([(0, 0), (0.1, 0.1), (0.2, 0), (9, 0)])],
        1,
        thin=True,
        time_limit=1e-4,
        on_failure=1,
        feedback=log,
    )
    assert "Thinning was cut short" in log.warnings[0]


@pytest.mark.parametrize("seed", seeds(4))
def test_a_bundle_of_lines_is_joined_where_it_has_no_room(seed):
    rng = np.random.default_rng(seed)
    gaps, turn = rng.uniform(0.3, 0.7, 4), cmath.rect(1, seed)
    rows = (
        [(40 * i + 1j * (k * gap + 9 * (i == 2))) * turn for i, gap in enumerate(gaps)] for k in range(50)
    )
    before = [
        LineString([(p.real, p.imag) for p in (row[0] * 4 - 30 * turn, *row, row[-1] * 4)]) for row in rows
    ]
    before.append(Point(41, 10.1))
    result = snap(before, 1, tidy=True, time_limit=0.01)
    assert check_tidy(before, result.geometries, 1) <= 3
    assert "tidied: lines joined" in {problem.kind for problem in result.problems()}
    corners = {p for line in result.geometries[:-1] for p in line.coords}
    assert all(set(line.coords) <= corners for line in unary_union(result.geometries[:-1]).geoms)
