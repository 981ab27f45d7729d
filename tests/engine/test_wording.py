"""What the log says: settings by label and id, plurals, and counts."""

import pytest
from shapely.geometry import Point

from tss_plugin import find_conflicts, snap
from tss_plugin.messages.wording import about, fill, percent_at_most, plain

from drawings import PAPER_GRAPHS, as_shapes
from helpers import Log, shapes


def test_counts_and_numbers():
    message = "{0:# arc is|# arcs are} in {1}. {PROBLEMS} shows {0:it|them}."
    assert fill(message, 1, "{TIDY}") == '1 arc is in {TIDY}. "Problems" (PROBLEMS) shows it.'
    assert fill(message, 1200, "a") == '1,200 arcs are in a. "Problems" (PROBLEMS) shows them.'
    assert [plain(v) for v in (1e-7, 1000.0, 0.25)] == ["0.0000001", "1000", "0.25"]
    assert [about(v) for v in (999502.72, 3.971e-6, 0)] == ["1,000,000", "0.00000397", "0"]
    assert [percent_at_most(v) for v in (0.001, 0.0000401, 0)] == ["0.1%", "0.0041%", "0%"]


@pytest.mark.parametrize("graph", PAPER_GRAPHS[:5], ids=lambda graph: graph["name"])
@pytest.mark.parametrize("options", [{}, {"thin": True}, {"tidy": True}, {"crossings": 3}])
def test_the_snapper_and_the_finder_count_alike(graph, options):
    given, logs = as_shapes(graph["vertices"], graph["edges"]), (Log(), Log())
    count = len(find_conflicts(given, 1.5, feedback=logs[0], **options))
    result = snap(given, 1.5, feedback=logs[1], gap=1, **options)
    assert sum(result.drawing.conflicts.values()) == count
    assert logs[0].lines[-1] in logs[1].lines
    assert not any("rows" in line for line in logs[1].lines)


def test_on_a_hopeless_grid_each_vertex_that_merges_is_a_conflict():
    log = Log()
    found = find_conflicts([Point(i / 1000, 0) for i in range(40)], 1, feedback=log)
    assert [(each.x, each.features) for each in found] == [(i / 1000, (i,)) for i in range(40)]
    assert log.lines == ["Plain rounding would cause 40 conflicts."]
    assert "far too coarse" in log.warnings[0]


def test_fixed_vertices_are_not_counted():
    log = Log()
    fixed = shapes("LINESTRING (0 3, 1 3, 2 3, 3 3, 4 3)")
    result = snap(shapes("LINESTRING (0 0, 2 0.1, 2.1 0, 5 0)"), 1, fixed=fixed, thin=True, feedback=log)
    assert (result.vertices, result.thinned) == (3, 1)
    assert {"The input has 4 distinct vertices.", "1 vertex was dropped for lack of room."} <= set(log.lines)
