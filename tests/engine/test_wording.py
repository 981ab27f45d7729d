"""What the log says: settings by label and id, plurals, and counts."""

from types import SimpleNamespace

import pytest
from shapely.geometry import LineString, Point

from tss_plugin import Feedback, Impossible, Result, find_conflicts, snap
from tss_plugin.feedback import Stage, advance, reporting_to, stage
from tss_plugin.messages.reports.verdicts import verdict
from tss_plugin.messages.wording import about, fill, percent_at_most, place, plain, set_number_signs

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


def test_numbers_take_the_signs_of_a_locale_and_names_do_not():
    set_number_signs(",", ".")
    try:
        said = fill("{:# arc|# arcs} {} {:,} {}", 1200, 0.5, 3000, "a.b,c"), about(1234.5, 5), place(1.5 + 2j)
    finally:
        set_number_signs()
    assert said == ("1.200 arcs 0,5 3.000 a.b,c", "1.234,5", "(1,5; 2)")


def test_a_gap_is_a_share_of_the_movement():
    said = verdict(Result([], "feasible", cost=100, lower_bound=45))
    assert said == "It is proven that at most 55% of the movement could be saved."


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("LINESTRING (-3 0, 0.1 0, 0.15 0.01, 3 0)", {"tidy": True}),
        ("POINT (0.5 0.5)", {"max_move": 0.75}),  # which tidying cannot help
    ],
)
def test_the_first_remedy_works_alone(text, first):
    (name,) = first
    with pytest.raises(Impossible, match=rf"^To get a result, [^.(]*\({name.upper()}\)\. It is proven"):
        snap(shapes(text), 1, max_move=0.5)
    assert snap(shapes(text), 1, **{"max_move": 0.5, **first}).off_grid == 0


@pytest.mark.parametrize(("room", "is_advised"), [(0.05, True), (0.3, False)])
def test_tidying_is_advised_before_the_search_if_there_are_slivers(room, is_advised):
    class Early(Log):
        def stage(self, name):
            if name == Stage.SEARCHING.text:
                self.before = list(self.warnings)

    log = Early()
    twice = [LineString([(0, 9 * i + y), (5, 9 * i + y)]) for i in range(20) for y in (0.1, 0.1 + room)]
    snap(twice, 1, thin=True, feedback=log)
    assert ["(TIDY)" in warning for warning in log.before] == [True] * is_advised


@pytest.mark.parametrize(("simplify", "is_advised"), [(0, True), (0.01, True), (1, False)])
def test_thinning_is_advised_only_if_simplifying_leaves_it_something(simplify, is_advised):
    log, stubs = Log(), [LineString([(9 * i + 0.1, 0), (9 * i + 0.4, 0)]) for i in range(12)]
    snap(stubs, 1, simplify=simplify, feedback=log)
    assert any("(THIN)" in warning for warning in log.warnings) == is_advised


@pytest.mark.parametrize(
    ("spacing", "more", "middle"),
    [
        (1, {}, "FINDING SEARCHING VERIFYING"),
        (1, {"thin": True, "simplify": 0.01}, "THINNING FINDING SEARCHING VERIFYING"),
        (1, {"tidy": True}, "TIDYING FINDING SEARCHING VERIFYING"),
        (0, {"simplify": 1, "thin": True, "tidy": True}, "THINNING"),
    ],
)
def test_the_stages_that_apply_are_named_once_and_in_order(spacing, more, middle):
    log, named = Feedback(), []
    log.stage = named.append
    snap([LineString([(0, 0), (6, 0)]), LineString([(3, 0.4), (3, 5)])], spacing, feedback=log, **more)
    assert named == [Stage[name].text for name in f"READING JOINING {middle} ASSEMBLING".split()]


def test_the_bar_steps_on_with_each_stage_and_never_goes_back(monkeypatch):
    class Bar(Feedback):
        def progress(self, percent):
            self.percent = percent

    bar, shown, clock = Bar(), [], iter(range(1, 1000))
    monkeypatch.setattr("tss_plugin.feedback.time", SimpleNamespace(monotonic=lambda: next(clock) / 10))
    with reporting_to(bar):
        for which, share in ((Stage.TIDYING, 0.2), (Stage.SEARCHING, 0.5), (Stage.TIDYING, 1)):
            stage(which, half_time=1e9)
            advance(share)
            advance(0)
            shown.append(bar.percent)
    assert shown == pytest.approx([27, 67.5, 67.5])
