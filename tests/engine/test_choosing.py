"""Choosing the grid."""

import json
import math
from itertools import islice

import pytest
from shapely.geometry import LineString, Point, mapping

from tss_plugin import Cancelled, Feedback, InputError, NotFound, Options, choose_grid, choosing, snap
from tss_plugin.geometry.geojson_size import geojson_size
from tss_plugin.geometry.spacings import decimals, spacings_for

from helpers import Log, shapes

PAIR = [Point(0.1, 0), Point(0.15, 0)]


def outline(choice):
    return [(trial.spacing, trial.status) for trial in choice.trials]


def test_the_spacings_and_their_decimals():
    assert list(islice(spacings_for(0.015), 4)) == [0.02, 0.01, 0.005, 0.002]
    assert [next(spacings_for(move)) for move in (0.7, 0.71, 400)] == [0.5, 1, 500]
    assert [decimals(spacing) for spacing in (500.0, 1.0, 0.5, 0.02, 1e-7)] == [0, 0, 1, 2, 7]


def test_the_coarsest_grid_is_one_that_snaps_within_the_move():
    choice = choose_grid(PAIR, 0.8)
    assert outline(choice) == [(1, "impossible"), *((finer, "optimal") for finer in (0.5, 0.2, 0.1, 0.05))]
    assert (choice.spacing, choice.proven, choice.trials[0].conflicts) == (0.5, True, {"vertices merge": 1})
    assert choice.trials[1].max_movement == snap(PAIR, 0.5, max_move=0.8).max_movement


def test_the_log_says_what_tidying_would_allow():
    knot = shapes("LINESTRING (-3 0, 0.1 0, 0.15 0.01, 3 0)")
    for tidy, warnings in ((False, ["a spacing of 1 works."]), (True, [])):
        log = Log()
        assert choose_grid(knot, 0.8, tidy=tidy, time_limit=1e6, feedback=log).spacing == (1 if tidy else 0.5)
        assert [warning.partition("(TIDY), ")[2] for warning in log.warnings] == warnings


def test_the_sizes_are_those_after_simplifying():
    wave = [LineString([(i, i % 2 / 2) for i in range(200)]).wkb]
    plain, simple = (choosing.choose_grid_wkb(wave, Options(max_move=0.1, simplify=d)) for d in (0, 1))
    assert all(a.geojson_bytes > 10 * b.geojson_bytes for a, b in zip(plain.trials, simple.trials))
    assert len(simple.trials) == 4


def test_a_refused_grid_is_not_called_impossible(monkeypatch):
    snap_prepared = choosing.snap_prepared

    def with_no_hard_search(prepared, options):
        if 0.01 < options.spacing < 1 or options.tidy:
            raise NotFound
        return snap_prepared(prepared, options)

    monkeypatch.setattr(choosing, "snap_prepared", with_no_hard_search)
    choice = choose_grid([Point(i / 100, 0) for i in range(40)], 0.75, time_limit=1e6)
    assert choice.trials[0].status == "too coarse"
    assert not choice.proven


def test_spacings_that_were_skipped_in_haste_are_tried_afterwards(monkeypatch):
    snap_prepared = choosing.snap_prepared

    def stuck_at_first(prepared, options):
        if options.spacing == 1:
            raise NotFound
        return snap_prepared(prepared, options)

    monkeypatch.setattr(choosing, "snap_prepared", stuck_at_first)
    choice = choose_grid(PAIR, 0.8)
    assert outline(choice)[:4] == [(1, "not found"), (0.5, "optimal"), (0.2, "optimal"), (0.1, "optimal")]
    assert (choice.spacing, choice.proven) == (0.5, False)


def test_no_time_and_cancelling_are_told_apart():
    class Impatient(Feedback):
        def cancelled(self):
            return True

    with pytest.raises(NotFound, match="TIME_LIMIT"):
        choose_grid(PAIR, 0.8, time_limit=1e-9)
    with pytest.raises(Cancelled):
        choose_grid(PAIR, 0.8, feedback=Impatient())


@pytest.mark.parametrize("move", [0, -1, math.inf, 1e-20])
def test_a_move_that_gives_no_grid_is_refused(move):
    with pytest.raises(InputError, match=r"MAX_MOVE|too fine"):
        choose_grid(PAIR, move)


def test_an_empty_map_bears_any_grid():
    assert choose_grid([None], 4).spacing == 5


def test_the_size_is_that_of_compact_geojson():
    texts = (
        "POINT (1.5 -2.25)",
        "LINESTRING (0.5 0.1, 512340.35 3.5, 7.5 7.5)",
        "MULTIPOINT (1.5 1.5, 2.5 2.5)",
        "MULTIPOLYGON (((0.5 0.5, 9.5 0.5, 0.5 9.5, 0.5 0.5), (1.5 1.5, 2.5 1.5, 1.5 2.5, 1.5 1.5)))",
    )
    given = shapes(*texts)
    features = [{"type": "Feature", "properties": {}, "geometry": mapping(shape)} for shape in given]
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    assert geojson_size([shape.wkb for shape in given]) == pytest.approx(len(text), abs=len(given))
